"""A model of the user's own: the arguments of Power_Spectra, or a function from parameters to them."""

import inspect
import math
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..arrays import one_number, python_number
from ..errors import InputError
from ..host.adapter import argument_names
from ..host.find import HostLike, find
from ..plugin.dispatch import constructor_call
from ..plugin.patches import running_model
from ..progress import Progress, silent
from ..settings import check_term
from .definition import TERM
from .model import VARYING, Model, Varied
from .parameters import bounds, in_range, nearest_name, step_scales
from .sources import LiveSource

_SIGNED = re.compile("alpha|beta|d?l(og|n|g)", re.IGNORECASE)  # an index or a logarithm may have either sign


class ArgumentsModel(Model):
    """A model that is the objects which the user's Power_Spectra takes."""

    def __init__(
        self, args: Iterable[Any], keywords: dict[str, Any], changes: dict[str, Any], host: HostLike
    ) -> None:
        self.term = check_term(changes.pop(TERM)) if TERM in changes else None
        if changes:
            raise InputError(
                f"The arguments of Power_Spectra are fixed, so {', '.join(map(str, changes))} cannot be "
                "changed. Give the function that makes them as the model."
            )
        self.args = tuple(args)
        self.keywords = keywords
        self.host = host

    def spectra(self, fast: bool = True, report: Progress = silent, /, **changes: Any) -> LiveSource:
        return self.source(fast, report)

    def source(self, fast: bool, report: Progress, record: dict[str, Any] | None = None) -> LiveSource:
        """Return the run. `record` holds the parameters of any function that has made the arguments."""
        host = find(self.host, (*self.args, *self.keywords.values()))
        host.check_numpy()
        call = constructor_call(host, self.args, self.keywords)
        try:
            flag = host.flag(host.inputs(call).cosmo)
            return LiveSource(host, call, fast, report, self.term, flag, record)
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"These are not the arguments of this Zeus21's Power_Spectra ({error}). It takes, in this "
                f"order: {', '.join(argument_names(call.function))}."
            ) from error


def function_name(function: Callable[..., Any]) -> str:
    return getattr(getattr(function, "func", function), "__name__", type(function).__name__)


class FunctionModel(Model):
    """A model that is a function, whose keywords are the parameters. It is called afresh for every run."""

    kind = "function"

    def __init__(
        self, function: Callable[..., Any], keywords: dict[str, Any], changes: dict[str, Any], host: HostLike
    ) -> None:
        self.function = function
        self.keywords = keywords
        self.host = host
        self.name = function_name(function)
        try:
            signature = inspect.signature(function)
            taken = signature.parameters.values()
            signature.replace(parameters=[item for item in taken if item.kind is item.POSITIONAL_ONLY]).bind()
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The function '{self.name}' must take its parameters as keywords ({error}). Wrap it in a "
                "function that does."
            ) from None
        named = [item for item in taken if item.kind in (item.POSITIONAL_OR_KEYWORD, item.KEYWORD_ONLY)]
        self.defaults = {item.name: item.default for item in named}
        self.defaults |= function.keywords if isinstance(function, partial) else {}
        self.takes_any = any(item.kind is item.VAR_KEYWORD for item in taken)
        self.term = {TERM: changes.pop(TERM)} if TERM in changes.keys() - self.defaults else {}
        if not self.takes_any:
            self._check_names(changes, self.defaults, "In the parameters that were set")
        for name, value in changes.items():
            if np.ma.is_masked(value) or _is_nan(value):
                raise InputError(f"The value of {name} is masked or NaN. Give a number.")
        self.values = self.defaults | changes
        self.changes = {name: _for_the_record(value) for name, value in changes.items()}
        if unset := [name for name, value in self.values.items() if value is inspect.Parameter.empty]:
            raise InputError(
                f"The function '{self.name}' has no value for {', '.join(unset)}. Give the function a "
                f"default, or pass the value, as in {{'{unset[0]}': 1.0}}."
            )

    def _check_names(self, names: Iterable[str], known: Mapping[str, Any], where: str) -> None:
        for name in (name for name in names if name not in known):
            if self.takes_any:
                raise InputError(
                    f"{where}: {name} has no value in the function '{self.name}'. Pass one, as in "
                    f"{{'{name}': 1.0}}."
                )
            hint = nearest_name(name, known) if known else "Make it a keyword of the function."
            raise InputError(f"{where}: the function '{self.name}' has no parameter '{name}'. {hint}")

    def spectra(self, fast: bool = True, report: Progress = silent, /, **changes: Any) -> LiveSource:
        values = self.values | changes
        report(f"Calling {self.name}")
        with running_model():
            arguments = self.function(**values)  # the user's errors pass, with their traceback
        if not isinstance(arguments, (tuple, list)):
            raise InputError(
                f"The function '{self.name}' must return the arguments of Power_Spectra as a tuple, not a "
                f"{type(arguments).__name__}."
            )
        record = {name: _for_the_record(value) for name, value in values.items()}
        model = ArgumentsModel(arguments, self.keywords, dict(self.term), self.host)
        return model.source(fast, report, record)

    def varied(self, names: Iterable[str]) -> list[Varied]:
        names = list(names)
        found = []
        self._check_names(names, self.values, VARYING)
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"{VARYING}: the parameter {name} is given twice. Keep one.")
            value = python_number(self.values[name])
            if isinstance(value, bool) or not isinstance(value, (int, float)):
                raise InputError(
                    f"{VARYING}: {name} is {value!r} in this model. Set it to a plain number first."
                )
            # We cannot tell an index from an amplitude here, so a step is a share of the value itself.
            value = one_number(name, value)
            scales = step_scales(value, self.defaults.get(name), may_be_negative=False, tries=7)
            found.append(Varied(name, name, value, *scales, self._bounds(name)))
        return found

    def allows(self, name: str, value: float) -> bool:
        """Whether `value` is on the model's own side of zero, and in the range of Zeus21's parameter `name`.

        New physics is often off at zero, so zero and its rounding residues count as positive. If the model's
        own value is outside Zeus21's range, the name must mean something else, and the range is ignored.
        """
        own = float(self.values[name])
        side = -1 if own < -1e-6 * abs(value) else 1
        return side * value > 0 and (in_range(name, value) or not in_range(name, own))

    def _bounds(self, name: str) -> tuple[float, float]:
        """Return the range of a best fit: as for `allows`, but an index or a logarithm may change sign."""
        own = float(self.values[name])
        low, high = bounds(name) if in_range(name, own) else (-math.inf, math.inf)
        if _SIGNED.match(name):
            return low, high
        return (low, min(high, 0)) if own < -1e-12 else (max(low, min(own, 0)), high)


def _is_nan(value: Any) -> bool:
    """Whether `value` is a number, or an array or a list of numbers, that holds a NaN."""
    if isinstance(value, (list, tuple)):
        return any(map(_is_nan, value))
    is_float = isinstance(value, (float, np.floating, np.ndarray)) and np.asarray(value).dtype.kind == "f"
    return is_float and bool(np.isnan(value).any())


def _for_the_record(value: Any) -> Any:
    """`value` in a form that JSON and pickle can hold."""
    value = python_number(value)
    is_finite_number = isinstance(value, (int, float)) and abs(value) < float("inf")
    return value if value is None or isinstance(value, str) or is_finite_number else repr(value)
