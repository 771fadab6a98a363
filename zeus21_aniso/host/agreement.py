"""The one test of whether our numbers are Zeus21's."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array


def agree(ours: Array, theirs: Array, relative: float = 0.0, absolute: ArrayLike = 0.0) -> bool:
    """Whether |ours − theirs| ≤ relative·|theirs| + absolute at every point.

    Zeus21 passes NaN on in places, so two values that are both NaN or infinite agree too.
    """
    if np.shape(ours) != np.shape(theirs):
        return False
    with np.errstate(invalid="ignore"):
        is_close = np.abs(ours - theirs) <= relative * np.abs(theirs) + absolute
    return bool(np.all(np.where(np.isfinite(theirs), is_close, ~np.isfinite(ours))))


def largest(values: Array) -> float:
    """Return the largest finite absolute value in `values`, as a scale for the `absolute` of `agree`."""
    return float(np.abs(values[np.isfinite(values)]).max(initial=0))
