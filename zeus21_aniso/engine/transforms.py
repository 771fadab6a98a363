"""Transforms between ξ(r) and P(k) on Zeus21's grid, by FFTLog as a cached matrix, and smoothing."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..stats.fftlog import correlation_from_power, power_from_correlation
from .cache import Cache, digest

_matrices: Cache[tuple[Array, Array]] = Cache(8)


def _matrix(transform: Callable[[Array, Array], tuple[Array, Array]], grid: Array) -> tuple[Array, Array]:
    """The output grid, and the matrix for which output = input @ matrix."""
    return _matrices.get((transform, digest(grid)), lambda: transform(grid, np.eye(len(grid))))


def gain(r: Array) -> Array:
    """For each r, the most that a unit error in ξ(r) can change Δ² = k³P/2π² at any k."""
    k, matrix = _matrix(power_from_correlation, r)
    return np.abs(matrix * k**3).max(axis=1) / (2 * np.pi**2)


def to_power(r: Array, xi: Array) -> Array:
    """P(k) for ξ(r) along the last axis."""
    return xi @ _matrix(power_from_correlation, r)[1]


def to_correlation(k: Array, power: Array) -> Array:
    """ξ(r) for P(k) along the last axis. On Zeus21's short grid, `to_power` does not quite undo it."""
    return power @ _matrix(correlation_from_power, k)[1]


def smooth(k: Array, window: Array, power: Array) -> Array:
    """ξ (R1, R2, r) of a field with spectrum `power` (k), seen through `window` (R, k) at each end."""
    return to_correlation(k, window[:, None] * window[None, :] * power)


def clamp(table: Array, start: int, stop: int) -> Array:
    """Return `table` (R1, R2, r) cut to the radii below index `stop`, and clamped as Zeus21's sums clamp it.

    Every pair of radii that are both below index `start` gets the value of the pair (start, start).
    """
    block = np.array(table[:stop, :stop], dtype=float)
    block[:start, :start] = block[start, start]
    return block
