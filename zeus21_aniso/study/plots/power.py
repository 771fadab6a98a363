"""The paper's Fig. 3: Δ²21 with and without the correction, and the fractional difference."""

import textwrap
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from .style import COLOURS, K_LABEL, line_kinds, styled, zero_line

if TYPE_CHECKING:
    from ..comparison import Comparison

_TITLES = {
    "clipped": r"clipped: negative $P_{\eta,\parallel}$ masked",
    "exact": "exact",
}
_MARKERS = "os^vDP"


def _column(top: Any, bottom: Any, comparison: "Comparison", mode: str) -> None:
    ks = comparison.in_range
    k = comparison.k[ks]
    for row, colour, marker in zip(comparison.shown, COLOURS, _MARKERS, strict=False):
        points = {"color": colour, "marker": marker, "markersize": 2.8}
        top.plot(
            k,
            comparison.power["isotropic"][row, ks],
            **points,
            linewidth=1,
            label=f"$z$ = {comparison.z[row]:.1f}",
        )
        if mode in comparison.power:
            top.plot(k, comparison.power[mode][row, ks], "--", color=colour, linewidth=1.9)
            bottom.plot(k, 100 * comparison.difference(mode)[row, ks], **points, linewidth=1)
    if mode in comparison.undefined:
        text = textwrap.fill(comparison.undefined[mode].partition(". ")[0], 40)
        bottom.text(0.5, 0.7, text, ha="center", va="center", transform=bottom.transAxes)
    top.set(xscale="log", title=_TITLES[mode], ylabel=r"$\Delta^2_{21}$ [mK$^2$]")
    top.set_yscale("log", nonpositive="mask")
    top.tick_params(labelleft=True)
    bottom.set(xlabel=K_LABEL, ylabel=f"(isotropic − {mode})\n/ isotropic [%]", xlim=(0.01, 1))
    zero_line(bottom)


@styled
def power_figure(comparison: "Comparison") -> Figure:
    figure = Figure(figsize=(9.5, 6.2))
    (left, right), (lower_left, lower_right) = figure.subplots(2, 2, sharex=True, height_ratios=(2, 1.2))
    right.sharey(left)
    _column(left, lower_left, comparison, "clipped")
    _column(right, lower_right, comparison, "exact")
    figure.legend(
        handles=[*left.get_legend_handles_labels()[0], *line_kinds("corrected")],
        loc="outside upper center",
        ncols=8,
    )
    return figure
