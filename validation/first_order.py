"""Each velocity term applied to a box's own velocity field, which takes the sample variance out of a ratio.

A term is of first order in the Pop III rate, which the engine writes as a sum of a few functions of the
speed. So its T21 is the sum, over those functions, of the engine's δT21(k, z) times the function's modes in
the box. Each function is first averaged over the variance that the box lacks, as the box's own rate is.
"""

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import eval_genlaguerre

from zeus21_aniso.engine.population import velocity_mixture, velocity_moments
from zeus21_aniso.engine.velocity.box import evolve
from zeus21_aniso.engine.velocity.box_speed import draw_speed, variance_held, whole_speeds
from zeus21_aniso.engine.velocity.inputs import VelocityInputs
from zeus21_aniso.engine.velocity.rate import maxwellian, on_shells, rate_shapes
from zeus21_aniso.engine.velocity.shells import step_window
from zeus21_aniso.engine.velocity.term import transfer
from zeus21_aniso.stats.field import Box
from zeus21_aniso.steps import STEPS
from zeus21_aniso.study.simulate import binned_power

ORDERS = 40  # of the series of Zeus21's fits: enough for K = 0.8
SPEEDS = np.linspace(0, 4, 4096)  # in units of the rms


def rate_parts(inputs: VelocityInputs) -> tuple[np.ndarray, np.ndarray]:
    """The functions (part, `SPEEDS`) that make up the rate, and their amounts (part, z, R) in each shell."""
    if inputs.rates is not None:
        amounts, shapes = rate_shapes(inputs.rates, inputs.rms)
        functions = CubicSpline(maxwellian()[0], shapes, axis=1)(SPEEDS)
        return functions, on_shells(amounts, inputs.feedback, len(inputs.heating))
    orders = np.arange(1, ORDERS + 1)
    moments = velocity_moments(*np.nan_to_num(velocity_mixture(inputs.shells.fit)), orders)
    return eval_genlaguerre(orders[:, None], 0.5, 1.5 * SPEEDS**2), moments


def powers(
    inputs: VelocityInputs, response: np.ndarray, box: Box, seed: int, rows: list[int], steps: tuple[str, ...]
) -> dict[str, np.ndarray]:
    """Δ² (row, bin) in mK² of the "box" itself, and of the term of each of `steps`.

    `response` (2, z) is Zeus21's own change of T21 with x_α and T_X, for the steps before the gas's.
    """
    speed = draw_speed(inputs, box, seed)
    found = {"box": np.array([binned_power(box, field) for field in evolve(inputs, box, speed, rows)])}
    place = np.rint(speed / (inputs.rms * SPEEDS[1])).astype(int).clip(max=len(SPEEDS) - 1)
    k = np.linspace(box.k.min(), box.k.max(), 300)
    averaging = whole_speeds(SPEEDS, SPEEDS[::4], variance_held(inputs, box))
    for name in steps:
        given = inputs.only(STEPS[name].needs)
        functions, amounts = rate_parts(given)
        functions = functions[:, ::4] @ averaging.T
        modes = np.array([box.modes(function.astype(np.float32)[place]) for function in functions])
        window = step_window(STEPS[name].window, k, given.shells.radii, given.near)
        changes = transfer(given, window, amounts[..., : len(window)])
        T21 = changes[2] if given.gas else np.einsum("az,amzk->mzk", response, changes)
        fields = (np.sum(CubicSpline(k, T21[:, row], axis=1)(box.k) * modes, axis=0) for row in rows)
        found[name] = np.array([box.average(np.abs(field) ** 2 * box.k**3) for field in fields]) / (
            2 * np.pi**2
        )
    return found
