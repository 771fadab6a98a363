"""Results of which some may have no value, and the reasons."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeVar

from ..errors import HostError, InputError, ModelError, UndefinedCorrelationError
from ..settings import Settings
from ..stored import Stored

T = TypeVar("T")
U = TypeVar("U")


class Explained(dict[str, T], Stored):
    """A dictionary that knows why some keys are missing: the KeyError for a name in `reasons` says why."""

    def __init__(self, values: Mapping[str, T], reasons: Mapping[str, str]) -> None:
        super().__init__(values)
        self.reasons = dict(reasons)

    def __reduce__(self) -> tuple[Any, ...]:
        return *Stored.__reduce__(self), None, None, iter(self.items())

    def __missing__(self, name: str) -> T:
        raise KeyError(f"{name} has no value. {self.reasons[name]}" if name in self.reasons else name)

    def mapped(self, function: Callable[[T], U]) -> "Explained[U]":
        """Return `function` of each value, with the same reasons."""
        return Explained({name: function(value) for name, value in self.items()}, self.reasons)


def evaluated(
    compute: Callable[[Settings], T], cases: Mapping[str, Settings], required: Collection[str]
) -> Explained[T]:
    """Return the result of `compute` for each of the settings in `cases`.

    A case that is refused is left out, and its reason is kept. If that case is `required`, the error is
    raised.
    """
    values = {}
    reasons = {}
    # The required cases come first, so that an error in one wastes no time.
    for name in sorted(cases, key=lambda name: name not in required):
        try:
            values[name] = compute(cases[name].checked())
        except (UndefinedCorrelationError, ModelError, HostError, InputError) as error:
            if name in required:
                raise
            reasons[name] = str(error)
    return Explained({name: values[name] for name in cases if name in values}, reasons)
