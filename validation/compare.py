"""Print the comparison with 21cmFAST, with the tables of docs/simulation.md, and draw its figure.

    python validation/compare.py [FOLDER]

Takes seconds, and needs neither 21cmFAST nor Zeus21.

A bias is the field's cross-spectrum with u, over the power of u, times the slope of u on η. Here u is a
cell's rate in the mean Lyman-Werner flux, over its mean. We solve for x_α from the spin temperature, before
S_α. Since the parts of T21 from x_α and T_k can cancel, its error is a share of their summed sizes. The rms
of each field is compared too, and has sample variance.

To remake `data/`, run `run_21cmfast.py boxes/` (20 minutes) and `measure.py boxes/` with 21cmFAST, and then
`run_zeus21.py` with Zeus21's main branch.
"""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from predictions import (
    FIELDS,
    MATCHES,
    TERMS,
    K,
    at_points,
    bias_errors,
    curves,
    formula_errors,
    measured,
    rms_errors,
    scale,
    simulated_means,
    worst,
    zeus21_gas,
    zeus21_tables,
)

from zeus21_aniso.plots.style import COLOURS, GREY, K_LABEL, new_figure, save_figure, styled, zero_line

NAMES = ("Pop III rate", r"$x_\alpha$", "$T_k$", "$T_{21}$")
CHOICES = [(term, matches) for matches in ((), MATCHES) for term in TERMS]
T_K, T21 = FIELDS.index("T_k"), FIELDS.index("T21")
K_TICKS = (0.02, 0.05, 0.1, 0.2)
AIM = 10  # per cent

Rows = list[list[str]]


def percent(*errors: float) -> str:
    return ", ".join(f"{error:+.0%}".replace("-", "−") for error in errors)


def print_table(title: str, rows: Rows) -> None:
    print(f"\n{title}\n")
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("|", " | ".join(row), "|")


def error_rows(heading: str, labels: Iterable[str], errors: Callable[..., np.ndarray]) -> Rows:
    """The worst of `errors(term, matches)` for each of the `labels` of its first axis."""
    rows = [[heading, "Full", "Spheres", "Full, matched", "Spheres, matched"]]
    for label, *found in zip(labels, *(worst(errors(*choice)) for choice in CHOICES), strict=True):
        rows.append([label, *map(percent, found)])
    return rows


def match_rows() -> Rows:
    choices = {"nothing": ()} | {name: (name,) for name in MATCHES} | {"all": MATCHES}
    rows = [["Matched", "T_k", "T21", "Largest change of full's T_k"]]
    for label, matches in choices.items():
        errors = np.array([worst(bias_errors(term, matches)) for term in TERMS])
        change = worst((1 + bias_errors("full", matches)) / (1 + bias_errors("full")) - 1)[T_K]
        rows.append([label, percent(*errors[:, T_K]), percent(*errors[:, T21]), percent(change)])
    return rows


def mean_rows() -> Rows:
    theirs, gas = simulated_means(), zeus21_gas()
    ours = {name: zeus21_tables()[name] for name in ("J_LW", "T_X", "T21")}
    ours |= {"x_alpha": gas.x_alpha / gas.S_alpha, "x_e": gas.x_e}
    rows = [["Mean", *(f"z = {z:.1f}" for z in theirs["z"])]]
    for name, values in ours.items():
        rows.append(
            [name, *(f"{a:.3g}, {b:.3g}" for a, b in zip(theirs[name], at_points(values), strict=True))]
        )
    return rows


@styled
def bias_figure() -> Figure:
    """T21's bias at each redshift, and the errors of the two fields that make it."""
    figure, points = new_figure(7.2, 8.2), measured()
    panels = figure.subplots(4, 2, sharex=True).ravel()
    for term, matches in CHOICES:
        style = {"color": COLOURS[TERMS.index(term)], "linestyle": "--" if matches else "-"}
        label = f"{term}, matched" if matches else term
        for axes, bias in zip(panels, curves(term, matches)[0][T21], strict=False):
            axes.plot(K, bias, label=label, **style)
        for axes, errors in zip(panels[6:], bias_errors(term, matches)[1:3], strict=True):
            axes.plot(points.k, 100 * worst(errors.T), **style)

    for axes, z, value, error in zip(panels, points.z, points.value[T21], points.error[T21], strict=False):
        axes.errorbar(points.k, value, error, fmt="o", color="black", markersize=3.5, label="21cmFAST")
        axes.set(title=f"$T_{{21}}$ at $z$ = {z:.1f}", ylabel="bias [mK]")
    for axes, name in zip(panels[6:], NAMES[1:3], strict=True):
        axes.axhspan(-AIM, AIM, color=GREY, alpha=0.12, linewidth=0)
        axes.set(title=f"{name}, worst redshift", xlabel=K_LABEL, ylabel="error of the bias [%]")
    for axes in (*panels[:5], *panels[6:]):
        zero_line(axes)
        axes.set(xscale="log", xlim=(0.011, 0.3))
        axes.set_xticks(K_TICKS, map(str, K_TICKS))
        axes.tick_params(which="minor", labelbottom=False)
    panels[5].axis("off")
    panels[5].legend(*panels[0].get_legend_handles_labels(), loc="center", fontsize=11)
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="where the figure goes")
    folder, points = parser.parse_args().folder, measured()
    redshifts = [f"{z:.1f}" for z in points.z]
    print("A pair of errors is the full term's, and then that of spheres.")
    print_table("Worst error of the bias", error_rows("Field", NAMES, bias_errors))
    print_table(
        "Worst error of the bias of T21", error_rows("$z$", redshifts, lambda *how: bias_errors(*how)[T21])
    )
    print_table("Worst error of the rms fluctuation", error_rows("Field", NAMES, rms_errors))
    print_table("Worst error of the bias, one match at a time", match_rows())
    print_table("Mean signal of 21cmFAST, and of Zeus21", mean_rows())
    print("\nT21's bias from 21cmFAST's own x_α and T_k, at each z:", percent(*worst(formula_errors())))
    medians = (np.median(np.abs(bias_errors(*choice)[T21])) for choice in CHOICES)
    print("Median size of T21's error, as they are and matched:", *(f"{size:.0%}" for size in medians))
    print(f"Largest standard error of a bias: {np.abs(points.error / scale(points.value)).max():.1%}")
    folder.mkdir(parents=True, exist_ok=True)
    save_figure(bias_figure(), folder / "simulation.png")


if __name__ == "__main__":
    main()
