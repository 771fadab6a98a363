"""Which halo mass function made which global signal. Nothing here imports NumPy.

The Lyman-Werner response and the rate need that mass function. But Power_Spectra is not given it, and
get_T21_coefficients does not keep it. So we note it wherever we see get_T21_coefficients being called.
"""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

_noted: WeakKeyDictionary[Any, list[Any]] = WeakKeyDictionary()


def is_halos(value: Any) -> bool:
    """Whether `value` is a finished HMF_interpolator, or anything that Zeus21 can use as one."""
    return hasattr(value, "logHMFint")


def note_halos(t21: Any, arguments: Iterable[Any]) -> None:
    """Keep the mass function among the `arguments` of get_T21_coefficients, for as long as `t21` lives."""
    with suppress(TypeError):  # a fork's `t21` may not be hashable
        _noted[t21] = list(filter(is_halos, arguments))


def noted_halos(t21: Any) -> list[Any]:
    """Return the mass function that was noted for `t21`, and any that the user has stored on it."""
    stored = list(filter(is_halos, getattr(t21, "__dict__", {}).values()))
    with suppress(TypeError):
        return _noted.get(t21, []) + stored
    return stored
