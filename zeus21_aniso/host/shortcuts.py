"""Savings outside the three sums, which matter once those are fast.

Zeus21 sets up a new FFTLog transform for every redshift, and zeus21_hack fits two splines of the
cosmology on every call. Both are avoided for the one object under construction: nothing global changes.
"""

from collections.abc import Callable
from copy import copy
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ..arrays import Array
from ..engine.cache import Cache, digest
from .call import View
from .fingerprint import is_known, writes_globals

_splines: Cache[RegularGridInterpolator] = Cache(8)


def _shared_spline(points: Any, values: Any, **options: Any) -> RegularGridInterpolator:
    key = digest(*points, values), repr(options)
    return copy(
        _splines.get(
            key, lambda: RegularGridInterpolator([np.array(p) for p in points], np.array(values), **options)
        )
    )


def _all_redshifts(
    transform: Callable[[Array, Array], tuple[Array, Array]], r: Array, xi: Array, z: Array
) -> Array:
    return transform(r, xi[: len(z)])[1]


def _can_batch(owner: Any) -> bool:
    return is_known(*(getattr(owner, name, None) for name in ("get_list_PS", "get_Pk_from_xi")))


def methods(spectra: Any) -> dict[str, Callable[..., Any]]:
    """Faster stand-ins for methods of `spectra`, on the branch where the transforms are methods."""
    if not _can_batch(type(spectra)):
        return {}
    return {
        "get_list_PS": lambda xi, z: _all_redshifts(spectra.get_Pk_from_xi, spectra._rs_input_mcfit, xi, z)
    }


def constructor(init: Callable[..., None]) -> Callable[..., None]:
    """`init`, run with faster stand-ins for the module-level names that it looks up."""
    if not isinstance(init, FunctionType) or writes_globals(init.__code__):
        return init
    names: dict[str, Any] = {}
    if init.__globals__.get("RegularGridInterpolator") is RegularGridInterpolator:
        names["RegularGridInterpolator"] = _shared_spline
    utilities: Any = init.__globals__.get("z21_utilities")
    if _can_batch(utilities):
        batched = partial(_all_redshifts, utilities.get_Pk_from_xi)
        names["z21_utilities"] = View(
            utilities, get_list_PS=lambda cosmo, xi, z: batched(cosmo.rlist_CF, xi, z)
        )
    if not names:
        return init
    clone = FunctionType(
        init.__code__, init.__globals__ | names, init.__name__, init.__defaults__, init.__closure__
    )
    clone.__kwdefaults__ = init.__kwdefaults__
    return clone
