"""Checking names and values against the parameters that a Zeus21 takes."""

import difflib
import math
import re
import sys
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from ..arrays import python_number
from ..errors import InputError, notify
from ..files.values import Value
from ..host.adapter import Host
from ..host.apis import renamed
from ..host.names import FLAG


class Range(NamedTuple):
    """The values that a parameter may take, and a `hint` for the error message."""

    low: float
    high: float = math.inf
    low_is_allowed: bool = False
    hint: str = ""

    def holds(self, value: float) -> bool:
        return self.low < value <= self.high or (self.low_is_allowed and value == self.low)

    def __str__(self) -> str:
        low = f"{self.low:g} or more" if self.low_is_allowed else f"above {self.low:g}"
        low = "positive" if low == "above 0" else low
        return low if self.high == math.inf else f"{low} and at most {self.high:g}"


LOG10 = "log10_"  # goes before a parameter's name, to give its logarithm
SMALLEST_MASS = 100.0  # solar masses
_LOG = f"Give the value, not its logarithm, or put {LOG10} before the name."
_FRACTIONS = r"(epsstar|fstar|fesc)\w*"
MASSES = r"Mc(_\w+)?|Mturn_fixed|Mup\w*|_Mh(min|max)"
# The keys are patterns for a parameter's name on Zeus21's main branch. Each range is far wider than any
# prior, so that only a mistake lies outside.
_RANGES = {
    "h_fid": Range(0, 3, hint="It is H0 / (100 km/s/Mpc)."),
    "omega[bc]": Range(0, 1, hint="It is Ω h²."),
    "As": Range(0, 1e-5, hint="Give the value, such as 2.1e-9, and not its logarithm or 1e9 times it."),
    "ns": Range(0, 3),
    "tau_fid": Range(0, 1),
    "kmax_CLASS": Range(1, 1e5),
    "precisionboost": Range(0.1, low_is_allowed=True),
    "E0_xray|Emax_xray_norm": Range(10, hint="It is in eV."),
    "zmin|zmax_CLASS|dlogzint_target|M(IN|AX)_R_NONLINEAR|Rs_m(in|ax)|Rbub_min|R_linear_\\w+": Range(0),
    "max_iter|min_t_formation_Myr|tauPSD|_tcut_\\w+": Range(0),
    r"L40\w*": Range(0, 1e20, True, f"It is in units of 1e40 erg/s for each solar mass a year. {_LOG}"),
    f"{_FRACTIONS}|(A_|Nalpha|N_|norm)\\w*|clumping|sigma(UV|PSD)|{MASSES}": Range(0, math.inf, True, _LOG),
    "zmin_CLASS|ZMAX_REION": Range(0, low_is_allowed=True),
}
_CHOICES = {"RSD_MODE": (0, 1, 2), "astromodel": (0, 1), "accretion_model": (0, 1)}
# Given an unknown word for one of these, Zeus21 may carry on regardless.
_OPTIONS = {"HMF_CHOICE", "accretion_model", "SEDMODEL"}
_NUMBER_OR_WORD = {"Mup_III"}
_GRID = (
    r"precisionboost|dlogzint_target|zmin|\w+_CLASS|M(IN|AX)_R_NONLINEAR|Rs_m(in|ax)|_Mh(min|max)|max_iter"
)
_RESIDUE = 1e-4  # a value below this share of its default, or of 1, may be a rounding residue of zero
_NONE = ("none", "null", "")


def common_name(name: str) -> str:
    """What Zeus21's main branch calls a parameter."""
    return renamed().get(name, name)


def question_percentages(largest: Mapping[str, Any]) -> None:
    """Give one notice if any of these parameters is a fraction, and is above 1."""
    above = [
        f"{name} = {value:g}"
        for name, value in largest.items()
        if re.fullmatch(_FRACTIONS, name) and isinstance(value, (int, float)) and value > 1
    ]
    if above:
        notify(
            f"{', '.join(above)}: a fraction is above 1. Was a percentage meant? Then divide it by 100: "
            "10% is 0.1. The model runs as it is given."
        )


def _range(name: str) -> Range:
    found = (limits for pattern, limits in _RANGES.items() if re.fullmatch(pattern, common_name(name)))
    return next(found, Range(-math.inf))


