"""Errors that the user gives bin by bin: in tables, in 21cmSense's HDF5 files, or as arrays."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array, has_little_h, is_list, numbers
from ...engine.interpolation import LARGER_K, within
from ...errors import InputError, notify
from ...files.noise_table import UNITS, NoiseTable, read_noise_table
from ...files.repeats import Tags, tags_of, telling_apart
from ...models.spectra import Spectra
from .noise import Bins, span
from .sense_output import is_hdf5, read_sensitivity

_SMALLEST = 1e-30
_WHAT_NOISE_IS = (
    "noise is the path of a file, a list of paths, the arrays (z, k, sigma), or a table or dictionary with "
    "those three names"
)


def _names(noise: Any) -> Any:
    return noise.keys() if hasattr(noise, "keys") else getattr(getattr(noise, "dtype", None), "names", None)


def _three_arrays(noise: Any) -> list[Any]:
    if (names := _names(noise)) is not None:
        given = {str(name).lower(): name for name in names}
        if not given.keys() >= UNITS.keys():
            raise InputError(f"{_WHAT_NOISE_IS}, but this has {', '.join(map(str, names)) or 'none'}.")
        return [noise[given[name]] for name in UNITS]
    if isinstance(noise, np.ndarray) and noise.shape == (3, 3):
        raise InputError("noise is a 3 × 3 array, so a bin may be a row or a column. Give (z, k, sigma).")
    if isinstance(noise, np.ndarray) and noise.ndim == 2 and 3 in noise.shape:
        return list(noise if len(noise) == 3 else noise.T)
    if not isinstance(noise, list) or len(noise) != 3:
        raise InputError(f"{_WHAT_NOISE_IS}, not this {type(noise).__name__}.")
    return noise


def _length(values: Any) -> int | None:
    return None if isinstance(values, str) or not np.iterable(values) else sum(1 for _ in values)


def _numbers(name: str, values: Any, unit: str, given: Any = None) -> Array:
    """`values` as floats in `unit`. A k in h/Mpc stays so, because the model's h is not yet known."""
    return numbers(f"noise: {name}", values, unit, 1.0, given)


def _from_ragged(z: Any, k: Any, sigma: Any) -> Array:
    """The columns (z k sigma, bin), from lists of k and sigma whose lengths differ between redshifts."""
    zs, ks, sigmas = (
        [_numbers(name, item, wanted, getattr(values, "unit", None)) for item in values]
        if _length(values)
        else []
        for name, values, wanted in (("z", z, ""), ("k", k, "1/Mpc"), ("sigma", sigma, "mK2"))
    )
    rows = list(zip(zs, ks, sigmas, strict=False))
    if not len(zs) == len(ks) == len(sigmas) or any(
        its_k.shape != its_sigma.shape or its_z.shape not in ((), its_k.shape)
        for its_z, its_k, its_sigma in rows
    ):
        raise InputError(
            f"noise: for {len(zs)} redshifts, the lists of k have the lengths {[row.size for row in ks]} and "
            f"those of sigma {[row.size for row in sigmas]}. Give each z a list of k, and a sigma for each k."
        )
    return np.hstack([np.reshape(np.broadcast_arrays(*row), (3, -1)) for row in rows])


def _from_arrays(noise: Any) -> tuple[Array, bool]:
    """The columns (z k sigma, bin), and whether k is in h/Mpc."""
    z, k, sigma = _three_arrays(noise)
    per_h = has_little_h(k)
    if is_list(k) and len({has_little_h(item) for item in k}) > 1:
        raise InputError("noise: some k are in h/Mpc, and others are not. Give them all in one unit.")
    if any(is_list(values) and len(set(map(_length, values))) > 1 for values in (k, sigma)):
        return _from_ragged(z, k, sigma), per_h
    z, k, sigma = _numbers("z", z, ""), _numbers("k", k, "1/Mpc"), _numbers("sigma", sigma, "mK2")
    rows = z[:, None] if z.ndim == 1 and sigma.ndim == 2 else z
    try:
        columns = [np.broadcast_to(axis, sigma.shape).ravel() for axis in (rows, k, sigma)]
    except ValueError:
        raise InputError(
            f"noise: z, k and sigma have the shapes {z.shape}, {k.shape} and {sigma.shape}. Give each a "
            "value for every bin, or give sigma a row for each z and a column for each k."
        ) from None
    return np.array(columns), per_h


def _little_h(model: Spectra) -> float:
    if model.h is None:
        raise InputError("noise: k is in h/Mpc, and this model has no h_fid. Multiply k by h, to get 1/Mpc.")
    return float(model.h)


def _advice(model: Spectra, z: Array, k: Array) -> str:
    """What would bring the bins at `z` and `k` inside the model."""
    other_z, other_k = z[~within(model.z, z)], k[~within(model.k, k)]
    remedies = (
        (other_z < model.z.min(), "Lower the model's zmin."),
        (other_z > model.z.max(), "Check the redshifts: Zeus21 computes none above 35."),
        (other_k, "Check that k is in 1/Mpc."),
        (other_k > model.k.max(), LARGER_K),
    )
    return " ".join(remedy for bins, remedy in remedies if bins.any())


