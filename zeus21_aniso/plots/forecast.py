"""Each sky's difference against the error bars, where its significance lies, and the error ellipses."""

from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from ..steps import TERMS
from .style import COLOURS, GREY, given_axes, k_axis, new_figure, styled, zero_line

_SKIES = dict(zip(("exact", "clipped", *TERMS[1:]), zip(cycle(COLOURS), cycle("os^Dv")), strict=False))
_BAND_GAP = 0.01  # in ln z
_LEVELS = (1.515, 2.486)  # in σ, the contours that hold 68% and 95% of two parameters


class Ellipses(NamedTuple):
    values: Mapping[str, float]
    covariance: Array
    bias: Mapping[str, Mapping[str, float]]


def _band(z: Array, chi2: Array) -> np.ndarray:
    """The bins of the band that holds most of `chi2`. In a table, each bin of a band may have its own z."""
    values, place = np.unique(z, return_inverse=True)
    if 2 * len(values) > len(z):
        place = np.searchsorted(values[1:][np.diff(np.log(values)) > _BAND_GAP], z, side="right")
    return np.flatnonzero(place == np.bincount(place, chi2).argmax())


def _against_errors(axes: Any, z: Array, k: Array, sigma: Array, skies: Mapping[str, Array]) -> None:
    """In the band that holds most of the significance of these skies."""
    bins = _band(z, np.sum([(delta / sigma) ** 2 for delta in skies.values()], axis=0))
    bins = bins[np.argsort(k[bins])]
    redshifts = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (z[bins].min(), z[bins].max())))
    axes.errorbar(
        k[bins], 0 * k[bins], sigma[bins], fmt="none", color=GREY, linewidth=0.8, capsize=2, label="error"
    )
    for sky, delta in skies.items():
        colour, marker = _SKIES[sky]
        axes.plot(k[bins], delta[bins], color=colour, marker=marker, markersize=4, label=sky)
    reach = 1.5 * max(
        3 * sigma[bins].min(),
        *(np.abs(delta[bins][sigma[bins] < 30 * sigma[bins].min()]).max() for delta in skies.values()),
    )
    axes.set(ylim=(-reach, reach), ylabel=rf"sky − stock at $z$ = {redshifts} [mK$^2$]")
    axes.legend(loc="upper right", frameon=True, edgecolor="none")
    zero_line(axes)
    k_axis(axes)


def _origins(panels: Any, z: Array, k: Array, sigma: Array, skies: Mapping[str, Array]) -> None:
    top = max(np.abs(delta / sigma).max() for delta in skies.values()) or 1.0
    norm = LogNorm(top / 1e4, top, clip=True)
    for axes, delta in zip(panels, skies.values(), strict=True):
        size = np.maximum(np.abs(delta / sigma), top / 1e4)
        order = np.argsort(size)
        dots = axes.scatter(k[order], z[order], c=size[order], s=45, marker="s", norm=norm, cmap="magma_r")
        axes.set_ylabel("$z$")
        k_axis(axes)
    panels[0].figure.colorbar(dots, ax=list(panels), label="|difference| / error, in each bin")


def _ellipses(figure: Any, fit: Ellipses) -> None:
    names, centre, error = (
        list(fit.values),
        np.array(list(fit.values.values())),
        np.sqrt(np.diag(fit.covariance)),
    )
    shifted = {sky: centre + np.array([row[name] for name in names]) for sky, row in fit.bias.items()}
    side = max(len(names) - 1, 1)
    panels = figure.subplots(side, side + 1, squeeze=False)
    for (row, column), axes in np.ndenumerate(panels):
        if column > row:
            axes.set_axis_off()
            continue
        if len(names) == 1:
            x = centre[0] + error[0] * np.linspace(-4, 4, 200)
            axes.plot(x, np.exp(-0.5 * ((x - centre[0]) / error[0]) ** 2), color=GREY)
            points = {sky: (point[0], 1) for sky, point in shifted.items()}
            start, label = (centre[0], 1), "likelihood"
        else:
            pair, angle = [column, row + 1], np.linspace(0, 2 * np.pi, 200)
            correlation = fit.covariance[column, row + 1] / error[pair].prod()
            circle = np.array([np.cos(angle), np.cos(angle + np.arccos(np.clip(correlation, -1, 1)))])
            for level in _LEVELS:
                axes.fill(*(centre[pair, None] + level * error[pair, None] * circle), color=GREY, alpha=0.2)
            points = {sky: tuple(point[pair]) for sky, point in shifted.items()}
            start, label = tuple(centre[pair]), names[row + 1]
        for sky, point in points.items():
            colour, marker = _SKIES[sky]
            axes.plot(*zip(start, point, strict=True), color=colour, marker=marker, markevery=[1])
        axes.plot(*start, "+", color="black")
        axes.set(xlabel=names[column], ylabel=label)
        axes.xaxis.set_major_locator(MaxNLocator(4))
    handles = [
        Line2D(
            [],
            [],
            color="black",
            marker="+",
            linestyle="",
            label="true value, with 68% and 95%" if len(names) > 1 else "true value",
        )
    ]
    handles += [
        Line2D([], [], color=_SKIES[sky][0], marker=_SKIES[sky][1], label=f"best fit to {sky}")
        for sky in shifted
    ]
    panels[0, -1].legend(handles=handles, loc="upper left")


@styled
def forecast_figure(
    z: Array,
    k: Array,
    sigma: Array,
    skies: Mapping[str, Array],
    fit: Ellipses | None,
    title: str,
    ax: Any = None,
) -> Any:
    """`skies` holds each one's difference from stock in the bins (z, k), whose errors are `sigma`."""
    figure = None
    if ax is not None:
        panels = given_axes(ax, tuple(range(1, len(skies) + 1)))
        if len(panels) > 1:
            skies = dict(list(skies.items())[: len(panels)])
    else:
        between = [term for term in TERMS if term in skies][:-1]  # steps on the way would crowd the figure
        skies = {sky: delta for sky, delta in skies.items() if sky not in between}
        fit = fit and fit._replace(bias={sky: fit.bias[sky] for sky in skies})
        below = 0 if fit is None else 1 + 2.4 * max(len(fit.values) - 1, 1)
        figure = new_figure(3.6 * max(len(skies), 3), 6.6 + below)
        parts: Any = figure.subfigures(2, height_ratios=(6.6, below)) if fit else [figure]
        upper, *lower = parts
        panels, maps = upper.subplots(2, len(skies), squeeze=False)
        _origins(maps, z, k, sigma, skies)
        upper.suptitle(title)
        if fit is not None:
            _ellipses(lower[0], fit)
    if len(panels) < len(skies):
        _against_errors(panels[0], z, k, sigma, skies)
    else:
        for axes, (sky, delta) in zip(panels, skies.items(), strict=True):
            _against_errors(axes, z, k, sigma, {sky: delta})
            axes.set_title(rf"{sky}: {np.linalg.norm(delta / sigma):.2g}$\sigma$ over all bins")
    return ax if figure is None else figure
