"""One look for every figure: colour-blind safe, with no LaTeX, and leaving pyplot's state alone."""

import io
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from ..arrays import Array
from ..errors import InputError
from ..files.writing import atomic

P = ParamSpec("P")

# Okabe and Ito's palette, without its yellow.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
GREY = "#555555"
Columns = Mapping[str, Array]  # arrays by name
K_LABEL = r"$k$ [Mpc$^{-1}$]"
POWER_LABEL = r"$\Delta^2_{21}$ [mK$^2$]"
_SETTINGS = {
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "figure.constrained_layout.use": True,
    "pdf.fonttype": 42,
}


def _style() -> AbstractContextManager[Any]:
    return matplotlib.style.context(["default", _SETTINGS])


def styled(draw: Callable[P, Any]) -> Callable[P, Any]:
    @wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> Any:
        with _style():
            return draw(*args, **kwargs)

    return in_style


class InlineFigure(Figure):
    """A figure that shows in a notebook as a cell's value. pyplot does not hold it, so it shows only once."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        with _style():
            self.savefig(stream, format="png", dpi=100)
        return stream.getvalue()


def literal(text: object) -> str:
    """Return a user's `text` in a form that Matplotlib draws as it stands, and never reads as mathtext."""
    return str(text).encode(errors="backslashreplace").decode().replace("$", r"\$")


def new_figure(width: float, height: float) -> Figure:
    return InlineFigure(figsize=(width, height))


def given_axes(ax: Any, counts: tuple[int, ...]) -> list[Axes]:
    """Return the user's `ax` as a flat list. Raises unless the number of Axes is one of `counts`."""
    found = list(np.ravel(np.array(ax, dtype=object)))
    if len(found) not in counts or not all(isinstance(axes, Axes) for axes in found):
        raise InputError(f"ax must be {' or '.join(map(str, counts))} Matplotlib Axes, or be left out.")
    return found


def line_kinds(dashed: str, solid: str = "isotropic") -> list[Line2D]:
    """Legend entries for the solid curves and the dashed ones."""
    return [Line2D([], [], color=GREY, label=solid), Line2D([], [], color=GREY, linestyle="--", label=dashed)]


def k_axis(axes: Any) -> None:
    axes.set(xscale="log", xlabel=K_LABEL)
    low, high = axes.get_xlim()
    ticks = [k for k in (0.001, 0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if low <= k <= high]
    if len(ticks) > 1:
        axes.set_xticks(ticks, [f"{k:g}" for k in ticks])
        axes.xaxis.set_minor_formatter(NullFormatter())


def zero_line(axes: Any) -> None:
    axes.axhline(0, color=GREY, linewidth=0.5, zorder=0)


def save_figure(figure: Figure, path: Path) -> None:
    with _style(), atomic(path) as stream:
        figure.savefig(stream, format=path.suffix[1:], dpi=170)
