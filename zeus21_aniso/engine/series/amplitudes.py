"""The amplitudes of a population: its emission times u_n M_m.

u_n is the response to the density at order n, and M_m the response to the velocity at order m. The amplitudes
are the only part of a sum that each new astrophysical model has to compute.
"""

import numpy as np

from ...arrays import Array
from ..population import Population, velocity_moments
from .bands import Bands, polynomials
from .bound import density_factors
from .coefficients import CoefficientTables

_REDSHIFTS_AT_ONCE = 23
_EARLIER = np.tri(_REDSHIFTS_AT_ONCE + 1)


class Amplitudes:
    """The amplitudes of `source` for the terms of `tables`.

    They are in units of the mean emission times `limits` (n, band), and κ is in units of `kappa_unit`.
    """

    def __init__(
        self, source: Population, bands: Bands, tables: CoefficientTables, limits: Array, kappa_unit: float
    ) -> None:
        self._bands = bands
        self._n = tables.n
        self._j = tables.j
        mean = np.where(source.mean > 0, source.mean, 1)
        emission = np.stack([source.lyman.T / mean[0], source.xray.T], axis=1)  # (R, channel, z)
        self._heating = source.heating / mean[1]  # (z,)

        weight, kappa = (np.ascontiguousarray(part.swapaxes(1, 2)) for part in source.mixture)
        moments = velocity_moments(weight, kappa / kappa_unit, tables.exponents).swapaxes(0, 1).copy()
        self._moments = moments[:, :, None]  # (R, j, 1, z)

        sigma = np.repeat(bands.sigma, bands.widths)[:, None]
        density = density_factors(source.linear.T * sigma, source.quadratic.T * sigma**2, len(limits))
        density /= np.repeat(limits, bands.widths, axis=1)[..., None]
        density = np.multiply(density.swapaxes(0, 1)[:, :, None], emission[:, None], order="C")
        self._density = density  # (R, n, channel, z)

        squares = [np.einsum("rncz,rncz->ncz", density[band], density[band]) for band in bands.slices]
        norms = np.abs(self._heated(np.sqrt(squares))).max(axis=(2, 3))
        largest = np.maximum.reduceat(np.abs(moments).max(axis=2), bands.starts)
        # (term, band): an upper bound on the amplitude of every polynomial of that band.
        self.bound = (norms[:, tables.n] * largest[:, tables.j]).T

    def _heated(self, values: Array) -> Array:
        """Turn the X-rays in `values` (..., channel, z) into a temperature, summed over z' ≥ z, in place."""
        heat = values.reshape(-1, *values.shape[-2:])[:, 1]
        for start in reversed(range(0, heat.shape[1], _REDSHIFTS_AT_ONCE)):  # twice as fast as np.cumsum
            part = heat[:, start : start + _REDSHIFTS_AT_ONCE + 1]
            part[:] = part @ _EARLIER[: part.shape[1], : part.shape[1]]
        heat *= self._heating
        return values

    def of(self, terms: np.ndarray, wanted: np.ndarray) -> Array:
        """Return the amplitudes (amplitude, channel, z) of `terms`, in the bands where `wanted` (term, band).

        The first axis runs over the bands, then over each band's polynomials, then over its wanted terms.
        """
        count = wanted.sum(axis=0) @ self._bands.widths[: wanted.shape[1]]
        values = np.empty(count * 2 * len(self._heating))
        start = 0
        for band, is_wanted in zip(self._bands.slices, wanted.T, strict=False):
            part = self._density[band].take(self._n[terms[is_wanted]], 1)
            part *= self._moments[band].take(self._j[terms[is_wanted]], 1)
            part = part.reshape(len(part), -1)
            start += part.size
            np.dot(polynomials(len(part)), part, out=values[start - part.size : start].reshape(part.shape))
        return self._heated(values.reshape(count, 2, len(self._heating)))
