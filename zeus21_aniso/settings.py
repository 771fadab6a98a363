"""The choices that a user makes for a run, and the checks on them. Nothing here imports NumPy."""

from numbers import Integral
from types import ModuleType
from typing import Any, NamedTuple

from .errors import InputError

MODES = ("isotropic", "exact", "clipped")
WINDOWS = ("tophat", "shell")
NO_CLIPPED = (
    "The mode 'clipped' has no meaning on shells. Its mask acts on the spectra that Zeus21 smooths, and "
    "shells start from ρ∥ and ρ⊥ themselves: use xi_U='exact', or velocity_window='tophat'."
)


def check_mode(mode: object) -> str:
    if not isinstance(mode, str) or mode not in MODES:
        raise InputError(f"Unknown xi_U mode {mode!r}. Use 'exact', 'isotropic' or 'clipped'.")
    return mode


def check_flag(name: str, value: Any) -> bool:
    is_numpy_bool = getattr(value, "dtype", None) == "bool" and not value.shape
    if not (isinstance(value, Integral) or is_numpy_bool) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_window(window: object, lw_response: object = False) -> None:
    if not isinstance(window, str) or window not in WINDOWS:
        raise InputError(f"Unknown velocity_window {window!r}. Use 'tophat' or 'shell'.")
    if check_flag("lw_response", lw_response) and window != "shell":
        raise InputError(
            "lw_response=True needs velocity_window='shell' (--velocity-window shell on the command line), "
            "because the Lyman-Werner response is a part of the velocity term on shells."
        )


def host_name(host: object) -> str | None:
    """The name of the package that a user has given as `host`."""
    name = host.__name__ if isinstance(host, ModuleType) else host
    if name is None or (isinstance(name, str) and name and name[0] != "." and "/" not in name):
        return name
    raise InputError(f"host must be a module or its name, such as 'mypackage.zeus21', not {host!r}.")


class Settings(NamedTuple):
    """The arguments of `enable`. A budget also uses the windows on the way from "tophat" to "shell"."""

    mode: str = "exact"
    fast: bool = True
    window: str = "tophat"
    lw_response: bool = False

    def checked(self) -> "Settings":
        """These settings, if a user may ask for them."""
        check_mode(self.mode)
        check_window(self.window, self.lw_response)
        if self.mode == "clipped" and self.window != "tophat":
            raise InputError(NO_CLIPPED)
        return self._replace(fast=check_flag("fast", self.fast), lw_response=bool(self.lw_response))

    @property
    def is_stock(self) -> bool:
        """Whether this is the physics of stock Zeus21."""
        return (self.mode, self.window) == ("isotropic", "tophat")
