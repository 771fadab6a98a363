"""Derivatives that are shown to converge, and the Fisher errors and biases that follow from them.

    F_ab = Σ_i ∂_a m_i ∂_b m_i + δ_ab/s_a²,      bias = F⁻¹ Σ_i ∂m_i δ_i

with the model m and the difference δ in units of each bin's error, and Gaussian priors of widths s.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, ModelError

FIRST_STEP = 0.04  # of the parameter's scale
_HALVINGS = 9
_GOOD, USABLE = 2e-3, 2e-2  # change in the derivative when the step is halved
# A step that changes the model by less than the first share of it has no effect. One that changes it by less
# than the second is spoilt by rounding, and a larger step is tried if there is one.
ROUNDING, FAINT = 1e-10, 1e-5


class Derivative(NamedTuple):
    """The derivative of the binned spectrum by one parameter, with an estimate of its error."""

    value: Array  # (bin,) all zero if the parameter has no effect
    change: Array  # (bin,) how much the last halving of the step changed `value`, which bounds its error
    step: float  # negative if only values below the parameter's could be used
    kink: float = 0.0  # how far the slopes above and below differ, over the size of `value`; 0 if they agree

    @property
    def accuracy(self) -> float:
        return float(np.linalg.norm(self.change) / (np.linalg.norm(self.value) or 1))


def derivative(
    model: Callable[[float], Array],
    name: str,
    x: float,
    allows: Callable[[float], bool],
    may_halve: Callable[[], bool],
    step: float,
    least_effect: float = ROUNDING,
) -> Derivative:
    """The derivative of `model` at `x`, from the steps `step` and `step`/2, which take four runs of it.

    `model` is asked for each value several times, so it should keep its results.

    While `may_halve()` is true, the steps are halved until the result changes little. The steps are one-sided
    if `allows` rejects the value on one side. If `step` changes the model by less than the share
    `least_effect`, or a smaller step changes nothing, the derivative is zero.
    """
    sides = [side for side in (1, -1) if allows(x + side * step)]
    if not sides:
        raise InputError(
            f"{name} cannot be varied around {x:g}: a step of {step:g} to either side is out of range."
        )

    def is_idle(h: float, least: float) -> bool:
        effect = max(np.linalg.norm(model(x + side * h) - model(x)) for side in sides)
        return bool(effect <= least * np.linalg.norm(model(x)))

    def one_sided(h: float) -> Array:
        return (4 * (model(x + h / 2) - model(x)) - (model(x + h) - model(x))) / h

    def estimate(h: float) -> Array:
        return (model(x + h) - model(x - h)) / (2 * h) if len(sides) == 2 else one_sided(sides[0] * h)

    tries: list[Derivative] = []
    for h in (step / 2.0 ** np.arange(_HALVINGS)).tolist():
        if is_idle(h, least_effect if h == step else 0) or is_idle(h / 2, 0):
            return Derivative(0 * model(x), 0 * model(x), sides[0] * h / 2)
        coarse = estimate(h)
        fine = estimate(h / 2)
        if not fine.any():
            raise ModelError(
                f"The slopes above and below {name} = {x:g} cancel, so a Fisher matrix gives it no error. "
                "Move the parameter, or leave it out."
            )
        found = Derivative(fine + (fine - coarse) / 3, fine - coarse, sides[0] * h / 2)
        # A central difference converges over a kink too, to the mean of the two slopes. Noise in the model
        # parts the two slopes by several times what it adds to `change`, and is no kink.
        kink = np.linalg.norm(one_sided(sides[0] * h) - one_sided(sides[-1] * h)) / np.linalg.norm(fine)
        tries.append(found._replace(kink=float(kink)) if kink > USABLE + 5 * found.accuracy else found)
        best = min(tries, key=lambda found: found.accuracy)
        if not may_halve():
            return best
        # Zeus21's iterations stop at a tolerance, so below some step its noise takes over.
        if best.accuracy <= _GOOD or (best.accuracy <= USABLE and best is not tries[-1]):
            break
    if best.accuracy > USABLE:
        raise ModelError(
            f"The derivative by {name} does not converge at {x:g}: halving the step changes it by "
            f"{best.accuracy:.1%} at best. The power may have a kink or no slope there: move the parameter, "
            "leave it out, or choose its step with steps=."
        )
    return best


def covariance(names: Sequence[str], derivatives: Sequence[Derivative], widths: Sequence[float]) -> Array:
    """F⁻¹, with priors of these `widths`, which are infinite for a free parameter.

    Raises if some mix of the parameters changes the model by less than the derivatives' error.
    """
    design = np.array([item.value for item in derivatives]).T
    change = np.array([item.change for item in derivatives]).T
    design = np.vstack([design, np.diag(1 / np.array(widths))])  # a prior acts as one more bin
    size = np.linalg.norm(design, axis=0)
    _, singular, combinations = np.linalg.svd(np.linalg.qr(design / size, mode="r"))
    blind = singular <= np.maximum(np.linalg.norm(change / size @ combinations.T, axis=0), 1e-6)
    if blind.any():
        part = np.abs(combinations[blind]).max(axis=0)
        involved = [name for name, share in zip(names, part, strict=True) if share > 0.1 * part.max()]
        raise InputError(
            f"{' and '.join(involved)} are degenerate in these bins: together they can change without "
            "changing the power. Leave one of them out, give one a prior, or use more bins."
        )
    return (combinations.T / singular**2) @ combinations / np.outer(size, size)
