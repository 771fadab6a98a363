"""Checking names and values against the parameters that a Zeus21 takes."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..host.locate import Host
from ..host.pipeline import RENAMED, parameter_groups
from .reading.values import Value

_OTHER_NAME = dict(RENAMED) | {new: old for old, new in RENAMED}
_CHOICES = {"RSD_MODE": (0, 1, 2)}
_POSITIVE = {
    "precisionboost",
    "zmin",
    "MIN_R_NONLINEAR",
    "MAX_R_NONLINEAR",
    "omegab",
    "omegac",
    "h_fid",
    "As",
}
_NUMBER_OR_WORD = {"Mup_III"}


@dataclass(frozen=True)
class Catalogue:
    """Parameter names, with the defaults that tell their types."""

    defaults: Mapping[str, Any]

    @classmethod
    def of(cls, host: Host) -> "Catalogue":
        return cls(
            {name: default for group in parameter_groups(host).values() for name, default in group.items()}
        )

    def name(self, name: str, where: str) -> str:
        """This Zeus21's name for the parameter."""
        for candidate in (name, _OTHER_NAME.get(name, name)):
            if candidate in self.defaults:
                return candidate
        known = {other.lower(): other for other in self.defaults}
        nearest = known[difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0)[0]]
        raise InputError(f"{where}: Zeus21 has no parameter '{name}'. The nearest name is '{nearest}'.")

    def is_flag(self, name: str) -> bool:
        return isinstance(self.defaults[name], bool) or name.upper().startswith(("FLAG_", "USE_"))

    def value(self, name: str, value: Any, where: str) -> Value:
        """`value` in the type that the parameter `name` has."""
        value = value.item() if isinstance(value, np.generic) else value
        if self.is_flag(name):
            if not isinstance(value, int) or value not in (0, 1):
                raise InputError(f"{where}: {name} must be true or false, not {value!r}.")
            return bool(value)
        if isinstance(self.defaults[name], str):
            if isinstance(value, str):
                return value
            if name not in _NUMBER_OR_WORD:
                raise InputError(
                    f"{where}: {name} must be a word such as '{self.defaults[name]}', not {value!r}."
                )
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise InputError(f"{where}: {name} must be a single number such as 1e-3, not {value!r}.")
        if not math.isfinite(value):
            raise InputError(f"{where}: {name} must be finite, not {value}.")
        if name in _POSITIVE and value <= 0:
            raise InputError(f"{where}: {name} must be positive, not {value}.")
        if value not in _CHOICES.get(name, (value,)):
            raise InputError(f"{where}: {name} must be one of {_CHOICES[name]}, not {value}.")
        # One type for each number, so that 2 and 2.0 are the same model. Only small ones can be options.
        return int(value) if isinstance(self.defaults[name], int) and value in range(10) else float(value)

    def names(self, given: Iterable[tuple[str, str]]) -> list[str]:
        """The names in `given` (name, where), none of which may stand for the same parameter twice."""
        found: list[str] = []
        for name, where in given:
            found.append(self.name(name, where))
            if found[-1] in found[:-1]:
                raise InputError(f"{where}: the parameter {found[-1]} is given twice. Keep one.")
        return found
