"""The Pop III star-formation rate over all haloes, as a function f of the relative speed.

With Y = v²/v̄² and the orthonormal Laguerre polynomials L_m(Y/2) of order ½,

    f/⟨f⟩ − 1 = Σ_{m≥1} a_m L_m,    a_m = M_m √b_m,    b_m = binom(m + ½, m),

and L_m is a random field whose spectrum is C_m/b_m. The rate depends on √Y, so the series converges slowly,
and may need thousands of orders. But f has almost the same shape at every redshift. So we write it as a sum
of a few fixed *shapes* in the speed, and only those go through the shells and the responses.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Annotated

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import binom, roots_legendre

from ...arrays import Array
from ...errors import UndefinedCorrelationError
from ...stats.laguerre import polynomials
from .feedback import Feedback
from .orders import OrderSpectra, Sources

# The aim is 1e-3 of the term. Where its Lyman-α and heating parts cancel, the term is much smaller than the
# power of the rate itself, on which the two errors are estimated. So both tolerances are a hundred times
# finer.
SHAPE_TOLERANCE = 1e-5  # of the rms of the rate, at each redshift
ORDER_TOLERANCE = 1e-5  # of the rate's own power, at each redshift and for k ≤ 1 /Mpc
_REFUSED = 1e-3  # an error above this, even with the most orders, is refused
# Where Pop III is dying out or the speed has little effect, the term is faint and its own error does not
# matter. So no redshift is held to less than this share of the largest power.
_FAINT = 1e-4
_ORDERS = (64, 128, 256, 512, 1024, 2048, 4096)


@dataclass(frozen=True)
class Rates:
    """Zeus21's Pop III rate against speed and Lyman-Werner flux, at the redshifts of a `Feedback`.

    The velocity term needs the rate only in the mean flux. The box needs the other fluxes too.
    """

    speeds: Annotated[Array, "speed"]  # km/s
    fluxes: Annotated[Array, "flux"]  # ln(J / mean J) of Lyman-Werner light; the middle one is 0
    log_rate: Annotated[np.ndarray, "z_lw speed flux"]  # ln(SFRD_III / Zeus21's mean)
    light: Annotated[Array, "z_lw shell"]  # the share of the mean J that each shell's Pop III stars give


@lru_cache(maxsize=1)
def maxwellian() -> tuple[Array, Array]:
    """Speeds (node,) up to four times the rms, in units of the rms, and their probabilities (node,)."""
    nodes, weights = roots_legendre(768)  # enough nodes for the polynomial of the highest order
    speed = 2 * (nodes + 1)
    probability = weights * speed**2 * np.exp(-1.5 * speed**2)
    return speed, probability / probability.sum()


@lru_cache(maxsize=len(_ORDERS))
def _projections(orders: int) -> Array:
    """Return the matrix (m, node) that takes a function at the nodes of `maxwellian` to its a_m."""
    speed, probability = maxwellian()
    return np.array(list(islice(polynomials(3 * speed**2), orders))) * probability


def rate_shapes(rates: Rates, rms: float) -> tuple[Array, Array]:
    """Amounts (shape, z_lw) and orthonormal shapes (shape, node) whose products sum to f/⟨f⟩ − 1.

    `rms` is that of the speed, in km/s. The shapes are the principal components of the rate over redshift.
    """
    speed, probability = maxwellian()
    log_rate = CubicSpline(rates.speeds, rates.log_rate[..., len(rates.fluxes) // 2], axis=1)(rms * speed)
    rate = np.exp(log_rate - log_rate.max(axis=1, keepdims=True))
    contrast = rate / (rate @ probability)[:, None] - 1
    size = np.sqrt(contrast**2 @ probability)
    unit = contrast / np.where(size > 1e-9, size, np.inf)[:, None]  # without feedback, only rounding is left
    variances, directions = np.linalg.eigh(unit * probability @ unit.T)  # the least important come first
    is_needed = np.cumsum(variances * directions**2, axis=1).max(axis=0) > SHAPE_TOLERANCE**2
    directions, weights = directions[:, is_needed].T, np.sqrt(variances[is_needed])[:, None]
    return weights * directions * size, directions @ unit / weights


def _shape_spectra(amounts: Array, shapes: Array, C: OrderSpectra) -> Array:
    """Return the cross-spectra (k, shape, shape) of the shapes, Σ_m a_m a_m C_m/b_m in Mpc³.

    Orders are added until the light, which has these `amounts` (shape, z) of the shapes, has converged.
    """
    for orders in _ORDERS:
        b = binom(np.arange(orders) + 1.5, np.arange(orders) + 1)
        a, (at_zero, at_one) = _projections(orders) @ shapes.T, C.probes(orders).T / b
        # The a_m² sum to the variance, and no later order has more power than the last has at k = 0.
        squares = (a @ amounts) ** 2
        rest = (np.sum(amounts**2, axis=0) - squares.sum(axis=0)) * at_zero[-1]
        power = at_one @ squares
        error = np.max(rest / (power + _FAINT * power.max() + np.finfo(float).tiny))
        if error <= ORDER_TOLERANCE:
            break
    if error > _REFUSED:
        raise UndefinedCorrelationError(
            f"The Pop III rate changes so sharply with the speed that {orders} orders of its series leave an "
            f"error of {error:.1%}. Weaken the velocity feedback (A_vcb, beta_vcb), or use "
            "velocity_term='gas'."
        )
    pairs = (a[:, :, None] * a[:, None]).reshape(orders, len(shapes) ** 2) / b[:, None]
    return (C.first(orders).T @ pairs).reshape(len(C.k), len(shapes), len(shapes))


def on_shells(amounts: Array, feedback: Feedback, redshifts: int) -> Array:
    """`amounts` (shape, z_lw) for every shell around the first `redshifts` of `feedback`: (shape, z, R).

    Each shell has the rate of its own redshift, whatever its radius.
    """
    redshift = feedback.redshift[:redshifts]
    found = [np.interp(redshift, feedback.z, amount) for amount in amounts]
    return np.reshape(found, (len(amounts), *redshift.shape))


def rate_sources(rates: Rates, rms: float, feedback: Feedback, share: Array, C: OrderSpectra) -> Sources:
    """The fluctuation of the rate, for a speed that has this `rms` in km/s.

    `share` (z,) is Pop III's share of the light at each redshift of the run, which weighs the series' error.
    """
    amounts, shapes = rate_shapes(rates, rms)
    spectra = _shape_spectra(amounts[:, : len(share)] * share, shapes, C)
    return Sources(on_shells(amounts, feedback, len(share)), spectra)
