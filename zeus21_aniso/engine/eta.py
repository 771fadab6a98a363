"""P_η,∥ and P_η,⊥, and the smoothed ρ∥² and ρ⊥² that follow from them, in each of the three modes.

    ξ_η,∥ = (2/3) ρ∥²,    ξ_η,⊥ = (2/3) ρ⊥²,    ξ_η = (ξ_η,∥ + 2 ξ_η,⊥) / 3

ρ∥ and ρ⊥ are the velocity's correlation coefficients along and across the separation, and η = v²/⟨v²⟩.
The mode "exact" keeps both components, "isotropic" gives both their mean as Zeus21 does, and "clipped" drops
the negative part of each spectrum. The quadrature is the one Zeus21 uses for P_η, so that two modes differ
in the anisotropy alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.integrate import trapezoid
from scipy.special import spherical_jn

from ..arrays import Array
from ..errors import UndefinedCorrelationError
from ..settings import Settings, check_mode
from ..stats.fftlog import power_from_correlation
from .cache import Cache, digest

T = TypeVar("T")


class Components(NamedTuple):
    """One quantity along (∥) and across (⊥) the separation."""

    para: Array
    perp: Array

    @property
    def mean(self) -> Array:
        """The average over the three directions."""
        return (self.para + 2 * self.perp) / 3


@dataclass(frozen=True)
class EtaSpectra:
    """P_η,∥ and P_η,⊥ with their negative parts kept, on the grid of k that their Fourier transform gives."""

    k: Array  # (k,) ascending, 1/Mpc
    signed: Components  # each (k,), Mpc³

    def positive_part(self, power: Array, k: Array) -> Array:
        """`power` at `k`, interpolated across the points where it is not positive."""
        keep = power > 0
        return np.interp(k, self.k[keep], power[keep], left=0, right=0)

    def on_grid(self, mode: str, k: Array, P_eta: Array) -> Components:
        """P_η,∥ and P_η,⊥ at `k`, where Zeus21's own spectrum is `P_eta`."""
        if check_mode(mode) == "clipped":
            return Components(*(self.positive_part(power, k) for power in self.signed))
        if mode == "isotropic":
            return Components(P_eta.copy(), P_eta.copy())
        difference = np.interp(k, self.k, self.signed.para - self.signed.perp, left=0, right=0)
        return Components(P_eta + 2 * difference / 3, P_eta - difference / 3)


def eta_spectra(r: Array, rho: Components) -> EtaSpectra:
    """The spectra that belong to the correlation coefficients `rho` on a log-spaced `r`."""
    k, power = power_from_correlation(r, 2 / 3 * np.array(rho) ** 2)
    order = np.argsort(k)
    return EtaSpectra(k[order], Components(*power[:, order]))


_bessels: Cache[Array] = Cache(2)
_spectra: Cache[EtaSpectra] = Cache(8)


def zeus21_eta_spectra(k_v: Array, P_v: Array, variance: float, k: Array) -> EtaSpectra:
    """Return P_η,∥ and P_η,⊥, from ρ∥ and ρ⊥ by the trapezoid rule on the log-spaced `k`, with r = 2π/k.

    `P_v` (Mpc³) is tabulated at `k_v` (1/Mpc), and `variance` is ⟨v²⟩ in the same unit of velocity.
    """

    def compute() -> EtaSpectra:
        r = 2 * np.pi / k
        weight = k**2 * np.interp(np.log(k), np.log(k_v), P_v) / (2 * np.pi**2 * variance)
        bessel = _bessels.get(digest(k), lambda: np.array([spherical_jn(n, np.outer(r, k)) for n in (0, 2)]))
        j0, j2 = (trapezoid(weight * values, k) for values in bessel)
        return eta_spectra(r, Components(j0 - 2 * j2, j0 + j2))

    return _spectra.get(digest(k_v, P_v, variance, k), compute)


def smoothed_components(
    mode: str, spectra: Components, xi_eta: Array, smooth: Callable[[Array], Array]
) -> Components:
    """ξ_η,∥ and ξ_η,⊥ (R1, R2, r), where `smooth` is the map that took P_η to `xi_eta`."""
    if mode == "clipped":
        return Components(smooth(spectra.para), smooth(spectra.perp))
    difference = smooth(spectra.para - spectra.perp)
    return Components(xi_eta + 2 * difference / 3, xi_eta - difference / 3)


def smoothed_tables(tables: Callable[[str], T], settings: Settings) -> tuple[T, str]:
    """The smoothed ξ_η,∥ and ξ_η,⊥ for the Pop III sum, and a note if they are not of the mode asked for.

    `tables(mode)` raises where aliasing leaves ξ_U no value. On shells only the terms that mix density and
    velocity use these tables, so the run goes on with Zeus21's isotropic ones.
    """
    try:
        return tables(settings.mode), ""
    except UndefinedCorrelationError:
        if settings.mode == "isotropic" or not settings.step.on_shells:
            raise
    return tables("isotropic"), (
        "On this coarse grid the smoothed exact ξ_U has no value, so the terms that mix density and velocity "
        "are Zeus21's isotropic ones. The term on shells is exact. Raise precisionboost to 1 to avoid this."
    )
