"""How far the velocity terms are from the box: the figure of docs/box.md, and a table of its ranges.

    python validation/trust.py FOLDER

Needs Zeus21, and takes about five minutes. The ratios are kept in FOLDER, and a second run only draws them.
"""

import argparse
from pathlib import Path

import numpy as np
from first_order import powers
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from zeus21_aniso.engine.interpolation import interpolate
from zeus21_aniso.models.request import requested
from zeus21_aniso.plots.style import k_axis, new_figure, save_figure, styled
from zeus21_aniso.settings import STOCK, Settings
from zeus21_aniso.stats.field import Box

MODELS = {  # changes to `paper`
    "weak": {"A_vcb": 0.3},
    "default": {},
    "strong": {"A_vcb": 2.0, "beta_vcb": 2.4},
    "very strong": {"A_vcb": 3.0, "beta_vcb": 3.0, "fstar_III": 0.03},
}
CELLS, SIDE, SEEDS = 96, 576.0, range(4)
EDGES = np.geomspace(0.02, 0.25, 9)  # 1/Mpc
ROWS = list(range(0, 61, 2))  # of the model's redshifts: 10 to 27
TERMS = ("stock", "gas", "full")
RANGES = ((10, 14), (14, 18), (18, 22), (22, 27))


def ratios(changes: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    """z, and the power of each of `TERMS` over the box's, (seed, term, z, bin)."""
    model, box = requested("paper", changes).spectra(), Box(CELLS, SIDE, EDGES)

    def binned(settings: Settings) -> np.ndarray:
        term = interpolate(model.z, model.k, model.spectrum(settings).velocity, model.z[ROWS, None], box.k)
        return np.array([box.average(row) for row in term])

    # Stock smooths the correlation, which no field can do: this takes spheres to stock.
    smoothing = binned(STOCK) / binned(Settings(term="unsmoothed"))
    inputs, steps = model.box_inputs(), ("unsmoothed", *TERMS[1:])
    found = [powers(inputs, model.spectrum(STOCK).response, box, seed, ROWS, steps) for seed in SEEDS]
    ratio = np.array([[power[step] / power["box"] for step in steps] for power in found])
    ratio[:, 0] *= smoothing
    return model.z[ROWS], ratio


def print_table(z: np.ndarray, found: np.ndarray) -> None:
    print("| Feedback, z |", " | ".join(TERMS), "|\n|---|---|---|---|")
    for name, model in zip(MODELS, found.mean(axis=1), strict=True):
        for low, high in RANGES:
            ends = np.percentile(model[:, (z > low - 1e-6) & (z < high)], (5, 95), axis=(1, 2)).T
            print(f"| {name}, {low}–{high} |", " | ".join(f"{a:.2f}–{b:.2f}" for a, b in ends), "|")
    for name, model in zip(MODELS, found, strict=True):
        error = np.abs(model.mean(axis=0) - 1)
        print(f"{name}: the median error of each term is", np.median(error, axis=(1, 2)).round(3))
        print("  and in each bin of k, for full,", np.median(error[2], axis=0).round(2))


@styled
def draw(z: np.ndarray, found: np.ndarray) -> Figure:
    figure, ticks = new_figure(7.4, 9), (1 / 3, 0.5, 0.8, 1, 1.25, 2, 3)
    panels = figure.subplots(len(MODELS), 3, sharex=True, sharey=True)
    rows = np.interp(np.arange(len(z) + 1) - 0.5, np.arange(len(z)), z)
    for name, pair, model in zip(MODELS, panels, found.mean(axis=1), strict=True):
        for axes, term, ratio in zip(pair, TERMS, model, strict=True):
            mesh = axes.pcolormesh(EDGES, rows, ratio, norm=LogNorm(1 / 3, 3), cmap="RdBu_r")
            axes.set(xlim=EDGES[[0, -1]], title=term if name == "weak" else None)
        pair[0].set_ylabel(f"$z$, {name} feedback")
    for axes in panels[-1]:
        k_axis(axes)
    bar = figure.colorbar(mesh, ax=panels, location="bottom", aspect=40, pad=0.02, extend="both")
    bar.set_ticks(ticks, labels=[f"{tick:.3g}" for tick in ticks])
    bar.minorticks_off()
    bar.set_label("power of the velocity term / power of the box")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    if not (folder / "trust.npz").exists():
        redshifts, found = zip(*map(ratios, MODELS.values()), strict=True)
        np.savez(folder / "trust.npz", z=redshifts[0], ratios=found)
    stored = np.load(folder / "trust.npz")
    print_table(stored["z"], stored["ratios"])
    save_figure(draw(stored["z"], stored["ratios"]), folder / "trust.png")


if __name__ == "__main__":
    main()
