"""Stand-ins for what Zeus21's constructor does outside its three sums: transforms and splines.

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
from ..engine.transforms import to_correlation, to_power
from .classes import Namespace
from .code import globals_written, unhooked

TRANSFORMS = ("get_list_PS", "get_Pk_from_xi")

_splines: Cache[RegularGridInterpolator] = Cache(8)


def shared_spline(points: Any, values: Any, **options: Any) -> RegularGridInterpolator:
    """SciPy's own spline, fitted once for these very numbers."""

    def fit() -> RegularGridInterpolator:
        return RegularGridInterpolator([np.array(axis) for axis in points], np.array(values), **options)

    return copy(_splines.get((digest(*points, values), repr(options)), fit))


class ListTransform:
    """Stands in for get_list_PS, which takes a ξ (z, r) to P (z, k), during one run.

    Zeus21 sets up an FFTLog for every redshift; with `batch`, one matrix product does them all. The first
    table that is not all zero is checked against Zeus21's own result, which is used if they differ.
    """

    def __init__(self) -> None:
        self._agrees: bool | None = None
        self._pending: list[tuple[Array, Array, Array]] = []  # a ξ, a copy of it, and the P that it lacks

    def with_power(self, xi: Array, r: Array, k: Array, power: Array) -> Array:
        """`xi` plus the correlation of `power`, which this transform will give back exactly.

        Zeus21's grid of r is too short to hold every spectrum, so what it loses is added in k space.
        """
        part = to_correlation(k, power)
        total = xi + part
        self._pending.append((total, total.copy(), power - to_power(r, part)))
        return total

    @property
    def is_complete(self) -> bool:
        """Whether each result of `with_power` has come back unchanged, to an unchanged transform."""
        return not self._pending

    def __call__(
        self, theirs: Callable[[Array, Array], Array], r: Array, xi: Array, z: Array, batch: bool
    ) -> Array:
        if batch and self._agrees is not False:
            result = to_power(r, np.asarray(xi)[: len(z)])
            if self._agrees is None and np.any(result):
                row = int(np.nan_to_num(np.abs(result)).max(axis=1).argmax())
                self._agrees = _same(result[row], theirs(xi[row : row + 1], z[row : row + 1])[0])
        if not batch or self._agrees is False:
            result = theirs(xi, z)
        for place, (table, before, lacking) in enumerate(self._pending):
            if table is xi and np.array_equal(xi, before, equal_nan=True) and _same(to_power(r, xi), result):
                del self._pending[place]
                return result + lacking
        return result


def _same(ours: Array, theirs: Array) -> bool:
    ours, theirs = np.nan_to_num(ours), np.nan_to_num(theirs)
    return ours.shape == theirs.shape and bool(np.abs(ours - theirs).max() <= 1e-10 * np.abs(theirs).max())


def _clone(
    function: FunctionType, namespace: Namespace, closure: tuple[CellType, ...] | None
) -> FunctionType:
    clone = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__, closure)
    clone.__kwdefaults__, clone.__dict__ = function.__kwdefaults__, function.__dict__
    return clone


def with_globals(function: Any, namespace: Namespace, names: Namespace) -> Any:
    """A copy of `function` that sees `names` in place of those in `namespace`, where that is safe.

    Of a decorator's wrapper, it is a copy that wraps such a copy.
    """
    if not names or not isinstance(function, FunctionType):
        return function
    if (inner := vars(function).get("__wrapped__")) is not None:
        cells = list(function.__closure__ or ())
        for place, cell in enumerate(cells):
            with suppress(ValueError):  # not yet filled
                if cell.cell_contents is inner:
                    cells[place] = CellType(with_globals(unhooked(inner), namespace, names))
        return _clone(function, function.__globals__, tuple(cells))
    if function.__globals__ is not namespace or globals_written(function.__code__):
        return function
    return _clone(function, namespace | names, function.__closure__)
