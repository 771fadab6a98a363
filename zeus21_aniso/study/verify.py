"""Tests of the formulas against simulated velocity fields: the three modes, and shells against spheres.

The prediction goes the way a Zeus21 run does: ρ∥ and ρ⊥, their spectra in each mode, back to
correlations, then ξ_U. The simulation shares only the velocity spectrum with it. On shells, the
prediction is that of `velocity_term="shell"`.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft, stats
from scipy.interpolate import CubicSpline
from threadpoolctl import threadpool_info
from tqdm import tqdm

from ..arrays import Array
from ..engine.eta import Components, eta_spectra
from ..engine.velocity.inputs import VelocityInputs
from ..engine.velocity.shells import Shells
from ..engine.velocity.term import velocity_term
from ..errors import InputError
from ..files.writing import PathLike, staged, write_columns
from ..models.memory import check_fits
from ..models.snapshot import load_snapshot
from ..settings import MODES, Settings
from ..stats.correlations import velocity_correlations
from ..stats.exponential import coupling, xi_U_from_squares
from ..stats.fftlog import correlation_from_power, power_from_correlation
from ..stats.field import Box, PowerOfK, Seeds

CELL = 8.0  # Mpc; also the scale on which the velocity spectrum is cut off, so that the grid resolves it
LAMBDA = 1.0
EDGES = np.linspace(0.01, 0.11, 9)  # 1/Mpc
SIGNIFICANCE = 1e-3
SHELL_CELLS = 128
SHELL_LENGTH = 1280.0  # Mpc
SHELL_CUT = 16.0  # Mpc
SHELL_RADII = np.array([30.0, 60.0, 120.0])
SHELL_LAMBDAS = np.array([0.4, 1.0, 0.7])
SHELL_EDGES = np.linspace(0.01, 0.07, 9)
_MIN_CELLS, _MAX_CELLS = 96, 1024
_MAX_REALISATIONS = 1000


@dataclass(frozen=True, eq=False)
class Verification:
    """The power that the simulations measured, beside each mode's prediction."""

    files = ("verify.csv", "verify.png", "verify-shells.csv", "verify-shells.png")

    k: Array  # (bin,) mean wavenumber, 1/Mpc
    samples: Array  # (realisation, bin) measured power of U/⟨U⟩ in Mpc³, as jackknife pseudo-values
    predicted: dict[str, Array]  # mode → (bin,)
    shells: "Verification | None" = None  # the simulation on shells, with "shells" and "spheres" as its modes

    @property
    def columns(self) -> dict[str, Array]:
        error = self.samples.std(axis=0, ddof=1) / np.sqrt(len(self.samples))
        return {"k": self.k, "measured": self.samples.mean(axis=0), "error": error, **self.predicted}

    def chi2(self, mode: str) -> float:
        """Return χ² of `mode`, with the bins' full covariance: in one box they rise and fall together."""
        residual = self.samples.mean(axis=0) - self.predicted[mode]
        return float(len(self.samples) * residual @ np.linalg.solve(np.cov(self.samples.T), residual))

    def p_value(self, mode: str) -> float:
        """Return the p-value of `mode` by Hotelling's test, which allows for an estimated covariance."""
        n, bins = self.samples.shape
        return float(stats.f.sf(self.chi2(mode) * (n - bins) / (bins * (n - 1)), bins, n - bins))

    def fits(self, mode: str) -> bool:
        return self.p_value(mode) >= SIGNIFICANCE

    def _lines(self, what: str) -> list[str]:
        columns = self.columns
        lines = [f"Power of {what} in Mpc^3, against k in 1/Mpc", "".join(f"{name:>12}" for name in columns)]
        lines += ["".join(f"{value:12.5g}" for value in row) for row in zip(*columns.values(), strict=True)]
        for mode in self.predicted:
            verdict = "fits" if self.fits(mode) else "does not fit"
            chi2 = self.chi2(mode)
            p = self.p_value(mode)
            lines.append(f"{mode:>9}: chi2 = {chi2:.1f} in {len(self.k)} bins, p = {p:.2g}: {verdict}")
        return lines

    def table(self) -> str:
        shells = [] if self.shells is None else ["", *self.shells._lines("U summed over three shells")]
        return "\n".join([*self._lines("U = exp(-Y)"), *shells])

    def save(self, folder: PathLike) -> Path:
        """Write verify.csv, verify.png, and verify-shells.csv and .png into `folder`."""
        from ..plots.statistics import simulation_figure
        from ..plots.style import save_figure

        assert self.shells is not None
        with staged(folder, self.files) as stage:
            for name, result in (("verify", self), ("verify-shells", self.shells)):
                write_columns(stage / f"{name}.csv", result.columns)
                chi2 = {mode: result.chi2(mode) for mode in result.predicted}
                save_figure(simulation_figure(result.columns, chi2), stage / f"{name}.png")
        return Path(folder)


