"""A forecast's bins and their errors: from a bundled telescope, 21cmSense, or the user's table."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from ...arrays import Array
from ...engine.interpolation import interpolate, within
from ...errors import InputError
from ...files.noise_table import read_noise_table
from ...files.writing import PathLike, as_path
from . import sense
from .bands import FOREGROUNDS, TELESCOPES, Band, bundled_path, load_bands

K_MAX = 1.0  # 1/Mpc: a telescope's bins beyond this are not used
TABLE_ALONE = "A noise table is the whole error of each bin: give it, or a telescope and foregrounds."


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
            f"the model ({_span(z, k)}). Lower the model's zmin, or use another telescope."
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
        frequencies = [own] if reached(own) else list(filter(reached, sense.standard_bands(self.spectrum)))
        if not reached(own):
            notes.append(
                f"{self.path.name} observes at {own:g} MHz, outside the model ({_span(z, k)}), so it is run "
                f"in the standard bands instead: {', '.join(f'{f:g}' for f in frequencies) or 'none'} MHz."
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
        self.path = path
        self.columns, self.places = read_noise_table(path)

    def bins(self, z: Array, k: Array, power: Array) -> Bins:
        at_z, at_k, sigma = self.columns
        for row in np.flatnonzero(~(within(z, at_z) & within(k, at_k))):
            raise InputError(
                f"{self.places[row]}: the bin z = {at_z[row]:g}, k = {at_k[row]:g} is outside the "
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
            raise InputError(TABLE_ALONE)
        return Tabulated(as_path(table, "noise is the path of a saved table of z, k and sigma"))
    if str(telescope).lower() in TELESCOPES:
        return Bundled(str(telescope).lower(), foregrounds)
    if not as_path(telescope, "telescope is a name or the path of a 21cmSense file").is_file():
        raise InputError(
            f"There is no telescope '{telescope}'. Use {', '.join(TELESCOPES)}, or a 21cmSense file."
        )
    return Configured(Path(telescope), foregrounds, progress)
