"""A forecast's bins and their errors: from a bundled telescope, or from a live run of 21cmSense."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...engine.interpolation import interpolate, within
from ...errors import InputError
from ...files.writing import PathLike, as_path
from ...models.spectra import Spectra
from ...settings import STOCK
from . import sense
from .noise import FOREGROUNDS, TELESCOPES, Band, Bins, bundled_path, load_bands, span
from .sense_input import Configuration, profiles
from .tabulated import Tabulated

K_MAX = 1.0  # 1/Mpc: a telescope's bins beyond this are not used
TABLE_ALONE = "A noise table is the whole error of each bin: give it, or a telescope and foregrounds."


def _binned(bands: list[Band], model: Spectra, about: dict[str, Any]) -> Bins:
    """The bins of `bands` that lie inside the model, with the sample variance of its stock spectrum."""
    z, k, power = model.z, model.k, model.power(STOCK)
    parts, notes = [], list(about.pop("notes", []))
    inside = [band for band in bands if within(z, band.z)]
    if outside := [f"{float(band.z):.1f}" for band in bands if not within(z, band.z)]:
        notes.append(
            f"The bands at z = {', '.join(outside)} lie outside the model ({span(z, k)}), and are left out."
        )
    beyond, count, cells = 0, 0, []

    def stock(at_z: Array, at_k: Array) -> Array:
        return np.where(within(k, at_k), interpolate(z, k, power, at_z, at_k), np.nan)

    for band in inside:
        sigma = band.errors(partial(stock, band.z))
        wanted = (band.k < K_MAX) & ~np.isinf(sigma)
        used = wanted & np.isfinite(sigma) & within(k, band.k)
        beyond += int(np.sum(wanted & ~used))
        parts.append([np.full(used.sum(), float(band.z)), band.k[used], sigma[used]])
        bins, at_k, weight = band.weights(partial(stock, band.z))
        cells.append([part[used[bins]] for part in (count + np.cumsum(used)[bins] - 1, at_k, weight)])
        count += used.sum()
    if beyond:
        notes.append(f"{beyond} bins reach beyond the model's k ({span(z, k)}), and are left out.")
    if not any(len(part[0]) for part in parts):
        raise InputError(
            f"{about['name']} has no bin below k = {K_MAX:g} /Mpc that is free of foregrounds and inside "
            f"the model ({span(z, k)}). Lower the model's zmin, or use another telescope."
        )
    at_z, at_k, sigma = np.concatenate(parts, axis=1)
    bins, cell_k, weight = map(np.concatenate, zip(*cells, strict=True))
    bands_used = [round(sense.NU_21 / (1 + float(centre)), 6) for centre in np.unique(at_z)[::-1]]
    about |= {"bands_MHz": bands_used, "notes": notes}
    return Bins(at_z, at_k, sigma, about, bins, cell_k, weight * sigma[bins] ** 2)


@dataclass(frozen=True)
class Bundled:
    telescope: str
    foregrounds: str

    def bins(self, model: Spectra) -> Bins:
        bands, settings = load_bands(bundled_path(self.telescope, self.foregrounds))
        name = f"{settings['telescope']}, {self.foregrounds} foregrounds"
        return _binned(bands, model, {"name": name, "settings": settings})


class Configured:
    """A telescope that 21cmSense runs, from one of its profiles or from a YAML file.

    A file that names a frequency inside the model is run at that frequency. Any other file, and every
    profile, is run in the standard bands.
    """

    def __init__(self, path: Path, foregrounds: str | None, progress: bool, is_profile: bool) -> None:
        self.name, self.progress = path.stem if is_profile else path.name, progress
        configuration = Configuration(path)
        self.names_frequency = configuration.names_frequency and not is_profile
        self.spectrum, self.notes = configuration.spectrum, configuration.notes
        if foregrounds is not None:
            self.spectrum = self.spectrum.clone(foreground_model=foregrounds)

    def bins(self, model: Spectra) -> Bins:
        def reached(frequency: float) -> bool:
            return bool(within(model.z, np.array(sense.NU_21 / frequency - 1)))

        own, notes = sense.frequency_of(self.spectrum), list(self.notes)
        frequencies = list(filter(reached, sense.standard_bands(self.spectrum)))
        if self.names_frequency and reached(own):
            frequencies = [own]
        elif self.names_frequency:
            listed = ", ".join(f"{frequency:g}" for frequency in frequencies) or "none"
            notes.append(
                f"{self.name} observes at {own:g} MHz, outside the model ({span(model.z, model.k)}), so "
                f"it is run in the standard bands instead: {listed} MHz."
            )
        about = {
            "name": f"{self.name}, {self.spectrum.foreground_model} foregrounds",
            "settings": sense.settings_of(self.spectrum, frequencies),
            "notes": notes,
        }
        return _binned(sense.run_bands(self.spectrum, frequencies, self.progress), model, about)


def open_noise(
    telescope: PathLike, foregrounds: str | None, noise: Any, progress: bool
) -> Bundled | Configured | Tabulated:
    """The source of a forecast's errors, read and checked now, so that bad input fails before the model runs.

    `foregrounds` is None if the user did not choose any.
    """
    name, foregrounds = str(telescope).lower(), foregrounds and foregrounds.lower()
    if noise is not None:
        if name != TELESCOPES[0] or foregrounds not in (None, FOREGROUNDS[0]):
            raise InputError(TABLE_ALONE)
        return Tabulated(noise)
    if name in TELESCOPES:
        return Bundled(name, foregrounds or FOREGROUNDS[0])
    path = as_path(telescope, "telescope is a name or the path of a 21cmSense file")
    if path.is_file():
        return Configured(path, foregrounds, progress, is_profile=False)
    for profile in profiles():
        if profile.stem.lower() == name:
            return Configured(profile, foregrounds, progress, is_profile=True)
    names = ", ".join(profile.stem for profile in profiles()) or 'these need pip install ".[forecast]"'
    raise InputError(
        f"There is no telescope '{telescope}'. Use {', '.join(TELESCOPES)}, a profile of 21cmSense "
        f"({names}), or the path of a 21cmSense file."
    )
