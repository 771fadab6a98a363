"""Interpolating a spectrum between the points of its grid, and checking that a point lies on the grid."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..arrays import Array, finite
from ..errors import InputError

_ROUNDING = 1e-6  # a relative margin, so that a rounded copy of a grid's end point counts as inside
# Zeus21 takes its k from mcfit, which mirrors the radii. So the largest k is a little below 1/Rs_min, by a
# factor that jumps with the number of radii. On main, the smallest radius is fixed at 0.5 Mpc.
LARGER_K = (
    "Zeus21's largest k is just below 1 over its smallest radius, which is 0.5 Mpc by default. With that "
    "radius, precisionboost 2 reaches 1.70 /Mpc and 1.3 reaches 1.85, but none reaches 2. If your Zeus21 has "
    "Rs_min, lower it: 0.25 reaches at least 2.7 /Mpc."
)


HIGHER_Z = "Check the redshifts: Zeus21 computes none above 35, and no parameter changes that."


def within(grid: Array, points: Array) -> np.ndarray:
    return (points >= grid[0] * (1 - _ROUNDING)) & (points <= grid[-1] * (1 + _ROUNDING))


def check_within(name: str, grid: Array, points: Array, fix: str) -> None:
    if len(outside := points[~within(grid, points)]):
        raise InputError(
            f"{name} = {outside[0]:g} is outside the model, which covers {grid[0]:.6g} ≤ {name} ≤ "
            f"{grid[-1]:.6g}. {fix}"
        )


def check_redshifts(grid: Array, z: Array) -> None:
    check_within("z", grid, z[z > grid[-1]], HIGHER_Z)
    check_within("z", grid, z, "Ask for a z in that range, which a lower zmin extends.")


def nearest_rows(grid: Array, z: ArrayLike) -> np.ndarray:
    """Return the ascending indices of the redshifts of `grid` that are nearest to the user's `z`."""
    wanted = finite("z", z).ravel()
    if not len(wanted):
        raise InputError("z is empty. Give at least one redshift, or leave it out.")
    check_redshifts(grid, wanted)
    return np.unique(np.abs(grid[:, None] - wanted).argmin(axis=0))


def _neighbours(grid: Array, points: Array) -> tuple[np.ndarray, np.ndarray]:
    """The indices of the two points of `grid` between which each of `points` lies."""
    above = np.clip(np.searchsorted(grid, points), 1, len(grid) - 1)
    return above - 1, above


def _without_ringing(spline: Array, neighbours: list[Array]) -> Array:
    """`spline`, but not negative where none of the `neighbours` is, and zero where all of them are zero.

    A spline overshoots beside a sharp change, such as the end of the signal with reionisation.
    """
    lowest = np.minimum(*neighbours)
    highest = np.maximum(*neighbours)
    return np.where((lowest >= 0) & ((spline < 0) | (highest == 0)), 0.0, spline)


def along(grid: Array, values: Array, points: Array, axis: int) -> Array:
    """`values` at `points` (n,) along one `axis`, by a cubic spline in the logarithm of `grid`."""
    spline = CubicSpline(np.log(grid), values, axis=axis)(np.log(points))
    return _without_ringing(spline, [values.take(side, axis) for side in _neighbours(grid, points)])


def interpolate(z: Array, k: Array, power: Array, at_z: Array, at_k: Array) -> Array:
    """`power` (..., z, k) at points that broadcast, by a cubic spline in ln z and ln k.

    Beyond the ends of `k` the spline goes on along its tangent.
    """
    at_z, at_k = np.broadcast_arrays(at_z, at_k)
    redshifts = np.unique(at_z)  # a telescope has many cells at each z
    rows = along(z, power, redshifts, axis=-2)
    below, _ = _neighbours(k, at_k)
    cell = np.searchsorted(redshifts, at_z) * (len(k) - 1) + below
    inside = np.clip(at_k, k[0], k[-1])
    cubics = np.moveaxis(CubicSpline(np.log(k), rows, axis=-1).c, 1, -1)  # (power of x, ..., z, interval)
    a, b, c, d, after = (
        part.reshape(*power.shape[:-2], -1).take(cell, axis=-1) for part in (*cubics, rows[..., 1:])
    )
    x = np.log(inside / k[below])
    spline = ((a * x + b) * x + c) * x + d
    if np.any(inside != at_k):
        spline += ((3 * a * x + 2 * b) * x + c) * np.log(at_k / inside)
    return _without_ringing(spline, [d, after])
