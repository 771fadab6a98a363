"""The extremes of a model's astrophysics, rounded outwards so that many models share their tables."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..population import Population
from .bands import Bands
from .bound import NotCovered, density_factors, density_orders
from .exponents import rounded_up


def _up(values: Array | float, steps: int) -> Array:
    """Round `values` up to powers of 2^(1/steps). A value within rounding of a power keeps that power."""
    with np.errstate(divide="ignore"):
        return 2 ** (np.ceil(steps * np.log2(values) - 1e-9) / steps)


class Largest(NamedTuple):
    """One population's largest responses and share of the emission in each band, over all redshifts.

    The density is in units of the band's σ.
    """

    linear: tuple[float, ...]
    quadratic: tuple[float, ...]
    share: tuple[float, ...]  # of the emission, times Σ|w| over the two exponentials

    @classmethod
    def of(cls, source: Population, bands: Bands) -> "Largest":
        mean = np.where(source.mean > 0, source.mean, 1).T[..., None]
        share = np.add.reduceat(source.magnitude / mean, bands.starts, axis=-1).max(axis=(0, 1))
        responses = np.abs([source.linear, source.quadratic]).max(axis=1)
        linear, quadratic = np.maximum.reduceat(responses, bands.starts, axis=1)
        first = linear[0] or 1.0  # the other bands are rounded up to this band's value times a power of 2
        return cls(
            tuple(_up(first, 4) * _up(linear / first, 1) * bands.sigma),
            tuple(_up(quadratic, 4) * bands.sigma**2),
            tuple(_up(share * np.abs(source.mixture[0]).sum(axis=0).max(), 1)),
        )

    def amplitude(self, orders: int) -> Array:
        """Return a limit (n, band) on the sum of a band's amplitudes, in units of the mean emission."""
        factors = density_factors(np.array(self.linear), np.array(self.quadratic), orders)
        return np.maximum(self.share * factors, 1e-100)


class Extremes(NamedTuple):
    """The rounded extremes of both populations: all of the astrophysics that the cached tables depend on."""

    a: Largest
    b: Largest
    K: float  # the largest |κ1·κ2|; 0 without velocities
    low: float  # the least κ1·κ2 but 0, as a fraction of K: −1, 0, 1/2, 2/3, 3/4 or 4/5

    @classmethod
    def of(cls, a: Population, b: Population, bands: Bands) -> "Extremes":
        kappa = (a.mixture[1], b.mixture[1])
        rho2 = bands.rho2.max()
        q = rho2 * np.abs(kappa[0]).max() * np.abs(kappa[1]).max()
        if q >= 1:
            raise NotCovered(f"the velocity series does not converge (|Kρ²| may reach {q:.4f})")
        K, low = 0.0, 0.0
        if q:
            # A κ of 0 adds nothing to any power, so the powers need not be fitted down to it.
            K = rounded_up(max(q, 1e-3)) / rho2
            least = [end[end != 0].min() for end in kappa]
            low = -1 if min(least) < 0 else 1 - 1 / math.floor(1 / max(1 - math.prod(least) / K, 0.2))
        first = Largest.of(a, bands)
        return cls(first, first if b is a else Largest.of(b, bands), K, low)

    @property
    def is_steep(self) -> bool:
        """Whether the response rises so fast with R that an outer band has the largest limit."""
        return any(max(end.linear) > 1.2 * end.linear[0] for end in (self.a, self.b))

    def density_orders(self, bands: Bands, gain: Array, allowed: float) -> int:
        """How many powers of ξ leave an error of at most `allowed`."""
        ends = np.append(bands.outer, bands.inner), np.append(bands.inner, bands.outer)  # both ways round
        alpha, beta, share = np.stack([np.array(self.a)[:, ends[0]], np.array(self.b)[:, ends[1]]], axis=1)
        weight = share.prod(axis=0)[:, None] * np.tile(gain * (1 - self.K * bands.rho2) ** -1.5, (2, 1))
        return density_orders(alpha, beta, np.tile(bands.xi, (2, 1)), weight, allowed)