def in_range(name: str, value: float) -> bool:
    """Whether the parameter `name` may take `value`. Any value will do for a name that has no known range."""
    return _range(name).holds(value)


def linear(name: str, value: Any) -> tuple[str, Any]:
    """Return Zeus21's name and value of a parameter that may be given by its logarithm."""
    return (name.removeprefix(LOG10), 10.0**value) if name.startswith(LOG10) else (name, value)


def bounds(name: str, start: float = math.inf) -> tuple[float, float]:
    """Return the range of a fit for `name`, perhaps a logarithm. A fraction that starts below 1 stays so."""
    plain = name.removeprefix(LOG10)
    low, high = _range(plain)[:2]
    low = SMALLEST_MASS if re.fullmatch(MASSES, common_name(plain)) else low
    if re.fullmatch(_FRACTIONS, plain) and linear(name, start)[1] <= 1:
        high = 1.0
    if name == plain:
        return low, high
    return math.log10(low) if low > 0 else -math.inf, math.log10(high)


def step_scales(value: float, default: object, may_be_negative: bool, tries: int = 1) -> tuple[float, Any]:
    """Return `Varied.scale` and `Varied.larger`, the sizes of which a derivative's steps are a fraction.

    A parameter that `may_be_negative`, such as a power-law index, can be near zero by chance, so its scale is
    at least that of its `default`. An amplitude's scale is its own value. A value near zero says nothing of
    the parameter's unit, and gets up to so many `tries` of larger scales, each 100 times the last.
    """
    usual = (abs(default) if isinstance(default, (int, float)) else 0) or 1
    scale = float(max(abs(value), usual) if may_be_negative else abs(value) or usual)
    first = next((size for size in (usual, 1) if abs(value) < _RESIDUE * size), 0)
    return scale, tuple(size for n in range(tries) if (size := first * 100.0**n) > scale)


def nearest_name(name: object, known: Collection[str]) -> str:
    """Return a sentence that tells which of the names `known` is most like `name`, in any letter case."""
    (nearest,) = difflib.get_close_matches(str(name).lower(), map(str.lower, known), n=1, cutoff=0)
    spellings = (f"'{other}'" for other in known if other.lower() == nearest)
    return f"The nearest name is {' or '.join(spellings)}."


def _in_any_case(word: str, known: Iterable[str]) -> list[str]:
    """Return [word] if `word` is in `known`, or else the known words that differ from it only in case."""
    found = [other for other in known if other.lower() == word.lower()]
    return [word] if word in found else found


