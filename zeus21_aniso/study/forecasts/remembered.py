"""A forecast's own model: keeping it for `Forecast.evaluate`, and telling when `predict` departs from it."""

import pickle
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ...errors import InputError
from ...files.tomlfile import Document
from ...host.find import HostLike
from ...models.definition import TERM, without_term
from ...models.model import Model
from ...models.request import requested
from ...models.sources import zeus21_version
from ...settings import Settings
from .fit import FITTED

Entry = Mapping[str, Any]  # a forecast's `about`, or a part of it
_USE_PREDICT = "Call predict(model, changes, xi_U=..., velocity_term=...), with the model itself."


@dataclass
class Remembered:
    """What `evaluate` needs that no JSON file can hold."""

    host: str | None = None  # the package of the Zeus21 that the user named
    call: tuple[Any, dict[str, Any]] | bytes = b""  # a function and its changes; after pickling, as a pickle

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the function apart, so that a forecast pickles and opens even where its function cannot."""
        call = self.call if isinstance(self.call, bytes) else b""
        with suppress(Exception):  # a lambda, or any object that it holds, may fail in any way
            call = call or pickle.dumps(self.call)
        return {"host": self.host, "call": call}

    def model(self, about: Entry, changes: dict[str, Any], host: HostLike) -> Model:
        """Return the model of the forecast with this `about`, with `changes` on top of its own."""
        kind, name, host = about["model"]["kind"], about["model"]["name"], host or self.host
        term = FITTED[about["fit_with"]].term
        if any(key.lower() == TERM and changes[key] != term for key in changes.keys() - about["parameters"]):
            raise InputError(f"evaluate gives the fitted spectrum, whose {TERM} is '{term}'. {_USE_PREDICT}")
        if kind == "parameters":
            return requested(Document(dict(about["parameters"]), name), changes, host)
        if kind != "function":
            raise InputError(
                f"This forecast is of {name}, whose parameters are fixed, so evaluate takes no changes. "
                f"{_USE_PREDICT}"
            )
        try:
            function, own = pickle.loads(self.call) if isinstance(self.call, bytes) else self.call
        except Exception:
            raise InputError(
                f"This forecast is of the function '{name}', which a saved forecast does not hold, and a "
                "pickled one only if it can be imported. Call predict(function, changes, xi_U=..., "
                f"velocity_term=...), and repeat the forecast's own changes: {about['model']['changes']}."
            ) from None
        return requested(function, own | changes, host)


def record(model: Model, term: str | None, fit_with: str | None) -> dict[str, Any]:
    """Return the entry "model" of `Forecast.about`. `term` and `fit_with` are None if left out."""
    changes = without_term(model.changes)[0]
    return {"kind": model.kind, "name": model.name, "changes": changes, TERM: term, "fit_with": fit_with}


def unfitted_term(own: Entry) -> str:
    """Return a notice if the forecast's `record` names a velocity term, but stock is fitted by default."""
    if own["fit_with"] or (term := own[TERM]) in (None, "tophat"):
        return ""
    return f"evaluate gives stock Zeus21, and not the model's own {TERM}. Give forecast fit_with='{term}'."


def departures(own: Entry, model: Model, parameters: Entry, settings: Settings, defaults: set[str]) -> str:
    """Return a notice if a default of `predict` departs from `own`, the forecast's `record`, or else "".

    The call ran `model` with these `parameters` and `settings`. `defaults` names the arguments that it left
    out.
    """
    found, is_same = [], (model.kind, model.name) == (own["kind"], own["name"])
    if "model" in defaults and not is_same:
        found.append(f"the model '{model.name}', and not '{own['name']}'")
    changed = [name for name, value in own["changes"].items() if parameters.get(name) != value]
    if is_same and (lost := [name for name in changed if name not in model.changes]):
        found.append(f"none of the forecast's changes to {', '.join(lost)}")
    if fit_with := own["fit_with"]:
        fitted = FITTED[fit_with]
        for name, taken, wanted in (("xi_U", settings.mode, fitted.mode), (TERM, settings.term, fitted.term)):
            if name in defaults and taken != wanted:
                found.append(f"{name}='{taken}', which is not that of fit_with='{fit_with}'")
    taken = "; ".join(found)
    return taken and f"By default, predict has taken {taken}. evaluate keeps the forecast's own."


def other_zeus21(own: dict[str, Any], now: dict[str, Any]) -> str:
    """Return a notice if a forecast's `about` and a run's `origin` name different Zeus21s, or else ""."""
    if (then := zeus21_version(own)) == (loaded := zeus21_version(now)):
        return ""
    return (
        f"This forecast was made with Zeus21 {then}, and this model has run in {loaded}. Their spectra can "
        "differ by many sigma: make the forecast and the fit with one Zeus21."
    )
