"""A forecast's bins and their errors: from a bundled telescope, or from a live run of 21cmSense."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...engine.geometry import NU_21
from ...engine.interpolation import within
from ...errors import InputError
from ...files.writing import PathLike, as_path
from ...models.off_grid import Points, power_at
from ...models.sources import Source
from ...settings import STOCK, Settings
from . import sense
from .noise import FOREGROUNDS, TELESCOPES, Band, Bins, bundled_path, joined, load_bands, span
from .sense_input import Configuration, profiles

K_MAX = 1.0  # 1/Mpc: a telescope's bins beyond this are not used


class Sampled(NamedTuple):
    """The spectrum that gives a forecast its sample variance."""

    source: Source
    settings: Settings = STOCK
    mu: float | None = None  # one angle for all modes, in place of their own


def _in_band(band: Band, sky: Sampled, days: float) -> tuple[Bins, int]:
    """The bins of `band` that lie inside the model, and how many others reach beyond its k.

    `days` is the observing time over that of `band`. The thermal error is inversely proportional to it.
    """
    (bins, k, mu, thermal, sample), grid = band.cells(), sky.source.k
    wanted = (band.k < K_MAX) & (np.bincount(bins, minlength=len(band.k)) > 0)
    used = wanted & within(grid, band.k) & (np.bincount(bins, ~within(grid, k), len(band.k)) == 0)
    k, mu, thermal, sample = (part[used[bins]] for part in (k, mu, thermal, sample))
    bins, mu = np.cumsum(used)[bins[used[bins]]] - 1, mu if sky.mu is None else np.full_like(k, sky.mu)
    power = power_at(sky.source, sky.settings, Points(band.z, k, mu)).total
    weight = (thermal / days + sample * np.maximum(power, 0)) ** -2.0
    sigma = np.asarray(np.bincount(bins, weight) ** -0.5, dtype=float)
    z = np.full_like(sigma, band.z)
    return Bins(z, band.k[used], sigma, {}, bins, k, weight * sigma[bins] ** 2, mu), np.sum(wanted & ~used)


def _binned(bands: list[Band], sky: Sampled, days: float | None, about: dict[str, Any]) -> Bins:
    """The bins of `bands` that lie inside the model, for `days` of observing or else the bands' own."""
    z, own = sky.source.z, about["settings"]["days"]
    notes, covered = list(about.get("notes", [])), span(z, sky.source.k)
    if outside := ", ".join(f"{float(band.z):.1f}" for band in bands if not within(z, band.z)):
        notes.append(f"The bands at z = {outside} lie outside the model ({covered}), and are left out.")
    parts = [_in_band(band, sky, (days or own) / own) for band in bands if within(z, band.z)]
    if beyond := sum(count for _, count in parts):
        notes.append(f"{beyond} bins reach beyond the model's k ({covered}), and are left out.")
    if not (used := [part for part, _ in parts if len(part.z)]):
        raise InputError(
            f"{about['name']} has no bin below k = {K_MAX:g} /Mpc that is free of foregrounds and inside "
            f"the model ({covered}). Lower the model's zmin, or use another telescope."
        )
    if days is not None:
        about |= {"name": f"{about['name']}, {days:g} days", "settings": about["settings"] | {"days": days}}
    centres = sorted(round(NU_21 / (1 + float(part.z[0])), 6) for part in used)
    return joined(used, about | {"bands_MHz": centres, "notes": notes})


class Bundled(NamedTuple):
    name: str
    foregrounds: str

    def bins(self, sky: Sampled, days: float | None = None) -> Bins:
        bands, settings = load_bands(bundled_path(self.name, self.foregrounds))
        name = f"{settings['telescope']}, {self.foregrounds} foregrounds"
        return _binned(bands, sky, days, {"name": name, "settings": settings})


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

    def bins(self, sky: Sampled, days: float | None = None) -> Bins:
        model = sky.source

        def reached(frequency: float) -> bool:
            return bool(within(model.z, np.array(NU_21 / frequency - 1)))

        own, notes = float(self.spectrum.frequency.to_value("MHz")), list(self.notes)
        frequencies = list(filter(reached, sense.standard_bands(self.spectrum)))
        if self.names_frequency and reached(own):
            frequencies = [own]
        elif self.names_frequency:
            listed = ", ".join(f"{frequency:g}" for frequency in frequencies) or "none"
            notes.append(
                f"{self.name} observes at {own:g} MHz, outside the model ({span(model.z, model.k)}), so "
                f"it is run in the standard bands instead: {listed} MHz."
            )
        name = f"{self.name}, {self.spectrum.foreground_model} foregrounds"
        about = {"name": name, "settings": sense.settings_of(self.spectrum, frequencies), "notes": notes}
        return _binned(sense.run_bands(self.spectrum, frequencies, self.progress), sky, days, about)


def open_telescope(telescope: PathLike, foregrounds: str | None, progress: bool) -> Bundled | Configured:
    """Read and check one telescope. `foregrounds` is None if the user did not choose any."""
    name = str(telescope).lower()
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