@dataclass(frozen=True)
class Catalogue:
    """The parameters that one Zeus21 takes, with their defaults, whose types a user's values must have."""

    defaults: Mapping[str, Any]
    words: frozenset[str] | None = None  # the strings in this Zeus21's code, which an option may take
    zmax: float = math.inf

    @classmethod
    def of(cls, host: Host) -> "Catalogue":
        return cls(host.defaults, host.words, host.zmax)

    def _meanings(self, name: object) -> list[str]:
        """The parameters that `name` can stand for, in any letter case and under any branch's name."""
        if name in self.defaults:
            return [str(name)]
        if str(name).lower().startswith(LOG10):
            meanings = self._meanings(str(name)[len(LOG10) :])
            return [LOG10 + plain for plain in meanings if plain in self.defaults and self._is_number(plain)]
        spellings = _in_any_case(str(name), {*self.defaults, *renamed(), *renamed().values()})
        common = set(map(common_name, spellings))
        return [known for known in self.defaults if common_name(known) in common]

    def knows(self, name: str) -> bool:
        return bool(self._meanings(name))

    def name(self, name: str, where: str) -> str:
        """This Zeus21's name for the parameter."""
        found = self._meanings(name)
        if len(found) > 1:
            raise InputError(f"{where}: '{name}' may mean {' or '.join(found)}. Write it as Zeus21 does.")
        if found:
            return found[0]
        if str(name).lower() == "velocity_term":
            raise InputError(
                f"{where}: {name} is no parameter of Zeus21, and cannot vary. Choose one term for the whole "
                'model or scan, with a line such as velocity_term = "full" at the top of its file.'
            )
        if str(name).upper() in ("XI_U", FLAG):
            raise InputError(
                f"{where}: {name} is no parameter of this Zeus21. Give xi_U to the call instead."
            )
        plain = self._meanings(re.sub(r"(?i)^(log|ln|lg)_?(10)?[_(]?|\)$", "", str(name)))
        if plain and self._is_number(plain[0]):
            raise InputError(f"{where}: Zeus21 has no parameter '{name}', but has {plain[0]}. {_LOG}")
        raise InputError(f"{where}: Zeus21 has no parameter '{name}'. {nearest_name(name, self.defaults)}")

    def is_flag(self, name: str) -> bool:
        return isinstance(self.defaults[name], bool) or name.upper().startswith(("FLAG_", "USE_"))

    def _is_number(self, name: str) -> bool:
        return not (self.is_flag(name) or name in _CHOICES or name in _OPTIONS)

    def is_physical(self, name: str) -> bool:
        """Whether `name` is a quantity that a fit could measure, and not an option or a grid setting."""
        return self._is_number(name) and not re.fullmatch(_GRID, common_name(name))

    def _word(self, name: str, word: str, where: str) -> str:
        default = self.defaults[name]
        found = _in_any_case(word, [default]) or _in_any_case(word, self.words or ())
        if len(found) != 1 and name in _OPTIONS and self.words is not None:
            raise InputError(f"{where}: Zeus21 has no {name} '{word}'. Its default is '{default}'.")
        return found[0] if len(found) == 1 else word

    def value(self, name: str, value: Any, where: str) -> Value:
        """`value` in the type that the parameter `name` has. A logarithm stays a logarithm."""
        if name.startswith(LOG10):
            value = python_number(value)
            if isinstance(value, bool) or not isinstance(value, (int, float)) or not abs(value) < 300:
                raise InputError(
                    f"{where}: {name} must be a logarithm, such as -2.5 without quotes, not {value!r:.20}."
                )
            self.value(*linear(name, value), where)
            return float(value)
        value = python_number(value)
        default = self.defaults[name]
        says_none = value is None or (isinstance(value, str) and value.lower() in _NONE)
        if says_none and (default is None or (name in _NUMBER_OR_WORD and value != "")):
            return None
        if isinstance(value, str) and not value:
            raise InputError(f"{where}: the value is empty. Give one for {name}.")
        if self.is_flag(name):
            if not isinstance(value, (int, float)) or value not in (0, 1):
                raise InputError(f"{where}: {name} must be true or false, not {value!r}.")
            return bool(value)
        if isinstance(default, str):
            if isinstance(value, str):
                return self._word(name, value, where)
            if name not in _NUMBER_OR_WORD:
                raise InputError(f"{where}: {name} must be a word such as '{default}', not {value!r}.")
        if isinstance(value, bool) or not isinstance(value, (int, float)):
            raise InputError(
                f"{where}: {name} must be a single number such as 1e-3, without quotes or a unit, not "
                f"{value!r}."
            )
        if not abs(value) <= sys.float_info.max:  # true for NaN, infinity and a huge integer
            raise InputError(f"{where}: {name} must be finite, not {str(value)[:20]}.")
        if not (limits := _range(name)).holds(value):
            raise InputError(f"{where}: {name} must be {limits}, not {value:g}. {limits.hint}".rstrip())
        if common_name(name) == "zmin" and value >= self.zmax:
            raise InputError(f"{where}: {name} must be below {self.zmax:g}, where Zeus21's integrals start.")
        if value not in _CHOICES.get(name, (value,)):
            raise InputError(f"{where}: {name} must be one of {_CHOICES[name]}, not {value}.")
        # Each number gets one type, so that 2 and 2.0 are the same model. A whole number below 10 stays an
        # int if its default is one, because it may select an option.
        return int(value) if isinstance(default, int) and value in range(10) else float(value)

    def names(self, given: Iterable[tuple[str, str]]) -> list[tuple[str, str, str]]:
        """Put this Zeus21's name before each (name, where) in `given`. Raises if a parameter comes twice."""
        found = {}
        for written, where in given:
            name = self.name(written, where)
            if (plain := name.removeprefix(LOG10)) in found:
                raise InputError(f"{where}: the parameter {plain} is given twice. Keep one.")
            found[plain] = name, written, where
        return list(found.values())
