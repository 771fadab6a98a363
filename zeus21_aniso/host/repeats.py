"""Remembering the parts of Zeus21's astrophysics that depend on the cosmology and the grids alone.

Those are the X-ray cross sections on their cube of energies, and the interpolators of the halo mass function,
which get the same points at every step of a chain. A kept result is found by the bits of all that it depends
on, and is handed out as a copy. Only the objects of our own runs are touched.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ..arrays import Array
from ..engine.cache import digest, kept_tables

CROSS_SECTIONS = ("sigma_HI", "sigma_HeI")


class _Remembering(RegularGridInterpolator):
    """SciPy's interpolator, which gives the same points their kept result."""

    def __call__(self, xi: Any, *args: Any, **options: Any) -> Array:
        def compute() -> Array:
            return RegularGridInterpolator.__call__(self, xi, *args, **options)

        if args or options:
            return compute()
        points = xi if isinstance(xi, tuple) else [xi]
        settings = type(points), self.method, self.bounds_error, repr(self.fill_value)
        return kept_tables.get((digest(self.values, *self.grid, *points), settings), compute).copy("K")


def remember_interpolators(halos: Any) -> None:
    """Make those interpolators of the mass function `halos` remember that are SciPy's own."""
    for value in vars(halos).values():
        if type(value) is RegularGridInterpolator:
            value.__class__ = _Remembering


class _CrossSection(NamedTuple):
    energy: Array  # eV
    sigma: Array  # cm²

    @property
    def nbytes(self) -> int:
        return self.energy.nbytes + self.sigma.nbytes


def remembered(function: Any) -> Callable[..., Any]:
    """Return a tested one of Zeus21's `CROSS_SECTIONS`, which keeps its last result for each shape.

    The cube of energies is large, so it is compared and not hashed. It changes with E0_xray.
    """

    def cross_section(*args: Any, **options: Any) -> Any:
        if options or type(args[-1]) is not np.ndarray or args[-1].dtype != float or not args[-1].ndim:
            return function(*args, **options)
        energy = args[-1]
        norm = function.__globals__["constants"].sigma0norm  # the one constant that it reads
        kept = kept_tables.get(
            (function, digest(norm), energy.shape, energy.strides),
            lambda: _CrossSection(energy.copy("K"), function(*args)),
            lambda kept: np.array_equal(kept.energy.view(np.int64), energy.view(np.int64)),
        )
        return kept.sigma.copy("K")

    return cross_section


def with_methods(cls: Any, methods: dict[str, Any]) -> type:
    """Return a subclass of `cls` with these `methods`. An instance is of `cls` itself once it is made."""
    init = methods.get("__init__", cls.__init__)

    @wraps(init)
    def construct(self: Any, *args: Any, **options: Any) -> None:
        init(self, *args, **options)
        object.__setattr__(self, "__class__", cls)

    return type(cls.__name__, (cls,), methods | {"__init__": construct})
