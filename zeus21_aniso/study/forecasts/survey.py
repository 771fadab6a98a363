"""What is observed: the options of `forecast` that decide its bins, their errors, angles and geometry."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import is_list, numbers, one_number
from ...engine.geometry import check_mu
from ...engine.interpolation import within
from ...errors import InputError, SnapshotError
from ...models.sources import Source
from ...settings import Settings, check_flag
from .modes import K_MAX, Observing, band_centres
from .noise import ALL_FOREGROUNDS, FOREGROUNDS, TELESCOPES, Bins, joined, span
from .tabulated import Tabulated
from .telescopes import open_telescope

TABLE_ALONE = "A noise table is the whole error of each bin: give it, or a telescope, foregrounds and days."
_WITHOUT_ANGLES = (
    "Or give the snapshot's own angle, by default mu=0.6, and alcock_paczynski=False. That is not what a "
    "telescope measures."
)


def _days(days: Any) -> float | None:
    if days is None:
        return None
    count = one_number("days", days, "d")
    # A time in hours may be the whole integration, of which each day has only a part.
    if getattr(days, "unit", "d") != "d" or isinstance(days, bool) or not 1e-6 <= count <= 1e12:
        raise InputError(f"days is the number of days of observing, such as 360, not {days!r}.")
    return count


def _range(name: str, given: Any, unit: str = "", h: float | None = 1.0) -> np.ndarray:
    """Return the two ends of the option `name`, in `unit`. An end of None is open."""
    if given is None:
        return np.array([0, math.inf])
    if is_list(given) and len(given) == 2:
        given = [open_end if end is None else end for end, open_end in zip(given, (0, math.inf), strict=True)]
    ends = numbers(name, given, unit, h)
    if ends.shape != (2,) or not 0 <= ends[0] <= ends[1]:
        raise InputError(f"{name} is a pair (low, high) with 0 ≤ low ≤ high, not {given!r}.")
    return ends


class Survey:
    """The options, which are read and checked at once, so that bad input fails before the model runs."""

    def __init__(
        self,
        *,
        telescope: Any,
        foregrounds: Any,
        noise: Any,
        days: Any,
        mu: Any,
        alcock_paczynski: Any,
        model_error: Any,
        k_range: Any,
        z_range: Any,
        progress: bool,
    ) -> None:
        chosen = None if foregrounds is None else str(foregrounds).lower()
        if chosen not in (None, *ALL_FOREGROUNDS):
            raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(ALL_FOREGROUNDS)}.")
        self.has_geometry = check_flag("alcock_paczynski", alcock_paczynski)
        self.mu = None if mu is None else abs(one_number("mu", check_mu(mu)[()]))
        self.days = _days(days)
        self.is_time = hasattr(days, "unit")
        self.model_error = one_number("model_error", model_error)
        if isinstance(model_error, bool) or not 0 <= self.model_error <= 1:
            raise InputError(f"model_error is a fraction from 0 to 1, such as 0.2, not {model_error!r}.")
        self.z_range = _range("z_range", z_range)
        _range("k_range", k_range, "1/Mpc")  # only a check, since the model's h is not yet known
        self.k_range = k_range

        telescope = TELESCOPES[0] if telescope is None else telescope
        given = list(telescope) if is_list(telescope) or np.ndim(telescope) else [telescope]
        is_default = [str(item).lower() for item in given] == [TELESCOPES[0]] and days is None
        if noise is not None and not (is_default and chosen in (None, FOREGROUNDS[0])):
            raise InputError(TABLE_ALONE)
        self.table = None if noise is None else Tabulated(noise)
        self.telescopes = [open_telescope(item, chosen, progress, n) for n, item in enumerate(given, 1)]
        names = {item.name for item in self.telescopes}
        if not given or min(len(names), len(set(map(id, given)))) < len(given):
            raise InputError(
                "telescope must name one telescope or several, each once and each file by a name of its own, "
                f"not {str(telescope)[:200]}. For more time on one telescope, give days."
            )

    def _parts(self, source: Source, settings: Settings) -> tuple[dict[str, Bins], Any]:
        """Return the bins of the table or of each telescope, by its name, and the model's background."""
        try:
            background = source.background() if self.has_geometry else None
            if self.table:
                return {self.table.name: self.table.bins(source, self.mu)}, background
            how = Observing(source, settings, self.mu, background, self.days, self.is_time)
            return {item.name: item.bins(how) for item in self.telescopes}, background
        except SnapshotError as error:
            source.spectrum(settings)  # raises the plain error if the snapshot lacks the fitted term
            raise SnapshotError(f"{error} {_WITHOUT_ANGLES}") from None

    def bins(self, source: Source, settings: Settings) -> tuple[Bins, np.ndarray, dict[str, Any]]:
        """Return the bins without the model error, each bin's telescope, and entries of `Forecast.about`.

        `settings` are those of the spectrum that gives the sample variance.
        """
        parts, background = self._parts(source, settings)
        each = list(parts.values())
        bins = joined(each, _together(parts)) if len(each) > 1 else each[0]
        telescope = np.repeat(list(parts), [len(part.z) for part in each])
        if not len(bins.z):
            raise InputError(
                f"{bins.about['name']} has no bin below k = {K_MAX:g} /Mpc that is free of foregrounds and "
                f"inside the model ({span(source.z, source.k)}). Lower the model's zmin, or use another "
                f"telescope. {' '.join(bins.about['notes'])}".rstrip()
            )

        k_range = _range("k_range", self.k_range, "1/Mpc", source.h)
        is_kept = within(self.z_range, bins.z) & within(k_range, bins.k)
        if not is_kept.any():
            raise InputError(
                f"z_range and k_range leave none of the bins, which cover {span(bins.z, bins.k)}."
            )
        bins = replace(bins.subset(is_kept), background=background)
        if not self.table:
            bins = replace(bins, about=bins.about | {"bands_MHz": band_centres(bins)})

        about = {"mu": self.mu, "mu_from": "given", "alcock_paczynski": self.has_geometry}
        if bins.cell_mu is None:
            about |= {"mu": source.spectrum(settings, with_term=False).mu, "mu_from": "RSD_MODE"}
        elif self.mu is None:
            about["mu_from"] = "table" if self.table else "telescope"
        about |= {
            "model_error": self.model_error,
            "k_range": _stored(k_range),
            "z_range": _stored(self.z_range),
        }
        return bins, telescope[is_kept], about


def _stored(ends: np.ndarray) -> Any:
    """Return a range as JSON can hold it: None for an open end, and in place of a range with two."""
    low, high = ends.tolist()
    return None if (low, high) == (0, math.inf) else [low, None if high == math.inf else high]


def _together(parts: dict[str, Bins]) -> dict[str, Any]:
    """Return the `Bins.about` of several telescopes."""
    each = {name: part.about for name, part in parts.items()}
    return {
        "name": " + ".join(dict.fromkeys(about["name"] for about in each.values())),
        "settings": {name: about["settings"] for name, about in each.items()},
        "notes": [f"{name}: {note}" for name, about in each.items() for note in about["notes"]],
    }
