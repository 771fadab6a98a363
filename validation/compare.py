"""Print the tables of docs/simulation.md, and draw its figures.

    python validation/compare.py [FOLDER]

Takes seconds, and needs neither 21cmFAST nor Zeus21.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from predictions import (
    CASES,
    FIELDS,
    MATCHES,
    PREDICTIONS,
    K,
    curves,
    measured,
    read_table,
    response_errors,
    rms_errors,
    worst,
    zeus21_tables,
)

from zeus21_aniso.plots.style import COLOURS, GREY, K_LABEL, new_figure, save_figure, styled, zero_line

NAMES = {
    "spheres": "spheres",
    "shells": "shells",
    "response": "shells with the response",
    "feedback": "with LW feedback",
    "no_feedback": "without LW feedback",
}
TITLES = ("Pop III rate", r"$x_\alpha$", r"$T_k$")
LINES = {
    "spheres": {"color": COLOURS[1], "linestyle": ":"},
    "shells": {"color": COLOURS[2], "linestyle": "--"},
    "response": {"color": COLOURS[0], "linestyle": "-"},
}
SHOWN = {"feedback": PREDICTIONS, "no_feedback": PREDICTIONS[:2]}  # without feedback there is no response
T_K = FIELDS.index("T_k")
K_TICKS = (0.02, 0.05, 0.1, 0.2)
AIM = 10  # per cent


def percent(error: float, decimals: int = 0) -> str:
    return f"{error:+.{decimals}%}".replace("-", "−")


def print_table(title: str, rows: list[list[str]]) -> None:
    print(f"\n{title}\n")
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print("|", " | ".join(row), "|")


def error_rows(errors: Callable[..., np.ndarray]) -> list[list[str]]:
    rows = [
        ["Field", "LW feedback", "Spheres", "Shells", "Shells with the response", "The same, all matched"]
    ]
    for case in CASES:
        columns = [worst(errors(case, name)) for name in PREDICTIONS]
        columns.append(worst(errors(case, "response", MATCHES)))
        for name, values in zip(("Pop III rate", "x_α", "T_k"), np.transpose(columns), strict=True):
            rows.append([name, "on" if case == "feedback" else "off", *map(percent, values)])
    return rows


def match_rows() -> list[list[str]]:
    choices = {"nothing": ()} | {name: (name,) for name in MATCHES}
    choices |= {"the first three": MATCHES[:3], "all six": MATCHES}
    rows = [["Matched", "Change", "Spheres", "Shells", "With the response", "Spheres, off", "Shells, off"]]
    unmatched = 1 + response_errors("feedback", "response")
    for label, matches in choices.items():
        errors = (response_errors(case, name, matches) for case in CASES for name in SHOWN[case])
        change = worst((1 + response_errors("feedback", "response", matches)) / unmatched - 1)[T_K]
        rows.append([label, percent(change, 1), *(percent(worst(found)[T_K]) for found in errors)])
    return rows


def mean_rows() -> list[list[str]]:
    z, means = measured(CASES[0]).z, read_table("means")
    rows = [["Mean", "LW feedback", *(f"z = {at:.1f}" for at in z)]]
    for case in CASES:
        theirs, ours = means[means["case"] == case], zeus21_tables(case)
        for name in ("J_LW", "T_X"):
            pairs = zip(*(np.interp(z, table["z"], table[name]) for table in (theirs, ours)), strict=True)
            rows.append(
                [name, "on" if case == "feedback" else "off", *(f"{a:.3g}, {b:.3g}" for a, b in pairs)]
            )
    return rows


def error_axes(axes: Axes, case: str, field: int, row: int) -> None:
    """Axes for errors in per cent, with the aim as a band and the simulation's error bars about zero."""
    points = measured(case)
    axes.axhspan(-AIM, AIM, color=GREY, alpha=0.12, linewidth=0)
    zero_line(axes)
    error = 100 * np.abs(points.error / points.value)[field, row]
    axes.errorbar(points.k, np.zeros_like(error), error, fmt="o", color="black", markersize=2.5)
    axes.set(xscale="log", xlim=(0.011, 0.3), ylim=(-30, 45))
    axes.set_xticks(K_TICKS, map(str, K_TICKS))
    axes.tick_params(which="minor", labelbottom=False)


