"""The record that every result of the plugin carries."""

from dataclasses import dataclass

from ..arrays import Array
from ..display import html_table

FORK = "fork"  # in place of a mode: the velocity kernel was this Zeus21's own, and is none of the three


@dataclass(frozen=True, eq=False, repr=False)
class AnisoInfo:
    """What ran. Every Power_Spectra made through the plugin has one as `.aniso`."""

    xi_U: str  # "exact", "isotropic", "clipped" or "fork": the numbers that the object holds
    engine: str  # "series", or "host" if Zeus21's own loops did any of the sums
    k: Array  # (k,) 1/Mpc
    P_eta_para: Array  # (k,) Mpc³
    P_eta_perp: Array  # (k,) Mpc³
    requested: str  # the mode asked for; differs from xi_U when the correction has nothing to act on
    notes: tuple[str, ...]  # why the mode or the engine is not the one asked for
    velocity_window: str = "tophat"  # or "shell"; as with xi_U, that of the numbers
    lw_response: bool = False

    def _fields(self) -> list[tuple[str, object]]:
        names = ["xi_U", "velocity_window", "engine"]
        if self.lw_response:
            names.insert(2, "lw_response")
        if self.requested != self.xi_U:
            names.append("requested")
        return [(name, getattr(self, name)) for name in names]

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self._fields())
        return f"<AnisoInfo {fields}{', see .notes' if self.notes else ''}>"

    def _repr_html_(self) -> str:
        return html_table(
            "What ran",
            ("setting", "value"),
            [(name, str(value)) for name, value in self._fields()],
            self.notes,
        )
