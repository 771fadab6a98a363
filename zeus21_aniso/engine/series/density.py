"""The nonlinear correlation between the density and the emission (Zeus21's FLAG_DO_DENS_NL)."""

import numpy as np

from ...arrays import Array
from ..population import Population
from .bound import MAX_DENSITY_ORDER, NotCovered

_TOLERANCE = 1e-16
_MAX_NEGATIVE_EXPONENT = 15.0


def _orders(alpha: float, beta: float) -> int:
    """An N beyond which the series of exp(αt + βt²) at t = 1 sums to less than the tolerance.

    By Cauchy's estimate the n-th coefficient is at most exp(αs + βs²)/sⁿ for every s > 1.
    """
    s = 2.0 ** np.arange(1, 12)
    orders = np.min((alpha * s + beta * s**2 - np.log(_TOLERANCE * (s - 1))) / np.log(s))
    if not orders < MAX_DENSITY_ORDER:
        raise NotCovered("the series for the nonlinear density does not converge")
    return int(np.ceil(orders))


def density_sums(source: Population, xi: Array, growth: Array, offset: Array | float = 0.0) -> Array:
    """Return the emission (channel, z, r) weighted by exp(offset + αt + βt²) − 1 − αt, for t = growth(z)·ξ.

    α and β are the source's `linear` and `quadratic` (z', R), `xi` is (R, r) and `growth` is (z,).
    """
    unit = np.abs(xi).max(axis=1) + np.finfo(float).tiny
    alpha = source.linear * unit * growth.max()
    beta = source.quadratic * (unit * growth.max()) ** 2
    sizes = (np.abs(part[np.isfinite(part)]).max(initial=0) for part in (alpha, beta))
    orders = _orders(*sizes)
    if np.any(np.minimum(alpha, 0) + np.minimum(beta, 0) < -_MAX_NEGATIVE_EXPONENT):
        raise NotCovered("the series for the nonlinear density alternates too strongly")

    xi = xi / unit[:, None]
    growth = (growth / growth.max())[:, None, None]
    before = np.ones_like(alpha)
    last = alpha
    excess = np.expm1(offset)
    total = source.channels(excess * before) @ np.ones_like(xi)
    total += growth * (source.channels(excess * last) @ xi)
    power = xi
    for n in range(2, orders + 1):
        before, last, power = last, (alpha * last + 2 * beta * before) / n, power * xi
        total += growth**n * (source.channels((1 + excess) * last) @ power)
    return np.ascontiguousarray(total.swapaxes(0, 1))
