"""A dictionary of results that knows why some are absent."""

from collections.abc import Mapping
from typing import TypeVar

T = TypeVar("T")


class Explained(dict[str, T]):
    """Asked for a name in `reasons`, it gives that reason in its KeyError."""

    def __init__(self, values: Mapping[str, T], reasons: Mapping[str, str]) -> None:
        super().__init__(values)
        self.reasons = dict(reasons)

    def __missing__(self, name: str) -> T:
        raise KeyError(f"{name} has no value. {self.reasons[name]}" if name in self.reasons else name)
