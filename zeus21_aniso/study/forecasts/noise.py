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
from ...engine.interpolation import interpolate
from ...files.writing import write_arrays
from ...models.bundled import DATA

TELESCOPES = ("hera", "ska")
FOREGROUNDS = ("moderate", "optimistic")


@dataclass(frozen=True, eq=False)
class Bins:
    """Where a forecast measures Δ²21, and how well."""

    z: Array  # (bin,)
    k: Array  # (bin,) 1/Mpc
    sigma: Array  # (bin,) mK², the whole error
    about: dict[str, Any]  # name, settings, notes
    # Each cell's bin, |k| and weight, if the cells are known.
    cells: tuple[np.ndarray, Array, Array] | None = None

    def measured(self, z: Array, k: Array, power: Array) -> Array:
        """Return `power` (z, k) in each bin (bin,): the weighted mean over its cells, or at its centre."""
        if self.cells is None:
            return interpolate(z, k, power, self.z, self.k)
        bins, at_k, weight = self.cells
        return np.bincount(bins, weight * interpolate(z, k, power, self.z[bins], at_k)) / np.bincount(
            bins, weight
        )

    def beyond_smooth(self, z: Array, k: Array, power: Array) -> float:
        """Return the signal to noise of `power` (z, k), less the best cubic in ln k in each band.

        A telescope's bins are about as wide as one oscillation, so this is taken over its cells, if known.
        """
        bins, at_k, weight = self.cells or (np.arange(len(self.z)), self.k, self.sigma**-2.0)
        band, root = band_numbers(self.z)[bins], np.sqrt(weight)
        signal, chi2 = root * interpolate(z, k, power, self.z[bins], at_k), 0.0
        for cells in (band == number for number in np.unique(band)):
            cubics = root[cells, None] * np.vander(np.log(at_k[cells]), 4)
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