@styled
def response_figure(row: int = 1) -> Figure:
    figure = new_figure(11, 9.5)
    for case, part in zip(CASES, figure.subfigures(2), strict=True):
        points = measured(case)
        part.suptitle(f"{NAMES[case]}, at $z$ = {points.z[row]:.1f}", fontweight="bold")
        upper, lower = part.subplots(2, 3, sharex=True, sharey="row", height_ratios=(2, 1))
        for name in SHOWN[case]:
            response, errors = curves(case, name, ())[0], response_errors(case, name)
            for field, largest in enumerate(worst(errors)):
                label = f"{NAMES[name]}: {percent(largest)}"
                upper[field].plot(K, -response[field, row], label=label, **LINES[name])
                lower[field].plot(points.k, 100 * errors[field, row], **LINES[name])
                span = 100 * errors[field].min(axis=0), 100 * errors[field].max(axis=0)
                lower[field].fill_between(points.k, *span, color=LINES[name]["color"], alpha=0.2, linewidth=0)
        for field, title in enumerate(TITLES):
            value, error = -points.value[field, row], points.error[field, row]
            upper[field].errorbar(
                points.k, value, error, fmt="o", color="black", markersize=3, label="21cmFAST"
            )
            upper[field].set(title=title, ylim=(0, 0.35))
            upper[field].legend(
                title="worst error", loc="upper right" if field == 1 else "lower left", alignment="left"
            )
            error_axes(lower[field], case, field, row)
            lower[field].set_xlabel(K_LABEL)
        upper[0].set_ylabel(r"response, $-\partial \ln(\mathrm{field}) / \partial \eta$")
        lower[0].set_ylabel("error [%]")
    return figure


@styled
def match_figure(case: str = "feedback", row: int = 0) -> Figure:
    figure, points = new_figure(11, 4.2), measured(case)
    figure.suptitle(f"$T_k$ {NAMES[case]}, at $z$ = {points.z[row]:.0f}", fontweight="bold")
    alone, together = figure.subplots(1, 2, sharey=True)

    def draw(axes: Axes, name: str, matches: tuple[str, ...], **style: object) -> None:
        axes.plot(points.k, 100 * response_errors(case, name, matches)[T_K, row], **style)

    draw(alone, "response", (), label="nothing matched", color=GREY, linewidth=4, alpha=0.5)
    for match, colour, marker in zip(MATCHES, COLOURS, "xs+^vD", strict=True):
        draw(
            alone,
            "response",
            (match,),
            label=match.replace("x_e", "$x_e$"),
            color=colour,
            marker=marker,
            markersize=4,
            linewidth=1,
        )
    for name in PREDICTIONS:
        draw(together, name, MATCHES, label=NAMES[name], **LINES[name])
    for axes, title in (
        (alone, "shells with the response, one match at a time"),
        (together, "all six matched"),
    ):
        error_axes(axes, case, T_K, row)
        axes.set(title=title, xlabel=K_LABEL)
        axes.legend(loc="upper left", ncols=2)
    alone.set_ylabel("error of the response [%]")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="where the figures go")
    folder = parser.parse_args().folder
    print_table("Worst error of the response", error_rows(response_errors))
    print_table("Worst error of the rms fluctuation", error_rows(rms_errors))
    print_table("Worst error of the response of T_k; 'off' is without LW feedback", match_rows())
    print_table("Mean signal of 21cmFAST, and of Zeus21", mean_rows())
    folder.mkdir(parents=True, exist_ok=True)
    save_figure(response_figure(), folder / "simulation.png")
    save_figure(match_figure(), folder / "simulation-matches.png")


if __name__ == "__main__":
    main()
