"""Δ²21 of one model in the three modes, and how far they differ."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array, finite, fraction
from ..engine.interpolation import within
from ..errors import InputError, UndefinedCorrelationError
from ..settings import MODES, check_mode, recorded_term
from ..steps import STEPS
from .peaks import K_RANGE, Peak, away_from_zero, in_range, largest
from .report import Report, Section, absent

REDSHIFTS = (10, 12, 15, 17, 18.7, 21)  # those of the paper's Fig. 3
CORRECTED = ("exact", "clipped")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """The 21-cm power of one model in the three modes, as `compare` and `compare_model` return it.

    Attributes
    ----------
    z : ndarray, shape (z,)
        Redshifts, ascending.
    k : ndarray, shape (k,)
        Wavenumbers in 1/Mpc.
    power : dict of ndarray, shape (z, k)
        Δ²21 in mK² for "isotropic", "exact" and, if it has a value, "clipped".
    undefined : dict of str
        For a mode that has no value, the reason.
    about : dict
        Where the numbers came from: the source, the engine, the parameters, the versions and any notes.
    spectra : dict
        Each mode's ``Power_Spectra``, if Zeus21 ran.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.compare_model("paper", progress=False)
    >>> print("{:+.2%} at z = {:.1f}, k = {:.3f}".format(*result.peak()))
    -0.96% at z = 18.7, k = 0.040
    >>> result.difference().shape == (len(result.z), len(result.k))
    True
    """

    files = ("power.csv", "summary.json", "power.png")

    z: Array
    k: Array
    power: dict[str, Array]
    undefined: dict[str, str]
    about: dict[str, Any]
    spectra: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def in_range(self) -> np.ndarray:
        """The indices of the k at which differences are reported."""
        return in_range(self.k)

    @property
    def shown(self) -> np.ndarray:
        """The indices of the redshifts nearest to the paper's."""
        return np.unique([np.abs(self.z - z).argmin() for z in REDSHIFTS])

    @property
    def velocity_term(self) -> str:
        """The velocity term of every mode in `power`."""
        return recorded_term(self.about)

    @property
    def velocity_window(self) -> str:
        """The window of the velocity term: "tophat" or "shell"."""
        return self.about.get("velocity_window", "tophat")

    @property
    def lw_response(self) -> bool:
        """Whether the velocity term has its Lyman-Werner response."""
        return self.about.get("lw_response", False)

    @property
    def _variant(self) -> str:
        """What a title says of physics beyond the paper's."""
        step = STEPS[self.velocity_term]
        return f", {step.title}" if step.window else ""

    @property
    def _corrected(self) -> list[str]:
        return [mode for mode in CORRECTED if mode in self.power]

    def difference(self, mode: str = "exact") -> Array:
        """Compute (isotropic − mode)/isotropic.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with stock Zeus21.

        Returns
        -------
        ndarray, shape (z, k)
            The fractional difference. It is 0 where there is no signal, as after reionisation.

        Raises
        ------
        UndefinedCorrelationError
            If that mode has no value.
        """
        if check_mode(mode) in self.undefined:
            raise UndefinedCorrelationError(self.undefined[mode])
        isotropic = self.power["isotropic"]
        return fraction(isotropic - self.power[mode], isotropic)

    def peak(self, mode: str = "exact", z: float | None = None) -> Peak:
        """Find the `difference` of largest size for 0.01 ≤ k ≤ 1 /Mpc.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with stock Zeus21.
        z : float, optional
            Look only at the redshift of the grid that is nearest to this. By default, look at all.

        Returns
        -------
        Peak
            Its ``value``, with its sign, and its ``z`` and ``k``.

        Raises
        ------
        InputError
            If `z` is outside the result.
        UndefinedCorrelationError
            If that mode has no value.
        """
        if z is not None and not within(self.z, finite("z", z)):
            raise InputError(
                f"z = {z} is outside this result, which covers {self.z[0]:.6g} ≤ z ≤ {self.z[-1]:.6g}. "
                "Ask for a z in that range, or run the model with a lower zmin."
            )
        rows = np.arange(len(self.z)) if z is None else np.array([np.abs(self.z - z).argmin()])
        return largest(self.difference(mode)[rows], self.z[rows], self.k)

    def peak_away_from_zero(self, mode: str = "exact") -> Peak | None:
        """Find the largest `difference` that is not a fraction of a power near zero.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with stock Zeus21.

        Returns
        -------
        Peak or None
            None if `peak` itself is away from zero.
        """
        return away_from_zero(self.difference(mode), self.power["isotropic"], self.z, self.k)

    def _caption(self) -> str:
        low, high = K_RANGE
        return f"Largest (isotropic - mode)/isotropic for {low:g} <= k <= {high:g} /Mpc{self._variant}"

    def _notes(self) -> list[str]:
        def where(peak: Peak) -> str:
            return f"{peak.value:+.6f} at z = {peak.z:.3f}, k = {peak.k:.5f} /Mpc"

        notes = []
        for mode in self._corrected:
            notes.append(f"{mode}, over all {len(self.z)} redshifts: {where(self.peak(mode))}")
            if away := self.peak_away_from_zero(mode):
                notes.append(
                    f"  The isotropic power is near zero there. Away from such crossings: {where(away)}"
                )
        return [*notes, *absent(self.undefined)]

    def _rows(self) -> list[list[str]]:
        """The header, and a row for each of the paper's redshifts."""
        rows = [["z", *(cell for mode in self._corrected for cell in (mode, "at k"))]]
        for z in self.z[self.shown]:
            peaks = (self.peak(mode, z) for mode in self._corrected)
            rows.append(
                [f"{z:.3f}", *(cell for peak in peaks for cell in (f"{peak.value:+.6f}", f"{peak.k:.5f}"))]
            )
        return rows

    def __repr__(self) -> str:
        peaks = [f"{mode} {self.peak(mode).value:+.2%}" for mode in self._corrected]
        peaks += [f"{mode} has no value" for mode in self.undefined]
        return (
            f"<Comparison ({self.velocity_term}), largest (isotropic - mode)/isotropic: {', '.join(peaks)}>"
        )

    def _sections(self) -> list[Section]:
        header, *rows = self._rows()
        return [Section(self._caption(), header, rows, self._notes())]

    def columns(self, rows: Any = slice(None), ks: Any = slice(None)) -> dict[str, Array]:
        """Give the spectra as the columns of power.csv.

        Parameters
        ----------
        rows, ks : slice or array of int
            The redshifts and the wavenumbers to keep.

        Returns
        -------
        dict of ndarray
            ``z`` (z, 1), ``k`` (k,) in 1/Mpc, and Δ²21 (z, k) in mK² for each mode; NaN for one with no
            value.
        """
        nothing = np.full((len(self.z), len(self.k)), np.nan)
        modes = {mode: self.power.get(mode, nothing)[rows][:, ks] for mode in MODES}
        return {"z": self.z[rows, None], "k": self.k[ks], **modes}

    def summary(self) -> dict[str, Any]:
        """Give the content of summary.json, as a dictionary."""
        modes = self._corrected
        away = {mode: self.peak_away_from_zero(mode) for mode in modes}
        return {
            "format_version": 1,
            **self.about,
            **STEPS[self.velocity_term].record,
            "k_range": list(K_RANGE),
            "peak": {mode: self.peak(mode)._asdict() for mode in modes},
            "peak_away_from_zero": {mode: peak._asdict() for mode, peak in away.items() if peak},
            "undefined": self.undefined,
            "peak_by_redshift": {mode: [self.peak(mode, z)._asdict() for z in self.z] for mode in modes},
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the paper's Fig. 3, for "clipped" and "exact" side by side.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes gets the difference of "exact", two get that under its spectra, and four get all.

        Returns
        -------
        Figure or Axes
            A new Matplotlib figure, which pyplot does not hold, or else `ax`.
        """
        from ..plots.power import power_figure  # Matplotlib is slow to import, and chains do not need it

        block = np.ix_(self.shown, self.in_range)
        power = {mode: values[block] for mode, values in self.power.items()}
        return power_figure(
            self.z[self.shown],
            self.k[self.in_range],
            power,
            self.undefined,
            self._variant,
            ax,
        )
