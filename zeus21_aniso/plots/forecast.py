"""Each sky's difference against the errors, and where its significance lies.

A *sky* is a spectrum that is taken as the truth. Its difference is from stock Zeus21.
"""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from ..arrays import Array, band_numbers
from ..steps import TERMS
from .style import COLOURS, GREY, Columns, given_axes, k_axis, literal, new_figure, styled, zero_line

_NAMES = ("exact", "clipped", "full", "stock")  # each has the same look in every figure
_BETWEEN = [term for term in TERMS[1:] if term not in _NAMES]
SKY_STYLES = dict(zip((*_NAMES, *_BETWEEN), zip(cycle((*COLOURS, "black")), cycle("os^DvPX")), strict=False))
Binned = tuple[Array, Array, Array, np.ndarray | None]  # each bin's z, k, error and telescope


def _against_errors(axes: Any, binned: Binned, skies: Columns, what: str) -> None:
    """Draw the skies' differences over the ±1σ errors, in the frequency band of highest significance."""
    z, k, sigma, telescope = binned
    band = band_numbers(z, telescope)
    chi2 = np.sum([(delta / sigma) ** 2 for delta in skies.values()], axis=0)
    bins = np.flatnonzero(band == band[np.bincount(band, chi2)[band].argmax()])
    bins = bins[np.argsort(k[bins])]
    redshifts = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (z[bins].min(), z[bins].max())))
    edges = k[bins] if len(bins) > 1 else k[bins] * [0.95, 1.05]  # a lone bin needs a width to show
    whose = "" if telescope is None or len(set(telescope)) == 1 else f", {telescope[bins[0]]}"
    label = literal(f"±1σ{whose}")
    axes.fill_between(edges, -sigma[bins], sigma[bins], color=GREY, alpha=0.2, linewidth=0, label=label)
    for sky, delta in skies.items():
        colour, marker = SKY_STYLES[sky]
        axes.plot(k[bins], delta[bins], color=colour, marker=marker, markersize=4, label=sky)
    well_measured = bins[sigma[bins] < 30 * sigma[bins].min()]
    reach = 1.5 * max(
        3 * sigma[bins].min(), *(np.abs(delta[well_measured]).max() for delta in skies.values())
    )
    axes.set(ylim=(-reach, reach), ylabel=rf"{what} at $z$ = {redshifts} [mK$^2$]")
    axes.legend(loc="upper right", frameon=True, edgecolor="none")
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
    panels[0].figure.colorbar(dots, ax=list(panels), label=f"|{what}| / error, in each bin")


@styled
def forecast_figure(binned: Binned, skies: Columns, what: str, title: str, ax: Any = None) -> Any:
    """Draw each sky's difference against the errors, above a map of where it is significant.

    `skies` holds each sky's difference (bin,) from stock Zeus21, or whatever else `what` names.
    """
    figure, (z, k, sigma, _) = None, binned
    if ax is not None:
        panels = given_axes(ax, tuple(range(1, len(skies) + 1)))
        if len(panels) > 1:
            skies = dict(list(skies.items())[: len(panels)])
    else:
        best = next((term for term in ("full", *_BETWEEN[::-1]) if term in skies), None)
        skies = {sky: delta for sky, delta in skies.items() if sky == best or sky not in _BETWEEN}
        figure = new_figure(3.6 * max(len(skies), 3), 6.6)
        panels, maps = figure.subplots(2, len(skies), squeeze=False)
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
