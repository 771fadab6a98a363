"""The paper's Fig. 3: Δ²21 with and without the correction, and the fractional change."""

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

from ..arrays import Array, fraction
from .maps import change_bar, change_map
from .style import COLOURS, GREY, K_LABEL, POWER_LABEL, given_axes, line_kinds, new_figure, styled, zero_line

_TITLES = {"clipped": r"clipped: negative $P_{\eta,\parallel}$ masked", "exact": "exact"}
_MARKERS = "os^vDPX*"


def _styles(z: Array, rows: Any) -> Iterator[tuple[int, dict[str, Any]]]:
    for row, colour, marker in zip(rows, cycle((*COLOURS, "black", GREY)), cycle(_MARKERS), strict=False):
        label = f"$z$ = {z[row]:.1f}"
        yield row, {"color": colour, "marker": marker, "markersize": 2.8, "linewidth": 1, "label": label}


@styled
def power_figure(
    z: Array,
    k: Array,
    rows: Any,
    baseline: tuple[str, Array],
    power: Mapping[str, Array],
    variant: str,
    ax: Any = None,
) -> Any:
    """Draw the spectra at the redshifts `rows`, above their fractional change.

    `power` holds Δ²21 (z, k) for each mode. `baseline` is the name and the Δ²21 of the spectrum that they are
    compared with. `variant` is added to the title of the spectra.
    """
    name, before = baseline
    change = {mode: fraction(values - before, before) for mode, values in power.items()}

    def spectra(axes: Any, mode: str) -> None:
        for row, style in _styles(z, rows):
            axes.plot(k, before[row], **style)
            axes.plot(k, power[mode][row], "--", color=style["color"], linewidth=1.9)
        axes.set(xscale="log", title=_TITLES[mode] + variant, ylabel=POWER_LABEL, xlim=(0.01, 1))
        axes.set_yscale("log", nonpositive="mask")

    def changes(axes: Any, mode: str) -> None:
        for row, style in _styles(z, rows):
            axes.plot(k, 100 * change[mode][row], **style)
        axes.set(xscale="log", xlabel=K_LABEL, ylabel=f"change against\n{name} [%]", xlim=(0.01, 1))
        zero_line(axes)

    figure = new_figure(9.5, 6.2) if ax is None else None
    if figure is None:
        panels = given_axes(ax, (1, 2, 4))
    else:
        mosaic = "AB;CD" if "clipped" in power else "AB;CB"
        panels = list(figure.subplot_mosaic(mosaic, height_ratios=(2, 1.2)).values())
    if len(panels) == 4 and "clipped" in power:
        for column, mode in enumerate(("clipped", "exact")):
            spectra(panels[column], mode)
            changes(panels[2 + column], mode)
    else:
        if len(panels) > 1:
            spectra(panels[0], "exact")
        changes(panels[min(len(panels) - 1, 2)], "exact")
        if len(panels) > 2:
            change_bar(change_map(panels[1], z, k, change["exact"], f"against {name}"), [panels[1]])
        if len(panels) > 3:
            xi_U = fraction(power["exact"] - power["isotropic"], power["isotropic"])
            change_map(panels[3], z, k, xi_U, r"the exact $\xi_U$ alone")
    handles = panels[0].get_legend_handles_labels()[0]
    if len(panels) > 1:
        handles += line_kinds("corrected", name)
    if figure is None:
        panels[0].legend(handles=handles, ncols=2)
        return ax
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles) if len(handles) < 9 else 5)
    return figure
