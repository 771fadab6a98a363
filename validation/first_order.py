"""Each velocity term applied to a box's own velocity field, which takes the sample variance out of a ratio.

The Pop III rate over its mean is Σ_m M_m L_m(Y/2), with the Laguerre polynomials of order 1/2. A term of
first order is linear in it, so its T21 is Σ_m δT21_m(k, z) times the modes of L_m.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from zeus21_aniso.engine.box import evolve
from zeus21_aniso.engine.population import velocity_mixture, velocity_moments
from zeus21_aniso.engine.shells import shell_fields
from zeus21_aniso.engine.signal import Signal
from zeus21_aniso.engine.windows import step_window
from zeus21_aniso.stats.field import Box
from zeus21_aniso.steps import STEPS
from zeus21_aniso.study.simulate import binned_power, draw_speed

ORDERS = 40  # enough for K = 0.8
TERMS = {"spheres": "unsmoothed", "lw_response": "lw_response", "full": "full"}  # and their steps


def transfer(run: Signal, response: np.ndarray, step: str, k: np.ndarray) -> np.ndarray:
    """(m, z, k): δT21 in mK. `response` (2, z) is Zeus21's own, of T21 to x_α and to T_X."""
    tables = {table.name: run.table(table) for table in STEPS[step].needs}
    window = step_window(STEPS[step].window, k, tables["shells"].radii, run.near)
    mixture = np.nan_to_num(velocity_mixture(tables["shells"].fit[..., : len(window)]))
    moments = velocity_moments(*mixture, np.arange(1, ORDERS + 1))
    fields = shell_fields(heating=run.heating, window=window, moments=moments, **tables)
    return fields[2] if "gas" in tables else np.einsum("az,amzk->mzk", response, fields)


def powers(run: Signal, response: np.ndarray, box: Box, seed: int, rows: list[int]) -> dict[str, np.ndarray]:
    """Δ² (row, bin) in mK² of the "box" itself, and of each of `TERMS` for the same velocities."""
    speed = draw_speed(run, box, seed)
    found = {"box": np.array([binned_power(box, field) for field in evolve(run, box, speed, rows)])}
    half_Y = 1.5 * speed**2 / float(np.mean(speed**2, dtype=float))
    modes, before, laguerre = np.empty((ORDERS, len(box.k)), np.complex64), 0, np.ones_like(half_Y)
    for m in range(ORDERS):
        before, laguerre = laguerre, ((2 * m + 1.5 - half_Y) * laguerre - (m + 0.5) * before) / (m + 1)
        modes[m] = box.modes(laguerre)
    k = np.linspace(box.k.min(), box.k.max(), 300)
    for name, step in TERMS.items():
        splines = (
            CubicSpline(k, part, axis=1) for part in transfer(run, response, step, k).swapaxes(0, 1)[rows]
        )
        squares = (np.abs(np.sum(spline(box.k) * modes, axis=0)) ** 2 for spline in splines)
        found[name] = np.array([box.average(square * box.k**3) for square in squares]) / (2 * np.pi**2)
    return found
