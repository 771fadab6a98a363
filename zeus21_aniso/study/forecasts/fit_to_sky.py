"""Setting up a true fit: the sky, the free parameters and the priors of one forecast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, finite, python_number
from ...errors import InputError
from ...models.model import Model
from ...models.off_grid import power_at
from ...progress import Progress
from .best_fit import BestFit, Free, Minimiser
from .data import ForecastData
from .fit import FITTED, Fit
from .printed import shown_shifts

_EVALUATIONS = 60  # by default, for each free parameter and one more
_WITH_CLASS = 6  # in place of that, for a fit that the user has not asked for and whose steps run CLASS
_SMOOTH = 1e-3  # a finite difference takes this share of the step of the forecast's own derivative
_ROUGH = 0.5  # in place of that for CLASS, which is rough, and for a user's function, which may call it


def sky_of(survey: ForecastData, sky: Any) -> Array:
    """Return Δ²21 (bin,) in mK² of the user's `sky`: None for the fitted spectrum, a name, or an array."""
    if sky is None:
        return survey.fitted
    if not isinstance(sky, str):
        data = finite("sky", sky, "mK2")
        if data.shape != survey.sigma.shape:
            raise InputError(
                f"sky has the shape {data.shape}. Give one value for each of {len(survey.z)} bins."
            )
        return data
    if (kept := survey._spectrum(sky)) is None:
        raise InputError(
            survey._reasons.get(sky, f"Unknown sky {sky!r}. Use {', '.join(FITTED)}, or an array.")
        )
    return kept


def _limit(given: Any, free: int) -> int:
    limit = _EVALUATIONS * (free + 1) if given is None else python_number(given)
    if isinstance(limit, bool) or not isinstance(limit, int) or limit < 1:
        raise InputError(f"max_evaluations must be a whole number, 1 or more, not {given!r}.")
    return limit


def fit_to_sky(
    survey: ForecastData, model: Model, data: Array, fixed: Mapping[str, Any], limit: Any, report: Progress
) -> BestFit:
    """Fit `model`, which has the `fixed` values already, to `data` (bin,) in the bins of `survey`."""
    fit = survey.fit
    bins = survey._modes()
    assert fit is not None
    settings = FITTED[survey.fit_with]
    errors = survey.error
    # A parameter may be fixed under another spelling than that of `vary`, or with or without log10_.
    names = model.plain_names(fixed)
    everything = model.varied(fit.values)
    varied = [item for item in everything if model.plain_names([item.name]).isdisjoint(names)]
    held = {item.written: item.value for item in everything if item not in varied}

    def residuals(free: Array) -> Array:
        run = model.spectra(**{item.name: value for item, value in zip(varied, free.tolist(), strict=True)})
        power = bins.mean(power_at(run, settings, bins.points(run)).total)
        values = held | {item.written: value for item, value in zip(varied, free, strict=True)}
        priors = [(values[name] - fit.values[name]) / width for name, width in fit.priors.items()]
        return np.append((power - data) / bins.sigma, priors)

    rows = []
    for item in varied:
        share = _ROUGH if item.is_cosmological or model.kind == "function" else _SMOOTH
        step = share * abs(fit.derivatives[item.written]["step"])
        rows.append((fit.values[item.written], errors[item.written], step, *item.bounds))
    free = Free(*np.reshape(rows, (-1, 5)).T)

    minimiser = Minimiser(residuals, free, _limit(limit, len(varied)), report)
    converged = minimiser.run()
    best = {item.written: value for item, value in zip(varied, minimiser.values.tolist(), strict=True)}
    found = fit.values | held | best  # in the order of `vary`
    in_vary = model.plain_names(fit.values)
    others = {name: value for name, value in fixed.items() if model.plain_names([name]).isdisjoint(in_vary)}
    return BestFit(found | others, minimiser.chi2, converged, len(minimiser.seen))


def refitted(survey: ForecastData, model: Model, report: Progress) -> Fit:
    """Return the forecast's fit, with a true fit for each printed sky whose linear shift leaves a range."""
    fit = survey.fit
    assert fit is not None
    true_fits = {}
    runs_class = any(item.is_cosmological for item in model.varied(fit.values))
    limit = _WITH_CLASS * (len(fit.values) + 1) if runs_class else None
    for sky in [sky for sky in shown_shifts(fit) if sky in fit.out_of_range]:
        report(f"The linear shift for {sky} leaves the range of {' and '.join(fit.out_of_range.pop(sky))}")
        found = fit_to_sky(survey, model, sky_of(survey, sky), {}, limit, report)
        fit.bias[sky] = {name: found.values[name] - value for name, value in fit.values.items()}
        true_fits[sky] = {"chi2": found.chi2, "converged": found.converged}
    return replace(fit, true_fits=true_fits)
