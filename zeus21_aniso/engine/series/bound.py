"""How many orders of each series are needed, and when no number of them will do. See docs/algorithm.md."""

import math

import numpy as np

from ...arrays import Array
from ..population import Population

MAX_DENSITY_ORDER = 400
MAX_VELOCITY_ORDER = 5000
MAX_ROUNDING = 1e-8


class NotCovered(Exception):
    """The series cannot give this sum to the accuracy asked. The message says why."""


def density_factors(alpha: Array, beta: Array, orders: int) -> Array:
    """u_n = √n! a_n for n below `orders`, where Σ a_n tⁿ = exp(αt + βt²)."""
    u = np.empty((max(orders, 2), *np.shape(alpha)))
    u[0] = 1
    u[1] = alpha
    is_quadratic = np.any(beta)
    for n in range(2, orders):
        u[n] = alpha * u[n - 1] / math.sqrt(n)
        if is_quadratic:
            u[n] += 2 * math.sqrt((n - 1) / n) * beta * u[n - 2]
    return u[:orders]


def density_orders(alpha: Array, beta: Array, xi: Array, weight: Array, allowed: float) -> int:
    """Return how many orders of Σ weight·Σ_n u_n(1) u_n(2) ξⁿ leave a remainder of at most `allowed`.

    For each pair of bands, `alpha` and `beta` (end, pair) are the largest α and β of `density_factors` at the
    two ends, and `xi` (pair, r) is the largest correlation.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        before = np.ones_like(alpha)
        last = alpha
        weight = weight * xi
        for n in range(2, MAX_DENSITY_ORDER):
            before, last = last, alpha * last / math.sqrt(n) + 2 * math.sqrt((n - 1) / n) * beta * before
            weight = weight * xi
            # Beyond order n, the recurrence gives u_(n+i) ≤ size·sⁱ.
            half = alpha / (2 * math.sqrt(n + 1))
            s = half + np.sqrt(half**2 + 2 * beta)
            size = np.maximum(last, s * before).prod(axis=0)
            ratio = s.prod(axis=0)[:, None] * xi
            if ratio.max() < 1 and size @ np.sum(weight * ratio / (1 - ratio), axis=1) <= allowed:
                return n + 1
    raise NotCovered(f"the density series does not converge in {MAX_DENSITY_ORDER} orders")


def velocity_terms(q: Array, weight: Array, allowed: float, most: int = MAX_VELOCITY_ORDER) -> Array:
    """Return `weight` times the Taylor terms (m, ...) of (1 − q)^(−3/2), from m = 1.

    The terms stop once the remainder sums to at most `allowed`. With q = Kρ², they bound those of ξ_U.
    """
    terms = []
    term = weight
    largest = q.max()
    for m in range(1, most + 1):
        term = term * q * ((m + 0.5) / m)
        step = (m + 1.5) / (m + 1)  # no later term is more than step·q times the one before
        terms.append(term)
        if step * largest < 1 and np.sum(term * step * q / (1 - step * q)) <= allowed:
            return np.array(terms)
    raise NotCovered(f"the velocity series needs over {most} orders (Kρ² reaches {largest:.4f})")


def check_rounding(a: Population, b: Population, xi: Array, gain: Array) -> None:
    """Raise `NotCovered` if rounding would spoil the density series.

    Responses of opposite sign at the two ends make the series alternate, and rounding errors then grow as
    exp(|exponent|).
    """
    (up_a, down_a), (up_b, down_b) = (
        [np.maximum(sign * s.linear, 0).max(axis=0) for sign in (1, -1)] for s in (a, b)
    )
    opposed = np.maximum(np.outer(up_a, down_b), np.outer(down_a, up_b))
    if opposed.any():
        exponent = (opposed[..., None] * np.abs(xi)).max(axis=(0, 1))
        if np.finfo(float).eps * gain @ np.expm1(np.minimum(exponent, 200)) > MAX_ROUNDING:
            raise NotCovered("the density series alternates too strongly to be summed accurately")


def needed(errors: Array, allowed: float) -> np.ndarray:
    """How many leading entries of the last axis must stay for the rest to sum to at most `allowed`."""
    return np.count_nonzero(np.cumsum(errors[..., ::-1], axis=-1) > allowed, axis=-1)
