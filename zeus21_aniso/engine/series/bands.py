"""Bands of neighbouring radii, across which the correlations and the emission are smooth."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from ...arrays import Array
from .bound import NotCovered

_WIDEST = 13  # the most radii in a band: wider bands need fewer coefficients, but each costs more to find


@lru_cache(maxsize=64)
def polynomials(size: int) -> Array:
    """Return the orthonormal polynomials (degree, R) on `size` evenly spaced points."""
    return np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, size), size - 1))[0].T.copy()


def _split(xi: Array, xi_eta: tuple[Array, ...], ratio: float) -> list[slice]:
    """Return the bands as slices of the radii. The first holds the radii that Zeus21 clamps to one value.

    The others are about equally wide, and narrower where σ² would change by more than `ratio` across one.
    """
    clamped = int(np.cumprod(xi[0, :, 0] == xi[0, 0, 0]).sum())
    if not all(np.all(table[:clamped, :clamped] == table[0, 0]) for table in (xi, *xi_eta)):
        clamped = 1
    variance = np.abs(xi.diagonal()[:, clamped - 1 :]).max(axis=0) + np.finfo(float).tiny
    steps = np.abs(np.diff(np.log(variance))) / np.log(ratio)
    place = np.cumsum(np.maximum(steps, 1 / _WIDEST))
    band = np.ceil(place / place[-1:] * np.ceil(place[-1:]))
    edges = [0, *(clamped + np.unique(band, return_index=True)[1]).tolist(), len(xi)]
    return [slice(*ends) for ends in pairwise(edges)]


class Bands:
    """The bands of one cosmology, and how large its correlations are for each pair of them.

    Parameters
    ----------
    xi : (R1, R2, r) array
        The correlation of the density.
    xi_eta : tuple of (R1, R2, r) arrays
        ξ_η,∥ and ξ_η,⊥, or nothing.
    ratio : float
        About the most that σ² may change across a band.
    """

    def __init__(self, xi: Array, xi_eta: tuple[Array, ...], ratio: float) -> None:
        if not all(np.isfinite(table).all() for table in (xi, *xi_eta)):
            raise NotCovered("a correlation table is not finite")
        self.slices = _split(xi, xi_eta, ratio)
        self.starts = np.array([band.start for band in self.slices])
        self.widths = np.diff(self.starts, append=len(xi))
        self.outer, self.inner = np.tril_indices(len(self.slices))  # (pair,): the two bands of each pair
        density, *velocities = (self._largest(table) for table in (xi, *xi_eta))
        variance = np.full(len(self.slices), 1e-30)
        for band in (self.outer, self.inner):
            np.maximum.at(variance, band, density.max(axis=1))
        self.sigma = np.sqrt(variance)  # (band,)
        self.xi = density / (self.sigma[self.outer] * self.sigma[self.inner])[:, None]  # (pair, r), up to 1
        self.rho2 = 1.5 * np.max([0 * density, *velocities], axis=0)  # (pair, r)

    def radii(self, pair: int) -> tuple[slice, slice]:
        """Return the outer and the inner radii of a pair of bands.

        The tables are constant over the first pair, which is clamped, so one radius stands for that band.
        """
        if pair == 0:
            return slice(0, 1), slice(0, 1)
        return self.slices[self.outer[pair]], self.slices[self.inner[pair]]

    def _largest(self, table: Array) -> Array:
        """Return the largest |table| (pair, r) in each pair of bands. Raises if `table` is not symmetric."""
        largest = []
        skew = 0.0
        for outer, inner in map(self.radii, range(len(self.outer))):
            largest.append(np.abs(table[outer, inner]).max(axis=(0, 1)))
            skew = max(skew, np.abs(table[outer, inner] - table[inner, outer].swapaxes(0, 1)).max())
        if skew > 1e-10 * np.max(largest):
            raise NotCovered("a correlation table is not symmetric in its two radii")
        return np.array(largest)