class Tabulated:
    """The user's z, k and sigma, which is the whole error of each bin."""

    def __init__(self, noise: Any) -> None:
        if isinstance(noise, (str, os.PathLike)):
            noise = [noise]
        elif isinstance(noise, Iterable) and not hasattr(noise, "keys") and not hasattr(noise, "dtype"):
            noise = list(noise)
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {}
        if isinstance(noise, list) and noise and all(isinstance(item, (str, os.PathLike)) for item in noise):
            paths = [Path(item) for item in noise]
            self.name = paths[0].name if len(paths) == 1 else f"{paths[0].name} and {len(paths) - 1} more"
            self.settings["table"] = ", ".join(map(str, paths))
            tables = [self._read(path) for path in paths]
            rows = [row for table in tables for row in table.rows.items()]
            self.columns, self.per_h = np.array([values for _, values in rows], dtype=float).T, False
            tags = [tag for table in tables for tag in tags_of(table.others, len(table.rows))]
            used = self._check([where for where, _ in rows], tags)
            for table in tables:
                if unused := [name for name in table.others if name.lower() not in used]:
                    notify(f"{table.where}: only z, k and sigma are used, and not {', '.join(unused)}.")
        else:
            self.name = "The given noise"
            self.columns, self.per_h = _from_arrays(noise)
            size, names = self.columns.shape[1], _names(noise)
            others = {
                str(name): list(noise[name])
                for name in (() if names is None else names)
                if str(name).lower() not in UNITS and _length(noise[name]) == size
            }
            self._check([f"noise, bin {index}" for index in range(size)], tags_of(others, size))

    def _read(self, path: Path) -> NoiseTable:
        if is_hdf5(path):
            return NoiseTable(str(path), read_sensitivity(path, self.notes), {})
        return read_noise_table(path)

    def _check(self, places: list[str], tags: list[Tags]) -> set[str]:
        """Leave out bins with no usable error, refuse values that are not positive, and combine repeats.

        Returns the names of the columns that told repeated bins apart.
        """
        infinite, empty = self.columns[2] == np.inf, np.isnan(self.columns[2])
        padding = np.isnan(self.columns[1]) & (self.columns[2] == 0)  # as in HERA's published tables
        kept = ~(infinite | empty | padding)
        if not kept.any():
            raise InputError(
                f"{self.name} has no bin with a finite error above 0, so there is nothing to forecast."
            )
        for useless, why in (
            (infinite, "have an infinite error"),
            (empty, "are empty or NaN"),
            (padding, "are padding, with no k and an error of 0"),
        ):
            if useless.any():
                self.notes.append(f"{useless.sum()} of the {len(useless)} bins {why}, and are left out.")
        bins: dict[str, list[int]] = {}
        for index in np.flatnonzero(kept).tolist():
            row = self.columns[:, index].tolist()
            for name, value in zip(UNITS, row, strict=True):
                if not _SMALLEST <= value < np.inf:
                    raise InputError(
                        f"{places[index]}: {name} must be a positive number of at least {_SMALLEST:g}, not "
                        f"{value!r}. Correct or remove the bin."
                    )
            rounded = f"z = {row[0]:.6g}, k = {row[1]:.6g}"  # single precision keeps only six digits
            bins.setdefault(rounded, []).append(index)
        repeated, used = {name: rows for name, rows in bins.items() if len(rows) > 1}, set()
        for name, rows in repeated.items():
            used |= telling_apart(name, [(places[index], tags[index]) for index in rows])
            self.columns[2, rows[0]] = 1 / math.hypot(*1 / self.columns[2, rows])
        if repeated:
            self.notes.append(
                f"{len(repeated)} bins are given for more than one {' or '.join(sorted(used))}. Their "
                "rows are taken as independent measurements, and combined by inverse variance."
            )
        self.columns = self.columns[:, [rows[0] for rows in bins.values()]]
        return used

    def bins(self, model: Spectra) -> Bins:
        (z, k, sigma), notes = self.columns, list(self.notes)
        if self.per_h:
            k = k * _little_h(model)
            notes.append(f"k was converted from h/Mpc with the model's h, {_little_h(model):g}.")
        inside = within(model.z, z) & within(model.k, k)
        advice = _advice(model, z, k)
        if not inside.any():
            raise InputError(
                f"{self.name} has no bin inside the model. Its bins cover {span(z, k)}, and the model "
                f"{span(model.z, model.k)}. {advice}"
            )
        if not inside.all():
            notes.append(
                f"{np.sum(~inside)} bins lie outside the model ({span(model.z, model.k)}), and are left out. "
                f"{advice}"
            )
        about = {"name": self.name, "settings": self.settings, "notes": notes}
        z, k, sigma = z[inside], k[inside], sigma[inside]
        return Bins(z, k, sigma, about, np.arange(len(k)), k, np.ones_like(k))
