"""Refusing, before CLASS starts, a model whose values contradict each other or that cannot fit in memory."""

import math
import re
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..host.adapter import Grid, Host
from .memory import check_fits
from .parameters import MASSES, SMALLEST_MASS, common_name

# In each row, the first parameter must be below the second. With True, the two may also be equal.
_ORDERED = (
    ("Rs_min", "Rs_max", False),
    ("MIN_R_NONLINEAR", "MAX_R_NONLINEAR", True),
    ("_Mhmin", "_Mhmax", False),
    ("E0_xray", "Emax_xray_norm", False),
    ("zmin_CLASS", "zmax_CLASS", False),
)
_PROGRAM = 0.6e9  # bytes for Python, the libraries and CLASS


def memory_needed(grid: Grid, fast: bool) -> float:
    """Estimate a run's peak memory in bytes. Each factor is the measured number of arrays of that size."""
    kept = 4 * grid.radii**3
    astrophysics = 100 * grid.redshifts * grid.radii * grid.masses
    sums = 15 * grid.near**2 * grid.radii if fast else 17 * (grid.redshifts * grid.near) ** 2
    return _PROGRAM + 8 * (kept + max(astrophysics, sums))


def check_model(host: Host, parameters: Mapping[str, Any], where: str, fast: bool = True) -> None:
    """Raise an `InputError` that starts with `where` if these `parameters` cannot run in this Zeus21."""
    given = {common_name(name): value for name, value in parameters.items()}
    model = {common_name(name): value for name, value in host.defaults.items()} | given
    for name, value in given.items():
        if re.fullmatch(MASSES, name) and isinstance(value, (int, float)) and 0 < value < SMALLEST_MASS:
            raise InputError(
                f"{where}: {name} must be {SMALLEST_MASS:g} solar masses or more, not {value:g}. "
                "Give the value, not its logarithm."
            )
    pairs = list(_ORDERED)
    if "zmin_CLASS" in given:  # otherwise zmin_CLASS is lowered to zmin as needed
        pairs.append(("zmin_CLASS", "zmin", True))
    for low, high, may_equal in (pair for pair in pairs if pair[0] in model and pair[1] in model):
        if model[low] > model[high] or (model[low] == model[high] and not may_equal):
            raise InputError(
                f"{where}: {low} ({model[low]:g}) must be {'at most' if may_equal else 'below'} "
                f"{high} ({model[high]:g}). Change one of them."
            )
    if math.isfinite(host.zmax) and model.get("zmax_CLASS", math.inf) < host.zmax:
        raise InputError(
            f"{where}: zmax_CLASS must be {host.zmax:g} or more, where Zeus21's integrals start."
        )
    if (grid := host.grid(model)) is not None:
        _check_grid(grid, model, where, fast)


def _check_grid(grid: Grid, model: Mapping[str, Any], where: str, fast: bool) -> None:
    fitting = {"MIN_R_NONLINEAR": grid.clamped >= 0, "MAX_R_NONLINEAR": 0 < grid.near <= grid.radii}
    for name, fits in fitting.items():
        if not fits:
            raise InputError(
                f"{where}: {name} must lie within Zeus21's radii, from {grid.span[0]:g} to "
                f"{grid.span[1]:g} Mpc, not at {model[name]:g}."
            )
    knobs = ("precisionboost", "MAX_R_NONLINEAR", "dlogzint_target", "zmin")
    run = ", ".join(f"{name} = {model[name]:g}" for name in knobs if name in model)
    fix = f"Lower precisionboost or MAX_R_NONLINEAR{'' if fast else ', or use the series engine'}."
    check_fits(memory_needed(grid, fast), f"{where}: a run with {run}", fix)
