"""Errors that the user gives bin by bin: in tables, in 21cmSense's HDF5 files, or as arrays."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...engine.interpolation import HIGHER_Z, LARGER_K, within
from ...errors import InputError, notify
from ...files.noise_table import NoiseTable, polar, read_noise_table
from ...files.repeats import Tags, tags_of, telling_apart
from ...files.text import first_bytes
from ...models.sources import Source
from .noise import Bins, span
from .noise_arrays import table_of_arrays
from .saved import is_saved
from .sense_output import read_sensitivity

_SMALLEST = 1e-30
_LIKE_AN_ANGLE = re.compile("k|mu|cos", re.IGNORECASE)  # other arrays that are not used get no notice
_NO_MODES = (
    "These are the bins of a saved forecast. As noise, each would be one point at its centre, and not the "
    "mean over a telescope's modes, which can be many sigma away. Use zeus21_aniso.load_forecast(folder). If "
    "they really are points, leave out the columns stock and difference."
)


def _advice(model: Source, z: Array, k: Array) -> str:
    """What would bring the bins at `z` and `k` inside the model."""
    other_z = z[~within(model.z, z)]
    other_k = k[~within(model.k, k)]
    remedies = (
        (other_z < model.z.min(), "Lower the model's zmin."),
        (other_z > model.z.max(), HIGHER_Z),
        (other_k, "Check that k is in 1/Mpc."),
        (other_k > model.k.max(), LARGER_K),
    )
    return " ".join(remedy for bins, remedy in remedies if bins.any())


class Tabulated:
    """The user's z, k, sigma and any mu, in the rows of `columns`. sigma is the whole error of each bin."""

    def __init__(self, noise: Any) -> None:
        if isinstance(noise, (str, os.PathLike)):
            noise = [noise]
        elif isinstance(noise, Iterable) and not hasattr(noise, "keys") and not hasattr(noise, "dtype"):
            noise = list(noise)
        if isinstance(noise, dict) and noise.keys() & {"difference", "bins"}:
            raise InputError(_NO_MODES)
        self.notes: list[str] = []
        self.settings: dict[str, Any] = {}
        if isinstance(noise, list) and noise and all(isinstance(item, (str, os.PathLike)) for item in noise):
            paths = [Path(item) for item in noise]
            self.name = paths[0].name if len(paths) == 1 else f"{paths[0].name} and {len(paths) - 1} more"
            self.settings["table"] = ", ".join(map(str, paths))
            tables = [self._read(path) for path in paths]
            self.per_h = False
        else:
            table, self.per_h = table_of_arrays(noise)
            self.name = "The given noise"
            tables = [table]
        if any("stock" in table.others for table in tables):
            raise InputError(_NO_MODES)
        parts = [polar(table.places, table.columns) for table in tables]
        if len(set(map(len, parts))) > 1:
            raise InputError(
                f"{self.name}: some of these files give each bin's angle, and others do not. Give the others "
                "a column mu, which is 0.6 for Zeus21's spherical average."
            )
        self.columns = np.hstack(parts)
        tags = [tag for table in tables for tag in tags_of(table.others, len(table.places))]
        used = self._check([place for table in tables for place in table.places], tags)
        for table in tables:
            unused = [name for name in table.others if name.lower() not in used]
            if unused and (self.settings or any(map(_LIKE_AN_ANGLE.match, unused))):
                *first, last = table.columns
                read = f"{', '.join(first)} and {last}"
                notify(f"{table.where}: only {read} are used, and not {', '.join(unused)}.")

    def _read(self, path: Path) -> NoiseTable:
        if is_saved(path):
            raise InputError(
                f"{path} is a saved result, and not a table of noise. Open a forecast, with its modes, "
                "through zeus21_aniso.load_forecast."
            )
        is_hdf5 = first_bytes(path, 4) == b"\x89HDF"
        return read_sensitivity(path, self.notes) if is_hdf5 else read_noise_table(path)

    def _check(self, places: list[str], tags: list[Tags]) -> set[str]:
        """Leave out bins with no usable error, refuse values that are not positive, and combine repeats.

        Returns the names of the columns that told repeated bins apart.
        """
        infinite = self.columns[2] == np.inf
        empty = np.isnan(self.columns[2])
        padding = np.isnan(self.columns[1]) & (self.columns[2] == 0)  # as in HERA's published tables
        mean = (self.columns[1] == 0) & ~(infinite | empty)  # a grid of k⊥ and k∥ often starts at the origin
        kept = ~(infinite | empty | padding | mean)
        if not kept.any():
            raise InputError(
                f"{self.name} has no bin with k and a finite error above 0, so there is nothing to forecast."
            )
        for useless, why in (
            (infinite, "have an infinite error"),
            (empty, "are empty or NaN"),
            (padding, "are padding, with no k and an error of 0"),
            (mean, "are at k = 0, where Δ² is zero"),
        ):
            if useless.any():
                self.notes.append(f"{useless.sum()} of the {len(useless)} bins {why}, and are left out.")
        bins: dict[str, list[int]] = {}
        for index in np.flatnonzero(kept).tolist():
            z, k, sigma, *angle = self.columns[:, index].tolist()
            for name, value in (("z", z), ("k", k), ("sigma", sigma)):
                if not _SMALLEST <= value < np.inf:
                    raise InputError(
                        f"{places[index]}: {name} must be a positive number of at least {_SMALLEST:g}, not "
                        f"{value!r}. Correct or remove the bin."
                    )
            rounded = f"z = {z:.6g}, k = {k:.6g}"  # single precision keeps only six digits
            for mu in angle:
                if not abs(mu) <= 1:
                    raise InputError(
                        f"{places[index]}: mu is the cosine k∥/k, from -1 to 1, not {mu!r}. Correct the bin."
                    )
                rounded += f", mu = {mu + 0:.6g}"
            bins.setdefault(rounded, []).append(index)
        repeated = {name: rows for name, rows in bins.items() if len(rows) > 1}
        used = set()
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

    def bins(self, model: Source, mu: float | None = None) -> Bins:
        """The bins that lie inside the model. `mu` is one angle for all, in place of any of their own."""
        z, k, sigma, *angle = self.columns
        notes = list(self.notes)
        if self.per_h:
            if model.h is None:
                raise InputError(
                    "noise: k is in h/Mpc, and this model has no h_fid. Multiply k by h, to get 1/Mpc."
                )
            k = k * model.h
            notes.append(f"k was converted from h/Mpc with the model's h, {model.h:g}.")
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
        z = z[inside]
        k = k[inside]
        sigma = sigma[inside]
        cosines = np.abs(angle[0][inside]) if angle else None
        if mu is not None:
            cosines = np.full_like(k, mu)
        return Bins(z, k, sigma, about, np.arange(len(k)), k, np.ones_like(k), cosines)
