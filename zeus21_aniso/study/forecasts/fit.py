"""The Fisher forecast: a fit of one spectrum to each sky, to linear order in the parameters."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import numpy as np

from ...arrays import Array, one_number
from ...errors import InputError, ModelError
from ...models.model import Model, Varied
from ...models.off_grid import power_at
from ...models.sources import Source
from ...progress import Progress
from ...settings import STOCK, Settings
from ...steps import TERMS
from ...stored import Stored
from .fisher import FAINT, FIRST_STEP, ROUNDING, USABLE, Derivative, covariance, derivative
from .noise import Bins

SKIES = {"exact": Settings(), "clipped": Settings("clipped")} | {
    term: Settings(term=term) for term in TERMS[1:]
}
FITTED = {"stock": STOCK} | SKIES  # the spectra that a fit may use


@dataclass(frozen=True, eq=False)
class Fit(Stored):
    """The parameters that a fit varies, as `forecast` finds them with ``vary``.

    Attributes
    ----------
    values : dict
        Each parameter's true value, by name. Like all else here, it is in the model's own units.
    covariance : ndarray, shape (parameter, parameter)
        The inverse of the Fisher matrix, with any priors, in the order of `values`.
    bias : dict
        ``bias[sky][name]`` is the best fit less the true value: to linear order, but for the `true_fits`.
    derivatives : dict
        For each parameter, the ``"step"`` of its finite difference, and the relative ``"change"`` of the
        derivative when the step was last halved, which is an estimate of its accuracy. If the slopes on the
        two sides disagree, ``"change"`` is how far each lies from their mean.
    jacobian : ndarray, shape (parameter, bin)
        The derivatives of the fitted Δ²21, in mK² per unit of the parameter. None if the forecast `lacks` it.
    fit_with : str
        The spectrum that is fitted: "stock", or the name of a sky.
    priors : dict
        The width of each Gaussian prior, about the true value.
    out_of_range : dict
        For each sky whose `bias` takes some parameters out of their range, their names. No shift of such a
        sky is to be used: `Forecast.best_fit` finds where the best fit really lies.
    true_fits : dict
        The printed skies whose linear shift left a range, and whose `bias` is therefore that of a true fit.
        Each has that fit's ``"chi2"``, and whether it has ``"converged"``.
    past_range : list of str
        The parameters whose error reaches past their range, so that their posterior is far from Gaussian.

    Examples
    --------
    A forecast has none unless it varies parameters, which needs Zeus21:

    >>> import zeus21_aniso as za
    >>> za.forecast(progress=False).fit is None
    True
    """

    values: dict[str, float]
    covariance: Array
    bias: dict[str, dict[str, float]]
    derivatives: dict[str, dict[str, float]]
    jacobian: Array | None = None
    fit_with: str = "stock"
    priors: dict[str, float] = field(default_factory=dict)
    out_of_range: dict[str, list[str]] = field(default_factory=dict)
    true_fits: dict[str, dict[str, Any]] = field(default_factory=dict)
    past_range: list[str] = field(default_factory=list)


def _for_each(option: str, given: Mapping[str, Any] | None, parameters: list[Varied]) -> dict[str, float]:
    """Check that `given`, the priors or the steps, are positive numbers, and key them as in `vary`."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"{option} is a dictionary such as {{'A_vcb': 0.3}}, not {type(given).__name__}.")
    names = {name: item.written for item in parameters for name in (item.name, item.written)}
    found = {}
    for name, value in (given or {}).items():
        if name not in names:
            raise InputError(f"{option} names {name}, which is not varied. Use a name as it stands in vary.")
        found[names[name]] = one_number(f"In {option}, {name}", value)
        if found[names[name]] <= 0:
            raise InputError(f"In {option}, {name} must be positive, not {value!r}.")
    return found


class FitPlan:
    """The options of `forecast` that concern its fit, which are checked before anything runs.

    The attributes `priors` and `steps` are by the names in `vary`.
    """

    def __init__(self, model: Model, vary: Any, fit_with: str | None, priors: Any, steps: Any) -> None:
        are_several = np.iterable(vary) and not isinstance(vary, str)
        names = list(vary) if are_several else [] if vary is None else [vary]
        if not all(isinstance(name, str) for name in names):
            raise InputError(f"vary is a list of parameters' names, such as ['A_vcb'], not {vary!r}.")
        self.parameters = model.varied(names) if names else []
        if fit_with not in (None, *FITTED):
            raise InputError(
                f"Unknown fit_with {fit_with!r}. Use 'stock', 'exact' or 'full', or any other sky."
            )
        self.model = model
        self.priors = _for_each("priors", priors, self.parameters)
        self.steps = _for_each("steps", steps, self.parameters)


def _slope(
    spectrum: Callable[[float], Array], x: float, steps: list[float], differences: Callable[..., Derivative]
) -> tuple[Derivative, float]:
    """Return the derivative of `spectrum` at `x` from the first of `steps` that has an effect, and that step.

    `differences` is `derivative`, with all given but its step and its least effect. The result is zero if the
    slope that a larger step finds is not the slope at `x`.
    """
    tried: list[Derivative] = []

    def effect(step: float) -> float:
        return float(np.linalg.norm(spectrum(x + step) - spectrum(x)) / (np.linalg.norm(spectrum(x)) or 1))

    for step in steps:
        try:
            found = differences(step, ROUNDING if step == steps[-1] else FAINT)
        except ModelError:
            if not tried or effect(2 * tried[-1].step) > ROUNDING:
                raise
            break  # the model fails only far from the value, near which the parameter does nothing
        if found.value.any():
            rate = np.linalg.norm(found.value) / np.linalg.norm(spectrum(x))
            expected = [(rate * abs(idle.step), idle.step) for idle in tried]
            if all(size < ROUNDING or abs(effect(smaller) / size - 1) < 0.1 for size, smaller in expected):
                return found, step
            break
        tried.append(found)
        # A step of order 1 that changes no digit would have to grow 1e11 times before its effect was usable.
        if step >= FIRST_STEP and not effect(2 * found.step):
            break
    return tried[-1], step


