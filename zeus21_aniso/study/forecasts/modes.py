"""From a telescope's bands to a forecast's bins: the modes in the model's cosmology, and their weights.

21cmSense turns baselines and delays into wavenumbers with Planck15. In the forecast's own cosmology, with
α⊥ = D/D_Planck15 and α∥ = H_Planck15/H, a cell lies at (k⊥/α⊥, k∥/α∥), and its thermal error of P is α⊥² α∥
times as large. It stays in its bin, whose centre moves as k∥ does, and it stays clean or in the wedge.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine.geometry import NU_21, dilation, true_modes
from ...engine.interpolation import within
from ...models.off_grid import power_at
from ...models.sources import Source
from ...settings import STOCK, Settings
from .noise import Band, Bins, span

K_MAX = 1.0  # 1/Mpc: a telescope's bins beyond this are not used


class Observing(NamedTuple):
    """What a forecast's model and options add to a telescope."""

    source: Source
    settings: Settings = STOCK  # those of the spectrum that gives the sample variance
    mu: float | None = None  # one angle for all modes, in place of their own
    background: Array | None = None  # (3, z) of the model's cosmology; None keeps 21cmSense's wavenumbers
    days: float | None = None  # in place of the telescope's own
    is_time: bool = False  # whether `days` is a time in units of 24 hours, and not a count of the site's days


class _Cells(NamedTuple):
    """The cells of one band, or of several. The first three arrays are (bin,), and the others are (cell,)."""

    z: Array
    centre: Array  # 1/Mpc
    is_wanted: np.ndarray  # whether the bin has a clean cell, and lies below `K_MAX`
    bin: np.ndarray
    k: Array  # 1/Mpc
    mu: Array
    thermal: Array  # mK²
    sample: Array  # the sample error over Δ²


def _cells(band: Band, planck: Array, how: Observing, first_bin: int) -> _Cells:
    """Return the clean cells of `band` in the model's cosmology, with bins numbered from `first_bin`."""
    bins, k, mu, thermal, sample = band.cells()
    centre = band.k
    alpha = None if how.background is None else dilation(planck, how.background, band.z)
    if alpha is not None:
        k, mu, seen_over_true = true_modes(k, mu, alpha)
        thermal = thermal / seen_over_true
        centre = centre / alpha[0]
    is_wanted = (centre < K_MAX) & (np.bincount(bins, minlength=len(centre)) > 0)
    return _Cells(np.full_like(centre, band.z), centre, is_wanted, first_bin + bins, k, mu, thermal, sample)


def _with_days(about: dict[str, Any], how: Observing) -> tuple[dict[str, Any], float]:
    """Return a telescope's `about` with the user's days, and those days over the telescope's own."""
    if how.days is None:
        return about, 1.0
    settings = about["settings"]
    days = how.days * 24 / settings["hours_in_a_day"] if how.is_time else how.days
    renamed = {"name": f"{about['name']}, {days:g} days", "settings": settings | {"days": days}}
    return about | renamed, days / settings["days"]


def binned(bands: list[Band], planck: Array, how: Observing, about: dict[str, Any]) -> Bins:
    """Return the bins of `bands` that lie inside the model, which may be none.

    `planck` (3, z) is the background in which the bands' wavenumbers are given.
    """
    source = how.source
    about, time = _with_days(about, how)
    parts: list[_Cells] = []
    for band in (band for band in bands if within(source.z, band.z)):
        parts.append(_cells(band, planck, how, sum(len(part.z) for part in parts)))
    if not any(part.is_wanted.any() for part in parts):
        nothing = np.zeros(0)
        about = about | {"bands_MHz": []}
        return Bins(nothing, nothing, nothing, about, np.zeros(0, int), nothing, nothing, nothing)
    cells = _Cells(*map(np.concatenate, zip(*parts, strict=True)))

    cells_outside = np.bincount(cells.bin, ~within(source.k, cells.k), len(cells.z))
    is_used = cells.is_wanted & within(source.k, cells.centre) & (cells_outside == 0)
    if beyond := np.sum(cells.is_wanted & ~is_used):
        note = f"{beyond} bins reach beyond the model's k ({span(source.z, source.k)}), and are left out."
        about = about | {"notes": [*about["notes"], note]}
    mu = cells.mu if how.mu is None else np.full_like(cells.k, how.mu)
    unweighted = Bins(cells.z, cells.centre, np.ones_like(cells.z), about, cells.bin, cells.k, cells.k, mu)
    bins = unweighted.subset(is_used)

    is_kept = is_used[cells.bin]
    power = power_at(source, how.settings, bins.points()).total
    error = cells.thermal[is_kept] / time + cells.sample[is_kept] * np.maximum(power, 0)
    sigma = np.asarray(np.bincount(bins.cell_bin, error**-2.0) ** -0.5, dtype=float)
    return replace(bins, sigma=sigma, cell_share=(sigma[bins.cell_bin] / error) ** 2)


def band_centres(bins: Bins) -> list[float]:
    """Return the frequencies of a telescope's `bins`, in MHz."""
    return np.unique(NU_21 / (1 + bins.z)).round(6).tolist()
