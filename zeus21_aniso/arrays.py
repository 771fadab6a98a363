"""The array type that every layer shares, and the checks that turn a user's numbers into it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

Array = NDArray[np.float64]

_BAND_GAP = 0.01  # a larger gap in ln z between two bins starts a new frequency band


def is_list(values: Any) -> bool:
    """Whether `values` is a list, tuple or array of objects, whose items may differ in unit and length."""
    is_of_objects = getattr(values, "dtype", None) == np.dtype(object) and np.ndim(values) > 0
    return isinstance(values, (list, tuple)) or is_of_objects


def unit_of(values: Any) -> Any:
    """Return the astropy unit of `values`, or of the first item of a list; or None if there is none."""
    while is_list(values) and len(values) and getattr(values, "unit", None) is None:
        values = next(iter(values))
    return getattr(values, "unit", None)


def has_little_h(values: Any) -> bool:
    """Whether `values`, or the first item of a list, has an astropy unit with h in it, such as h/Mpc."""
    return "littleh" in str(unit_of(values))


def _factor(given: Any, unit: str, h: float | None) -> float:
    """Return the factor that converts a number in the astropy unit `given` to `unit`.

    Any equivalencies that the user has enabled are turned off: one such as ``spectral`` is not a factor.
    """
    if hasattr(given, "physical_unit"):
        raise ValueError(f"its unit, {given}, is logarithmic")
    if str(given) == "redshift" and not unit:  # astropy's own unit for a redshift
        return 1.0
    for base, power in zip(getattr(given, "bases", ()), getattr(given, "powers", ()), strict=True):
        if str(base) == "littleh" and power == {"1/Mpc": 1, "Mpc": -1}.get(unit):
            if h is None:
                raise ValueError(
                    f"its unit is {given}, and h is not known here: put in the value of h yourself"
                )
            return float(h**power * (given / base**power).to(unit, equivalencies=None))
    return float(given.to(unit, equivalencies=None))


def numbers(
    name: str, values: Any, unit: str | None = "", h: float | None = None, given: Any = None
) -> Array:
    """`values` as floats in `unit`, with NaN for a masked value. Every user's array enters through this.

    A value without a unit is taken to be in `unit`. One with an astropy unit, its own or the `given` one of
    its column, is converted, with the Hubble parameter `h` if need be. If `unit` is None, any will do.
    """
    try:
        given = getattr(values, "unit", given)
        if is_list(values) and (given is not None or not all(isinstance(item, float) for item in values)):
            return np.array([numbers(name, item, unit, h, given) for item in values], dtype=float)
        if np.iscomplexobj(values):
            raise TypeError("it is complex")
        if given is None and not isinstance(getattr(values, "units", ""), str):
            raise TypeError("its unit is not one of astropy's: give the plain number")
        array = np.asarray(values, dtype=float)
        if np.any(mask := np.ma.getmask(values)):
            array = np.where(mask, np.nan, array)
        return array if given is None or unit is None else np.asarray(_factor(given, unit, h) * array)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError, AttributeError, RecursionError) as error:
        in_unit = f" in {unit}" if unit else ""
        raise InputError(f"{name} must be a real number or an array of numbers{in_unit}: {error}") from None


def finite(name: str, values: ArrayLike, unit: str | None = "", h: float | None = None) -> Array:
    """Return `values` as `numbers` does, after a check that all are finite."""
    array = numbers(name, values, unit, h)
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN, infinity or a masked value. Leave those out.")
    return array


def one_number(name: str, value: Any, unit: str = "", h: float | None = None) -> float:
    """Return `value` as one finite float in `unit`. Raises `InputError` for anything else."""
    if (array := finite(name, value, unit, h)).ndim:
        raise InputError(f"{name} must be a single number, not {value!r}.")
    return float(array)


def band_numbers(z: Array, telescope: np.ndarray | None = None) -> np.ndarray:
    """Return the index (bin,) of the frequency band of each bin, from the bins' redshifts `z`.

    Bins of the same z share a band. In a user's table each bin may have its own z, and then close ones do.
    Bins of different `telescope` (bin,) never do.
    """
    if telescope is not None:
        return band_numbers(z) + len(z) * np.unique(telescope, return_inverse=True)[1]
    values, place = np.unique(z, return_inverse=True)
    if 2 * len(values) <= len(z):
        return place
    return np.searchsorted(values[1:][np.diff(np.log(values)) > _BAND_GAP], z, side="right")


def fraction(part: Array | float, whole: Array) -> Array:
    """Return part/whole, and 0 where `whole` is 0, as the 21-cm power is after reionisation."""
    return np.divide(part, whole, out=np.zeros_like(whole), where=whole != 0)


def python_number(value: Any) -> Any:
    """The Python number in a NumPy scalar or in an array of no dimensions, as some samplers pass.

    Anything else comes back as it is, and so does a value with a unit or a mask, which must not be dropped.
    """
    is_bare = getattr(value, "unit", None) is None and not hasattr(value, "units")
    is_scalar = getattr(value, "shape", None) == () and hasattr(value, "item")
    return value.item() if is_scalar and is_bare and not getattr(value, "mask", False) else value
