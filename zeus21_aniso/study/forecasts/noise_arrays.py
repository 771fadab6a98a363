"""Errors that the user gives as arrays: three in a tuple, or named in a dictionary or a table."""

import math
from typing import Any

import numpy as np

from ...arrays import Array, has_little_h, is_list, numbers
from ...errors import InputError
from ...files.noise_table import MAX_BINS, UNITS, NoiseTable, column_name, used_columns

_WHAT_NOISE_IS = (
    "noise is the path of a file, a list of paths, the arrays (z, k, sigma), or a table or dictionary with "
    "those three names, which may also have mu"
)


def _named(noise: Any) -> dict[Any, Any]:
    """Return the arrays of `noise` by the user's names, or else as z, k and sigma."""
    names = noise.keys() if hasattr(noise, "keys") else getattr(getattr(noise, "dtype", None), "names", None)
    if names is not None:
        return {name: noise[name] for name in names}
    if isinstance(noise, np.ndarray) and noise.shape == (3, 3):
        raise InputError("noise is a 3 × 3 array, so a bin may be a row or a column. Give (z, k, sigma).")
    if isinstance(noise, np.ndarray) and noise.ndim == 2 and 3 in noise.shape:
        noise = list(noise if len(noise) == 3 else noise.T)
    if not isinstance(noise, list) or len(noise) != 3:
        raise InputError(f"{_WHAT_NOISE_IS}, not this {type(noise).__name__}.")
    return dict(zip(("z", "k", "sigma"), noise, strict=True))


def _length(values: Any) -> int | None:
    return None if isinstance(values, str) or not np.iterable(values) else sum(1 for _ in values)


def _count(values: Any, depth: int = 3) -> int:
    """Return how many numbers `values` holds, without a copy. The count stops once it is over the limit."""
    if not (is_list(values) and depth):
        return math.prod(
            getattr(values, "shape", [len(values[: MAX_BINS + 1]) if type(values) is range else 1])
        )
    total = 0
    for item in values:
        total += _count(item, depth - 1)
        if total > MAX_BINS:
            break
    return total


def _numbers(name: str, values: Any, given: Any = None) -> Array:
    """The column `name` as floats. A k in h/Mpc stays so, because the model's h is not yet known."""
    return numbers(f"noise: {name}", values, UNITS[name].replace("²", "2"), 1.0, given)


def _from_ragged(arrays: dict[str, Any]) -> Array:
    """The columns (name, bin), from lists for each redshift whose lengths differ."""
    lists = {}
    for name, values in arrays.items():
        unit = getattr(values, "unit", None)
        lists[name] = [_numbers(name, item, unit) for item in values] if _length(values) else []
    rows = list(zip(*lists.values(), strict=False))  # each starts with z, and ends with sigma
    if len(set(map(len, lists.values()))) > 1 or any(
        z.shape not in ((), sigma.shape) or any(item.shape != sigma.shape for item in others)
        for z, *others, sigma in rows
    ):
        lengths = (f"{name} {[row.size for row in lists[name]]}" for name in list(lists)[1:])
        raise InputError(
            f"noise: for {len(lists['z'])} redshifts, the lists have the lengths {' and '.join(lengths)}. "
            "Give each z a list of k, and a sigma for each k."
        )
    return np.hstack([np.reshape(np.broadcast_arrays(*row), (len(row), -1)) for row in rows])


def _from_grid(arrays: dict[str, Any]) -> Array:
    """The columns (name, bin), from arrays that broadcast to sigma, or that are its axes in their order."""
    *axes, sigma = (_numbers(name, values) for name, values in arrays.items())
    shapes = [axis.shape for axis in (*axes, sigma)]
    lengths = [axis.shape for axis in axes if axis.ndim]
    if lengths == [(size,) for size in sigma.shape]:
        if len(axes) == 3 and axes[1].ndim and axes[1].shape == axes[2].shape != (1,):
            one, other = list(arrays)[1:3]
            raise InputError(
                f"noise: {one} and {other} are equally long, so either may run along the rows of sigma. "
                f"Give that one as a column, as in {one}[:, None]."
            )
        mesh = iter(np.ix_(*(axis for axis in axes if axis.ndim)))
        axes = [next(mesh) if axis.ndim else axis for axis in axes]
    elif axes[0].ndim == 1 and sigma.ndim > 1:
        axes[0] = axes[0].reshape(-1, *[1] * (sigma.ndim - 1))
    try:
        return np.array([np.broadcast_to(axis, sigma.shape).ravel() for axis in (*axes, sigma)])
    except ValueError:
        *first, _ = arrays
        raise InputError(
            f"noise: {', '.join(first)} and sigma have the shapes {', '.join(map(str, shapes[:-1]))} and "
            f"{shapes[-1]}. Give each a value for every bin, or give sigma an axis for each of the others, "
            "in that order."
        ) from None


def table_of_arrays(noise: Any) -> tuple[NoiseTable, bool]:
    """Return the bins of `noise`, and whether their wavenumbers are in h/Mpc."""
    given = _named(noise)
    by_name = {column_name(name): values for name, values in given.items()}
    arrays = {name: by_name[name] for name in used_columns("noise", list(given))}
    if max(map(_count, arrays.values())) > MAX_BINS:
        raise InputError(f"noise has too many bins; the limit is {MAX_BINS:,}. Use fewer.")
    wavenumbers = [values for name, values in arrays.items() if UNITS[name] == "1/Mpc"]
    lists = (k if is_list(k) and getattr(k, "unit", None) is None else [k] for k in wavenumbers)
    per_h = {has_little_h(item) for items in lists for item in items}
    if len(per_h) > 1:
        raise InputError("noise: some k are in h/Mpc, and others are not. Give them all in one unit.")
    rows = [item for item in list(arrays.values())[1:] if is_list(item)]
    is_ragged = any(len(set(map(_length, item))) > 1 for item in rows)
    columns = _from_ragged(arrays) if is_ragged else _from_grid(arrays)
    places = [f"noise, bin {index}" for index in range(columns.shape[1])]
    unused = (name for name in given if column_name(name) not in arrays)
    others = {str(name): list(given[name]) for name in unused if _length(given[name]) == len(places)}
    return NoiseTable("noise", places, dict(zip(arrays, columns, strict=True)), others), any(per_h)
