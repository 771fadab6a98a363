"""A Gaussian, curl-free velocity field in a periodic box, and the measured power of U = exp(−λY).

This is the independent check on the formulas, so it imports none of them: it draws, exponentiates,
Fourier transforms and averages.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import fft

from ..arrays import Array


class Box:
    """`cells`³ points in a cube of side `length` (Mpc), with power measured between `edges` (1/Mpc)."""

    def __init__(self, cells: int, length: float, edges: Array) -> None:
        self.cells, self.length = cells, length
        full, half = (2 * np.pi * freq(cells, length / cells) for freq in (fft.fftfreq, fft.rfftfreq))
        self._axes = np.meshgrid(full, full, half, indexing="ij", sparse=True)
        self._k = np.sqrt(sum(axis**2 for axis in self._axes))
        # The half grid holds each mode once and leaves out its mirror image, except in the plane k_z = 0.
        self._binned = np.nonzero((self._k >= edges[0]) & (self._k < edges[-1]))
        self._copies = np.where(self._binned[2] == 0, 1.0, 2.0)
        self.k = self._k[self._binned]  # (mode,) |k| of every mode that lies in a bin
        self._bin = np.digitize(self.k, edges) - 1

    def average(self, values: Array) -> Array:
        """The mean in each bin of a quantity given at `self.k`."""
        return np.bincount(self._bin, self._copies * values) / np.bincount(self._bin, self._copies)

    def measure(
        self, P_v: Callable[[Array], Array], lam: float, seeds: Iterable[np.random.SeedSequence]
    ) -> Array:
        """(realisation, bin): the power of U/⟨U⟩ in Mpc³, with ⟨U⟩ measured over all realisations."""
        shape = (self.cells,) * 3
        k = np.where(self._k > 0, self._k, self._k.max())
        power = np.where((self._k > 0) & (k < np.pi * self.cells / self.length), P_v(k), 0)
        component_variance = (2 * power.sum() - power[..., 0].sum()) / (3 * self.cells**3)
        potential_filter = (np.sqrt(power / component_variance) / k).astype(np.float32)

        spectra, means = [], []
        for seed in seeds:
            noise = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
            potential = fft.rfftn(noise) * potential_filter
            Y = np.zeros(shape, dtype=np.float32)
            for axis in self._axes:
                velocity = fft.irfftn(potential * (1j * axis).astype(np.complex64), shape, overwrite_x=True)
                Y += np.square(velocity, out=velocity)
            modes = fft.rfftn(np.exp(np.float32(-lam) * Y)) / self.cells**3
            means.append(float(modes[0, 0, 0].real))
            spectra.append(self.average(np.abs(modes[self._binned]).astype(float) ** 2))
        return np.array(spectra) * self.length**3 / np.mean(means) ** 2
