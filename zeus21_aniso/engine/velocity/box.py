"""Zeus21's physics, cell by cell, in a periodic box whose only fluctuation is the relative velocity.

Nothing is expanded: each cell has its own Pop III rate, Lyman-Werner (LW) flux, x_e, T_k and T21. The rate
and the X-ray flux, as fractions of their means, change slowly with z. So they are solved at a few of Zeus21's
redshifts, the nodes, and are linear in z between them. The gas takes every step. docs/box.md has the details.
The physics is that of Muñoz (arXiv:2302.08506) and Cruz, Muñoz, Sabti & Kamionkowski (arXiv:2407.18294).
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...errors import ModelError
from ...stats.field import Box
from .box_speed import rates_in_cells
from .feedback import onto_grid
from .gas import MOST_IONISED
from .inputs import VelocityInputs
from .shells import shell_window

Map = Callable[..., Iterable[None]]  # the built-in `map`, or that of a pool of threads
NODE_SPACING = 0.05  # in ln z
_SPEEDS, _FLUXES = 2048, 32  # points of the table in which cells look their rate up
_CELLS_AT_ONCE = 2**16  # so that a slab stays in the processor's cache
# Newton's method stops when the rms of its correction is this fraction of the field's; the error that remains
# is ten times smaller.
_CONVERGED = 0.01
_MOST_ITERATIONS = 50


def _nodes(z: Array, top: int, spacing: float) -> np.ndarray:
    """Return the nodes, as descending indices into `z`, about `spacing` apart in ln z.

    They include both ends of `z`, and `top`, the index of the run's own highest redshift.
    """
    found = []
    for low, high in ((0, top), (top, len(z) - 1)):
        count = np.ceil(np.log(z[high] / z[low]) / spacing)
        found.append(np.linspace(low, high, 1 + int(count)).round())
    return np.unique(np.concatenate(found)).astype(int)[::-1]


class _Cells:
    """The box as it is stepped down in z."""

    def __init__(
        self, inputs: VelocityInputs, box: Box, speed: np.ndarray, each: Map, spacing: float
    ) -> None:
        assert inputs.shells and inputs.feedback and inputs.gas
        self.shells = inputs.shells
        self.feedback = inputs.feedback
        self.gas = inputs.gas
        self.rates = rates_in_cells(inputs, box)
        self.shape = speed.shape
        self.map = each
        self.nodes = _nodes(self.feedback.z, len(self.gas.T_cmb) - 1, spacing)
        self.history: list[np.ndarray] = []  # the modes of the fractional change of the rate, at each node
        self.ions, self.heat = np.zeros((2, *self.shape), np.float32)  # summed over the steps so far
        k, self.place = box.wavenumbers()
        self.window = shell_window(k, self.shells.radii)
        self.speeds = np.linspace(speed.min(), speed.max(), _SPEEDS)
        scale = (_SPEEDS - 1) / (np.ptp(self.speeds) or 1)
        self.entry = np.rint((speed - speed.min()) * scale).astype(np.intp) * _FLUXES

    def each(self, work: Callable[[slice], None]) -> None:
        """Do `work` on every slab of the box."""
        planes = max(_CELLS_AT_ONCE // self.shape[0] ** 2, 1)
        list(self.map(work, (slice(start, start + planes) for start in range(0, self.shape[0], planes))))

    def kernel(self, row: int, weight: Array) -> np.ndarray:
        """Return the weight (node, |k|) of each node's modes in the light that arrives at redshift `row`.

        Each shell's `weight` (R,) times its window is shared between the two nodes around the shell's
        redshift.
        """
        z = self.feedback.z[self.nodes]
        hats = onto_grid(-z, -np.minimum(self.feedback.redshift[row], z[0]))  # the nodes descend
        return (hats * weight @ self.window).astype(np.float32)

    def seen(self, kernel: np.ndarray) -> np.ndarray:
        """Return the Fourier modes of the arriving light: the nodes in `history`, weighted by `kernel`."""
        total = np.zeros(self.place.shape, np.complex64)
        sources = [(part, modes) for part, modes in zip(kernel, self.history, strict=False) if part.any()]

        def add(slab: slice) -> None:
            for part, modes in sources:
                total[slab] += part.take(self.place[slab]) * modes[slab]

        self.each(add)
        return total

    def field(self, modes: np.ndarray) -> np.ndarray:
        return fft.irfftn(modes, self.shape, norm="forward", overwrite_x=True)

    def rate(self, row: int, light: np.ndarray) -> np.ndarray:
        """Return the modes of the rate's fractional change. `light` (x, y, z) is that of the LW flux."""
        floor, ceiling = self.rates.fluxes[[0, -1]]
        flux = np.log1p(np.maximum(light, np.float32(np.expm1(floor)), out=light), out=light)
        low = float(flux.min())
        high = float(flux.max()) + 1e-4
        if high > ceiling:
            raise ModelError(
                f"A cell's Lyman-Werner flux is {np.exp(high):.0f} times the mean, beyond the table of its "
                "rate. Use larger cells, or weaken the velocity feedback (A_vcb, beta_vcb)."
            )
        by_flux = CubicSpline(self.rates.fluxes, self.rates.log_rate[row], axis=1)
        table = CubicSpline(self.rates.speeds, by_flux(np.linspace(low, high, _FLUXES)))(self.speeds)
        values = np.exp(np.maximum(table - table.max(), -60)).astype(np.float32).ravel()
        slopes = np.diff(values, append=np.float32(0))

        def look_up(slab: slice) -> None:
            place = (flux[slab] - low) * ((_FLUXES - 1) / (high - low))
            below = np.floor(place)
            entry = below.astype(np.intp) + self.entry[slab]
            flux[slab] = values.take(entry) + (place - below) * slopes.take(entry)

        self.each(look_up)
        modes = fft.rfftn(flux, norm="forward", overwrite_x=True)
        modes *= 1 / modes[0, 0, 0].real  # scales the box's mean rate to Zeus21's
        modes[0, 0, 0] = 0
        return modes

    def form_stars(self, row: int) -> None:
        """Solve for the rate at the node `row`, and add it to `history`.

        The nearest shells make the LW flux depend on this node's own rate, so Newton's method is used.
        """
        kernel = self.kernel(row, self.rates.light[row])
        node = len(self.history)
        earlier = self.seen(kernel)
        own = kernel[node].take(self.place)
        damping = (1 / (1 - self.kernel(row, self.feedback.gain[row])[node])).take(self.place)
        modes = self.history[-1] if node else np.zeros_like(earlier)
        if node > 1:
            modes = 2 * modes - self.history[-2]
        for _ in range(_MOST_ITERATIONS):
            correction = (self.rate(row, self.field(earlier + own * modes)) - modes) * damping
            modes = modes + correction
            if not kernel.any() or _rms(correction) <= _CONVERGED * _rms(modes) + 1e-6:
                return self.history.append(modes)
        raise ModelError("The box's Lyman-Werner flux does not converge. Lower A_LW or beta_LW.")

    def xrays(self, row: int) -> np.ndarray:
        """Return Pop III's X-ray flux (x, y, z) at redshift `row`, over its mean."""
        weight = self.shells.xray[row]
        flux = self.field(self.seen(self.kernel(row, weight / (weight.sum() or 1))))
        return np.maximum(flux + 1, 0, out=flux)

    def step_gas(self, row: int, now: np.ndarray, before: np.ndarray, share: float, T21: Any = None) -> None:
        """Advance the gas by one of Zeus21's redshift steps, and fill `T21` (x, y, z) if it is given.

        The X-ray flux is interpolated a fraction `share` of the way from `now` to `before`, its values at two
        nodes.
        """
        gas = self.gas
        ions = gas.ions[:, row].tolist()
        heat = gas.heat[:, row].tolist()
        lyman = None if T21 is None else self.field(self.seen(self.kernel(row, self.shells.lyman[row])))

        def step(slab: slice) -> None:
            flux = now[slab] + share * (before[slab] - now[slab])
            self.ions[slab] += ions[0] + ions[1] * flux
            x_e = np.minimum(self.ions[slab] + float(gas.x_e_relic[row]), 1)
            self.heat[slab] += (heat[0] + heat[1] * flux) * np.exp(float(gas.exponent) * np.log(x_e))
            if lyman is not None:
                x_alpha = np.maximum(gas.x_alpha[row] + lyman[slab].astype(float), 0)
                T_k = gas.T_adiabatic[row] + gas.cooling[row] * self.heat[slab].astype(float)
                T21[slab] = gas.T21(x_alpha, T_k, np.minimum(x_e.astype(float), MOST_IONISED), row)

        self.each(step)