def fitted(
    plan: FitPlan,
    fit_with: str,
    source: Source,
    bins: Bins,
    centre: Array,
    difference: dict[str, Array],
    report: Progress,
) -> tuple[Fit, list[str]]:
    """Return the fit to each sky, and any notices. `difference` holds each sky less stock Zeus21, (bin,).

    `source` is the run of the plan's model with its own parameters, and `centre` (bin,) is its fitted
    spectrum.
    """
    model = plan.model
    settings = FITTED[fit_with]
    cosmology = np.array(source.P_density)
    notes = []

    def by(item: Varied) -> Derivative:
        # A settled step is never halved again, so the parameter takes only four runs.
        is_settled = item.is_cosmological or item.written in plan.steps

        @cache
        def spectrum(value: float) -> Array:
            """The fitted spectrum in units of each bin's error."""
            nonlocal is_settled
            if value == item.value:
                return centre / bins.sigma
            report(f"Varying {item.written}: {value:.6g}")
            run = model.spectra(**{item.name: value})
            is_settled = is_settled or not np.array_equal(run.P_density, cosmology)
            return bins.mean(power_at(run, settings, bins.points(run)).total) / bins.sigma

        name = item.written
        prior = plan.priors.get(item.written)
        # A value such as 1e-16 may be a rounding residue of zero, or a small number in the parameter's own
        # unit. Only a step of its own size can tell. While a step has little effect, a larger one follows.
        sizes = [item.scale, *(size for size in item.larger if size < (prior or np.inf))]
        sizes += [prior] if prior and prior > 10 * item.scale else []
        steps = [plan.steps[name]] if name in plan.steps else [FIRST_STEP * size for size in sizes]
        allows = partial(model.allows, item.name)
        differences = partial(derivative, spectrum, name, item.value, allows, lambda: not is_settled)
        found, step = _slope(spectrum, item.value, steps, differences)
        if not found.value.any():
            idle = f"{name} has no effect on the power at {item.value:g}, for a step of {found.step:+.3g}"
            if prior is None:
                raise InputError(
                    f"{idle}, so these bins cannot measure it. Leave it out, or give it a prior or a larger "
                    "step, with steps=."
                )
            notes.append(f"{idle}, so its error is its prior. steps= sets another step.")
        if found.kink:
            notes.append(
                f"The slopes above and below {name} = {item.value:g} differ by {found.kink:.0%} of their "
                "mean. The fit takes that mean, so its errors and shifts hold for neither side. Move the "
                "parameter off this kink, or define it so that it starts there from 0."
            )
        if found.accuracy > USABLE:
            notes.append(
                f"The derivative by {name} changes by {found.accuracy:.1%} between the steps "
                f"{step:.3g} and {step / 2:.3g}, so its error and shifts are no more accurate than that. "
                "steps= sets another step."
            )
        return found._replace(step=math.copysign(step, found.step)) if name in plan.steps else found

    # Astrophysics comes first, while the model's own CLASS run is still among those that are kept.
    by_item = {item: by(item) for item in sorted(plan.parameters, key=lambda item: item.is_cosmological)}
    found = {item.written: by_item[item] for item in plan.parameters}
    widths = [plan.priors.get(name, np.inf) for name in found]
    inverse = covariance(list(found), list(found.values()), widths)
    design = np.array([item.value for item in found.values()])
    bias = {}
    outside: dict[str, list[str]] = {}
    for sky, delta in against(fit_with, difference).items():
        shifts = dict(zip(plan.parameters, (inverse @ design @ (delta / bins.sigma)).tolist(), strict=True))
        bias[sky] = {item.written: shift for item, shift in shifts.items()}
        for item, shift in shifts.items():
            if shift and not item.holds(item.value + shift):
                outside.setdefault(sky, []).append(item.written)
    values = {item.written: item.value for item in plan.parameters}
    errors = {name: {"step": d.step, "change": max(d.accuracy, d.kink / 2)} for name, d in found.items()}
    sizes = zip(plan.parameters, np.sqrt(inverse.diagonal()), strict=True)
    past = [p.written for p, size in sizes if not (p.holds(p.value - size) and p.holds(p.value + size))]
    jacobian = design * bins.sigma
    return Fit(values, inverse, bias, errors, jacobian, fit_with, plan.priors, outside, {}, past), notes


def against(fit_with: str, difference: Mapping[str, Array]) -> dict[str, Array]:
    """Return each sky less the spectrum `fit_with`, given each sky's `difference` from stock Zeus21.

    If `fit_with` is not stock, the result has stock as one more sky. It is empty if stock has no value.
    """
    if fit_with == "stock" or not difference:
        return dict(difference)
    fitted = difference[fit_with]
    return {sky: delta - fitted for sky, delta in difference.items()} | {"stock": -fitted}
