"""Errors that the user gives bin by bin: in tables, in 21cmSense's HDF5 files, or as arrays."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...engine.interpolation import within
from ...errors import InputError
from ...files.noise_table import UNITS, read_noise_table
from ...models.spectra import Spectra, Stored
from .noise import Bins, span
from .sense_output import is_hdf5, read_sensitivity

_SMALLEST = 1e-30
_WHAT_NOISE_IS = (
    "noise is the path of a file, a list of paths, the arrays (z, k, sigma), or a table or dictionary with "
    "those three names"
)


def _three_arrays(noise: Any) -> list[Any]:
    names = noise.keys() if hasattr(noise, "keys") else getattr(getattr(noise, "dtype", None), "names", None)
    if names is not None:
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


def _numbers(name: str, values: Any, wanted: str) -> Array:
    """`values` in the unit `wanted`, if they have one of astropy's. A masked value is NaN."""
    try:
        if isinstance(values, (list, tuple)):  # each item may have a unit
            return np.array([_numbers(name, item, wanted) for item in values])
        unit = getattr(values, "unit", None)
        factor = 1.0 if unit is None else unit.to(wanted)
        return factor * np.where(np.ma.getmask(values), np.nan, np.array(values, dtype=float))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(
            f"noise: {name} must be an array of numbers in {wanted or 'no unit'} ({error})."
        ) from None


def _from_arrays(noise: Any) -> tuple[Array, bool]:
    """The columns (z k sigma, bin), and whether k is in h/Mpc."""
    z, k, sigma = _three_arrays(noise)
    k_unit: Any = "1/Mpc"
    first = k
    while isinstance(first, (list, tuple)) and first:
        first = first[0]
    if per_h := "littleh" in str(getattr(first, "unit", "")):
        from astropy import units
        from astropy.cosmology.units import littleh

        k_unit = littleh / units.Mpc
    z, k, sigma = _numbers("z", z, ""), _numbers("k", k, k_unit), _numbers("sigma", sigma, "mK2")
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
    if isinstance(model, Stored):
        h = model.snapshot.resolved.get("h_fid")
    else:
        h = getattr(model.inputs.cosmo, "h_fid", None)
    if h is None:
        raise InputError("noise: k is in h/Mpc, and this model has no h_fid. Multiply k by h, to get 1/Mpc.")
    return float(h)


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
            rows = [row for path in paths for row in self._read(path).items()]
            self.columns, self.per_h = np.array([values for _, values in rows], dtype=float).T, False
            self._check([where for where, _ in rows])
        else:
            self.name = "The given noise"
            self.columns, self.per_h = _from_arrays(noise)
            self._check([f"noise, bin {index}" for index in range(self.columns.shape[1])])

    def _read(self, path: Path) -> dict[str, list[float]]:
        return read_sensitivity(path, self.notes) if is_hdf5(path) else read_noise_table(path)

    def _check(self, places: list[str]) -> None:
        """Leave out the bins of infinite error, and refuse a value that cannot be meant."""
        useful = self.columns[2] != np.inf
        if not useful.any():
            raise InputError(f"{self.name} has no bin with a finite error, so there is nothing to forecast.")
        if not useful.all():
            self.notes.append(
                f"{np.sum(~useful)} of the {len(useful)} bins have an infinite error, and are left out."
            )
        seen: dict[str, int] = {}
        for index in np.flatnonzero(useful):
            row = self.columns[:, index].tolist()
            for name, value in zip(UNITS, row, strict=True):
                if not _SMALLEST <= value < np.inf:
                    raise InputError(
                        f"{places[index]}: {name} must be a positive number of at least {_SMALLEST:g}, not "
                        f"{value!r}. Correct or remove the bin."
                    )
            rounded = f"z = {row[0]:.6g}, k = {row[1]:.6g}"  # as far as single precision keeps them
            if (first := seen.setdefault(rounded, index)) != index:
                raise InputError(
                    f"{places[index]}: the bin {rounded} is repeated from {places[first]}. Keep one."
                )
        self.columns = self.columns[:, useful]

    def bins(self, model: Spectra) -> Bins:
        (z, k, sigma), notes = self.columns, list(self.notes)
        if self.per_h:
            k = k * _little_h(model)
            notes.append(f"k was converted from h/Mpc with the model's h, {_little_h(model):g}.")
        inside = within(model.z, z) & within(model.k, k)
        if not inside.any():
            raise InputError(
                f"{self.name} has no bin inside the model. Its bins cover {span(z, k)}, and the model "
                f"{span(model.z, model.k)}. Lower the model's zmin, or check the units of k."
            )
        if not inside.all():
            notes.append(
                f"{np.sum(~inside)} bins lie outside the model ({span(model.z, model.k)}), and are left out."
            )
        about = {"name": self.name, "settings": self.settings, "notes": notes}
        return Bins(z[inside], k[inside], sigma[inside], about)
