"""The error ellipses of a fit, and the shifts that the skies would cause, in units of each error.

A *sky* is a spectrum that is taken as the truth.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..arrays import Array
from .forecast import SKY_STYLES
from .style import GREY, literal, new_figure, styled

_LEVELS = (1.515, 2.486)  # in σ, the contours that hold 68% and 95% of two parameters


def _panel(axes: Any, correlation: float | None, points: Mapping[str, Any]) -> None:
    """Draw the ellipses of two parameters with this `correlation`; for None, the likelihood of one."""
    if correlation is None:
        x = np.linspace(-4, 4, 200)
        axes.fill_between(x, np.exp(-(x**2) / 2), color=GREY, alpha=0.25, linewidth=0)
    else:
        angle = np.linspace(0, 2 * np.pi, 200)
        ellipse = np.cos([angle, angle + np.arccos(np.clip(correlation, -1, 1))])
        for level in _LEVELS:
            axes.fill(*level * ellipse, facecolor=(GREY, 0.25), edgecolor=GREY, linewidth=0.5)
    for sky, point in points.items():
        colour, marker = SKY_STYLES[sky]
        axes.plot(*point, marker, color=colour, markersize=5)


@styled
def ellipse_figure(
    values: Mapping[str, float],
    covariance: Array,
    bias: Mapping[str, Mapping[str, float]],
    fit_with: str,
    unusable: Collection[str] = (),
) -> Any:
    """Draw a triangle of error ellipses, with the best fit to each sky marked.

    `values` are the true parameters, and `bias[sky]` their shifts, in the order of `covariance`. The skies
    whose shifts are `unusable` are named as such, and not marked.
    """
    error = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(error, error)
    shifts = {sky: np.array(list(row.values())) / error for sky, row in bias.items() if sky not in unusable}
    reach = np.max([np.full(len(error), 3.2), *(1.2 * np.abs(shift) for shift in shifts.values())], axis=0)
    labels = [
        f"{literal(name)}\n{values[name]:.3g} ± {size:.2g}" for name, size in zip(values, error, strict=True)
    ]

    side = max(len(values) - 1, 1)
    width = max(4.4, 0.9 + 1.3 * side)
    figure = new_figure(width, width + 0.7)
    panels = figure.subplots(side, side, squeeze=False, sharex="col", sharey="row")
    for (row, column), axes in np.ndenumerate(panels):
        if column > row:
            axes.set_axis_off()
            continue
        if len(values) == 1:
            _panel(axes, None, {sky: (shift[0], 1) for sky, shift in shifts.items()})
            axes.set(ylabel="likelihood", ylim=(0, 1.1))
        else:
            pair = [column, row + 1]
            _panel(axes, correlation[column, row + 1], {sky: shift[pair] for sky, shift in shifts.items()})
            axes.set(ylabel=labels[row + 1], ylim=(-reach[row + 1], reach[row + 1]))
            axes.yaxis.set_major_locator(MaxNLocator(3, integer=True, symmetric=True))
        axes.set(xlabel=labels[column], xlim=(-reach[column], reach[column]))
        axes.xaxis.set_major_locator(MaxNLocator(3, integer=True, symmetric=True))
        axes.label_outer()

    shaded = "68% and 95%" if len(values) > 1 else "likelihood"
    handles: list[Any] = [Patch(color=GREY, alpha=0.4, label=shaded)]
    for sky in shifts:
        colour, marker = SKY_STYLES[sky]
        handles.append(Line2D([], [], color=colour, marker=marker, linestyle="", label=f"best fit to {sky}"))
    title = f"A fit with {fit_with}. Axes: (value − truth) / error"
    for sky in (sky for sky in bias if sky in unusable):
        title += f"\nThe shifts for {sky} are out of range: not to be used"
    figure.legend(
        handles=handles, title=title, loc="outside upper center", ncols=3, columnspacing=1, handletextpad=0.3
    )
    return figure
