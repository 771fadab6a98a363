"""The paper's Fig. 3: Δ²21 with and without the correction, and the fractional difference."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from ..arrays import Array, fraction
from .style import COLOURS, K_LABEL, POWER_LABEL, given_axes, line_kinds, new_figure, styled, zero_line

_TITLES = {
    "clipped": r"clipped: negative $P_{\eta,\parallel}$ masked",
    "exact": "exact",
}
_MARKERS = "os^vDP"


def _styles(z: Array) -> Iterator[tuple[int, dict[str, Any]]]:
    for row, colour, marker in zip(range(len(z)), COLOURS, _MARKERS, strict=False):
        label = f"$z$ = {z[row]:.1f}"
        yield row, {"color": colour, "marker": marker, "markersize": 2.8, "linewidth": 1, "label": label}


def _spectra(axes: Any, z: Array, k: Array, power: Mapping[str, Array], mode: str, title: str) -> None:
    for row, style in _styles(z):
        axes.plot(k, power["isotropic"][row], **style)
        if mode in power:
            axes.plot(k, power[mode][row], "--", color=style["color"], linewidth=1.9)
    axes.set(xscale="log", title=title, ylabel=POWER_LABEL)
    axes.set_yscale("log", nonpositive="mask")
    axes.tick_params(labelleft=True)


def _differences(axes: Any, z: Array, k: Array, power: Mapping[str, Array], mode: str, why_none: str) -> None:
    if mode in power:
        for row, style in _styles(z):
            isotropic = power["isotropic"][row]
            axes.plot(k, 100 * fraction(isotropic - power[mode][row], isotropic), **style)
    else:
        text = textwrap.fill(why_none.partition(". ")[0], 40)
        axes.text(0.5, 0.7, text, ha="center", va="center", transform=axes.transAxes)
    axes.set(xscale="log", xlabel=K_LABEL, ylabel=f"(isotropic − {mode})\n/ isotropic [%]", xlim=(0.01, 1))
    zero_line(axes)


@styled
def power_figure(
    z: Array,
    k: Array,
    power: Mapping[str, Array],
    undefined: Mapping[str, str],
    variant: str,
    ax: Any = None,
) -> Any:
    """`power` holds Δ²21 (z, k) by mode, and `undefined` the reason for each mode that it lacks.

    `variant` ends each title.
    """
    figure = new_figure(9.5, 6.2) if ax is None else None
    if figure is None:
        panels = given_axes(ax, (1, 2, 4))
    else:
        panels = list(figure.subplots(2, 2, sharex=True, height_ratios=(2, 1.2)).ravel())
        panels[1].sharey(panels[0])
    modes = ("clipped", "exact") if len(panels) == 4 else ("exact",)
    for axes, mode in zip(panels[: -len(modes)], modes, strict=False):
        _spectra(axes, z, k, power, mode, _TITLES[mode] + variant)
    for axes, mode in zip(panels[-len(modes) :], modes, strict=True):
        _differences(axes, z, k, power, mode, undefined.get(mode, ""))
    handles = panels[0].get_legend_handles_labels()[0]
    if len(panels) > 1:
        handles += line_kinds("corrected")
    if figure is None:
        panels[0].legend(handles=handles, ncols=2)
        return ax
    figure.legend(handles=handles, loc="outside upper center", ncols=8)
    return figure
