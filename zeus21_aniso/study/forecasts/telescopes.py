"""A forecast's bins and their errors: from a bundled telescope, 21cmSense, or the user's table."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ...arrays import Array
from ...engine.interpolation import interpolate, within
from ...engine.noise import Band
from ...errors import InputError, notify
from ...files.bands import FOREGROUNDS, TELESCOPES, bundled_path, load_bands
from ...files.table import read_table
from ...files.writing import PathLike
from . import sense

K_MAX = 1.0  # 1/Mpc: a telescope's bins beyond this are not used
_COLUMNS = ("z", "k", "sigma")
_MAX_BINS = 1_000_000


class Unchosen(str):
    """A default, which gives way to what a telescope's own file says."""


@dataclass(frozen=True, eq=False)
class Bins:
    z: Array  # (bin,)
    k: Array  # (bin,) 1/Mpc
    sigma: Array  # (bin,) mK², the whole error
    about: dict[str, Any]  # name, settings, notes


class Noise(Protocol):
    def bins(self, z: Array, k: Array, power: Array) -> Bins:
        """For a model whose Δ²21 (z, k) is `power`."""


def _span(z: Array, k: Array) -> str:
    return f"{z[0]:.4g} ≤ z ≤ {z[-1]:.4g} and {k[0]:.4g} ≤ k ≤ {k[-1]:.4g} /Mpc"


def _binned(bands: list[Band], z: Array, k: Array, power: Array, about: dict[str, Any]) -> Bins:
    parts, notes = [], list(about.pop("notes", []))
    inside = [band for band in bands if within(z, band.z)]
    if outside := [f"{float(band.z):.1f}" for band in bands if not within(z, band.z)]:
        notes.append(
            f"The bands at z = {', '.join(outside)} lie outside the model ({_span(z, k)}), and are left out."
        )
    beyond = 0

    def model(at_z: Array, at_k: Array) -> Array:
        return np.where(within(k, at_k), interpolate(z, k, power, at_z, at_k), np.nan)

    for band in inside:
        sigma = band.errors(partial(model, band.z))
        wanted = (band.k < K_MAX) & ~np.isinf(sigma)
        used = wanted & np.isfinite(sigma) & within(k, band.k)
        beyond += int(np.sum(wanted & ~used))
        parts.append([np.full(used.sum(), float(band.z)), band.k[used], sigma[used]])
    if beyond:
        notes.append(f"{beyond} bins reach beyond the model's k ({_span(z, k)}), and are left out.")
    if not any(len(part[0]) for part in parts):
        raise InputError(
            f"{about['name']} has no bin below k = {K_MAX:g} /Mpc that is free of foregrounds and inside "
            f"the model "
            f"({_span(z, k)}). Lower the model's zmin, or use another telescope."
        )
    at_z, at_k, sigma = np.concatenate(parts, axis=1)
    return Bins(at_z, at_k, sigma, about | {"notes": notes})


@dataclass(frozen=True)
class Bundled:
    telescope: str
    foregrounds: str

    def bins(self, z: Array, k: Array, power: Array) -> Bins:
        bands, settings = load_bands(bundled_path(self.telescope, self.foregrounds))
        name = f"{settings['telescope']}, {self.foregrounds} foregrounds"
        return _binned(bands, z, k, power, {"name": name, "settings": settings})


