"""A forecast's tables, as the prompt and a notebook show them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...models.sources import zeus21_version
from ...steps import TERMS
from ..report import Section, absent
from .data import ForecastData
from .fit import Fit

_LINEAR = "A shift of more than a few sigma is beyond the linear formula: best_fit gives its true value."
_RANGES = "{z_range[0]:.1f} to {z_range[1]:.1f}", "{k_range[0]:.3f} to {k_range[1]:.3f}"
_ANGLES = {
    "telescope": "Each mode is at its own angle to the line of sight.",
    "table": "Each bin is at the angle to the line of sight that its table gives.",
    "given": "Every mode is at mu = {mu:g}, as given.",
    "RSD_MODE": "Every mode is at mu = {mu:g}, that of the model's RSD_MODE, and not at its own angle.",
}


def caption(result: ForecastData) -> str:
    ratio = format(result.signal_to_noise, ".1f" if result.signal_to_noise >= 10 else ".3g")
    return f"{result.about['noise']['name']}: signal to noise {ratio} in {len(result.z)} bins"


def _furthest(skies: Mapping[str, Any]) -> str:
    """Return "full", or the step nearest to it if `skies` lack the full term."""
    return next((term for term in reversed(TERMS) if term in skies), "full")


def shown(result: ForecastData, skies: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of `skies` that are printed. The steps on the way to the full term are left out."""
    names = "stock", "exact", "clipped", _furthest(result.difference), "full", result.fit_with
    return {sky: value for sky, value in skies.items() if sky in names}


def shown_shifts(fit: Fit) -> dict[str, dict[str, float]]:
    """The `bias` of the two skies that the table and the figure have room for."""
    skies = [
        sky for sky in ("exact", _furthest(fit.bias), "stock") if sky in fit.bias and sky != fit.fit_with
    ]
    return {sky: fit.bias[sky] for sky in skies[:2]}


def _sigma(value: float) -> str:
    return f"{value:#.3g}".rstrip(".") + " sigma" if value else "0 sigma"


def _skies(result: ForecastData) -> tuple[list[str], list[list[str]]]:
    header = ["sky", "from stock, all fixed", "80% from z", "and k [1/Mpc]"]
    rows = []
    for sky, significance in shown(result, result.significance).items():
        origin = result.origin(sky)
        ranges = [form.format(**origin) if significance else "-" for form in _RANGES]
        rows.append([sky, _sigma(significance), *ranges])
    if result.fit is None:
        return header, rows
    if "stock" in result.residual:
        rows.append(["stock", _sigma(0), "-", "-"])
    rows = [[*row, _sigma(result.residual[row[0]])] for row in rows]
    return [*header, f"residual, fitted with {result.fit_with}"], rows


def _parameters(result: ForecastData, fit: Fit) -> Section:
    shifts = shown_shifts(fit)
    in_sigma = result.bias_in_sigma
    outside = fit.out_of_range
    rows = [
        [name, f"{value:.4g}", f"{result.error[name]:.3g}{' *' * (name in fit.past_range)}"]
        + [f"{shifts[sky][name]:+.3g} ({in_sigma[sky][name]:+.2g} sigma)" for sky in shifts]
        for name, value in fit.values.items()
    ]
    worst = max(fit.derivatives, key=lambda name: fit.derivatives[name]["change"])
    notes = [f"The least accurate derivative is by {worst}: {fit.derivatives[worst]['change']:.2%}."]
    if fit.priors:
        notes.append(f"Gaussian priors: {', '.join(f'{name} +- {s:g}' for name, s in fit.priors.items())}")
    if fit.past_range:
        notes.append(
            f"* This error reaches past the range of {' and '.join(fit.past_range)}, so the posterior is "
            "far from Gaussian. Vary a logarithm, with log10_ before the name, or profile it with best_fit."
        )
    if any(abs(shift) > 3 for sky in shifts if sky not in fit.true_fits for shift in in_sigma[sky].values()):
        notes.append(_LINEAR)
    for sky, found in fit.true_fits.items():
        caveat = "" if found["converged"] else " That fit has not converged: best_fit can run it for longer."
        notes.append(
            f"The shifts for {sky} are those of a true fit, since the linear ones leave a range.{caveat}"
        )
    for sky in shifts.keys() & outside.keys():
        notes.append(
            f"The linear shifts for {sky} take {' and '.join(outside[sky])} out of range: use best_fit."
        )
    titles = (f"shift for {sky}{' (do not use)' * (sky in outside)}" for sky in shifts)
    header = ["parameter", "value", "error", *titles]
    return Section(f"Marginalised errors and shifts of a fit with {fit.fit_with}", header, rows, notes)


def _ruler(result: ForecastData, name: str, error: float) -> str:
    if name not in result.no_measurement:
        return f"{error:.2g}"
    return f"{error:.3f} (no measurement)" if error < 1 else "no measurement"


def _notes(result: ForecastData) -> list[str]:
    about = result.about
    notes = [f"These figures hold for this Zeus21 ({zeus21_version(about)}) and for this model's grid."]
    if "angles" not in result.lacks:
        geometry = f"The Alcock-Paczynski geometry is {'on' if about['alcock_paczynski'] else 'off'}."
        notes.append(f"{_ANGLES[about['mu_from']].format(mu=about['mu'])} {geometry}")
    if about["model_error"]:
        notes.append(
            f"Each bin's error includes a model error of {100 * about['model_error']:g}% of the power."
        )
    for name, unit in (("z", ""), ("k", " /Mpc")):
        if ends := about[f"{name}_range"]:
            notes.append(f"Only bins with {ends[0]:g} <= {name} <= {ends[1] or math.inf:g}{unit} are used.")
    for what, found in (
        ("the velocity term's broadband power, with all else held fixed", result.detection),
        ("its oscillations, with the broadband power free in each band", result.oscillations),
    ):
        if found:
            terms = ", ".join(f"{name} {round(value, 9):.3g}" for name, value in found.items())
            notes.append(f"Signal to noise of {what}: {terms}")
    if result.ruler:
        terms = ", ".join(f"{name} {_ruler(result, name, error)}" for name, error in result.ruler.items())
        notes.append(f"Their ruler, the fractional error of H(z): {terms}")
    if bands := about["noise"].get("bands_MHz"):
        notes.append(f"Bands used, by their centres: {', '.join(f'{band:.4g}' for band in bands)} MHz")
    undefined = shown(result, result.undefined)
    if result.stock is None:
        notes.append(f"With no value for {', '.join(undefined)}, this forecast stands on {result.fit_with}.")
        undefined = {"stock": undefined["stock"]}
    reasons = result.detection.reasons.items()
    hidden = {f"The velocity term of {name}": why for name, why in reasons if name not in result.undefined}
    return [*notes, *absent(undefined | hidden), *result.lacks.values()]


def sections(result: ForecastData) -> list[Section]:
    fit = [_parameters(result, result.fit)] if result.fit else []
    return [*fit, Section(caption(result), *_skies(result), _notes(result))]
