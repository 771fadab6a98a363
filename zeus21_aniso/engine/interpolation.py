"""A spectrum between the points of its grid."""

import numpy as np
from scipy.interpolate import RectBivariateSpline

from ..arrays import Array
from ..errors import InputError

_ROUNDING = 1e-6  # a point that was printed from the end of a grid still lies on it


def within(grid: Array, points: Array) -> np.ndarray:
    return (points >= grid[0] * (1 - _ROUNDING)) & (points <= grid[-1] * (1 + _ROUNDING))


def check_within(name: str, grid: Array, points: Array, fix: str) -> None:
    if len(outside := points[~within(grid, points)]):
        raise InputError(
            f"{name} = {outside[0]:g} is outside the model, which covers {grid[0]:.6g} ≤ {name} ≤ "
            f"{grid[-1]:.6g}. {fix}"
        )


def check_redshifts(grid: Array, z: Array) -> None:
    check_within("z", grid, z, "Ask for a z in that range, which zmin extends.")


def interpolate(z: Array, k: Array, power: Array, at_z: Array, at_k: Array) -> Array:
    """`power` (z, k) at points `within` the grid, which broadcast, by a cubic spline in ln z and ln k."""
    spline = RectBivariateSpline(np.log(z), np.log(k), power, kx=min(3, len(z) - 1), ky=min(3, len(k) - 1))
    return spline.ev(*np.broadcast_arrays(np.log(at_z), np.log(at_k)))
