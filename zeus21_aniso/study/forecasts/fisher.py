"""Derivatives that are shown to converge, and the Fisher errors and biases that follow from them.

    F_ab = Σ_i ∂_a m_i ∂_b m_i,      bias = F⁻¹ Σ_i ∂m_i δ_i

with the model m and the difference δ in units of each bin's error.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, ModelError

_FIRST_STEP, _HALVINGS = 0.04, 9  # of the parameter's scale
_GOOD, _USABLE = 2e-3, 2e-2  # change in the derivative when the step is halved


class Derivative(NamedTuple):
    value: Array  # (bin,)
    change: Array  # (bin,) on the last halving of the step, which bounds its error
    step: float  # negative if only values below the parameter's could be used

    @property
    def accuracy(self) -> float:
        return float(np.linalg.norm(self.change) / np.linalg.norm(self.value))


def derivative(
    model: Callable[[float], Array], name: str, x: float, scale: float, allows: Callable[[float], bool]
) -> Derivative:
    """To second order in the step, which is halved until that changes little. One-sided on a bound."""
    model, step = cache(model), _FIRST_STEP * scale
    sides = [side for side in (1, -1) if allows(x + side * step)]
    if not sides:
        raise InputError(f"{name} cannot be varied around {x:g}: the values on both sides are out of range.")

    def estimate(h: float) -> Array:
        if len(sides) == 2:
            return (model(x + h) - model(x - h)) / (2 * h)
        h *= sides[0]
        return (4 * (model(x + h / 2) - model(x)) - (model(x + h) - model(x))) / h

    tries: list[Derivative] = []
    for h in step / 2.0 ** np.arange(_HALVINGS):
        coarse, fine = estimate(float(h)), estimate(float(h / 2))
        if not fine.any():
            raise InputError(
                f"{name} has no effect on the power in these bins, so it cannot be measured. Leave it out."
            )
        tries.append(Derivative(fine + (fine - coarse) / 3, fine - coarse, float(sides[0] * h / 2)))
        best = min(tries, key=lambda found: found.accuracy)
        # Zeus21's iterations stop at a tolerance, so below some step its noise takes over.
        if best.accuracy <= _GOOD or (best.accuracy <= _USABLE and best is not tries[-1]):
            break
    if best.accuracy > _USABLE:
        raise ModelError(
            f"The derivative by {name} does not converge at {x:g}: halving the step changes it by "
            f"{best.accuracy:.1%} at best. The power may have a kink there: move the parameter, or leave "
            f"it out."
        )
    return best


def covariance(names: Sequence[str], derivatives: Sequence[Derivative]) -> Array:
    """F⁻¹. Raises if some mix of the parameters changes the model by less than the derivatives' error."""
    design, change = (
        np.array([getattr(item, part) for item in derivatives]).T for part in ("value", "change")
    )
    size = np.linalg.norm(design, axis=0)
    _, singular, combinations = np.linalg.svd(np.linalg.qr(design / size, mode="r"))
    singular = np.pad(singular, (0, len(names) - len(singular)))
    blind = singular <= np.maximum(np.linalg.norm(change / size @ combinations.T, axis=0), 1e-6)
    if blind.any():
        part = np.abs(combinations[blind]).max(axis=0)
        involved = [name for name, share in zip(names, part, strict=True) if share > 0.1 * part.max()]
        raise InputError(
            f"{' and '.join(involved)} are degenerate in these bins: together they can change without "
            "changing the power. Leave one of them out, or use more bins."
        )
    return (combinations.T / singular**2) @ combinations / np.outer(size, size)
