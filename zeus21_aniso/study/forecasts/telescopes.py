"""A forecast's telescope: a bundled one, or one that 21cmSense runs from a profile, a file or an object."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine.geometry import NU_21
from ...engine.interpolation import within
from ...errors import InputError
from ...files.writing import as_path
from . import sense
from .modes import Observing, binned
from .noise import FOREGROUNDS, TELESCOPES, Band, Bins, bundled_path, load_bands, span
from .sense_input import Configuration, profiles

_SPARSE_ABOVE = 110.0  # MHz


def _with_sparse_stations(band: Band) -> Band:
    """Return a band of the SKA with the thermal error that 21cmSense leaves out.

    Above 110 MHz the antennas of a station are more than half a wavelength apart. The station's effective
    area then falls as ν⁻², so the thermal error of P grows as ν⁴.
    """
    frequency = NU_21 / (1 + band.z)
    return replace(band, thermal=band.thermal * np.maximum(frequency / _SPARSE_ABOVE, 1) ** 4)


def _is_reached(z: Array, frequency: float) -> bool:
    return bool(within(z, np.array(NU_21 / frequency - 1)))


class Bundled(NamedTuple):
    name: str
    foregrounds: str

    def bins(self, how: Observing) -> Bins:
        bands, background, settings = load_bands(bundled_path(self.name, self.foregrounds))
        if self.name == "ska":
            bands = list(map(_with_sparse_stations, bands))
        name = f"{settings['telescope']}, {self.foregrounds} foregrounds"
        return binned(bands, background, how, {"name": name, "settings": settings, "notes": []})


class Configured(NamedTuple):
    """A telescope that 21cmSense runs.

    An object is run at its own frequency, and so is a file that names one inside the model. Any other file,
    and every profile, is run in the standard bands.
    """

    name: str
    spectrum: Any  # 21cmSense's PowerSpectrum
    kind: str  # "profile", "file", "file with a frequency" or "object"
    notes: list[str]
    progress: bool

    def _frequencies(self, how: Observing) -> tuple[list[float], list[str]]:
        """Return the centres of the bands in MHz, and a notice if they are not as the user has given them."""
        own = float(self.spectrum.frequency.to_value("MHz"))
        standard = [band for band in sense.standard_bands(self.spectrum) if _is_reached(how.source.z, band)]
        if self.kind in ("profile", "file"):
            return standard, []
        if _is_reached(how.source.z, own):
            return [own], []
        outside = (
            f"{self.name} observes at {own:g} MHz, outside the model ({span(how.source.z, how.source.k)})"
        )
        if self.kind == "object":
            return [], [f"{outside}, and is left out."]
        listed = ", ".join(f"{frequency:g}" for frequency in standard) or "none"
        return standard, [f"{outside}, so it is run in the standard bands instead: {listed} MHz."]

    def bins(self, how: Observing) -> Bins:
        frequencies, notes = self._frequencies(how)
        bands = sense.run_bands(self.spectrum, frequencies, self.progress)
        if self.kind == "profile" and self.name.startswith("SKA"):
            bands = list(map(_with_sparse_stations, bands))
        title = "Your telescope" if self.kind == "object" else self.name
        about = {
            "name": f"{title}, {self.spectrum.foreground_model} foregrounds",
            "settings": sense.settings_of(self.spectrum, frequencies),
            "notes": self.notes + notes,
        }
        return binned(bands, sense.background(), how, about)


def _configured(telescope: Any, number: int, progress: bool) -> Configured:
    if (spectrum := sense.spectrum_of(telescope)) is not None:
        return Configured(f"telescope {number}", spectrum, "object", [], progress)
    path = as_path(
        telescope, "telescope is a name or the path of a 21cmSense file, or its PowerSpectrum or Observation"
    )
    if path.is_file():
        file = Configuration(path)
        kind = "file with a frequency" if file.names_frequency else "file"
        return Configured(path.name, file.spectrum, kind, file.notes, progress)
    for profile in profiles():
        if profile.stem.lower() == str(telescope).lower():
            file = Configuration(profile)
            return Configured(profile.stem, file.spectrum, "profile", file.notes, progress)
    names = ", ".join(profile.stem for profile in profiles()) or 'these need pip install ".[forecast]"'
    raise InputError(
        f"There is no telescope '{telescope}'. Use {', '.join(TELESCOPES)}, a profile of 21cmSense "
        f"({names}), or the path of a 21cmSense file."
    )


def open_telescope(
    telescope: Any, foregrounds: str | None, progress: bool, number: int = 1
) -> Bundled | Configured:
    """Read and check the telescope at place `number` of a list. `foregrounds` is None if it was left out."""
    if not isinstance(telescope, (str, Path)) or str(telescope).lower() not in TELESCOPES:
        found = _configured(telescope, number, progress)
        chosen = foregrounds or found.spectrum.foreground_model
        return found._replace(spectrum=found.spectrum.clone(foreground_model=chosen))
    if foregrounds not in (None, *FOREGROUNDS):
        raise InputError(
            f"The bundled telescopes have only {' and '.join(FOREGROUNDS)} foregrounds. For {foregrounds}, "
            "give a profile, a file or an object of 21cmSense's, such as telescope='SKA-LOW1-core'."
        )
    return Bundled(str(telescope).lower(), foregrounds or FOREGROUNDS[0])
