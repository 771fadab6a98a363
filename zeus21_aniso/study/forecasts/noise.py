"""The error on Δ²21 in the bins of a telescope, with sample variance for the model in hand.

As in 21cmSense, each cell (k⊥, k∥) has the error thermal + sample · Δ²(|k|), and the cells of a bin of |k|
add in inverse variance. So a bin's error is not that of its thermal noise plus that of its sample variance.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ...arrays import Array, band_numbers
from ...files.writing import write_arrays
from ...models.bundled import DATA
from ...models.off_grid import power_at
from ...models.spectra import Spectra
from ...settings import Settings

TELESCOPES = ("hera", "ska")
FOREGROUNDS = ("moderate", "optimistic")


@dataclass(frozen=True, eq=False)
class Bins:
    """Where a forecast measures Δ²21, and how well. A pickled `Forecast` holds one.

    A *cell* is a mode (k⊥, k∥) of a telescope. A bin of a noise table has one cell, at the given point.
    """

    z: Array  # (bin,)
    k: Array  # (bin,) 1/Mpc: the centres
    sigma: Array  # (bin,) mK², the whole error
    about: dict[str, Any]  # name, settings, notes
    cell_bin: np.ndarray  # (cell,) the index of each cell's bin
    cell_k: Array  # (cell,) |k| in 1/Mpc
    cell_share: Array  # (cell,) each cell's share of its bin's inverse variance

    def at_cells(self, source: Spectra, settings: Settings, alone: bool = False) -> Array:
        """Return Δ²21 (cell,) in mK², or its velocity term `alone`."""
        return power_at(source, settings, self.z[self.cell_bin], self.cell_k, alone)

    def mean(self, power: Array) -> Array:
        """Return the weighted mean (bin,) of `power` (cell,) over each bin."""
        return np.asarray(np.bincount(self.cell_bin, self.cell_share * power), dtype=float)

    def beyond_smooth(self, power: Array) -> float:
        """Return the signal to noise of `power` (cell,), less the best cubic in ln k in each band.

        A telescope's bins are about as wide as one oscillation, so this is taken over its cells.
        """
        band, root = band_numbers(self.z)[self.cell_bin], np.sqrt(self.cell_share) / self.sigma[self.cell_bin]
        signal, chi2 = root * power, 0.0
        for cells in (band == number for number in np.unique(band)):
            cubics = root[cells, None] * np.vander(np.log(self.cell_k[cells]), 4)
            chi2 += np.sum(
                (signal[cells] - cubics @ np.linalg.lstsq(cubics, signal[cells], rcond=None)[0]) ** 2
            )
        return float(np.sqrt(chi2))


def span(z: Array, k: Array) -> str:
    return f"{z.min():.4g} ≤ z ≤ {z.max():.4g} and {k.min():.4g} ≤ k ≤ {k.max():.4g} /Mpc"


@dataclass(frozen=True)
class Band:
    """One band of frequency. Wavenumbers are in 1/Mpc."""

    z: Annotated[Array, ""]
    k: Annotated[Array, "bin"]  # evenly spaced centres
    k_perp: Annotated[Array, "perp"]
    k_para: Annotated[Array, "para"]
    thermal: Annotated[Array, "perp"]  # mK² Mpc³: the thermal error of a cell over |k|³
    sample: Annotated[Array, "perp"]  # the sample error of a cell over Δ²
    clean: Annotated[np.ndarray, "perp para"]  # whether a cell is free of foregrounds

    def cells(self) -> tuple[np.ndarray, Array, Array, Array]:
        """For each cell that counts: its bin, its |k|, its thermal error and its sample error over Δ²."""
        k = np.hypot(self.k_perp[:, None], self.k_para)
        perp, para = np.nonzero(self.clean & (k >= self.k[0]) & (k < self.k[-1]))
        k = k[perp, para]
        return (
            np.searchsorted((self.k[1:] + self.k[:-1]) / 2, k),
            k,
            self.thermal[perp] * k**3,
            self.sample[perp],
        )

    def weights(self, power: Callable[[Array], Array]) -> tuple[np.ndarray, Array, Array]:
        """For each cell: its bin, its |k|, and its inverse variance in 1/mK⁴ for a model's Δ²(k)."""
        bins, k, thermal, sample = self.cells()
        return bins, k, (thermal + sample * np.maximum(power(k), 0)) ** -2.0

    def errors(self, power: Callable[[Array], Array]) -> Array:
        """Return each bin's error (bin,) in mK² for a model's Δ²(k).

        The error is infinite for a bin with no cell, and NaN where `power` is NaN.
        """
        bins, _, weights = self.weights(power)
        weight = np.bincount(bins, weights, len(self.k))
        with np.errstate(divide="ignore"):
            return np.asarray(weight**-0.5, dtype=float)


def bundled_path(telescope: str, foregrounds: str) -> Path:
    return DATA / f"noise-{telescope}-{foregrounds}.npz"


def save_bands(path: Path, bands: Sequence[Band], settings: Mapping[str, Any]) -> None:
    arrays = {f"{name}_{i}": array for i, band in enumerate(bands) for name, array in vars(band).items()}
    write_arrays(path, {"settings": json.dumps(settings), "bands": len(bands), **arrays})


def load_bands(path: Path) -> tuple[list[Band], dict[str, Any]]:
    with np.load(path, allow_pickle=False) as archive:
        bands = [
            Band(*(archive[f"{item.name}_{i}"] for item in fields(Band))) for i in range(archive["bands"])
        ]
        return bands, json.loads(str(archive["settings"]))
