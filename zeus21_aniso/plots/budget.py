"""The budget of the velocity term: the spectrum after each step, and a map of each step's effect."""

from itertools import cycle
from typing import Any

from ..arrays import Array
from .maps import change_bar, change_map
from .style import COLOURS, GREY, K_LABEL, POWER_LABEL, Columns, given_axes, new_figure, styled


def _spectra(axes: Any, z: float, k: Array, power: Columns) -> None:
    styles = zip(cycle((GREY, *COLOURS)), cycle(("-", "--", ":", "-.")), strict=False)
    for (step, values), (colour, line) in zip(power.items(), styles, strict=False):
        axes.plot(k, values, line, color="black" if step == "full" else colour, label=step)
    axes.set(xscale="log", xlabel=K_LABEL, ylabel=POWER_LABEL, title=f"after each step, at $z$ = {z:.1f}")
    axes.set_yscale("log", nonpositive="mask")
    axes.legend(fontsize=8.5, labelspacing=0.2, loc="upper left", ncols=2, columnspacing=0.8)


@styled
def budget_figure(
    z: Array, k: Array, row: int, power: Columns, effects: Columns, changes: Columns, ax: Any = None
) -> Any:
    """Draw the spectrum after each step, and maps of what the steps change.

    `power` holds each step's Δ²21 (k,) at z[row]. `effects` holds each step's fractional change (z, k)
    against the step before, and `changes` that against stock Zeus21. Both are keyed by the map's title.
    """
    figure = None
    if ax is None:
        lines = (len(effects) + 3) // 2
        figure = new_figure(7.6, 0.7 + 2.7 * lines)
        spectra, *panels = figure.subplots(lines, 2).ravel()
    else:
        spectra, *panels = given_axes(ax, (1, 6, 8, 10))
    _spectra(spectra, z[row], k, power)
    if panels:
        steps = list(effects.items())[: len(panels) - 1]
        totals = list(changes.items())[: len(steps)][len(steps) - len(panels) :]
        maps = zip(panels, [*totals, *steps], strict=False)
        for axes, (title, change) in maps:
            mesh = change_map(axes, z, k, change, title.replace("ξ_U", r"$\xi_U$"))
        change_bar(mesh, [spectra, *panels], location="bottom", aspect=40, pad=0.01)
    return ax if figure is None else figure
