"""The orders of the series: C_m(k), the power spectrum of the m-th term of 1 + ξ_U = Σ_m c_m(r) K^m.

C_m is the Fourier transform of c_m, from the unsmoothed ρ∥ and ρ⊥. It depends on the cosmology alone.

The exact ξ_U enters the term on shells here, through `next_coefficient` of `stats/laguerre.py`. It is that
of Zhang & Kamionkowski (arXiv:2605.15287), Section IV.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...locks import Lock, cached_property
from ...stats.correlations import correlations, sorted_spectrum
from ...stats.fftlog import power_from_correlation
from ...stats.laguerre import Function, next_coefficient, series
from ..cache import Cache, digest
from ..series.bound import velocity_terms
from ..series.exponents import few_exponents
from .spectrum import VelocityTable

_R = np.geomspace(1e-4, 1e5, 4096)  # Mpc
_ORDERS_AT_ONCE = 32
_PROBES = (1e-4, 1.0)  # 1/Mpc


class Sources(NamedTuple):
    """The fractional fluctuation of the Pop III rate, as a sum of a few random fields.

    The series has one independent field for each order m. A few mixtures of those fields do as well.
    """

    moments: Array  # (field, z, R): how much of each field is in the rate of each shell
    spectra: Array  # (k, field, field) in Mpc³: the cross-spectra of the fields


def _transform(r: Array, xi: Array, at: Array) -> Array:
    """P at the wavenumbers `at`, for ξ(r) along the last axis."""
    k, power = power_from_correlation(r, xi)
    low, high = np.searchsorted(k, [at.min(initial=1), at.max(initial=1)])
    near = np.s_[..., max(low - 40, 0) : high + 40]  # a spline does not feel points beyond these
    return CubicSpline(np.log(k[near]), power[near], axis=-1)(np.log(at))


class OrderSpectra:
    """C_m(k) of one velocity spectrum. Each order is computed when it is first asked for, and then kept."""

    def __init__(self, velocity: VelocityTable, mode: str, k: Array) -> None:
        fine = np.geomspace(velocity.k[0], velocity.k[-1], 2**14)
        squares = np.square(correlations(*sorted_spectrum(fine, velocity.at(fine)), _R))
        if mode == "isotropic":
            squares[:] = (squares[0] + 2 * squares[1]) / 3
        self.k = k
        self._para = squares[0]
        self._perp = squares[1]
        self._blocks: list[Array] = []  # C_m of `_ORDERS_AT_ONCE` orders each, at k and then at `_PROBES`
        self._last = np.ones_like(_R), np.ones_like(_R)  # c_m(r) and h_m(r) of the last order so far
        self._lock = Lock()
        self._few: Cache[tuple[np.ndarray, Array]] = Cache(32)

    def _extend(self) -> None:
        c, h = self._last
        rows = []
        first = 1 + _ORDERS_AT_ONCE * len(self._blocks)
        for m in range(first, first + _ORDERS_AT_ONCE):
            c, h = next_coefficient(m, c, h, self._para, self._perp)
            rows.append(c)
        self._blocks.append(_transform(_R, np.array(rows), np.append(self.k, _PROBES)))
        self._last = c, h

    def of(self, f: Function) -> tuple[Array, Array, Array]:
        """Return the power P = Σ M_m[f]² C_m of f/⟨f⟩, and two errors. All three are (k,), in Mpc³.

        The errors are a bound on the truncation of the series, and an estimate of the error from the grid of
        r.
        """
        xi, rest, _ = series(f, self._para, self._perp)
        power = _transform(_R, xi, self.k)
        # Coarser grids show aliasing, and a shorter one shows what lies off the ends.
        parts = np.s_[::2], np.s_[1::2], np.s_[128:-128]
        others = [_transform(_R[part], xi[part], self.k) for part in parts]
        volume = 4 * np.pi * np.log(_R[1] / _R[0]) * _R**3
        truncation = np.minimum(volume @ rest, volume @ (rest / _R) / self.k)  # |sinc kr| ≤ min(1, 1/kr)
        rounding = np.finfo(float).eps * (volume @ xi)
        return power, truncation, np.abs(others - power).max(axis=0) + rounding

    def _orders(self, orders: int, columns: slice) -> Array:
        with self._lock():
            while len(self._blocks) * _ORDERS_AT_ONCE < max(orders, 1):
                self._extend()
            blocks = self._blocks[: 1 + orders // _ORDERS_AT_ONCE]
        return np.concatenate([block[:, columns] for block in blocks])[:orders]

    def first(self, orders: int) -> Array:
        """C_m (m, k) in Mpc³, for m = 1 to `orders`."""
        return self._orders(orders, slice(len(self.k)))

    def probes(self, orders: int) -> Array:
        """Return C_m (m, 2) at k → 0 and k = 1 /Mpc, so that a choice of orders need not depend on `k`."""
        return self._orders(orders, slice(len(self.k), None))

    @cached_property
    def envelope(self) -> Array:
        """A bound (k,): the Δ² of c_m is at most this times the coefficient of K^m in (1 − K)^(−3/2)."""
        weight = _R**3 * np.log(_R[1] / _R[0]) * np.maximum(self._para, self._perp)
        return 2 / np.pi * self.k**3 * (np.minimum(1, 1 / np.outer(self.k, _R)) @ weight)

    def few(self, K: float, signed: bool, weight: Array, tolerance: float) -> tuple[np.ndarray, Array]:
        """Exponents μ (j,) and C̃ (j, k) for which Σ_j x^μ C̃ is Σ_m (xK)^m C_m, for any x up to 1.

        The error of Δ², times `weight` (k,), is at most `tolerance`.
        """

        def compute() -> tuple[np.ndarray, Array]:
            size = np.max(weight * self.envelope, keepdims=True)
            orders = len(velocity_terms(np.array([K]), size, tolerance / 2))
            power = self.first(orders) * K ** np.arange(1, orders + 1)[:, None]
            sizes = np.abs(power * weight * self.k**3).max(axis=1) / (2 * np.pi**2)
            exponents, weights = few_exponents(sizes, signed, tolerance / 2)
            return exponents, weights @ power

        return self._few.get((K, signed, digest(weight), tolerance), compute)


_kept: Cache[OrderSpectra] = Cache(64)  # each band of a likelihood may have wavenumbers of its own


def order_spectra(velocity: VelocityTable, mode: str, k: Array) -> OrderSpectra:
    """The `OrderSpectra` at `k` in 1/Mpc, shared by all models that have this velocity spectrum."""
    key = type(velocity).__name__, mode, digest(velocity.k, velocity.P, k)
    return _kept.get(key, lambda: OrderSpectra(velocity, mode, np.array(k)))
