"""The Pop III star-formation rate over all haloes, as a function f of the relative speed.

With Y = v²/v̄², the rate is a series in the orthonormal Laguerre polynomials ℓ_m(Y/2) of order ½,

    f/⟨f⟩ − 1 = Σ_{m≥1} M_m √b_m ℓ_m,    b_m = binom(m + ½, m),

and ℓ_m is a random field whose spectrum is C_m/b_m. The rate depends on √Y, so the series converges slowly,
and may need thousands of orders. But f has almost the same form at every redshift. So we write

    f(v, z)/⟨f⟩ − 1 = Σ_j A_j(z) φ_j(v),

with six to nine fixed *shapes* φ_j and their *amounts* A_j. Only those go through the shells and the
responses.

f is Zeus21's own rate (Cruz, Muñoz, Sabti & Kamionkowski, arXiv:2407.18294). The series follows from the ξ_U
of Zhang & Kamionkowski (arXiv:2605.15287): see docs/functions.md and docs/velocity-term.md.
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
from ...stored import Stored
from .feedback import Feedback
from .orders import OrderSpectra, Sources

# The aim is 1e-3 of the term. Where its Lyman-α and heating parts cancel, the term is much smaller than the
# power of the rate itself, on which the two errors are estimated. So both tolerances are a hundred times
# finer.
SHAPE_TOLERANCE = 1e-5  # of the rms of the rate, at each redshift
ORDER_TOLERANCE = 1e-5  # of the light's own power, at each redshift and for k ≤ 1 /Mpc
_REFUSED = 1e-3  # an error above this, even with the most orders, is refused
# Where Pop III is dying out or the speed has little effect, the term is faint and its own error does not
# matter. So no redshift is held to less than this share of the largest power.
_FAINT = 1e-4
_ORDERS = (64, 128, 256, 512, 1024, 2048, 4096)


@dataclass(frozen=True)
class Rates(Stored):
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
    """Return the matrix (m, node) that takes a function at the nodes of `maxwellian` to its M_m √b_m."""
    speed, probability = maxwellian()
    return np.array(list(islice(polynomials(3 * speed**2), orders))) * probability


def _contrast(rates: Rates, rms: float) -> Array:
    """Return f/⟨f⟩ − 1 (z_lw, node) in the mean Lyman-Werner flux, at the speeds of `maxwellian`."""
    speed, probability = maxwellian()
    log_f = CubicSpline(rates.speeds, rates.log_rate[..., len(rates.fluxes) // 2], axis=1)(rms * speed)
    f = np.exp(log_f - log_f.max(axis=1, keepdims=True))
    return f / (f @ probability)[:, None] - 1


def rate_shapes(rates: Rates, rms: float) -> tuple[Array, Array]:
    """Return the amounts A (j, z_lw) and the shapes φ (j, node), for a speed with this `rms` in km/s.

    The shapes are the principal components of the contrast f/⟨f⟩ − 1 over redshift, and ⟨φ_i φ_j⟩ = δ_ij.
    """
    contrast = _contrast(rates, rms)
    probability = maxwellian()[1]
    # Each redshift is scaled to an rms of 1, so that all count alike. Without feedback only rounding is left.
    size = np.sqrt(contrast**2 @ probability)  # (z_lw,)
    u = contrast / np.where(size > 1e-9, size, np.inf)[:, None]

    # The eigenvectors e_j(z) of ⟨u(z) u(z')⟩, with eigenvalues λ_j, give u(z, v) = Σ_j √λ_j e_j(z) φ_j(v).
    lam, e = np.linalg.eigh(u * probability @ u.T)  # the least important j come first
    lost = np.cumsum(lam * e**2, axis=1)  # (z_lw, j): the variance of u in all shapes up to j
    kept = lost.max(axis=0) > SHAPE_TOLERANCE**2
    root_lam = np.sqrt(lam[kept])[:, None]
    e = e[:, kept].T
    return root_lam * e * size, e @ u / root_lam


def _shape_spectra(amounts: Array, shapes: Array, C: OrderSpectra) -> Array:
    """Return the cross-spectra (k, shape, shape) of the shapes, Σ_m M_m[φ_i] M_m[φ_j] C_m in Mpc³.

    Orders are added until the light, which has these `amounts` (shape, z) of the shapes, has converged.
    """
    for orders in _ORDERS:
        b = binom(np.arange(orders) + 1.5, np.arange(orders) + 1)
        on_orders = _projections(orders) @ shapes.T  # (m, shape): M_m √b_m
        at_zero, at_one = C.probes(orders).T / b
        # The M_m² b_m sum to the variance, and no later order has more power than the last has at k = 0.
        squares = (on_orders @ amounts) ** 2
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
    pairs = (on_orders[:, :, None] * on_orders[:, None]).reshape(orders, len(shapes) ** 2) / b[:, None]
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
