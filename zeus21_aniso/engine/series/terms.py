"""Which terms ξⁿ·c_m a sum needs, and their tables for one pair of bands. See docs/algorithm.md.

ξ is the density correlation, and c_m is the coefficient of K^m in the exact 1 + ξ_U = [(1 − Kρ∥²)(1 −
Kρ⊥²)²]^(−1/2). `Terms._velocity` computes c_m, so that is where the exact ξ_U enters the series.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .bands import Bands
from .bound import needed, velocity_terms
from .exponents import Exponents
from .extremes import Extremes

# The shares of the tolerance that are spent on cutting off the density series, on cutting off the velocity
# series, on using only a few exponents of K, and on leaving out the largest r and R.
_DENSITY, _VELOCITY, _EXPONENTS, _FAR = 0.01, 0.01, 0.08, 0.1
SPENT = _DENSITY + _VELOCITY + _EXPONENTS + _FAR
_ENTRIES_AT_ONCE = 2048


@lru_cache(maxsize=32)
def _exponents(q: float, low: float) -> tuple[Exponents, int]:
    """Return the ranked exponents for Kρ² up to `q`, and the number of orders that lie above rounding."""
    sizes = velocity_terms(np.array(q), np.array((1 - q) ** 1.5), 1e-15)
    return Exponents(sizes, low), len(sizes)


class Factors(NamedTuple):
    """The two factors of each term, for one pair of bands. The axis `radii` runs over R1, then R2."""

    density: Array  # (n, r, radii) ξⁿ, with ξ in units of the two bands' σ
    velocity: Array  # (j, r, radii) 1, and then Σ_m a_jm K^m c_m
    lengths: np.ndarray  # (term,) how many separations matter


class Terms:
    """The terms (n, j) that matter for any model within `extremes`.

    n is the power of ξ, and j is an index into `exponents`, the few powers of K that stand in for all. What
    the terms leave out has Σ_r gain·|error| ≤ `SPENT`·tolerance, in units of the two mean emissions. Without
    `velocity_alone`, the terms start at n = 1.
    """

    def __init__(
        self, bands: Bands, extremes: Extremes, gain: Array, tolerance: float, velocity_alone: bool
    ) -> None:
        self.bands = bands
        self.K = extremes.K
        orders = extremes.density_orders(bands, gain, _DENSITY * tolerance)
        self.amplitudes = a, b = np.array([extremes.a.amplitude(orders), extremes.b.amplitude(orders)])
        both = a[:, bands.outer] * b[:, bands.inner] + a[:, bands.inner] * b[:, bands.outer]
        both[:, bands.outer == bands.inner] /= 2
        if not velocity_alone:
            both[0] = 0
        # (n, pair, r): the most that a term adds, over the size of its c_m
        self._density = both[..., None] * bands.xi ** np.arange(orders)[:, None, None] * gain

        self.exponents = np.zeros(1, dtype=int)
        velocity = np.ones((1, *bands.xi.shape))
        if self.K:
            ranked, count = _exponents(round(self.K * bands.rho2.max(), 14), extremes.low)
            c = np.cumprod(self.K * bands.rho2[..., None] * (1 + 0.5 / np.arange(1, count + 1)), axis=-1)
            sizes = self._density.sum(axis=0)[..., None] * c  # (pair, r, m)
            exponents, self._weights = ranked.enough(sizes.sum(axis=(0, 1)), _EXPONENTS * tolerance)
            self._orders = needed(sizes, _VELOCITY * tolerance / bands.xi.size)  # (pair, r)
            self.exponents = np.append(0, exponents)
            velocity = np.concatenate([velocity, np.moveaxis(c @ np.abs(self._weights).T, -1, 0)])

        sizes = np.einsum("npr,jpr->njp", self._density, velocity)
        sizes[:2, 0] = 0  # the sum leaves out the constant 1, and the part that is linear in ξ
        self._allowed = _FAR * tolerance / sizes.size  # for each term and pair
        self.n, self.j = np.unravel_index(np.argsort(-sizes.sum(axis=2), None, "stable"), sizes.shape[:2])
        self.matters = sizes[self.n, self.j] > self._allowed  # (term, pair), the largest terms first
        self.n, self.j, self.matters = (x[self.matters.any(axis=1)] for x in (self.n, self.j, self.matters))

    def _velocity(self, para: Array, perp: Array, orders: np.ndarray) -> Array:
        """Return the velocity factors (j, r, radii): 1 for j = 0, and then Σ_m a_jm K^m c_m of the exact ξ_U.

        `para` and `perp` are Kρ∥² and Kρ⊥² (r, radii), and `orders` (r,) is how many m each r needs. In the
        recurrence, h is the m-th term of (1 − Kρ∥²)^(−1/2), and c that of its product with 1/(1 − Kρ⊥²).
        """
        tables = np.ones((len(self.exponents), para.size))
        radii = para.shape[1]
        para = para.ravel()
        perp = perp.ravel()
        for start in range(0, para.size, _ENTRIES_AT_ONCE):
            part = slice(start, start + _ENTRIES_AT_ONCE)
            along = para[part]
            across = perp[part]
            count = orders[start // radii :].max()
            c = np.empty((count + 1, len(along)))
            c[0] = h = np.ones(len(along))
            for m in range(1, count + 1):
                h *= along
                h *= (m - 0.5) / m
                np.multiply(c[m - 1], across, out=c[m])
                c[m] += h
            tables[1:, part] = self._weights[:, :count] @ c[1:]
        return tables.reshape(len(tables), -1, radii)

    def factors(self, pair: int, xi: Array, xi_eta: tuple[Array, ...]) -> Factors:
        """Return the `Factors` of one pair of bands, from the tables `xi` and `xi_eta` (R1, R2, r)."""

        def part(table: Array, factor: float) -> Array:
            return np.multiply(table[self.bands.radii(pair)].reshape(-1, xi.shape[-1]).T, factor, order="C")

        x = part(xi, 1 / self.bands.sigma[[self.bands.outer[pair], self.bands.inner[pair]]].prod())
        velocity = np.ones((1, *x.shape))
        if self.K:
            para, perp = (part(table, 1.5 * self.K) for table in xi_eta)
            velocity = self._velocity(para, perp, self._orders[pair])
        largest = np.maximum(velocity.max(axis=2), -velocity.min(axis=2))
        lengths = needed(self._density[self.n, pair] * largest[self.j], self._allowed) * self.matters[:, pair]
        powers = np.empty((1 + self.n[lengths > 0].max(initial=0), *x.shape))
        powers[0] = 1
        for n in range(1, len(powers)):
            np.multiply(powers[n - 1], x, out=powers[n])
        return Factors(powers, velocity, lengths)
