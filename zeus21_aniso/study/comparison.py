"""Δ²21 of one model in the three modes, and how far they differ."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array, finite, fraction
from ..display import html_table
from ..errors import InputError, UndefinedCorrelationError
from ..files.writing import PathLike, writable_folder, write_columns, write_json
from ..settings import MODES, check_mode
from .peaks import K_RANGE, Peak, away_from_zero, in_range, largest

REDSHIFTS = (10, 12, 15, 17, 18.7, 21)  # those of the paper's Fig. 3
CORRECTED = ("exact", "clipped")
_ROUNDING = 1e-6  # a redshift that was printed from the end of the grid still lies on it


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    z: Array  # (z,)
    k: Array  # (k,) 1/Mpc
    power: dict[str, Array]  # mode → Δ²21 (z, k) in mK², for the modes that have a value
    undefined: dict[str, str]  # mode → why it has none
    about: dict[str, Any]  # source, engine, parameters, versions, notes, velocity_window
    spectra: dict[str, Any] = field(default_factory=dict, repr=False)  # mode → Power_Spectra, from a live run

    @property
    def in_range(self) -> np.ndarray:
        """The indices of the k at which differences are reported."""
        return in_range(self.k)

    @property
    def shown(self) -> np.ndarray:
        """The indices of the redshifts nearest to the paper's."""
        return np.unique([np.abs(self.z - z).argmin() for z in REDSHIFTS])

    @property
    def velocity_window(self) -> str:
        return self.about.get("velocity_window", "tophat")

    @property
    def lw_response(self) -> bool:
        """Whether the velocity term has its Lyman-Werner response."""
        return self.about.get("lw_response", False)

    @property
    def _variant(self) -> str:
        """What a title says of physics beyond the paper's."""
        if self.lw_response:
            return ", on shells with the LW response"
        return ", on shells" if self.velocity_window == "shell" else ""

    @property
    def _corrected(self) -> list[str]:
        return [mode for mode in CORRECTED if mode in self.power]

    def difference(self, mode: str = "exact") -> Array:
        """(isotropic − mode)/isotropic, (z, k). It is 0 where there is no signal, as after reionisation."""
        if check_mode(mode) in self.undefined:
            raise UndefinedCorrelationError(self.undefined[mode])
        isotropic = self.power["isotropic"]
        return fraction(isotropic - self.power[mode], isotropic)

    def peak(self, mode: str = "exact", z: float | None = None) -> Peak:
        """The largest difference for 0.01 ≤ k ≤ 1/Mpc, over all redshifts or at the one nearest to `z`."""
        if z is not None and not self.z[0] * (1 - _ROUNDING) <= finite("z", z) <= self.z[-1] * (
            1 + _ROUNDING
        ):
            raise InputError(
                f"z = {z:g} is outside this result, which covers {self.z[0]:.6g} ≤ z ≤ {self.z[-1]:.6g}. "
                "Ask for a z in that range, or run the model with a lower zmin."
            )
        rows = np.arange(len(self.z)) if z is None else np.array([np.abs(self.z - z).argmin()])
        return largest(self.difference(mode)[rows], self.z[rows], self.k)

    def peak_away_from_zero(self, mode: str = "exact") -> Peak | None:
        """If `peak` sits where the isotropic power is near zero, the largest difference that does not."""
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
        return [*notes, *(f"{mode} has no value. {why}" for mode, why in self.undefined.items())]

    def _rows(self) -> list[list[str]]:
        """The header, and a row for each of the paper's redshifts."""
        rows = [["z", *(cell for mode in self._corrected for cell in (mode, "at k"))]]
        for z in self.z[self.shown]:
            peaks = (self.peak(mode, z) for mode in self._corrected)
            rows.append(
                [f"{z:.3f}", *(cell for peak in peaks for cell in (f"{peak.value:+.6f}", f"{peak.k:.5f}"))]
            )
        return rows

    def table(self) -> str:
        """The largest difference at each of the paper's redshifts, and over all of them."""
        lines = ("".join(map(str.rjust, row, (8, 13, 9, 13, 9))) for row in self._rows())
        return "\n".join([self._caption(), *lines, *self._notes()])

    def __repr__(self) -> str:
        peaks = [f"{mode} {self.peak(mode).value:+.2%}" for mode in self._corrected]
        peaks += [f"{mode} has no value" for mode in self.undefined]
        physics = f"{self.velocity_window}, lw_response" if self.lw_response else self.velocity_window
        return f"<Comparison ({physics}), largest (isotropic - mode)/isotropic: {', '.join(peaks)}>"

    def _repr_html_(self) -> str:
        header, *rows = self._rows()
        return html_table(self._caption(), header, rows, self._notes())

    def columns(self, rows: Any = slice(None), ks: Any = slice(None)) -> dict[str, Array]:
        """z, k and the three modes as arrays that broadcast; NaN for a mode with no value."""
        nothing = np.full((len(self.z), len(self.k)), np.nan)
        modes = {mode: self.power.get(mode, nothing)[rows][:, ks] for mode in MODES}
        return {"z": self.z[rows, None], "k": self.k[ks], **modes}

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        modes = self._corrected
        away = {mode: self.peak_away_from_zero(mode) for mode in modes}
        return {
            "format_version": 1,
            **self.about,
            "velocity_window": self.velocity_window,
            "lw_response": self.lw_response,
            "k_range": list(K_RANGE),
            "peak": {mode: self.peak(mode)._asdict() for mode in modes},
            "peak_away_from_zero": {mode: peak._asdict() for mode, peak in away.items() if peak},
            "undefined": self.undefined,
            "peak_by_redshift": {mode: [self.peak(mode, z)._asdict() for z in self.z] for mode in modes},
        }

    def plot(self, ax: Any = None) -> Any:
        """The paper's Fig. 3, for `clipped` and `exact` side by side, as a new figure.

        Into `ax` it draws the difference of `exact` (one Axes), that under its spectra (two), or all (four).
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

    def save(self, folder: PathLike) -> Path:
        """Write power.csv, summary.json and power.png into `folder`."""
        from ..plots.style import save_figure

        path = writable_folder(folder)
        write_columns(path / "power.csv", self.columns())
        write_json(path / "summary.json", self.summary())
        save_figure(self.plot(), path / "power.png")
        return path
