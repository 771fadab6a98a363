"""The choices that a user makes for a run, and the checks on them. Nothing here imports NumPy.

There are three choices. The *mode* is which ξ_U to use. `fast` picks the *engine*: our series, or Zeus21's
own loops. The *term* is the form of the velocity term, and names a *step*, a row of `steps.py`.

A user can name the mode and the term at several *levels*, such as a call's keywords or `enable`. What one
level names is a `Choice`, and `settle` turns those of all levels into the `Settings` of a run.
"""

from numbers import Integral
from types import ModuleType
from typing import Any, NamedTuple

from .errors import InputError
from .steps import STEPS, TERMS, Step

MODES = ("isotropic", "exact", "clipped")
_ON_SPHERES = ("isotropic", "clipped")  # these modes mean Zeus21's spheres, unless a term is named with them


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


def host_name(host: object) -> str | None:
    """The name of the package that a user has given as `host`."""
    name = host.__name__ if isinstance(host, ModuleType) else host
    if name is None or (isinstance(name, str) and name and name[0] != "." and "/" not in name):
        return name
    raise InputError(f"host must be a module or its name, such as 'mypackage.zeus21', not {host!r}.")


class Settings(NamedTuple):
    """The settings of one run. In a budget, `term` may also be a step that a user cannot choose."""

    mode: str = "exact"
    fast: bool = True
    term: str = "tophat"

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


class Choice(NamedTuple):
    """What one level names. A mode or a term that it leaves out is None."""

    mode: str | None = None
    term: str | None = None
    fast: bool = True

    def checked(self) -> "Choice":
        mode = "exact" if self.mode is None else self.mode
        term = "tophat" if self.term is None else check_term(self.term)
        return self._replace(fast=Settings(mode, self.fast, term).checked().fast)


class Levels(NamedTuple):
    """The choices that stand around a call: those of its `using` blocks, and that of `enable`."""

    blocks: tuple[Choice, ...] = ()  # the innermost comes first
    enabled: Choice | None = None


def settle(call: Choice, levels: Levels, term: str | None = None, flag: bool | None = None) -> Settings:
    """Return the settings of a run, by the one rule that docs/script.md states. They are not yet checked.

    `term` and `flag` are the model's own velocity term and USE_ANISO_XI_ETA. The engine is that of the
    innermost block, or else of `enable`.
    """
    enabled = levels.enabled or Choice()
    when_on = "clipped" if enabled.mode == "clipped" else "exact"
    model = Choice({None: None, True: when_on, False: "isotropic"}[flag], term)
    in_order = (call, *levels.blocks, model, enabled)

    mode = next((level.mode for level in in_order if level.mode), "exact")
    deciding = next((level for level in in_order if level.term or level.mode in _ON_SPHERES), model)
    switch = (*levels.blocks, enabled)[0]
    return Settings(mode, switch.fast, deciding.term or model.term or "tophat")
