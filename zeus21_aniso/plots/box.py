"""Slices of a simulated box, above its power and the velocity terms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from .style import COLOURS, Columns, k_axis, new_figure, styled

_TERMS = {
    "stock": ("stock Zeus21", COLOURS[1], "--"),
    "gas": ("the term 'gas'", COLOURS[2], "-"),
    "full": ("the full term", COLOURS[0], "-"),
}


@styled
def box_figure(
    side: float, slices: Sequence[np.ndarray], k: Array, spectra: Columns, z_heating: float
) -> Any:
    """Draw slices of a box of `side` Mpc, above the box's power at each redshift.

    `slices` holds the speed, and then T21 at each z. `spectra` holds "z" (z, 1) and the spectra (z, k).
    """
    figure = new_figure(9, 6.6)
    redshifts = spectra["z"].ravel()
    parts: Any = figure.subfigures(2, height_ratios=(1.1, 1))
    upper, lower = parts
    titles = [f"$z$ = {z:.1f}, {'before' if z > z_heating else 'after'} heating begins" for z in redshifts]
    labels = ["relative speed [km/s]", *["$T_{21}$ [mK]"] * len(titles)]
    panels = upper.subplots(1, len(slices), sharey=True)
    for axes, values, title, label in zip(panels, slices, ["the streams", *titles], labels, strict=True):
        low, high = np.percentile(values, (0.5, 99.5))
        colours = "viridis" if axes is panels[0] else "magma"
        image = axes.imshow(values.T, colours, vmin=low, vmax=high, origin="lower", extent=(0, side, 0, side))
        upper.colorbar(image, location="bottom", label=label, shrink=0.85)
        axes.set_title(title, fontsize=10)
    panels[0].set_ylabel("Mpc")

    panels = lower.subplots(1, len(titles), squeeze=False)[0]
    for row, (axes, title) in enumerate(zip(panels, titles, strict=True)):
        for name, (label, colour, line) in _TERMS.items():
            if name in spectra:
                axes.plot(k, spectra[name][row], line, color=colour, label=label)
        power = spectra["power"][row]
        error = spectra["error"][row]
        axes.errorbar(k, power, error, fmt="ko", markersize=3, label="the box")
        axes.set_ylim(0, None)
        k_axis(axes)
        axes.set_title(title, fontsize=10)
    panels[0].set_ylabel(r"velocity term of $\Delta^2_{21}$ [mK$^2$]")
    panels[0].legend()
    return figure
