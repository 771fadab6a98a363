"""Each velocity term applied to a box's own velocity field, which takes the sample variance out of a ratio.

The Pop III rate over its mean is Σ_m M_m L_m(Y/2), with the Laguerre polynomials of order 1/2. A term of
first order is linear in it, so its T21 is Σ_m δT21_m(k, z) times the modes of L_m.

The plugin takes M_m from Zeus21's fit for each shell, which is for a region of that radius at the mean
density. The box has one rate for all shells. With the box's own M_m, only the expansion to first order is
tested.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import binom, eval_genlaguerre, roots_genlaguerre

from zeus21_aniso.engine.population import velocity_mixture, velocity_moments
from zeus21_aniso.engine.signal import Signal
from zeus21_aniso.engine.velocity.box import draw_speed, evolve
from zeus21_aniso.engine.velocity.shells import shell_fields, step_window
from zeus21_aniso.stats.field import Box
from zeus21_aniso.stats.spectrum import C_KM_S
from zeus21_aniso.steps import STEPS
from zeus21_aniso.study.simulate import binned_power

ORDERS = 40  # enough for K = 0.8


def fitted_moments(run: Signal) -> np.ndarray:
    """(m, z, R), as the plugin has them."""
    return velocity_moments(*np.nan_to_num(velocity_mixture(run.shells.fit)), np.arange(1, ORDERS + 1))


def box_moments(run: Signal) -> np.ndarray:
    """(m, z, R), of the box's rate in the mean Lyman-Werner flux."""
    rates, feedback, orders = run.rates, run.feedback, np.arange(1, ORDERS + 1)[:, None]
    half_Y, weight = roots_genlaguerre(150, 0.5)
    speed = np.minimum(C_KM_S * np.sqrt(run.variance * half_Y / 1.5), rates.speeds[-1])
    rate = weight * np.exp(
        CubicSpline(rates.speeds, rates.log_rate[..., len(rates.fluxes) // 2], axis=1)(speed)
    )
    moments = eval_genlaguerre(orders, 0.5, half_Y) / binom(orders + 0.5, orders) @ rate.T / rate.sum(axis=1)
    return np.array([np.interp(feedback.redshift[: len(run.shells.xray)], feedback.z, M) for M in moments])


def transfer(run: Signal, response: np.ndarray, step: str, moments: np.ndarray, k: np.ndarray) -> np.ndarray:
    """(z, m, k): δT21 in mK. `response` (2, z) is Zeus21's own, of T21 to x_α and to T_X."""
    tables = {table.name: run.table(table) for table in STEPS[step].needs}
    window = step_window(STEPS[step].window, k, tables["shells"].radii, run.near)
    fields = shell_fields(heating=run.heating, window=window, moments=moments[..., : len(window)], **tables)
    return (fields[2] if "gas" in tables else np.einsum("az,amzk->mzk", response, fields)).swapaxes(0, 1)


def powers(
    run: Signal,
    response: np.ndarray,
    box: Box,
    seed: int,
    rows: list[int],
    terms: dict[str, tuple[str, np.ndarray]],
) -> dict[str, np.ndarray]:
    """Δ² (row, bin) in mK² of the "box" itself, and of each of `terms`, a step and its M_m."""
    speed = draw_speed(run, box, seed)
    found = {"box": np.array([binned_power(box, field) for field in evolve(run, box, speed, rows)])}
    half_Y = 1.5 * speed**2 / float(np.mean(speed**2, dtype=float))
    modes, before, laguerre = np.empty((ORDERS, len(box.k)), np.complex64), 0, np.ones_like(half_Y)
    for m in range(ORDERS):
        before, laguerre = laguerre, ((2 * m + 1.5 - half_Y) * laguerre - (m + 0.5) * before) / (m + 1)
        modes[m] = box.modes(laguerre)
    k = np.linspace(box.k.min(), box.k.max(), 300)
    for name, (step, moments) in terms.items():
        splines = (CubicSpline(k, part, axis=1) for part in transfer(run, response, step, moments, k)[rows])
        squares = (np.abs(np.sum(spline(box.k) * modes, axis=0)) ** 2 for spline in splines)
        found[name] = np.array([box.average(square * box.k**3) for square in squares]) / (2 * np.pi**2)
    return found
