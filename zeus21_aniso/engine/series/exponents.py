"""A few powers that stand in for all:  x^m ≈ Σ_j a_jm x^μ_j  for 0 ≤ x ≤ 1.

High powers are nearly dependent, so a series in K = κ1·κ2 that needs hundreds of orders needs about twenty of
these. Unlike a Chebyshev basis they are still powers, so each term stays a product of its two ends.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.blas import dger

from ...arrays import Array

_ROUNDING = 1e-15  # rounding limits any sum of the terms to this fraction of their total size
_BETWEEN_POINTS = 2.0  # allows for the error between the points at which it is measured


def rounded_up(q: float) -> float:
    """Round `q` up to the next of a few values that crowd towards 1, so that similar models share tables."""
    return 1 - 2 ** (math.floor(2 * math.log2(1 - q)) / 2) if 0 < q < 1 else q


class Exponents:
    """The powers of a series, ranked so that each removes the worst error that the earlier ones leave.

    This is Gaussian elimination with complete pivoting, on the table of sizes[m]·x^m at Chebyshev points.

    Parameters
    ----------
    sizes : (m,) array
        The largest value of each term, from m = 1 on.
    low : float
        The lowest x. The powers are fitted from `low` to 1.
    """

    def __init__(self, sizes: Array, low: float) -> None:
        x = np.cos(np.linspace(0, np.pi, int(30 + 16 * math.sqrt(len(sizes)))))
        rest = (low + (1 - low) * (1 + x[:, None]) / 2) ** np.arange(1, len(sizes) + 1)
        rest[np.abs(rest) < 1e-100] = 0  # subnormal numbers are slow
        pivots = []
        rows = []
        errors = [np.ones(len(sizes))]
        while errors[-1] @ sizes > _ROUNDING * sizes.sum():
            order = np.argmax(errors[-1] * sizes)
            point = np.argmax(np.abs(rest[:, order]))
            pivots.append(order)
            rows.append(rest[point] / rest[point, order])
            # Subtract the outer product of that row and that column, in place.
            rest = dger(-1, rows[-1], rest[:, order].copy(), a=rest.T, overwrite_a=True).T
            errors.append(np.maximum(rest.max(axis=0), -rest.min(axis=0)))
        self._pivots = np.array(pivots, dtype=int)  # (j,) μ − 1
        self._rows = np.reshape(rows, (-1, len(sizes)))  # (j, m)
        self._errors = _BETWEEN_POINTS * np.array(errors)  # (exponents in use, m)

    def enough(self, sizes: Array, tolerance: float) -> tuple[np.ndarray, Array]:
        """Return the fewest leading exponents μ (j,), and their weights a (j, m), that meet `tolerance`.

        That is, Σ_m sizes[m]·|error of x^m| ≤ tolerance, unless rounding sets a higher floor.
        """
        count = np.argmax(np.append(self._errors[:-1] @ sizes <= tolerance, True))
        pivots = self._pivots[:count]
        rows = self._rows[:count]
        return pivots + 1, solve_triangular(rows[:, pivots], rows) if count else rows


def few_exponents(sizes: Array, signed: bool, tolerance: float) -> tuple[np.ndarray, Array]:
    """Return rising exponents μ (j,) and weights a (j, m ≥ 1) that stand in for all powers x^m.

    Σ_m sizes[m]·|error of x^m| ≤ tolerance, unless rounding sets a higher floor. That holds for 0 ≤ x ≤ 1 or,
    with `signed`, down to x = −1.
    """
    exponents, weights = Exponents(sizes, -1 if signed else 0).enough(sizes, tolerance)
    rising = np.argsort(exponents)
    return exponents[rising], weights[rising]
