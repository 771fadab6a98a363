"""The largest change of each model of a scan, against each parameter."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .style import COLOURS, GREY, literal, styled

_LEVELS = (1, 5)  # per cent
_LOG_SPAN = 9  # a positive parameter that spans more than this factor gets a log axis
_DECADES_SPAN = 40  # below this factor, a log axis is labelled at 1 and 3 in each decade


@styled
def scan_figure(names: Sequence[str], rows: Sequence[Mapping[str, Any]], against: str) -> Figure:
    """Draw each row's "change", its largest fractional change or NaN, against each parameter of `names`."""
    good = [row for row in rows if math.isfinite(row["change"])]
    size = 100 * np.array([row["change"] for row in good])
    columns = min(len(names), 4)
    lines = math.ceil(len(names) / columns)
    figure = Figure(figsize=(max(5, 1 + 2.5 * columns), 1.2 + 2.4 * lines))
    panels = figure.subplots(lines, columns, sharey=True, squeeze=False).ravel()
    for axes, name in zip(panels, names, strict=False):
        values = [row[name] for row in good]
        if any(value is None or isinstance(value, (bool, str)) for value in values):
            values = list(map(literal, values))
        elif values and min(values) > 0 and max(values) > _LOG_SPAN * min(values):
            axes.set_xscale("log")
            if max(values) < _DECADES_SPAN * min(values):  # Matplotlib's own labels would overlap
                axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
                axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter(NullFormatter())
        axes.scatter(values, size, s=10, color=COLOURS[0], linewidths=0, rasterized=True)
        axes.set_xlabel(literal(name))
        for level in np.outer(np.unique(np.sign(size)), _LEVELS).ravel():
            axes.axhline(level, color=GREY, linewidth=0.6, linestyle="--")
    for axes in panels[len(names) :]:
        axes.set_visible(False)
    panels[0].set_yscale("symlog", linthresh=1 if size.min(initial=0) < 0 else 0.01, linscale=0.3)
    panels[0].yaxis.set_major_formatter("{x:+g}")
    low = size.min(initial=1)
    high = size.max(initial=-1 if size.min(initial=0) < 0 else _LEVELS[-1])
    panels[0].set_ylim(min(low / 1.5, low * 1.5), max(high / 1.5, high * 1.5))
    figure.supylabel(f"largest change against {against} [%]", fontsize=10)
    title = f"{len(good)} models shown, {len(rows) - len(good)} with no value. Dashed: 1% and 5%."
    figure.suptitle(title, fontsize=10)
    return figure
