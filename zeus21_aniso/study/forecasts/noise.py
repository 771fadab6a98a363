"""The error on Δ²21 in the bins of a telescope, with sample variance for the model in hand.

As in 21cmSense, each cell (k⊥, k∥) has the error thermal + sample · Δ²(k⊥, k∥), and the cells of a bin of |k|
add in inverse variance. So a bin's error is not that of its thermal noise plus that of its sample variance.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from ...arrays import Array
from ...engine.geometry import dilation
from ...files.writing import read_arrays
from ...models.bundled import DATA
from ...models.off_grid import Points
from ...models.sources import Source
from ...stored import Stored

TELESCOPES = ("hera", "ska")
FOREGROUNDS = ("moderate", "optimistic")  # those of the bundled telescopes
ALL_FOREGROUNDS = (*FOREGROUNDS, "foreground_free")


@dataclass(frozen=True, eq=False)
class Bins(Stored):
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
    cell_mu: Array | None = None  # (cell,) k∥/k; None gives each model the angle of its own RSD_MODE
    background: Array | None = None  # (3, z) of the fiducial cosmology; None leaves the geometry out

    def points(self, source: Source | None = None) -> Points:
        """Return the cells, in the geometry of the cosmology of `source` if that is given."""
        cells = Points(self.z[self.cell_bin], self.cell_k, self.cell_mu)
        if source is None or self.background is None:
            return cells
        return cells._replace(alpha=dilation(self.background, source.background(), cells.z))

    def subset(self, is_kept: np.ndarray) -> "Bins":
        """Return the bins that the mask `is_kept` (bin,) marks, with their cells."""
        cells = is_kept[self.cell_bin]
        new_index = np.cumsum(is_kept) - 1
        return replace(
            self,
            z=self.z[is_kept],
            k=self.k[is_kept],
            sigma=self.sigma[is_kept],
            cell_bin=new_index[self.cell_bin[cells]],
            cell_k=self.cell_k[cells],
            cell_share=self.cell_share[cells],
            cell_mu=None if self.cell_mu is None else self.cell_mu[cells],
        )

    def mean(self, power: Array) -> Array:
        """Return the weighted mean (bin,) of `power` (cell,) over each bin."""
        return np.asarray(np.bincount(self.cell_bin, self.cell_share * power), dtype=float)

    def beyond_smooth(self, power: Array, bands: np.ndarray) -> float:
        """Return the signal to noise of `power` (cell,), less the best smooth function in each band.

        That is a cubic in ln k plus μ² times another, since the broadband power is anisotropic by an unknown
        amount. `bands` (bin,) numbers the bands. A telescope's bins are about as wide as one oscillation, so
        this is taken over its cells.
        """
        band = bands[self.cell_bin]
        root_weight = np.sqrt(self.cell_share) / self.sigma[self.cell_bin]
        signal = root_weight * power
        shapes = root_weight[:, None] * np.vander(np.log(self.cell_k), 4)
        if self.cell_mu is not None:
            shapes = np.hstack([shapes, self.cell_mu[:, None] ** 2 * shapes])
        chi2 = 0.0
        for cells in (band == number for number in np.unique(band)):
            smooth = shapes[cells] @ np.linalg.lstsq(shapes[cells], signal[cells], rcond=None)[0]
            chi2 += np.sum((signal[cells] - smooth) ** 2)
        return float(np.sqrt(chi2))


def joined(parts: Sequence[Bins], about: dict[str, Any]) -> Bins:
    """Return the bins of all `parts`, one after the other. Each must have its `cell_mu`."""
    starts = np.cumsum([0, *(len(part.z) for part in parts)])
    moved = [vars(part) | {"cell_bin": part.cell_bin + starts[i]} for i, part in enumerate(parts)]
    names = ("z", "k", "sigma", "cell_bin", "cell_k", "cell_share", "cell_mu")
    return Bins(about=about, **{name: np.concatenate([part[name] for part in moved]) for name in names})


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

    def cells(self) -> tuple[np.ndarray, Array, Array, Array, Array]:
        """For each cell that counts: its bin, |k|, μ, thermal error in mK², and sample error over Δ²."""
        k = np.hypot(self.k_perp[:, None], self.k_para)
        perp, para = np.nonzero(self.clean & (k >= self.k[0]) & (k < self.k[-1]))
        k = k[perp, para]
        bins = np.searchsorted((self.k[1:] + self.k[:-1]) / 2, k)
        return bins, k, np.abs(self.k_para[para]) / k, self.thermal[perp] * k**3, self.sample[perp]


def bundled_path(telescope: str, foregrounds: str) -> Path:
    return DATA / f"noise-{telescope}-{foregrounds}.npz"


def load_bands(path: Path) -> tuple[list[Band], Array, dict[str, Any]]:
    """Return a bundled telescope's bands, their background and its settings. See scripts/make_noise.py."""
    arrays = read_arrays(path)
    bands = [Band(*(arrays[f"{item.name}_{i}"] for item in fields(Band))) for i in range(arrays["bands"])]
    return bands, arrays["background"], json.loads(str(arrays["settings"]))