def _rms(modes: np.ndarray) -> float:
    return float(np.linalg.norm(modes.view(np.float32)))


def evolve(
    inputs: VelocityInputs,
    box: Box,
    speed: np.ndarray,
    rows: Sequence[int],
    workers: int = 1,
    progress: Callable[[Any], Iterable[int]] = iter,
    spacing: float = NODE_SPACING,
) -> np.ndarray:
    """T21 (row, x, y, z) in mK at the redshifts `rows` of the run, for the `speed` (x, y, z) in km/s.

    `progress` wraps the list of nodes.
    """
    T21 = np.empty((len(rows), *speed.shape), np.float32)
    wanted = dict(zip(rows, T21, strict=True))
    with ThreadPoolExecutor(workers) as pool, fft.set_workers(workers):
        cells = _Cells(inputs, box, speed, pool.map if workers > 1 else map, spacing)
        z = cells.feedback.z
        top = len(cells.gas.T_cmb) - 1
        nodes = cells.nodes
        above = top + 1
        before = None
        for node in progress(nodes[: 1 + np.count_nonzero(nodes > min(rows))].tolist()):
            cells.form_stars(node)
            if node <= top:
                now = cells.xrays(node)
                for row in range(above - 1, node - 1, -1):
                    share = 0 if row == node else float((z[row] - z[node]) / (z[above] - z[node]))
                    cells.step_gas(row, now, now if before is None else before, share, wanted.get(row))
                above = node
                before = now
    return T21
