"""The paper's three figures, each with the numbers that it shows."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..files.writing import PathLike, check_writable, staged, write_columns
from ..models.snapshot import load_snapshot
from ..models.sources import StoredSource
from ..plots.statistics import correlation_figure, xi_U_figure
from ..plots.style import save_figure
from ..stats.correlations import velocity_correlations
from ..stats.exponential import xi_U, xi_U_isotropic
from .compare import comparison_of

COUPLINGS = (0.33, 0.67, 1.0)
_R = np.geomspace(1, 1000, 301)  # Mpc; r = 0 is left out, because ξ_U diverges there for K = 1


def _xi_U_table(para: Array, perp: Array) -> dict[str, Array]:
    table = {"r": _R}
    for K in COUPLINGS:
        exact = xi_U(para, perp, K)
        isotropic = xi_U_isotropic(para, perp, K)
        table |= {
            f"exact_K{K:g}": exact,
            f"isotropic_K{K:g}": isotropic,
            f"difference_K{K:g}": 1 - exact / isotropic,
        }
    return table


def write_figures(folder: PathLike, source: PathLike = "paper") -> list[Path]:
    """Write fig1, fig2 and fig3 as PNG, PDF and CSV, from a bundled snapshot or a snapshot file."""
    snapshot = load_snapshot(source)
    check_writable(folder)
    para, perp = velocity_correlations(snapshot.signal.k_v, snapshot.signal.P_v, _R)
    rho = {"r": _R, "rho_para": para, "rho_perp": perp, "rho_v": (para + 2 * perp) / 3}
    rho["rho_rms"] = np.sqrt((para**2 + 2 * perp**2) / 3)
    xi = _xi_U_table(para, perp)
    comparison = comparison_of(StoredSource(snapshot, Path(source).name))
    figures = {
        "fig1": (correlation_figure(rho), rho),
        "fig2": (xi_U_figure(xi, COUPLINGS), xi),
        "fig3": (comparison.plot(), comparison.columns(comparison.shown, comparison.in_range)),
    }
    names = [f"{name}.{suffix}" for name in figures for suffix in ("png", "pdf", "csv")]
    with staged(folder, names) as stage:
        for name, (figure, table) in figures.items():
            save_figure(figure, stage / f"{name}.png")
            save_figure(figure, stage / f"{name}.pdf")
            write_columns(stage / f"{name}.csv", table)
    return [Path(folder, name) for name in names]
