"""The record that every result of the plugin carries."""

from dataclasses import dataclass

from ..arrays import Array

FORK = "fork"  # in place of a mode: the velocity kernel was this Zeus21's own, and is none of the three


@dataclass(frozen=True, eq=False)
class AnisoInfo:
    """What ran. Every Power_Spectra made through the plugin has one as `.aniso`."""

    xi_U: str  # "exact", "isotropic", "clipped" or "fork": the numbers that the object holds
    engine: str  # "series", or "host" if Zeus21's own loops did any of the sums
    k: Array  # (k,) 1/Mpc
    P_eta_para: Array  # (k,) Mpc³
    P_eta_perp: Array  # (k,) Mpc³
    requested: str  # the mode asked for; differs from xi_U when the correction has nothing to act on
    notes: tuple[str, ...]  # why the mode or the engine is not the one asked for
