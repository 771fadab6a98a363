"""Δ²21 of one model in the three modes, and how far they differ."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array, fraction
from ..engine.eta import MODES, check_mode
from ..errors import ModelError, UndefinedCorrelationError
from ..files.writing import PathLike, writable_folder, write_columns, write_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

K_RANGE = (0.01, 1.0)  # 1/Mpc
REDSHIFTS = (10, 12, 15, 17, 18.7, 21)  # those of the paper's Fig. 3
CORRECTED = ("exact", "clipped")


class Peak(NamedTuple):
    """The fractional difference of largest size, with its sign, and where it is."""

    value: float
    z: float
    k: float


@dataclass(frozen=True, eq=False)
class Comparison:
    z: Array  # (z,)
    k: Array  # (k,) 1/Mpc
    power: dict[str, Array]  # mode → Δ²21 (z, k) in mK², for the modes that have a value
    undefined: dict[str, str]  # mode → why it has none
    about: dict[str, Any]  # source, engine, parameters, versions, notes
    spectra: dict[str, Any] = field(default_factory=dict, repr=False)  # mode → Power_Spectra, from a live run

    @property
    def in_range(self) -> np.ndarray:
        """The indices of the k at which differences are reported."""
        return np.flatnonzero((self.k >= K_RANGE[0]) & (self.k <= K_RANGE[1]))

    @property
    def shown(self) -> np.ndarray:
        """The indices of the redshifts nearest to the paper's."""
        return np.unique([np.abs(self.z - z).argmin() for z in REDSHIFTS])

    def difference(self, mode: str = "exact") -> Array:
        """(isotropic − mode)/isotropic, (z, k). It is 0 where there is no signal, as after reionisation."""
        if check_mode(mode) in self.undefined:
            raise UndefinedCorrelationError(self.undefined[mode])
        isotropic = self.power["isotropic"]
        return fraction(isotropic - self.power[mode], isotropic)

    def peak(self, mode: str = "exact", z: float | None = None) -> Peak:
        """The largest difference for 0.01 ≤ k ≤ 1/Mpc, over all redshifts or at the one nearest to `z`."""
        rows = np.arange(len(self.z)) if z is None else np.array([np.abs(self.z - z).argmin()])
        block = self.difference(mode)[np.ix_(rows, self.in_range)]
        i, j = np.unravel_index(np.abs(block).argmax(), block.shape)
        return Peak(float(block[i, j]), float(self.z[rows[i]]), float(self.k[self.in_range[j]]))

    def table(self) -> str:
        """The largest difference at each of the paper's redshifts, and over all of them."""
        modes = [mode for mode in CORRECTED if mode in self.power]
        lines = [
            f"Largest (isotropic - mode)/isotropic for {K_RANGE[0]:g} <= k <= {K_RANGE[1]:g} /Mpc",
            f"{'z':>8}" + "".join(f"{mode:>13}{'at k':>9}" for mode in modes),
        ]
        for z in self.z[self.shown]:
            peaks = [self.peak(mode, z) for mode in modes]
            lines.append(f"{z:8.3f}" + "".join(f"{peak.value:+13.6f}{peak.k:9.5f}" for peak in peaks))
        for mode in modes:
            value, z, k = self.peak(mode)
            lines.append(
                f"{mode}, over all {len(self.z)} redshifts: {value:+.6f} at z = {z:.3f}, k = {k:.5f} /Mpc"
            )
        return "\n".join([*lines, *(f"{mode} has no value. {why}" for mode, why in self.undefined.items())])

    def columns(self, rows: Any = slice(None), ks: Any = slice(None)) -> dict[str, Array]:
        """z, k and the three modes as arrays that broadcast; NaN for a mode with no value."""
        nothing = np.full((len(self.z), len(self.k)), np.nan)
        modes = {mode: self.power.get(mode, nothing)[rows][:, ks] for mode in MODES}
        return {"z": self.z[rows, None], "k": self.k[ks], **modes}

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        modes = [mode for mode in CORRECTED if mode in self.power]
        return {
            "format_version": 1,
            **self.about,
            "k_range": list(K_RANGE),
            "peak": {mode: self.peak(mode)._asdict() for mode in modes},
            "undefined": self.undefined,
            "peak_by_redshift": {mode: [self.peak(mode, z)._asdict() for z in self.z] for mode in modes},
        }

    def plot(self) -> "Figure":
        """The paper's Fig. 3, for `clipped` and `exact` side by side."""
        from ..plots.power import power_figure  # Matplotlib is slow to import, and chains do not need it

        block = np.ix_(self.shown, self.in_range)
        power = {mode: values[block] for mode, values in self.power.items()}
        return power_figure(self.z[self.shown], self.k[self.in_range], power, self.undefined)

    def save(self, folder: PathLike) -> Path:
        """Write power.csv, summary.json and power.png into `folder`."""
        from ..plots.style import save_figure

        path = writable_folder(folder)
        write_columns(path / "power.csv", self.columns())
        write_json(path / "summary.json", self.summary())
        save_figure(self.plot(), path / "power.png")
        return path


def each_mode(power: Callable[[str], Array]) -> tuple[dict[str, Array], dict[str, str]]:
    """Δ²21 by mode, and the reason if `clipped` has no value. The other two must have one."""
    found: dict[str, Array] = {}
    undefined: dict[str, str] = {}
    for mode in ("exact", "isotropic", "clipped"):
        try:
            found[mode] = power(mode)
        except UndefinedCorrelationError as error:
            if mode != "clipped":
                raise
            undefined[mode] = str(error)
            continue
        if not np.isfinite(found[mode]).all():
            raise ModelError(
                "The 21-cm power is NaN or infinite at some redshifts, because Zeus21's source terms are. "
                "Try less extreme parameters."
            )
    return found, undefined
