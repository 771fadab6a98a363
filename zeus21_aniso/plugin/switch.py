"""Turning the plugin on and off.

The hooks are on Zeus21's own classes, so they also reach names that were imported earlier, and subclasses.
"""

import importlib.util
import multiprocessing
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from ..errors import HostError, notify
from ..host.adapter import FLAG, FLAG_GIVEN, SUMS, package_of
from ..host.call import Call
from ..host.code import mentions, unhooked
from ..host.find import (
    HostLike,
    adapt,
    all_classes,
    cosmology_classes,
    find,
    landmarks,
    loaded_packages,
    pop_iii_classes,
    spectra_classes,
)
from . import settings as state
from .dispatch import announce, construct, is_under_construction
from .imports import Watcher
from .info import FORK
from .patch import Replacement, hook, is_hooked, unhook
from .settings import Choices, Settings, check_flag, combined, is_inside, settings_for

_lock = threading.RLock()
_hooks: WeakKeyDictionary[Any, tuple[str, ...]] = WeakKeyDictionary()  # class or module → its hooked names
_seen: list[object] = []  # the `_census` at the last update
_accepted: WeakSet[Any] = WeakSet()  # the packages given to `accept_flag`, and their classes


def _settings_of(cls: type, tell: bool = False) -> Settings | None:
    choices, package = state.in_force(tell), package_of(cls)
    settings = settings_for(choices, package)
    if settings is None and choices and tell:
        _check_picks([name for name in choices if name is not None], package)
    return settings


def _check_picks(picks: list[str], package: str) -> None:
    """`run --host` cannot import its name, so a wrong one shows only when another Zeus21 runs."""
    if any(is_inside(loaded, pick) for loaded in loaded_packages() for pick in picks):
        return
    message = f"The host '{picks[0]}' holds no loaded Zeus21, and '{package}' would run uncorrected."
    top = picks[0].partition(".")[0]
    if top in sys.modules or importlib.util.find_spec(top) is None:
        raise HostError(f"{message} Correct --host, or leave it out.")
    notify(f"{message} Leave --host out to correct every Zeus21.")


def _spectra(
    cls: type,
    init: Any,
    self: Any,
    /,
    *args: Any,
    xi_U: str | None = None,
    velocity_window: str | None = None,
    **kwargs: Any,
) -> None:
    call = Call(unhooked(init), args, kwargs)
    if is_under_construction(self):  # by a hook further out
        return call(self)
    settings = _settings_of(cls, tell=True)
    flagged = any(_has_flag(value, cls in _accepted) for value in (*args, *kwargs.values()))
    if settings is None and xi_U is None and velocity_window is None and not flagged:
        vars(self).pop("aniso", None)  # of an earlier run of the same object
        return call(self)
    construct(adapt(cls), self, call, settings or Settings(), xi_U, velocity_window)
    announce(self)


def _has_flag(argument: Any, or_set: bool = True) -> bool:
    """Whether it was given the flag as a keyword or, with `or_set`, has it on in any other way."""
    attributes = getattr(argument, "__dict__", {})
    return FLAG_GIVEN in attributes or (or_set and bool(attributes.get(FLAG)))


