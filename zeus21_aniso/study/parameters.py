"""Checking names and values against the parameters that a Zeus21 takes."""

import difflib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError
from ..files.values import Value
from ..host.adapter import Host
from ..host.apis import renamed

_CHOICES = {"RSD_MODE": (0, 1, 2)}
# Given an unknown word for one of these, Zeus21 may carry on regardless.
_OPTIONS = {"HMF_CHOICE", "accretion_model", "SEDMODEL"}
_NOT_NEGATIVE = {"epsstar", "fstar_III", "Mc", "Mc_III", "L40_xray", "L40_xray_III"}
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


def common_name(name: str) -> str:
    """What Zeus21's main branch calls a parameter."""
    return renamed().get(name, name)


@dataclass(frozen=True)
class Catalogue:
    """Parameter names, with the defaults that tell their types."""

    defaults: Mapping[str, Any]
    words: frozenset[str] | None = None  # those that this Zeus21's source knows
    zmax: float = math.inf

    @classmethod
    def of(cls, host: Host) -> "Catalogue":
        defaults = {
            name: default for group in host.parameter_groups().values() for name, default in group.items()
        }
        return cls(defaults, host.words, host.zmax)

    def name(self, name: str, where: str) -> str:
        """This Zeus21's name for the parameter."""
        for candidate in (name, *self.defaults):
            if candidate in self.defaults and common_name(candidate) == common_name(name):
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
                if name in _OPTIONS and self.words is not None and value not in self.words:
                    raise InputError(
                        f"{where}: Zeus21 has no {name} '{value}'. Its default is '{self.defaults[name]}'."
                    )
                return value
            if name not in _NUMBER_OR_WORD:
                raise InputError(
                    f"{where}: {name} must be a word such as '{self.defaults[name]}', not {value!r}."
                )
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise InputError(f"{where}: {name} must be a single number such as 1e-3, not {value!r}.")
        if not math.isfinite(value):
            raise InputError(f"{where}: {name} must be finite, not {value}.")
        if common_name(name) in _POSITIVE and value <= 0:
            raise InputError(f"{where}: {name} must be positive, not {value}.")
        if common_name(name) in _NOT_NEGATIVE and value < 0:
            raise InputError(f"{where}: {name} cannot be negative. Give the value, not its logarithm.")
        if common_name(name) == "zmin" and value >= self.zmax:
            raise InputError(f"{where}: zmin must be below {self.zmax:g}, where Zeus21's integrals start.")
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
