"""What is observed: the options of `forecast` that decide its bins, their errors, angles and geometry."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import is_list, one_number
from ...engine.geometry import check_mu
from ...errors import InputError, SnapshotError
from ...models.sources import Source
from ...settings import Settings, check_flag
from .noise import FOREGROUNDS, TELESCOPES, Bins, joined
from .tabulated import Tabulated
from .telescopes import Sampled, open_telescope

TABLE_ALONE = "A noise table is the whole error of each bin: give it, or a telescope, foregrounds and days."


_WITHOUT_ANGLES = (
    "Or give the snapshot's own angle, by default mu=0.6, and alcock_paczynski=False. That is not what a "
    "telescope measures."
)


class Survey:
    """The options, which are read and checked at once, so that bad input fails before the model runs."""

    def __init__(
        self, telescope: Any, foregrounds: Any, noise: Any, days: Any, mu: Any, geometry: Any, progress: bool
    ) -> None:
        chosen = None if foregrounds is None else str(foregrounds).lower()
        if chosen not in (None, *FOREGROUNDS):
            raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(FOREGROUNDS)}.")
        self.has_geometry = check_flag("alcock_paczynski", geometry)
        self.mu = None if mu is None else abs(one_number("mu", check_mu(mu)[()]))
        self.days = None if days is None else one_number("days", days, "d")
        # A time in hours may be the whole integration, of which each day has only a part.
        is_count = getattr(days, "unit", "d") == "d" and not isinstance(days, bool)
        if self.days is not None and not (is_count and 1e-6 <= self.days <= 1e12):
            raise InputError(f"days is the number of days of observing, such as 360, not {days!r}.")
        telescope = TELESCOPES[0] if telescope is None else telescope
        names = list(telescope) if is_list(telescope) or np.ndim(telescope) else [telescope]
        is_default = [str(name).lower() for name in names] == [TELESCOPES[0]] and days is None
        if noise is not None and not (is_default and chosen in (None, FOREGROUNDS[0])):
            raise InputError(TABLE_ALONE)
        self.table = None if noise is None else Tabulated(noise)
        self.telescopes = [open_telescope(name, chosen, progress) for name in names]
        if not names or len({item.name for item in self.telescopes}) < len(names):
            raise InputError(
                "telescope must name one telescope or several, each once and each file by a name of its own, "
                f"not {telescope!r}. For more time on one telescope, give days."
            )

    def bins(self, source: Source, settings: Settings) -> tuple[Bins, np.ndarray, dict[str, Any]]:
        """Return the bins, each bin's telescope, and the entries of `Forecast.about` for angles and geometry.

        `settings` are those of the spectrum that gives the sample variance.
        """
        try:
            background = source.background() if self.has_geometry else None
        except SnapshotError as error:
            raise SnapshotError(f"{error} {_WITHOUT_ANGLES}") from None
        if self.table:
            parts = [self.table.bins(source, self.mu)]
            names = [self.table.name]
        else:
            try:
                parts = [item.bins(Sampled(source, settings, self.mu), self.days) for item in self.telescopes]
            except SnapshotError as error:
                raise SnapshotError(f"{error} {_WITHOUT_ANGLES}") from None
            names = [item.name for item in self.telescopes]
        bins = parts[0] if len(parts) == 1 else joined(parts, _together(parts, names))

        about = {"mu": self.mu, "mu_from": "given", "alcock_paczynski": self.has_geometry}
        if bins.cell_mu is None:
            about |= {"mu": source.spectrum(settings, with_term=False).mu, "mu_from": "RSD_MODE"}
        elif self.mu is None:
            about["mu_from"] = "table" if self.table else "telescope"
        return replace(bins, background=background), np.repeat(names, [len(part.z) for part in parts]), about


def _together(parts: list[Bins], names: list[str]) -> dict[str, Any]:
    """Return the `Bins.about` of several telescopes."""
    each = {name: part.about for name, part in zip(names, parts, strict=True)}
    return {
        "name": " + ".join(about["name"] for about in each.values()),
        "settings": {name: about["settings"] for name, about in each.items()},
        "bands_MHz": sorted({band for about in each.values() for band in about["bands_MHz"]}),
        "notes": [f"{name}: {note}" for name, about in each.items() for note in about["notes"]],
    }