def _pop_iii(cls: type, method: Any, self: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Zeus21's own Pop III sum must not run unnoticed where the constructor's hook did not lead to it."""
    if not is_under_construction(self):
        info, settings = vars(self).get("aniso"), _settings_of(cls)
        wanted = (info.xi_U, info.velocity_window) if info else settings and (settings.mode, settings.window)
        if wanted not in (None, ("isotropic", "tophat"), (FORK, "tophat")):
            raise HostError(
                f"{SUMS['III']} is called outside the constructor of Zeus21's Power_Spectra, so it would run "
                "uncorrected. If its class was defined or patched only now, run this again. Otherwise "
                "let the constructor call Zeus21's, or use xi_U='isotropic'."
            )
    return method(self, *args, **kwargs)


def _cosmology(init: Any, self: Any, /, *args: Any, **kwargs: Any) -> None:
    """Take the flag as a keyword, or from the object that this one is made from."""
    flag = kwargs.pop(FLAG, None)
    if flag is not None and mentions(init, FLAG, as_argument=True):
        kwargs[FLAG] = check_flag(FLAG, flag)
    for source in filter(_has_flag, (*args, *kwargs.values())):
        flag = getattr(source, FLAG) if flag is None else flag
    if flag is not None:
        vars(self).update({FLAG: check_flag(FLAG, flag), FLAG_GIVEN: True})
    init(self, *args, **kwargs)


def _census() -> list[object]:
    """Changes when a class is defined or a hook is replaced, and takes microseconds."""
    classes = type.__subclasses__(object)
    owners = [(owner, names) for owner, names in list(_hooks.items()) if isinstance(owner, type)]
    hooks = [
        (len(owner.__subclasses__()), [is_hooked(owner, name) for name in names]) for owner, names in owners
    ]
    return [len(classes), id(classes[-1]), hooks]


def _landmark(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Catches a Power_Spectra that was pasted into a script or a notebook, which no import tells of."""
    if _census() != _seen:
        _update()
    return function(*args, **kwargs)


def _wanted() -> dict[Any, dict[str, Replacement]]:
    """The hooks that the classes in this process should have now."""
    is_on = state.anything_chosen()
    if not is_on and not _accepted:
        return {}
    classes = all_classes()
    spectra = spectra_classes(classes)
    wanted: dict[Any, dict[str, Replacement]] = {
        cls: {"__init__": _cosmology} for cls in cosmology_classes(classes, map(package_of, spectra))
    }
    for cls in spectra:
        wanted[cls] = {"__init__": partial(_spectra, cls)}
    for cls in pop_iii_classes(classes):
        wanted.setdefault(cls, {})[SUMS["III"]] = partial(_pop_iii, cls)
    wanted |= {module: {name: _landmark} for module, name in landmarks(spectra)}
    return {cls: hooks for cls, hooks in wanted.items() if is_on or cls in _accepted}


def _update(imported: ModuleType | None = None) -> None:
    """Make the hooks match the settings and the classes that are loaded."""
    with _lock:
        if imported is not None and sys.modules.get(imported.__package__ or "") in _accepted:
            _accept(imported)
        wanted = _wanted()
        for cls in [cls for cls in _hooks if cls not in wanted]:
            for name in _hooks.pop(cls):
                unhook(cls, name)
        for cls, hooks in wanted.items():
            _hooks[cls] = tuple(hooks)
            for name in hooks:
                if not is_hooked(cls, name):
                    hook(cls, name, hooks[name])
        _watcher.watch(state.anything_chosen() or bool(_accepted))
        _tell_children(state.anything_chosen())
        _seen[:] = _census()


def _retire() -> None:
    _accepted.clear()
    apply({})


_watcher = Watcher(_update, _retire)


def apply(choices: Choices) -> None:
    """Put `choices` in force, for every Zeus21 that is loaded now or later. Nothing is imported."""
    state.choose(choices)
    _update()


class _Inheritance:
    """Unpickling this puts in force what was in force where it was pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherit, (state.in_force(),)


def _inherit(choices: Choices) -> "_Inheritance":
    apply(choices)
    return _Inheritance()


def _tell_children(on: bool) -> None:
    """multiprocessing pickles this dictionary into each process that it spawns, and so does joblib."""
    config = getattr(multiprocessing.current_process(), "_config", {})
    if on:
        config["zeus21_aniso"] = _Inheritance()
    else:
        config.pop("zeus21_aniso", None)


def _chosen(settings: Settings, host: HostLike) -> Choices:
    """This thread's choices with `settings` added, once there is a Zeus21 to use them on."""
    if host is None and ("zeus21" in sys.modules or not loaded_packages()):
        find()
    choices = combined(state.own_choices(), None if host is None else find(host).package, settings)
    if choices != state.own_choices() and multiprocessing.active_children():
        notify(
            "Worker processes are already running, and keep the mode that they started with. Make the pool "
            "after this call, or put `with zeus21_aniso.using(...)` in the function that they run."
        )
    return choices


def enable(
    xi_U: str = "exact", *, fast: bool = True, velocity_window: str = "tophat", host: HostLike = None
) -> None:
    """Make every later `Power_Spectra` of every Zeus21 in this process use the mode `xi_U`.

    `fast=False` uses Zeus21's own loops in place of the series. `velocity_window="shell"` puts the velocity
    term on shells. `host`, a module or its name, limits the call to that Zeus21.
    Calling again only changes the settings.
    """
    apply(_chosen(Settings(xi_U, fast, velocity_window), host))


def disable() -> None:
    """Give Zeus21 its own constructors back. Harmless when the plugin is off."""
    apply({})


def is_enabled() -> bool:
    """Whether a `Power_Spectra` made in this thread now goes through the plugin."""
    return bool(state.in_force())


@contextmanager
def using(
    xi_U: str = "exact", *, fast: bool = True, velocity_window: str = "tophat", host: HostLike = None
) -> Iterator[None]:
    """`enable` for the length of a `with` block. Another thread's own block is not affected."""
    choices = _chosen(Settings(xi_U, fast, velocity_window), host)
    try:
        with state.block(choices):
            _update()
            yield
    finally:
        _update()


def _accept(module: ModuleType) -> None:
    _accepted.update(value for value in vars(module).values() if isinstance(value, type))


def accept_flag(module: ModuleType) -> None:
    """Make the Zeus21 `module` accept USE_ANISO_XI_ETA for good. Runs that do not give it stay stock.

    This is what the files in patches/ call.
    """
    package = find(module).module
    _accepted.add(package)
    _accept(package)
    _update()
