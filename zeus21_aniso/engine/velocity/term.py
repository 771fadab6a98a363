"""The velocity term on shells: the part of the 21-cm power that has no density in it.

    P(k, z) = Σ_{m≥1} δT21_m(k, z)² C_m(k)

The Pop III rate is a series of independent fields, whose spectra are C_m (`orders.py`), and whose amounts are
its moments M_m (`rate.py`, or `fitted_rate.py` for the earlier steps). δT21_m is the change of T21 for a
fractional change M_m of the rate. The light arrives from shells (`shells.py`), and the Lyman-Werner feedback
(`feedback.py`) and the gas (`gas.py`) respond. docs/velocity-term.md derives each part, from the ξ_U of
Zhang & Kamionkowski (arXiv:2605.15287).

A *step* is a row of the table in `steps.py`. The physics that a step includes is chosen by which groups of
arrays it keeps in the inputs: "full" keeps them all.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, fraction
from ...settings import Settings
from ...steps import FROZEN
from ..population import from_above
from .feedback import response_fields
from .fitted_rate import fitted_sources
from .inputs import VelocityInputs
from .orders import order_spectra
from .rate import rate_sources
from .shells import step_window


class Term(NamedTuple):
    """The velocity term, as the cross-spectra of its channels.

    The channels are x_α, the gas temperature's change from X-rays in K and, if the gas responds, T21 in mK.
    """

    k: Array  # (k,) in 1/Mpc
    power: Array  # (channel, channel, z, k), in Mpc³ times the units of the two channels
    is_frozen: bool | None = None  # whether the term got the frozen velocity; None if its step asks for none

    def by_response(self, response: Array) -> Array:
        """Δ²21 (z, k) in mK², where `response` (2, z) is Zeus21's own ∂T21/∂x_α and ∂T21/∂T_X."""
        power = np.einsum("az,bz,abzk->zk", response, response, self.power[:2, :2])
        return power * self.k**3 / (2 * np.pi**2)

    def Deltasq(self, response: Array) -> Array:
        """Δ²21 (z, k) in mK²: from T21's own channel if the gas responds, and otherwise `by_response`."""
        if len(self.power) > 2:
            return self.power[2, 2] * self.k**3 / (2 * np.pi**2)
        return self.by_response(response)


def velocity_term(inputs: VelocityInputs, settings: Settings, k: Array) -> Term:
    """The term at `k` in 1/Mpc, for the mode and the step of `settings`. The step must be on shells."""
    step = settings.checked().step
    inputs = inputs.only(step.needs)
    assert inputs.shells is not None
    window = step_window(step.window, k, inputs.shells.radii, inputs.near)
    C = order_spectra(inputs.velocity, settings.mode, k)
    if inputs.rates and inputs.feedback and (gas := inputs.gas):
        lyman = fraction(inputs.shells.lyman.sum(axis=1), gas.x_alpha)
        heat = fraction(gas.heat[1], gas.heat.sum(axis=0))
        sources = rate_sources(inputs.rates, inputs.rms, inputs.feedback, np.maximum(lyman, heat), C)
    else:
        sources = fitted_sources(inputs, window, C)
    changes = transfer(inputs, window, sources.moments)
    # The copy puts k last in memory, which makes the sum below several times as fast.
    mixed = (sources.spectra @ changes.transpose(0, 3, 1, 2)).transpose(0, 2, 3, 1).copy()
    is_frozen = inputs.frozen is not None if FROZEN in step.needs else None
    return Term(k, np.einsum("ajzk,bjzk->abzk", changes, mixed), is_frozen)


def transfer(inputs: VelocityInputs, window: Array, moments: Array) -> Array:
    """Return the change (channel, field, z, k) of each channel of `Term`, for a change of the rate.

    The rate's fractional change is `moments` (field, z, R), seen through `window` (R, k). The Lyman-Werner
    feedback and the gas respond if `inputs` has them.
    """
    shells = inputs.shells
    feedback = inputs.feedback
    gas = inputs.gas
    assert shells is not None
    emission = np.array([shells.lyman, shells.xray])[..., : len(window)]
    light = emission[:, None] * moments @ window
    if feedback is not None:
        light += response_fields(feedback, window, moments, emission)
    x_alpha, xrays = light
    if gas is None:
        return np.array([x_alpha, inputs.heating[:, None] * from_above(xrays, axis=-2)])
    mean = shells.xray.sum(axis=1, keepdims=True)
    return np.array([x_alpha, *gas.changes(x_alpha, xrays / np.where(mean != 0, mean, 1))])
