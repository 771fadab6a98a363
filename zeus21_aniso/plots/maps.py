"""A fractional change of Δ²21, as a map in z and k."""

from typing import Any

import numpy as np
from matplotlib.colors import SymLogNorm

from ..arrays import Array
from .style import K_LABEL

_TICKS = (-100, -10, -1, 0, 1, 10, 100)


def change_map(axes: Any, z: Array, k: Array, change: Array, title: str) -> Any:
    """Draw `change` (z, k) and return the mesh. The largest change is circled, and given in the title."""
    norm = SymLogNorm(1, linscale=0.6, vmin=_TICKS[0], vmax=_TICKS[-1])
    edges = np.exp(np.interp(np.arange(len(k) + 1) - 0.5, np.arange(len(k)), np.log(k)))
    rows = np.interp(np.arange(len(z) + 1) - 0.5, np.arange(len(z)), z)
    mesh = axes.pcolormesh(edges, rows, 100 * change, norm=norm, cmap="RdBu_r", rasterized=True)
    i, j = np.unravel_index(np.abs(change).argmax(), change.shape)
    axes.plot(k[j], z[i], "o", markerfacecolor="white", markeredgecolor="black", clip_on=False, zorder=5)
    axes.set(xscale="log", xlabel=K_LABEL, ylabel="$z$")
    axes.set_title(f"{title}: {change[i, j]:+.2%}", fontsize=10.5)
    axes.set_xlim(0.01, 1)
    return mesh


def change_bar(mesh: Any, panels: list[Any], **options: Any) -> None:
    bar = mesh.figure.colorbar(mesh, ax=panels, ticks=_TICKS, format="%+g", extend="both", **options)
    bar.set_label(r"change in $\Delta^2_{21}$ [%]; the circle marks the largest")
