"""A Gaussian, curl-free velocity field in a periodic box, and the power of U = exp(−λY), alone or on shells.

This is the independent check on the formulas, so it imports none of them: it draws, exponentiates,
Fourier transforms and averages.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from ..arrays import Array

PowerOfK = Callable[[Array], Array]  # k in 1/Mpc → P_v, in any unit
Seeds = Iterable[np.random.SeedSequence]  # one for each realisation


class Box:
    """`cells`³ points in a cube of side `length` (Mpc), with power measured between `edges` (1/Mpc)."""

    def __init__(self, cells: int, length: float, edges: Array) -> None:
        self.cells = cells
        self.length = length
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

    def wavenumbers(self) -> tuple[Array, np.ndarray]:
        """Return the possible |k| in 1/Mpc, and for every mode of the half grid its index into those."""
        first = 2 * np.pi / self.length
        place = np.rint((self._k / first) ** 2).astype(np.intp)
        return first * np.sqrt(np.maximum(np.arange(place.max() + 1), 1e-12)), place

    def mode_counts(self) -> tuple[Array, Array]:
        """Return the possible |k| in 1/Mpc, and how many modes of the whole grid `speeds` draws at each."""
        k, place = self.wavenumbers()
        count = 2 * np.bincount(place.ravel()) - np.bincount(place[..., 0].ravel(), minlength=len(k))
        is_drawn = (k > k[0]) & (k < np.pi * self.cells / self.length)
        return k, count * is_drawn

    def modes(self, field: np.ndarray) -> Any:
        """Return the Fourier modes (mode,) of `field` (x, y, z) at `self.k`, scaled so that |mode|² = P."""
        return fft.rfftn(field - field.mean(dtype=float), norm="forward")[self._binned] * self.length**1.5

    @property
    def counts(self) -> Array:
        """The number of independent modes (bin,) in each bin."""
        return np.bincount(self._bin, self._copies) / 2

    def speeds(self, P_v: PowerOfK, seeds: Seeds) -> Iterator[Any]:
        """Y = v²/v̄² in each cell, for each seed."""
        shape = (self.cells,) * 3
        k = np.where(self._k > 0, self._k, self._k.max())
        power = np.where((self._k > 0) & (k < np.pi * self.cells / self.length), P_v(k), 0)
        component_variance = (2 * power.sum() - power[..., 0].sum()) / (3 * self.cells**3)
        potential_filter = (np.sqrt(power / component_variance) / k).astype(np.float32)

        for seed in seeds:
            noise = np.random.default_rng(seed).standard_normal(shape, dtype=np.float32)
            potential = fft.rfftn(noise) * potential_filter
            Y = np.zeros(shape, dtype=np.float32)
            for axis in self._axes:
                velocity = fft.irfftn(potential * (1j * axis).astype(np.complex64), shape, overwrite_x=True)
                Y += np.square(velocity, out=velocity)
            yield Y

    def shell(self, inner: float, outer: float, rng: np.random.Generator, emitters: int = 2_000_000) -> Any:
        """The modes of a shell of emitters at random directions and distances (Mpc), of total weight 1.

        Each emitter is shared among its nearest cells (cloud-in-cell), and that window is divided out again.
        """
        direction = rng.standard_normal((3, emitters))
        cell = self.length / self.cells
        place = direction * (rng.uniform(inner, outer, emitters) / np.linalg.norm(direction, axis=0) / cell)
        corner = np.floor(place).astype(int)
        shape = (self.cells,) * 3
        weights = np.zeros(self.cells**3)
        for step in product((0, 1), repeat=3):
            nearby = corner + np.array(step)[:, None]
            index = np.ravel_multi_index(tuple(nearby), shape, mode="wrap")
            weights += np.bincount(index, np.prod(1 - np.abs(place - nearby), axis=0), len(weights))
        x, y, z = (np.sinc(axis * cell / (2 * np.pi)) ** 2 for axis in self._axes)
        return (fft.rfftn(weights.reshape(shape)) / (emitters * x * y * z))[self._binned]

    def measure_sum(self, P_v: PowerOfK, sources: Sequence[tuple[float, Any]], seeds: Seeds) -> Array:
        """Return the power (realisation, bin) in Mpc³ of Σ U/⟨U⟩ over `sources`, each a λ and a `shell`.

        ⟨U⟩ is measured over all realisations, and its error moves every bin. So the rows are jackknife
        pseudo-values: their mean is the power, and their scatter includes that error.
        """
        spectra = []
        means = []
        for Y in self.speeds(P_v, seeds):
            modes = [fft.rfftn(np.exp(np.float32(-lam) * Y)) / self.cells**3 for lam, _ in sources]
            means.append([float(U[0, 0, 0].real) for U in modes])
            seen = [U[self._binned] * shell for U, (_, shell) in zip(modes, sources, strict=True)]
            spectra.append([[self.average((a * b.conj()).real) for b in seen] for a in seen])

        def power(cross: Array, mean: Array) -> Array:
            return np.einsum("...abk,...a,...b->...k", cross, 1 / mean, 1 / mean) * self.length**3

        n = len(means)
        parts = (np.array(spectra), np.array(means))
        whole = power(*(part.mean(axis=0) for part in parts))
        return n * whole - (n - 1) * power(*((part.sum(axis=0) - part) / (n - 1) for part in parts))

    def measure(self, P_v: PowerOfK, lam: float, seeds: Seeds) -> Array:
        """Return the power (realisation, bin) in Mpc³ of U/⟨U⟩ itself: `measure_sum` with no shell."""
        return self.measure_sum(P_v, [(lam, 1.0)], seeds)
