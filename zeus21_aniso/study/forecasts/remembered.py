"""A forecast's own model: keeping it, and making it again for `Forecast.evaluate` and `Forecast.predict`.

The entry "model" of a forecast's `about` is its *record*: the model's kind, name, changes and host.
"""

import pickle
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType
from typing import Any

from ...errors import InputError
from ...files.tomlfile import Document
from ...host.find import HostLike
from ...models.bundled import named
from ...models.model import Model
from ...models.own import function_name
from ...models.request import requested
from ...models.sources import Source, zeus21_version
from ...stored import Stored, reduced

Changes = dict[str, Any]


@dataclass
class Remembered(Stored):
    """A model that is a function, and its changes, which no JSON file can hold."""

    call: tuple[Any, Changes] | bytes  # after pickling, this is a pickle itself

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the function apart, so that a forecast pickles and opens even where its function cannot."""
        call = self.call if isinstance(self.call, bytes) else b""
        with suppress(Exception):  # a lambda, or any object that it holds, may fail in any way
            call = call or pickle.dumps(self.call)
        return reduced(self, {"call": call})


def private_copy(value: Any) -> Any:
    """Return a copy of a function's change, which the user may edit later, if it can be copied."""
    with suppress(Exception):  # a run of CLASS cannot be copied, and other objects may fail in any way
        return deepcopy(value)
    return value


def _held(remembered: Remembered | None) -> tuple[Any, Changes] | None:
    """Return the forecast's function and its changes, or None if saving or pickling has lost them."""
    call = remembered.call if remembered else b""
    with suppress(Exception):  # the function may no longer be importable
        function, changes = pickle.loads(call) if isinstance(call, bytes) else call
        return function, {name: private_copy(value) for name, value in changes.items()}
    return None


def own_model(
    about: dict[str, Any], remembered: Remembered | None, changes: Changes, host: HostLike
) -> Model:
    """Return the model of the forecast with this `about`, with `changes` on top of its own."""
    record = about["model"]
    host = host or record["host"]
    if record["kind"] == "parameters":
        return requested(Document(about["parameters"], record["name"]), changes, host)
    if held := _held(remembered):
        function, own = held
        return requested(function, own | changes, host)
    if record["kind"] == "function":
        raise InputError(
            f"This forecast is of the function '{record['name']}', which a saved forecast does not hold, and "
            "a pickled one only if it can be imported. Call predict(function, changes), or make the forecast "
            "again."
        )
    raise InputError(
        f"This forecast is of {record['name']}, whose parameters are fixed, and which it does not hold. Call "
        "predict(model, changes) with the model itself."
    )


def _own_changes(
    record: dict[str, Any], remembered: Remembered | None, model: Any, given: Changes
) -> Changes:
    """Return the forecast's changes if `model` is the forecast's own, and otherwise none."""
    if record["kind"] == "parameters" and isinstance(model, (str, Path)):
        is_own = Path(named(model) or model).resolve() == Path(record["name"]).resolve()
        return record["changes"] if is_own else {}
    if record["kind"] != "function" or not callable(model) or function_name(model) != record["name"]:
        return {}
    if held := _held(remembered):
        is_redefined = isinstance(model, FunctionType) and record["name"] != "<lambda>"
        return held[1] if model == held[0] or is_redefined else {}
    # The record holds a value that is no plain number only as text.
    texts = [name for name, value in record["changes"].items() if isinstance(value, str)]
    if lost := [name for name in texts if name not in given]:
        raise InputError(
            f"This forecast holds its change to {', '.join(lost)} only as text. Give that to predict again."
        )
    return record["changes"]


def model_to_predict(
    about: dict[str, Any], remembered: Remembered | None, model: Any, changes: Changes, host: HostLike
) -> Model:
    """Return `model`, or the forecast's own if that is None. The forecast's changes go only with its own."""
    if model is None:
        return own_model(about, remembered, changes, host)
    if "model" not in about:
        return requested(model, changes, host)
    host = host or about["model"]["host"]
    own = _own_changes(about["model"], remembered, model, changes)
    if own and about["model"]["kind"] == "parameters":  # a change may have another spelling than the record's
        changes = dict(requested(model, changes, host).changes)
    return requested(model, own | changes, host)


def other_zeus21(about: dict[str, Any], source: Source) -> str:
    """Return a notice if a forecast's `about` and the run `source` name different Zeus21s, or else ""."""
    then = zeus21_version(about)
    loaded = zeus21_version(source.origin())
    if then == loaded:
        return ""
    return (
        f"This forecast was made with Zeus21 {then}, and this model has run in {loaded}. Their spectra can "
        "differ by many sigma: make the forecast and the fit with one Zeus21."
    )