class Configured:
    """One of 21cmSense's own files. It is run at its own frequency, if the model reaches that."""

    def __init__(self, path: Path, foregrounds: str, progress: bool) -> None:
        self.path, self.progress, self.spectrum = path, progress, sense.read_configuration(path)
        if not isinstance(foregrounds, Unchosen):
            self.spectrum = self.spectrum.clone(foreground_model=foregrounds)

    def bins(self, z: Array, k: Array, power: Array) -> Bins:
        def reached(frequency: float) -> bool:
            return bool(within(z, np.array(sense.NU_21 / frequency - 1)))

        own, notes = sense.frequency_of(self.spectrum), []
        frequencies = [own] if reached(own) else [float(f) for f in sense.FREQUENCIES if reached(f)]
        if not reached(own):
            notes.append(
                f"{self.path.name} observes at {own:g} MHz, outside the model ({_span(z, k)}), so it is "
                f"run in "
                f"the standard bands instead: {', '.join(f'{f:g}' for f in frequencies) or 'none'} MHz."
            )
        about = {
            "name": f"{self.path.name}, {self.spectrum.foreground_model} foregrounds",
            "settings": sense.settings_of(self.spectrum, frequencies),
            "notes": notes,
        }
        return _binned(sense.run_bands(self.spectrum, frequencies, self.progress), z, k, power, about)


class Tabulated:
    """The user's z, k and sigma."""

    def __init__(self, path: Path) -> None:
        table = read_table(path, lambda name: name.lower() in _COLUMNS, _MAX_BINS)
        names = [name.lower() for name in table.names]
        for name in _COLUMNS:
            if names.count(name) != 1:
                raise InputError(
                    f"{table.where}: the column {name} is "
                    f"{'given twice' if name in names else 'missing'}. The "
                    f"header needs z, k (1/Mpc) and sigma (mK²), and has {', '.join(table.names)}."
                )
        if others := [name for name in table.names if name.lower() not in _COLUMNS]:
            notify(f"{table.where}: only z, k and sigma are used, and not {', '.join(others)}.")
        self.path, rows = path, []
        self.places: dict[tuple[Any, ...], str] = {}  # of each bin
        for where, values in table.rows:
            row = [values[names.index(name)] for name in _COLUMNS]
            for name, value in zip(_COLUMNS, row, strict=True):
                if (
                    isinstance(value, (bool, str))
                    or value is None
                    or not (math.isfinite(value) and value > 0)
                ):
                    raise InputError(
                        f"{where}: {name} must be a positive, finite number, not {value!r}. Correct or "
                        f"remove the row."
                    )
            if (first := self.places.setdefault(tuple(row[:2]), where)) != where:
                raise InputError(
                    f"{where}: the bin z = {row[0]}, k = {row[1]} is repeated from "
                    f"{first.rpartition(', ')[2]}. Keep one."
                )
            rows.append(row)
        self.columns = np.array(rows, dtype=float).T

    def bins(self, z: Array, k: Array, power: Array) -> Bins:
        at_z, at_k, sigma = self.columns
        for row in np.flatnonzero(~(within(z, at_z) & within(k, at_k))):
            raise InputError(
                f"{list(self.places.values())[row]}: the bin z = {at_z[row]:g}, k = {at_k[row]:g} is "
                f"outside the "
                f"model ({_span(z, k)}). Remove it, or widen the model."
            )
        return Bins(
            at_z, at_k, sigma, {"name": self.path.name, "settings": {"table": str(self.path)}, "notes": []}
        )


def open_noise(telescope: PathLike, foregrounds: str, table: PathLike | None, progress: bool) -> Noise:
    """Reads and checks all that it can before the model is run."""
    if not isinstance(foregrounds, str) or foregrounds.lower() not in FOREGROUNDS:
        raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(FOREGROUNDS)}.")
    foregrounds = foregrounds if isinstance(foregrounds, Unchosen) else foregrounds.lower()
    if table is not None:
        if (str(telescope).lower(), foregrounds) != (TELESCOPES[0], FOREGROUNDS[0]):
            raise InputError(
                "A noise table is the whole error of each bin: give it, or a telescope and foregrounds."
            )
        return Tabulated(Path(table))
    if str(telescope).lower() in TELESCOPES:
        return Bundled(str(telescope).lower(), foregrounds)
    if not Path(telescope).is_file():
        raise InputError(
            f"There is no telescope '{telescope}'. Use {', '.join(TELESCOPES)}, or a 21cmSense file."
        )
    return Configured(Path(telescope), foregrounds, progress)