def _velocity_spectrum(cut: float) -> PowerOfK:
    signal = load_snapshot("paper").signal
    return lambda k: np.interp(k, signal.k_v, signal.P_v) * np.exp(-((cut * k) ** 2))


def _on_shells(seeds: Seeds, rng: np.random.Generator) -> Verification:
    P_v = _velocity_spectrum(SHELL_CUT)
    box = Box(SHELL_CELLS, SHELL_LENGTH, SHELL_EDGES)
    emitters = [box.shell(radius / np.sqrt(2), radius * np.sqrt(2), rng) for radius in SHELL_RADII]
    samples = box.measure_sum(P_v, list(zip(SHELL_LAMBDAS, emitters, strict=True)), seeds)

    k_v = np.geomspace(1e-4, 0.5, 4000)
    k, modes = np.unique(box.k.round(12), return_inverse=True)
    ones = np.ones((1, len(SHELL_RADII)))
    shells = Shells(SHELL_RADII, ones, ones, np.array([ones, SHELL_LAMBDAS * ones, 0 * ones, 0 * ones]))
    inputs = VelocityInputs(
        z=ones[:, 0],
        k_v=k_v,
        P_v=P_v(k_v),
        variance=np.ones(()),
        heating=np.ones(1),
        near=ones.size,
        shells=shells,
    )
    predicted = {}
    for name, step in (("shells", "shell"), ("spheres", "unsmoothed")):
        predicted[name] = box.average(velocity_term(inputs, Settings(term=step), k).power[0, 0, 0][modes])
    return Verification(box.average(box.k), samples, predicted)


def _predicted(P_v: PowerOfK, box: Box, mode: str) -> Array:
    k_v = np.geomspace(1e-4, 1.0, 4000)
    r = np.geomspace(1e-3, 1e6, 8192)
    spectra = eta_spectra(r, Components(*velocity_correlations(k_v, P_v(k_v), r)))
    components = spectra.on_grid(mode, spectra.k, spectra.signed.mean)
    resolved = spectra.k < 8 / CELL  # beyond this the spectra are rounding noise, which a mask would rectify
    r, (para, perp) = correlation_from_power(spectra.k, 1.5 * np.array(components) * resolved)
    k, power = power_from_correlation(r, xi_U_from_squares(para, perp, coupling(LAMBDA, LAMBDA)))
    return box.average(CubicSpline(k, power)(box.k))


def verify(cells: int = 256, realisations: int = 24, seed: int = 0, *, progress: bool = True) -> Verification:
    """Simulate U = exp(−Y) in boxes of `cells`³ cells of 8 Mpc, and predict its power in each mode.

    Then do the same for U on three thick shells, in as many boxes of 128³ cells.
    """
    if not _MIN_CELLS <= cells <= _MAX_CELLS:
        raise InputError(
            f"cells must be from {_MIN_CELLS} (to hold the largest scales) to {_MAX_CELLS}, not {cells}."
        )
    if realisations < len(EDGES) + 3:
        raise InputError(
            f"At least {len(EDGES) + 3} realisations are needed to estimate the errors, not {realisations}."
        )
    if realisations > _MAX_REALISATIONS:
        raise InputError(f"realisations must be at most {_MAX_REALISATIONS:,}, not {realisations:,}.")
    check_fits(0.6e9 + 44 * cells**3, f"A box of {cells}³ cells", "Use fewer cells.")
    if seed < 0:
        raise InputError(f"The seed must be 0 or more, not {seed}.")
    P_v = _velocity_spectrum(CELL)
    box = Box(cells, CELL * cells, EDGES)
    sequence = np.random.SeedSequence(seed)

    def seeds(what: str, boxes: int) -> Seeds:
        return tqdm(sequence.spawn(boxes), what, unit="box", disable=not progress)

    with fft.set_workers(min((pool["num_threads"] for pool in threadpool_info()), default=1)):
        samples = box.measure(P_v, LAMBDA, seeds("Simulating", realisations))
        shells = _on_shells(seeds("On shells", realisations), np.random.default_rng(seed))
    predicted = {mode: _predicted(P_v, box, mode) for mode in MODES}
    return Verification(box.average(box.k), samples, predicted, shells)
