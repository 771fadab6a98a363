"""A few powers that stand in for all:  x^m ≈ Σ_j a_jm x^μ_j  for 0 ≤ x ≤ 1.

High powers are nearly dependent, so a series in K = κ1·κ2 that needs hundreds of orders needs about twenty of
these. Unlike a Chebyshev basis they are still powers, so each term stays a product of its two ends.
"""

import math

import numpy as np
from scipy.linalg import qr, solve_triangular

from ..arrays import Array

_MOST_POINTS = 1000
_ROUNDING = 3e-14  # of the sum of the sizes: no sum of these terms is more accurate
_BETWEEN_POINTS = 2.0  # allows for the error between the points at which it is measured


def rounded_up(q: float) -> float:
    """The next of a few values that crowd towards 1, so that similar models share their tables."""
    return 1 - 2 ** (math.floor(2 * math.log2(1 - q)) / 2) if 0 < q < 1 else q


def few_exponents(sizes: Array, signed: bool, tolerance: float) -> tuple[np.ndarray, Array]:
    """μ (j,) and a (j, m ≥ 1) such that Σ_m sizes[m]·|error of x^m| ≤ tolerance, or rounding.

    With `signed`, that holds down to x = −1. It is an interpolative decomposition, on Chebyshev points.
    """
    orders = np.arange(1, len(sizes) + 1)
    x = np.cos(np.linspace(0, np.pi, min(4 * len(sizes) + 2, _MOST_POINTS)))
    powers = (x if signed else (1 + x) / 2)[:, None] ** orders
    tolerance = max(tolerance, _ROUNDING * sizes.sum())
    sizes = np.maximum(sizes, 1e-6 * tolerance / len(sizes))
    powers = np.where(np.abs(powers) < 1e-100, 0, powers) * sizes  # subnormal numbers are slow
    triangle, pivots = qr(powers, mode="r", pivoting=True)
    first = np.count_nonzero(np.abs(np.diag(triangle)) > tolerance * np.sqrt(len(x)))
    for count in range(max(int(first), 1), min(len(sizes), 100)):
        kept, weights = pivots[:count], np.empty((count, len(sizes)))
        weights[:, pivots] = solve_triangular(triangle[:count, :count], triangle[:count])
        if _BETWEEN_POINTS * np.abs(powers - powers[:, kept] @ weights).max(axis=0).sum() <= tolerance:
            rising = np.argsort(kept)
            return orders[kept][rising], (weights * sizes[kept, None] / sizes)[rising]
    return orders, np.eye(len(sizes))
