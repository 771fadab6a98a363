"""What is observed: the options of `forecast` that decide its bins, their errors, angles and geometry."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import is_list, one_number
from ...engine.geometry import check_mu
from ...errors import HostError, InputError, SnapshotError
from ...models.sources import Source, StoredSource
from ...settings import Default, Settings, check_flag
from .noise import FOREGROUNDS, TELESCOPES, Bins, joined
from .tabulated import Tabulated
from .telescopes import Sampled, open_telescope

TABLE_ALONE = "A noise table is the whole error of each bin: give it, or a telescope, foregrounds and days."


class Survey:
    """The options, which are read and checked at once, so that bad input fails before the model runs."""

    def __init__(
        self, telescope: Any, foregrounds: Any, noise: Any, days: Any, mu: Any, geometry: Any, progress: bool
    ) -> None:
        if not isinstance(foregrounds, str) or foregrounds.lower() not in FOREGROUNDS:
            raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(FOREGROUNDS)}.")
        self.has_geometry = check_flag("alcock_paczynski", geometry)
        self.mu = None if mu is None else abs(one_number("mu", check_mu(mu)[()]))
        self.days = None if days is None else one_number("days", days, "d")
        # A time in hours may be the whole integration, of which each day has only a part.
        is_count = getattr(days, "unit", "d") == "d" and not isinstance(days, bool)
        if self.days is not None and not (is_count and 1e-6 <= self.days <= 1e12):
            raise InputError(f"days is the number of days of observing, such as 360, not {days!r}.")
        names = list(telescope) if is_list(telescope) or np.ndim(telescope) else [telescope]
        is_default = [str(name).lower() for name in names] == [TELESCOPES[0]] and days is None
        if noise is not None and not (is_default and foregrounds.lower() == FOREGROUNDS[0]):
            raise InputError(TABLE_ALONE)
        self.table = None if noise is None else Tabulated(noise)
        chosen = None if isinstance(foregrounds, Default) else foregrounds.lower()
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
        own, mu, notes = source.spectrum(settings, with_term=False).mu, self.mu, []
        mu_from = "given" if mu is not None else "table" if self.table else "telescope"
        if mu_from == "telescope" and isinstance(source, StoredSource) and not source.signal.angles:
            mu, mu_from = own, "RSD_MODE"
            notes.append(
                f"The snapshot {source.name} has only μ = {own:g}, so every mode gets that angle. That is "
                "not what a telescope measures. Make a new one with: zeus21-aniso snapshot MODEL -o FILE."
            )
        if self.table:
            parts, names = [self.table.bins(source, mu)], [self.table.name]
        else:
            parts = [item.bins(Sampled(source, settings, mu), self.days) for item in self.telescopes]
            names = [item.name for item in self.telescopes]
        bins, background = parts[0] if len(parts) == 1 else joined(parts, _together(parts, names)), None
        if bins.cell_mu is None:
            mu, mu_from = own, "RSD_MODE"
        try:
            background = source.background() if self.has_geometry else None
        except (HostError, SnapshotError) as error:
            angle = "" if mu is None else f", and has μ = {mu:g} for every mode"
            notes = notes or [f"This forecast leaves the Alcock-Paczynski geometry out{angle}. {error}"]
        about = {"mu": mu, "mu_from": mu_from, "alcock_paczynski": background is not None}
        bins = replace(bins, background=background, about=bins.about | {"notes": bins.about["notes"] + notes})
        return bins, np.repeat(names, [len(part.z) for part in parts]), about


def _together(parts: list[Bins], names: list[str]) -> dict[str, Any]:
    """Return the `Bins.about` of several telescopes."""
    each = {name: part.about for name, part in zip(names, parts, strict=True)}
    return {
        "name": " + ".join(about["name"] for about in each.values()),
        "settings": {name: about["settings"] for name, about in each.items()},
        "bands_MHz": sorted({band for about in each.values() for band in about["bands_MHz"]}),
        "notes": [f"{name}: {note}" for name, about in each.items() for note in about["notes"]],
    }
