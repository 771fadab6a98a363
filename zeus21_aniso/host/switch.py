"""Turning the plugin on and off.

The hooks replace `__init__` on Zeus21's own classes, so they also reach names that were imported
earlier, and subclasses.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from types import ModuleType
from typing import Any, NamedTuple

from ..engine.eta import check_mode
from .call import Call
from .locate import Host, examine, find
from .run import FLAG, announce, check_flag, construct, given_mode, without_hooks

Init = Callable[..., None]


class _Settings(NamedTuple):
    mode: str
    fast: bool


_settings: _Settings | None = None
_originals: dict[Any, Init] = {}  # class → the __init__ that `disable` puts back


def _spectra_hook(host: Host, init: Init) -> Init:
    def hook(self: Any, *args: Any, xi_U: str | None = None, **kwargs: Any) -> None:
        call, settings = Call(without_hooks(init), args, kwargs), _settings
        taken = vars(self).get("aniso", ...) is None
        mode = None if taken else given_mode(xi_U, call.inputs()) or (settings.mode if settings else None)
        if mode is None:
            call(self)
        else:
            construct(host, self, call, mode, settings is None or settings.fast)
            announce(self)

    return hook


def _flag_hook(init: Init) -> Init:
    def hook(self: Any, *args: Any, **kwargs: Any) -> None:
        flag = kwargs.pop(FLAG, None)
        if flag is not None:
            vars(self)[FLAG] = check_flag(FLAG, flag)
        init(self, *args, **kwargs)

    return hook


def _carry_hook(host: Host, init: Init) -> Init:
    """On main, Cosmo_Parameters copies what it needs from the input object, so the flag is copied too."""

    def hook(self: Any, *args: Any, **kwargs: Any) -> None:
        for value in (*args, *kwargs.values()):
            if isinstance(value, host.cosmology_input) and hasattr(value, FLAG):
                vars(self)[FLAG] = getattr(value, FLAG)
        init(self, *args, **kwargs)

    return hook


def _install(host: Host) -> dict[Any, Init]:
    """Hook the classes of `host`, and return the constructors that they had."""
    hooks = {
        host.spectra_class: _spectra_hook(host, host.spectra_class.__init__),
        host.cosmology_input: _flag_hook(host.cosmology_input.__init__),
    }
    if host.api == "main":
        hooks[host.module.Cosmo_Parameters] = _carry_hook(host, host.module.Cosmo_Parameters.__init__)
    originals = {cls: cls.__init__ for cls in hooks}
    for cls, hook in hooks.items():
        cls.__init__ = wraps(originals[cls])(hook)
        cls.__init__.aniso_hook = cls.__init__
    return originals


def enable(xi_U: str = "exact", *, fast: bool = True) -> None:
    """Make every later `zeus21.Power_Spectra` in this process use the mode `xi_U`.

    `fast=False` uses Zeus21's own loops in place of the series. Calling again only changes the settings.
    """
    global _settings
    settings = _Settings(check_mode(xi_U), check_flag("fast", fast))
    host = find()
    if host.spectra_class not in _originals:  # off, or Zeus21 has been reloaded since
        disable()
        _originals.update(_install(host))
    _settings = settings


def disable() -> None:
    """Give Zeus21 its own constructors back. Harmless when the plugin is off."""
    global _settings
    _settings = None
    while _originals:
        cls, init = _originals.popitem()
        cls.__init__ = init


def is_enabled() -> bool:
    """Whether `zeus21.Power_Spectra` now goes through the plugin."""
    return _settings is not None and find().spectra_class in _originals


@contextmanager
def using(xi_U: str = "exact", *, fast: bool = True) -> Iterator[None]:
    """`enable` for the length of a `with` block, then back to what was set before."""
    before = _settings
    enable(xi_U, fast=fast)
    try:
        yield
    finally:
        if before is None:
            disable()
        else:
            enable(before.mode, fast=before.fast)


def accept_flag(module: ModuleType) -> None:
    """Make the Zeus21 `module` accept USE_ANISO_XI_ETA for good. Runs that do not give it stay stock.

    This is what the files in patches/ call.
    """
    if not hasattr(module.correlations.Power_Spectra.__init__, "aniso_hook"):
        _install(examine(module))
