"""The spectrum with its errors, each sky's difference against those, and where its significance lies.

A *sky* is a spectrum that is taken as the truth. Its difference is from stock Zeus21.
"""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from ..arrays import Array, band_numbers
from ..steps import TERMS
from .style import COLOURS, POWER_LABEL, Columns, given_axes, k_axis, literal, new_figure, styled, zero_line

_NAMES = ("exact", "clipped", "full", "stock")  # each has the same look in every figure
_BETWEEN = [term for term in TERMS[1:] if term not in _NAMES]
SKY_STYLES = dict(zip((*_NAMES, *_BETWEEN), zip(cycle((*COLOURS, "black")), cycle("os^DvPX")), strict=False))
Binned = tuple[Array, Array, Array, np.ndarray]  # each bin's z, k, error and telescope
_UNMEASURED = 3  # a bin whose error is over so many times its power is left off the spectrum


def _band(binned: Binned, bins: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the indices of one band's `bins` (a mask) by rising k, and the band's redshift and telescope."""
    z, k, _, telescope = binned
    indices = np.flatnonzero(bins)
    indices = indices[np.argsort(k[indices])]
    redshifts = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (z[bins].min(), z[bins].max())))
    whose = "" if len(set(telescope)) == 1 else f", {telescope[indices[0]]}"
    return indices, literal(f"z = {redshifts}{whose}")


def _spectra(panels: Any, binned: Binned, spectra: Columns, bands: np.ndarray) -> None:
    """Draw the first of `spectra` with its error bars, and the others as lines, in each of `bands`."""
    z, k, sigma, telescope = binned
    (fitted, power), *others = spectra.items()
    for axes, band in zip(panels, bands, strict=True):
        bins, title = _band(binned, band_numbers(z, telescope) == band)
        is_measured = sigma[bins] < _UNMEASURED * np.abs(power[bins])
        bins = bins[is_measured] if is_measured.any() else bins
        points = {"fmt": "o", "color": "black", "markersize": 3, "capsize": 2, "elinewidth": 0.8}
        axes.errorbar(k[bins], power[bins], sigma[bins], label=f"{fitted}, ±1σ", **points)
        for sky, values in others:
            axes.plot(k[bins], values[bins], color=SKY_STYLES[sky][0], label=sky)
        top = 2 * np.abs(power[bins]).max() or None
        axes.set(title=title, ylim=(0 if power[bins].min() >= 0 else None, top))
        k_axis(axes)
    panels[0].set_ylabel(POWER_LABEL)
    panels[0].legend(loc="upper left", frameon=True, edgecolor="none")


def _shown_bands(binned: Binned, power: Array) -> np.ndarray:
    """Return the numbers of up to three bands, spread in z over those in which `power` is measured best."""
    z, _, sigma, telescope = binned
    numbers, first, band = np.unique(band_numbers(z, telescope), return_index=True, return_inverse=True)
    significance = np.sqrt(np.bincount(band, (power / sigma) ** 2))
    good = np.flatnonzero(significance >= 0.1 * significance.max())
    good = good[np.argsort(z[first[good]])]
    return numbers[good[np.unique(np.linspace(0, len(good) - 1, 3).round().astype(int))]]


def _against_errors(axes: Any, binned: Binned, skies: Columns, what: str) -> None:
    """Draw the skies' differences in units of the errors, in the frequency band of highest significance."""
    z, k, sigma, telescope = binned
    band = band_numbers(z, telescope)
    chi2 = np.sum([(delta / sigma) ** 2 for delta in skies.values()], axis=0)
    bins, label = _band(binned, band == np.bincount(band, chi2).argmax())
    for sky, delta in skies.items():
        colour, marker = SKY_STYLES[sky]
        axes.plot(k[bins], (delta / sigma)[bins], color=colour, marker=marker, markersize=4, label=sky)
    axes.set_ylabel(f"({what}) / error")
    axes.legend(title=label)
    zero_line(axes)
    k_axis(axes)


def _origins(panels: Any, z: Array, k: Array, sigma: Array, skies: Columns, what: str) -> None:
    """Draw a map in z and k of each sky's |difference|/error."""
    top = max(np.abs(delta / sigma).max() for delta in skies.values()) or 1.0
    norm = LogNorm(top / 1e4, top, clip=True)
    for axes, delta in zip(panels, skies.values(), strict=True):
        size = np.maximum(np.abs(delta / sigma), top / 1e4)
        order = np.argsort(size)
        dots = axes.scatter(k[order], z[order], c=size[order], s=45, marker="s", norm=norm, cmap="magma_r")
        axes.set_ylabel("$z$")
        k_axis(axes)
    panels[0].figure.colorbar(
        dots, ax=list(panels), label=f"|{what}| / error, in each bin", location="bottom", aspect=60
    )


@styled
def forecast_figure(
    binned: Binned, spectra: Columns, skies: Columns, what: str, title: str, ax: Any = None
) -> Any:
    """Draw the spectrum in a few bands, above each sky's difference and a map of where that is significant.

    `spectra` holds Δ²21 (bin,) of the fitted spectrum and then of any others to draw beside it. `skies` holds
    each sky's difference (bin,) from stock Zeus21, or whatever else `what` names.
    """
    figure = None
    z, k, sigma, _ = binned
    if ax is not None:
        panels = given_axes(ax, tuple(range(1, len(skies) + 1)))
        if len(panels) > 1:
            skies = dict(list(skies.items())[: len(panels)])
    else:
        best = next((term for term in ("full", *_BETWEEN[::-1]) if term in skies), None)
        skies = {sky: delta for sky, delta in skies.items() if sky == best or sky not in _BETWEEN}
        figure = new_figure(3.6 * max(len(skies), 3), 9.6)
        grid = figure.add_gridspec(3, 1)
        panels = grid[1].subgridspec(1, len(skies)).subplots(squeeze=False)[0]
        maps = grid[2].subgridspec(1, len(skies)).subplots(squeeze=False)[0]
        bands = _shown_bands(binned, next(iter(spectra.values())))
        _spectra(grid[0].subgridspec(1, len(bands)).subplots(squeeze=False)[0], binned, spectra, bands)
        _origins(maps, z, k, sigma, skies, what)
        figure.suptitle(literal(title))
    if len(panels) < len(skies):
        _against_errors(panels[0], binned, skies, what)
    else:
        for axes, (sky, delta) in zip(panels, skies.items(), strict=True):
            _against_errors(axes, binned, {sky: delta}, what)
            significance = float(f"{np.linalg.norm(delta / sigma):.2g}")
            axes.set_title(rf"{sky}: {significance:g}$\sigma$, all parameters fixed")
    return ax if figure is None else figure
