"""Savings outside the three sums, which matter once those are fast.

They act on the one object under construction: nothing global changes.
"""

from collections.abc import Callable
from copy import copy
from types import FunctionType
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ..arrays import Array
from ..engine.cache import Cache, digest
from ..engine.transforms import to_power
from .code import globals_written
from .identity import Namespace

TRANSFORMS = ("get_list_PS", "get_Pk_from_xi")

_splines: Cache[RegularGridInterpolator] = Cache(8)


def shared_spline(points: Any, values: Any, **options: Any) -> RegularGridInterpolator:
    """SciPy's own spline, fitted once for these very numbers."""

    def fit() -> RegularGridInterpolator:
        return RegularGridInterpolator([np.array(axis) for axis in points], np.array(values), **options)

    return copy(_splines.get((digest(*points, values), repr(options)), fit))


class AllRedshifts:
    """Zeus21's get_list_PS, which sets up an FFTLog for every redshift, as one matrix product.

    The first table of a run that is not all zero is checked against Zeus21's, which is used if they differ.
    """

    def __init__(self) -> None:
        self.agrees: bool | None = None

    def __call__(self, theirs: Callable[[Array, Array], Array], r: Array, xi: Array, z: Array) -> Array:
        ours = to_power(r, np.asarray(xi)[: len(z)])
        if self.agrees is None and np.any(ours):
            row = int(np.nan_to_num(np.abs(ours)).max(axis=1).argmax())
            rows = np.s_[row : row + 1]
            expected = theirs(xi[rows], z[rows])
            self.agrees = bool(np.abs(ours[rows] - expected).max() <= 1e-10 * np.abs(expected).max())
        return theirs(xi, z) if self.agrees is False else ours


def with_globals(function: Any, namespace: Namespace, names: Namespace) -> Any:
    """A copy of `function` that sees `names` in place of those in `namespace`, where that is safe."""
    if not names or not isinstance(function, FunctionType) or function.__globals__ is not namespace:
        return function
    if globals_written(function.__code__):
        return function
    clone = FunctionType(
        function.__code__, namespace | names, function.__name__, function.__defaults__, function.__closure__
    )
    clone.__kwdefaults__ = function.__kwdefaults__
    return clone
