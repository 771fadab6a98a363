"""The paper's Fig. 3: Δ²21 with and without the correction, and the fractional difference."""

import textwrap
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from ..arrays import Array, fraction
from .style import COLOURS, K_LABEL, line_kinds, styled, zero_line

_TITLES = {
    "clipped": r"clipped: negative $P_{\eta,\parallel}$ masked",
    "exact": "exact",
}
_MARKERS = "os^vDP"


def _column(
    top: Any, bottom: Any, z: Array, k: Array, power: Mapping[str, Array], mode: str, why_none: str
) -> None:
    for row, colour, marker in zip(range(len(z)), COLOURS, _MARKERS, strict=False):
        points = {"color": colour, "marker": marker, "markersize": 2.8}
        isotropic = power["isotropic"][row]
        top.plot(k, isotropic, **points, linewidth=1, label=f"$z$ = {z[row]:.1f}")
        if mode in power:
            top.plot(k, power[mode][row], "--", color=colour, linewidth=1.9)
            bottom.plot(k, 100 * fraction(isotropic - power[mode][row], isotropic), **points, linewidth=1)
    if mode not in power:
        text = textwrap.fill(why_none.partition(". ")[0], 40)
        bottom.text(0.5, 0.7, text, ha="center", va="center", transform=bottom.transAxes)
    top.set(xscale="log", title=_TITLES[mode], ylabel=r"$\Delta^2_{21}$ [mK$^2$]")
    top.set_yscale("log", nonpositive="mask")
    top.tick_params(labelleft=True)
    bottom.set(xlabel=K_LABEL, ylabel=f"(isotropic − {mode})\n/ isotropic [%]", xlim=(0.01, 1))
    zero_line(bottom)


@styled
def power_figure(z: Array, k: Array, power: Mapping[str, Array], undefined: Mapping[str, str]) -> Figure:
    """`power` holds Δ²21 (z, k) by mode, and `undefined` the reason for each mode that it lacks."""
    figure = Figure(figsize=(9.5, 6.2))
    (left, right), (lower_left, lower_right) = figure.subplots(2, 2, sharex=True, height_ratios=(2, 1.2))
    right.sharey(left)
    _column(left, lower_left, z, k, power, "clipped", undefined.get("clipped", ""))
    _column(right, lower_right, z, k, power, "exact", "")
    figure.legend(
        handles=[*left.get_legend_handles_labels()[0], *line_kinds("corrected")],
        loc="outside upper center",
        ncols=8,
    )
    return figure
