"""The choices that a user makes for a run, and the checks on them. Nothing here imports NumPy.

There are three choices. The *mode* is which ξ_U to use. `fast` picks the *engine*: our series, or Zeus21's
own loops. The *term* is the form of the velocity term, and names a *step*, a row of `steps.py`.
"""

from collections.abc import Mapping
from numbers import Integral
from types import ModuleType
from typing import Any, NamedTuple

from .errors import InputError
from .steps import STEPS, TERMS, Step

MODES = ("isotropic", "exact", "clipped")
WINDOWS = ("tophat", "shell")
TERM_KEYWORDS = ("velocity_term", "velocity_window", "lw_response")


class Default(str):
    """A string that is a default argument, so that we can tell whether the caller gave that word or none."""


class _Off(int):
    """A False that is a default argument, so that we can tell it from a False that the caller gave."""

    def __repr__(self) -> str:
        return "False"


EXACT, TOPHAT = Default("exact"), Default("tophat")
OFF: Any = _Off()


def check_mode(mode: object) -> str:
    if not isinstance(mode, str) or mode not in MODES:
        raise InputError(f"Unknown xi_U mode {mode!r}. Use 'exact', 'isotropic' or 'clipped'.")
    return mode


def check_flag(name: str, value: Any) -> bool:
    is_numpy_bool = getattr(value, "dtype", None) == "bool" and not value.shape
    if not (isinstance(value, Integral) or is_numpy_bool) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_term(term: object, where: str = "") -> str:
    if not isinstance(term, str) or term not in TERMS:
        raise InputError(f"{where}Unknown velocity_term {term!r}. Use one of {', '.join(map(repr, TERMS))}.")
    return term


def chosen_term(term: object, window: object, lw_response: object, otherwise: str = TOPHAT) -> str:
    """Return the name of the step that velocity_term, velocity_window and lw_response ask for together.

    Whatever those keywords leave open is as in the step `otherwise`.
    """
    given: dict[str, object] = {}
    if window is not None and not isinstance(window, Default):
        if not isinstance(window, str) or window not in WINDOWS:
            raise InputError(
                f"Unknown window {window!r}. Give velocity_term='tophat' or 'full' in its place."
            )
        given["velocity_window"] = window
    if lw_response is not None and not isinstance(lw_response, _Off):
        given["lw_response"] = check_flag("lw_response", lw_response)
    if term is not None:
        for name, value in given.items():
            if STEPS[check_term(term)].record[name] != value:
                raise InputError(
                    f"velocity_term={term!r} conflicts with {name}={value!r}. Give velocity_term alone."
                )
        return check_term(term)
    if given.items() <= STEPS[otherwise].record.items():
        return STEPS[otherwise].name if "velocity_window" in given else otherwise
    wanted = {"velocity_window": STEPS[otherwise].record["velocity_window"], "lw_response": False} | given
    for name in TERMS:
        if wanted.items() <= STEPS[name].record.items():
            return name
    raise InputError(
        "The Lyman-Werner response is a part of the velocity term on shells, and cannot go with Zeus21's "
        "spheres. Give velocity_term='full' alone (--velocity-term full on the command line), which includes "
        "it."
    )


def recorded_term(record: Mapping[str, Any]) -> str:
    """Return today's name of the velocity term in `record`, which any release may have written."""
    term, window, lw_response = map(record.get, TERM_KEYWORDS)
    if term == "full" and "velocity_spectrum" not in record:  # only release 0.4.0 wrote such a record
        return "gas"
    return term or chosen_term(None, window, lw_response, "tophat")


def host_name(host: object) -> str | None:
    """The name of the package that a user has given as `host`."""
    name = host.__name__ if isinstance(host, ModuleType) else host
    if name is None or (isinstance(name, str) and name and name[0] != "." and "/" not in name):
        return name
    raise InputError(f"host must be a module or its name, such as 'mypackage.zeus21', not {host!r}.")


class Settings(NamedTuple):
    """The arguments of `enable`. In a budget, `term` may also be a step that a user cannot choose."""

    mode: str = EXACT  # a `Default`, if the user has left the mode out
    fast: bool = True
    term: str = TOPHAT  # a `Default`, if the user has left the term out

    @property
    def step(self) -> Step:
        return STEPS[self.term]

    @property
    def is_stock(self) -> bool:
        """Whether this is the physics of stock Zeus21."""
        return (self.mode, self.term) == ("isotropic", "tophat")

    def checked(self) -> "Settings":
        check_mode(self.mode)
        if self.mode == "clipped" and self.step.on_shells:
            raise InputError(
                "The mode 'clipped' has no meaning on shells. Its mask acts on the spectra that Zeus21 "
                "smooths, and shells start from ρ∥ and ρ⊥ themselves: use xi_U='exact', or "
                "velocity_term='tophat'."
            )
        return self._replace(fast=check_flag("fast", self.fast))


STOCK = Settings("isotropic", term="tophat")
STOCK_AND_FULL = {"stock": STOCK, "full": Settings(term="full")}
