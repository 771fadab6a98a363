"""How results are pickled, and kept apart from their callers. Nothing here imports NumPy.

A pickle names only the function `restore`, with the *kind* of object, a format version and its attributes. So
a class can move to another module, if its line in `HOMES` follows it. docs/formats.md describes the format.
"""

from copy import deepcopy
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError

VERSION = 1
HOMES = {
    "Angles": "engine.geometry",
    "AnisoInfo": "plugin.info",
    "BestFit": "study.forecasts.best_fit",
    "Bins": "study.forecasts.noise",
    "Budget": "study.budget",
    "Comparison": "study.compare",
    "Explained": "study.partial_results",
    "Feedback": "engine.velocity.feedback",
    "Fit": "study.forecasts.fit",
    "Forecast": "study.forecasts.result",
    "FrozenSpectrum": "engine.velocity.spectrum",
    "Gas": "engine.velocity.gas",
    "GridError": "study.budget",
    "Peak": "study.peaks",
    "Rates": "engine.velocity.rate",
    "Remembered": "study.forecasts.remembered",
    "Shells": "engine.velocity.shells",
    "Signal": "engine.signal",
    "Simulation": "study.simulate",
    "Snapshot": "models.snapshot",
    "VelocitySpectrum": "stats.spectrum",
}


def class_of(kind: str) -> Any:
    return getattr(import_module(f"{__package__}.{HOMES[kind]}"), kind)


def restore(kind: str, version: int, state: dict[str, Any]) -> Any:
    """Return the object that `reduced` describes. Stored pickles name this function, so it must not move."""
    if version > VERSION or kind not in HOMES:
        raise InputError(f"A newer release has pickled this {kind}. Update zeus21-aniso.")
    cls = class_of(kind)
    if issubclass(cls, tuple):
        return cls(**state)
    value = cls.__new__(cls)
    vars(value).update(state)
    return value


def reduced(value: Any, state: dict[str, Any]) -> tuple[Any, ...]:
    """Return the result of `__reduce__` for a `value` whose attributes are `state`."""
    return restore, (type(value).__name__, VERSION, state)


class Stored:
    """The base class of all that a user's pickle may hold, except named tuples."""

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, dict(vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take the attributes of a pickle that names this class itself, and so has no format version."""
        from .migrations.results import upgraded

        vars(self).update(upgraded(type(self).__name__, state))


class Guarded(Stored):
    """A frozen dataclass that shares nothing with its caller: it copies each field on the way in and out.

    So a user may change any array or dictionary in place, and no other answer changes.
    """

    _unguarded: tuple[str, ...] = ()  # the public fields that hold the user's own objects

    def __post_init__(self) -> None:
        vars(self).update({name: getattr(self, name) for name in vars(self)})

    if not TYPE_CHECKING:  # a type checker would accept any attribute

        def __getattribute__(self, name: str) -> Any:
            value = super().__getattribute__(name)
            is_guarded = name[0] != "_" and name in vars(self) and name not in self._unguarded
            return deepcopy(value) if is_guarded else value
