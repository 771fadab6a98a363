"""Speed-ups for what Zeus21's constructor does outside its three sums: transforms and splines.

They act on the one object under construction: nothing global changes.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import copy
from types import CellType, FunctionType
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ..arrays import Array
from ..engine.cache import Cache, digest
from ..engine.transforms import to_power
from .agreement import agree, largest
from .loaded.bytecode import globals_written, unhooked
from .names import Namespace

TRANSFORMS = ("get_list_PS", "get_Pk_from_xi")
OwnTransform = Callable[[Array, Array], Array]  # Zeus21's get_list_PS, from ξ (z, r) and z to P (z, k)
# What stands in for get_list_PS. It takes Zeus21's own function, r, ξ (z, r), z, and whether it may batch.
ListTransform = Callable[[OwnTransform, Array, Array, Array, bool], Array]

_splines: Cache[RegularGridInterpolator] = Cache(8)


def shared_spline(points: Any, values: Any, **options: Any) -> RegularGridInterpolator:
    """Return SciPy's RegularGridInterpolator, which is fitted only once for the same points and values."""

    def fit() -> RegularGridInterpolator:
        return RegularGridInterpolator([np.array(axis) for axis in points], np.array(values), **options)

    return copy(_splines.get((digest(*points, values), repr(options)), fit))


class BatchedTransform:
    """Does for all redshifts at once what get_list_PS does for each: take ξ (z, r) to P (z, k).

    The first table that is not all zero is checked against Zeus21's own result. If they differ, Zeus21's
    function is used for the rest of the run.
    """

    def __init__(self) -> None:
        self._agrees: bool | None = None

    def __call__(self, theirs: OwnTransform, r: Array, xi: Array, z: Array, batch: bool) -> Array:
        if batch and self._agrees is not False:
            result = to_power(r, np.asarray(xi)[: len(z)])
            if self._agrees is None and np.any(result):
                row = int(np.nan_to_num(np.abs(result)).max(axis=1).argmax())
                expected = theirs(xi[row : row + 1], z[row : row + 1])[0]
                self._agrees = agree(result[row], expected, absolute=1e-10 * largest(expected))
            if self._agrees is not False:
                return result
        return theirs(xi, z)


def _clone(
    function: FunctionType, namespace: Namespace, closure: tuple[CellType, ...] | None
) -> FunctionType:
    clone = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, closure)
    clone.__kwdefaults__ = function.__kwdefaults__
    clone.__dict__ = function.__dict__
    return clone


def with_globals(function: Any, namespace: Namespace, names: Namespace) -> Any:
    """Return a copy of `function` that sees `names` in place of those globals of `namespace`.

    If `function` is a decorator's wrapper, the wrapper is copied, and so is the function inside it. A
    function that writes a global, or has other globals than `namespace`, is returned unchanged.
    """
    if not names or not isinstance(function, FunctionType):
        return function
    if (inner := vars(function).get("__wrapped__")) is not None:
        cells = list(function.__closure__ or ())
        for place, cell in enumerate(cells):
            with suppress(ValueError):  # the closure's cell is still empty
                if cell.cell_contents is inner:
                    cells[place] = CellType(with_globals(unhooked(inner), namespace, names))
        return _clone(function, function.__globals__, tuple(cells))
    if function.__globals__ is not namespace or globals_written(function.__code__):
        return function
    return _clone(function, namespace | names, function.__closure__)
