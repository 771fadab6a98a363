"""The array type that every layer shares, and the check that turns user input into it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]


def finite(name: str, value: ArrayLike) -> Array:
    """`value` as an array of real, finite numbers."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a real number or an array of them: {error}") from None
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinity; pass finite numbers.")
    return array


def fraction(part: Array, whole: Array) -> Array:
    """part/whole, and 0 where there is no whole, as with the 21-cm power after reionisation."""
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole != 0)
