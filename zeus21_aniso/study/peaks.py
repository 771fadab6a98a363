"""The largest of a table of fractional differences, and whether it is large only as the power nears zero."""

from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation

from ..arrays import Array
from ..stored import reduced

K_RANGE = (0.01, 1.0)  # 1/Mpc
_NEAR_ZERO = 0.1  # a power below this fraction of the power on both sides of it is near zero


class Peak(NamedTuple):
    """The fractional difference of largest size, and where it is.

    Attributes
    ----------
    value : float
        The difference, with its sign.
    z : float
        Its redshift.
    k : float
        Its wavenumber, in 1/Mpc.
    """

    value: float
    z: float
    k: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, self._asdict())


def in_range(k: Array) -> np.ndarray:
    """The indices of the k at which differences are reported."""
    return np.flatnonzero((k >= K_RANGE[0]) & (k <= K_RANGE[1]))


def largest(difference: Array, z: Array, k: Array) -> Peak:
    """Return the value of largest size in `difference` (z, k), with its z and k, within `K_RANGE`."""
    block = difference[:, in_range(k)]
    i, j = np.unravel_index(np.abs(block).argmax(), block.shape)
    return Peak(float(block[i, j]), float(z[i]), float(k[in_range(k)[j]]))


def near_zero(power: Array) -> np.ndarray:
    """Return a mask (z, k) of where `power` crosses or nearly touches zero, so a fraction of it says little.

    That is where it has both signs within one step of the grid, or is under a tenth of what it reaches within
    two steps on both sides, along either axis.
    """
    found = binary_dilation(power < 0) & binary_dilation(power > 0)
    size = np.abs(power)
    for axis in (0, 1):
        padded = np.moveaxis(np.pad(size, [(2, 2) if i == axis else (0, 0) for i in (0, 1)], "edge"), axis, 0)
        sides = np.minimum(np.maximum(padded[:-4], padded[1:-3]), np.maximum(padded[3:-1], padded[4:]))
        found |= size < _NEAR_ZERO * np.moveaxis(sides, 0, axis)
    return found


def away_from_zero(difference: Array, power: Array, z: Array, k: Array) -> Peak | None:
    """Return the largest `difference` where `power` is not `near_zero`; None if it is the overall peak."""
    away = largest(np.where(near_zero(power), 0.0, difference), z, k)
    return None if away == largest(difference, z, k) else away
