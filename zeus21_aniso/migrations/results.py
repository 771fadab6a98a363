"""Pickled results of releases 0.1.0 to 0.7.0, and saved forecasts of format version 1.

Release 0.4.0 called "full" what is now "gas". Its results are told by that name, together with the lack of
"velocity_spectrum", which every later release records.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..steps import STEPS, TERMS
from ..stored import class_of
from .snapshots import signal

Record = dict[str, Any]

_ONE_ANGLE = (
    "An earlier release made this forecast. It gives every mode the angle of the model's RSD_MODE, by "
    "default mu = 0.6, and leaves the Alcock-Paczynski geometry out. That is not what a telescope measures: "
    "make it again with zeus21_aniso.forecast."
)


def not_kept(what: str) -> str:
    return f"An earlier release made this result, and did not keep {what}. Make it again."


def _renamed(by_term: Mapping[str, Any], about: Record) -> Record:
    """Return `by_term` with today's names as its keys. `about` is that of the result which holds it."""
    today = {} if "velocity_spectrum" in about else {"full": "gas", "no_full": "no_gas"}
    return {today.get(name, name): value for name, value in by_term.items()}


def _about(state: Record) -> Record:
    return {"velocity_spectrum": "own"} | _renamed(state["about"], state["about"])


def term_of(record: Mapping[str, Any]) -> str:
    """Return today's name of the velocity term that `record` names, in the way of any release."""
    if record.get("velocity_term") == "full" and "velocity_spectrum" not in record:
        return "gas"
    by_keywords = "lw_response" if record.get("lw_response") else record.get("velocity_window", "tophat")
    return record.get("velocity_term") or by_keywords


def _info(state: Record) -> Record:
    kept = {name: state[name] for name in state if name not in ("velocity_window", "lw_response")}
    return {"no_velocity_term": "", "velocity_spectrum": "own"} | kept | {"velocity_term": term_of(state)}


def _comparison(state: Record) -> Record:
    term = term_of(state["about"])
    stock = state["power"]["isotropic"] if term == "tophat" else state.get("stock")
    undefined = state["undefined"] | ({"stock": not_kept("stock Zeus21's power")} if stock is None else {})
    return state | {"about": _about(state) | {"velocity_term": term}, "stock": stock, "undefined": undefined}


def _budget(state: Record) -> Record:
    power = _renamed(state["power"], state["about"])
    absent = (step.column for step in STEPS.values() if step.column not in power)
    reasons = {f"no_{step}": not_kept("this step") for step in absent}
    return state | {"power": power, "about": reasons | _about(state)}


def _simulation(state: Record) -> Record:
    renamed = {name: _renamed(state[name], state["about"]) for name in ("predicted", "undefined")}
    return state | renamed | {"about": _about(state)}


def _fit(state: Record) -> Record:
    stored = {name: value for name, value in state.items() if value is not None}
    absent: Record = {"jacobian": None, "priors": {}, "out_of_range": {}, "true_fits": {}, "past_range": []}
    return absent | {"fit_with": "stock"} | stored


def _bins(state: Record) -> Record:
    return {"cell_mu": None, "background": None} | state


def _of_the_term(state: Record) -> Record:
    """Return a forecast's numbers for the velocity term. Each table says why it lacks a term."""
    velocity = state.get("velocity") or {}
    detection = {name: float(np.linalg.norm(term / state["sigma"])) for name, term in velocity.items()}
    stored = state | {"detection": state.get("detection") or state.get("_detection") or detection}
    reasons = getattr(state.get("velocity"), "reasons", {})
    tables = {}
    for name in ("velocity", "detection", "oscillations", "ruler"):
        values = _renamed(stored.get(name) or {}, state["about"])
        absent = (term for term in ("stock", "full") if term not in values)
        why = {term: reasons.get(term, not_kept("all its numbers for that term")) for term in absent}
        tables[name] = class_of("Explained")(values, why)
    return tables


def _forecast(state: Record) -> Record:
    about: Record = {"model_error": 0.0, "k_range": None, "z_range": None} | _about(state)
    fit: Any = state.get("fit")
    bins = state.get("_bins")
    difference = _renamed(state["difference"], state["about"])
    undefined = _renamed(state["undefined"], state["about"])
    if state["stock"] is not None:
        undefined = {sky: not_kept("this sky") for sky in TERMS[1:] if sky not in difference} | undefined
    if fit is not None:
        fit = replace(fit, bias=_renamed(fit.bias, state["about"]))
    about.setdefault("fit_with", "stock" if fit is None else fit.fit_with)

    lacks = {}
    if "mu_from" not in about:
        lacks["angles"] = _ONE_ANGLE
    if "model" in about:
        about["model"] = about["model"] | {"host": getattr(state.get("_remembered"), "host", None)}
    else:
        lacks["model"] = not_kept("its model")
    if bins is None:
        lacks["modes"] = not_kept("the modes of its bins")
    if fit is not None and fit.jacobian is None:
        lacks["jacobian"] = not_kept("the derivatives of its fit")

    today: Record = {"about": about, "difference": difference, "undefined": undefined, "fit": fit}
    today |= {"lacks": lacks, "_bins": bins}
    if state.get("fitted") is None:
        today["fitted"] = state["stock"] + difference.get(about["fit_with"], 0)
    if state.get("telescope") is None:
        today["telescope"] = np.full(len(state["z"]), about["noise"]["name"])
    kept = {name: value for name, value in state.items() if name != "_detection"}
    return kept | today | _of_the_term(state)


_MIGRATIONS: dict[str, Callable[[Record], Record]] = {
    "AnisoInfo": _info,
    "Bins": _bins,
    "Budget": _budget,
    "Comparison": _comparison,
    "Fit": _fit,
    "Forecast": _forecast,
    "Signal": signal,
    "Simulation": _simulation,
}


def upgraded(kind: str, state: Record) -> Record:
    """Return today's attributes for an object of the class named `kind`, from its stored attributes."""
    return _MIGRATIONS.get(kind, dict)(state)


def has_one_file(content: Record) -> bool:
    """Whether a forecast.json is from before release 0.7.0, which added the checksum and forecast.npz."""
    return content["format_version"] == 1 and not content.keys() & {"checksum", "no_measurement"}
