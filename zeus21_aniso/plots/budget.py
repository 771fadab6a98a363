"""The budget of the velocity term: the spectrum after each step, and a map of each step's effect."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import SymLogNorm

from ..arrays import Array
from .style import COLOURS, GREY, K_LABEL, POWER_LABEL, given_axes, new_figure, styled

_TICKS = (-100, -10, -1, 0, 1, 10, 100)


def _spectra(axes: Any, z: float, k: Array, power: Mapping[str, Array], labels: Mapping[str, str]) -> None:
    for (step, values), colour, line in zip(
        power.items(), (GREY, *COLOURS), ("-", "--", ":", "-.", "--", "-"), strict=False
    ):
        axes.plot(k, values, line, color=colour, label=labels[step])
    axes.set(xscale="log", xlabel=K_LABEL, ylabel=POWER_LABEL, title=f"after each step, at $z$ = {z:.1f}")
    axes.set_yscale("log", nonpositive="mask")
    axes.legend(fontsize=8)


def _map(axes: Any, z: Array, k: Array, step: str, effect: Array) -> Any:
    norm = SymLogNorm(1, linscale=0.6, vmin=_TICKS[0], vmax=_TICKS[-1])
    edges = np.exp(np.interp(np.arange(len(k) + 1) - 0.5, np.arange(len(k)), np.log(k)))
    rows = np.interp(np.arange(len(z) + 1) - 0.5, np.arange(len(z)), z)
    mesh = axes.pcolormesh(edges, rows, 100 * effect, norm=norm, cmap="RdBu_r", rasterized=True)
    i, j = np.unravel_index(np.abs(effect).argmax(), effect.shape)
    axes.plot(k[j], z[i], "o", markerfacecolor="white", markeredgecolor="black", clip_on=False, zorder=5)
    axes.set(xscale="log", xlabel=K_LABEL, ylabel="$z$", title=f"{step}: {effect[i, j]:+.2%}")
    axes.set_xlim(0.01, 1)
    return mesh


@styled
def budget_figure(
    z: Array,
    k: Array,
    effects: Mapping[str, Array],
    row: int,
    power: Mapping[str, Array],
    labels: Mapping[str, str],
    ax: Any = None,
) -> Any:
    """`effects` holds each step's fractional change (z, k), and `power` its Δ²21 (k,) at z[row]."""
    columns = (1 + len(effects)) // 2
    figure = new_figure(3.8 * columns, 6.8) if ax is None else None
    if figure is None:
        spectra, *maps = given_axes(ax, tuple(sorted({1, 6, 2 * columns})))
    else:
        spectra, *maps = figure.subplots(2, columns).ravel()
    if len(maps) < len(effects):  # six Axes have room for the first four steps and their total
        effects = {step: effect for step, effect in effects.items() if step not in ("lw_response", "all")}
    _spectra(spectra, z[row], k, power, labels)
    meshes = [_map(axes, z, k, *item) for axes, item in zip(maps, effects.items(), strict=False)]
    if meshes:
        bar = spectra.figure.colorbar(
            meshes[0], ax=[spectra, *maps], ticks=_TICKS, format="%+g", extend="both"
        )
        bar.set_label(r"change in $\Delta^2_{21}$ from the step before [%]; the circle marks the largest")
    return ax if figure is None else figure
