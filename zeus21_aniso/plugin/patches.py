"""All that `enable` changes in Zeus21: three constructors, and a guard on two attributes.

`update` hooks the constructors of Power_Spectra, of the cosmology and of get_T21_coefficients, with
`_power_spectra`, `_cosmology` and `_global_signal`. "The flag" is the keyword USE_ANISO_XI_ETA of a
cosmology, which is another way to ask for the exact ξ_U.

The changes are to Zeus21's classes, so they also reach names that were imported earlier, and subclasses.
Nothing here imports NumPy before a Power_Spectra is made.
"""

import importlib.util
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from types import ModuleType
from typing import Any
from weakref import WeakSet

from .. import choices
from ..errors import HostError, announce, notify
from ..host import names
from ..host.distances import explaining_distances
from ..host.halos import note_halos
from ..host.iteration import COUNTED, finite_iterations
from ..host.loaded.bytecode import Addition, is_inside, mentions, unhooked
from ..host.names import FLAG, FLAG_GIVEN, GUARDED, SUMS, VELOCITY
from ..locks import Lock
from ..settings import Choice, Levels, check_flag, settle
from .hook import Replacement, hook, is_hooked, unhook
from .imports import Watcher

_lock = Lock()
_accepted: WeakSet[Any] = WeakSet()  # the packages given to `accept_flag`, and their classes
_running: list[None] = []  # has an entry for each open `running_model`


def _is_under_construction(spectra: Any) -> bool:
    """Whether the plugin is building `spectra` now. `dispatch.construct` marks that with ``aniso = None``."""
    return getattr(spectra, "__dict__", {}).get("aniso", ...) is None


def _has_flag(argument: Any, or_set: bool = True) -> bool:
    """Whether `argument` was given the flag as a keyword or, with `or_set`, has the flag on in any way."""
    attributes = getattr(argument, "__dict__", {})
    return FLAG_GIVEN in attributes or (or_set and bool(attributes.get(FLAG)))


def _check_picks(picks: list[str], package: str) -> None:
    """Raise or warn if no package in `picks` holds a loaded Zeus21, so that `package` would run uncorrected.

    ``zeus21-aniso run --host NAME`` must not import NAME ahead of the script, so a wrong name shows only when
    another Zeus21 runs.
    """
    if any(is_inside(loaded, pick) for loaded in names.loaded_packages() for pick in picks):
        return
    message = f"The host '{picks[0]}' holds no loaded Zeus21, and '{package}' would run uncorrected."
    top = picks[0].partition(".")[0]
    if top in sys.modules or importlib.util.find_spec(top) is None:
        raise HostError(f"{message} Correct --host, or leave it out.")
    notify(f"{message} Leave --host out to correct every Zeus21.")


def _power_spectra(cls: type, init: Any, self: Any, /, *args: Any, **kwargs: Any) -> None:
    """The hook on Power_Spectra.__init__: run `init` with the settings in force, or the call's own keywords.

    With the plugin off, no flag and none of our keywords, `init` runs as in stock Zeus21.
    """
    own = Choice(kwargs.pop("xi_U", None), kwargs.pop("velocity_term", None)).checked()
    if _is_under_construction(self):  # an outer hook is already building this object
        return unhooked(init)(self, *args, **kwargs)
    in_force = choices.in_force(tell=True)
    package = names.package_of(cls)
    levels = choices.for_package(in_force, package)
    if levels is None:
        if in_force:
            _check_picks([name for name in in_force if name is not None], package)
        is_flagged = any(_has_flag(value, cls in _accepted) for value in (*args, *kwargs.values()))
        if not is_flagged and own == Choice():
            for name in ("aniso", VELOCITY):  # left by an earlier, corrected run of the same object
                vars(self).pop(name, None)
            return unhooked(init)(self, *args, **kwargs)

    from ..host.call import Call
    from ..host.find import adapt
    from .dispatch import construct, settled

    host = adapt(cls)
    call = Call(unhooked(init), args, kwargs)
    construct(host, self, call, *settled(host, call, own, levels or Levels()))
    announce(self.aniso.notes)


def patch_pasted_classes() -> None:
    """Patch any class of Zeus21 that was pasted into a script or a notebook, where no import reveals it."""
    if not choices.is_on_anywhere():
        return
    likely = (cls for cls in names.all_classes() if SUMS["III"] in cls.__dict__ or cls.__name__ in GUARDED)
    if any(_constructor_for(cls) and not is_hooked(cls, "__init__") for cls in likely):
        update()


def _cosmology(init: Any, self: Any, /, *args: Any, **kwargs: Any) -> None:
    """The hook on a cosmology's __init__: take the flag from a keyword, or from an argument that has it."""
    patch_pasted_classes()
    flag = kwargs.pop(FLAG, None)
    if flag is not None and mentions(init, FLAG, as_argument=True):
        kwargs[FLAG] = check_flag(FLAG, flag)
    for source in filter(_has_flag, (*args, *kwargs.values())):
        flag = getattr(source, FLAG) if flag is None else flag
    if flag is not None:
        vars(self).update({FLAG: check_flag(FLAG, flag), FLAG_GIVEN: True})
    init(self, *args, **kwargs)


def _stoppable(init: Any, self: Any, /, *args: Any, **kwargs: Any) -> None:
    """Run `init`. Within a user's model, a Lyman-Werner iteration that does not end raises `ModelError`."""
    with explaining_distances((*args, *kwargs.values())), ExitStack() as stack:

        def given(value: Any) -> Any:
            is_astro = _running and COUNTED in getattr(value, "__dict__", ())
            return stack.enter_context(finite_iterations(value)) if is_astro else value

        keywords = {name: given(value) for name, value in kwargs.items()}
        init(self, *map(given, args), **keywords)


def _global_signal(init: Any, self: Any, /, *args: Any, **kwargs: Any) -> None:
    """The hook on get_T21_coefficients.__init__: also note the halo mass function, for the full term."""
    patch_pasted_classes()
    _stoppable(init, self, *args, **kwargs)
    note_halos(self, (*args, *kwargs.values()))


def _check_pop_iii_sum(spectra: Any) -> None:
    """Raise if the Pop III sum of `spectra` is running uncorrected while a correction is wanted."""
    if _is_under_construction(spectra) or not hasattr(spectra, SUMS["II"]):
        return
    if info := getattr(spectra, "__dict__", {}).get("aniso"):
        is_stock = info.xi_U not in ("exact", "clipped") and info.velocity_term == "tophat"
    else:
        levels = choices.for_package(choices.in_force(), names.package_of(type(spectra)))
        is_stock = levels is None or settle(Choice(), levels).is_stock
    if not is_stock:
        update()
        raise HostError(
            f"{SUMS['III']} is called outside the constructor of Zeus21's Power_Spectra, so it would run "
            "uncorrected. If its class was defined or patched only now, run this again, or call "
            "zeus21_aniso.enable() after its definition. Otherwise let the constructor call Zeus21's, or "
            "use xi_U='isotropic'."
        )


# A descriptor on an attribute that every Pop III sum reads (see `GUARDED`). It catches a sum that is called
# outside the hooked constructor. The docstring is what a user sees in help() for the attribute.
class _Guard(Addition):
    """As in Zeus21. zeus21_aniso stops an uncorrected Pop III sum that reads it."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, holder: Any, owner: Any = None) -> Any:
        if holder is None:
            return self
        frame: Any = sys._getframe(1)
        while frame is not None and frame.f_code.co_name != SUMS["III"]:
            frame = frame.f_back
        if frame is not None and frame.f_code.co_argcount:
            _check_pop_iii_sum(frame.f_locals[frame.f_code.co_varnames[0]])
        if self.name not in vars(holder):
            raise AttributeError(f"{type(holder).__name__!r} object has no attribute {self.name!r}")
        return vars(holder)[self.name]

    def __set__(self, holder: Any, value: Any) -> None:
        vars(holder)[self.name] = value

    def __delete__(self, holder: Any) -> None:
        del vars(holder)[self.name]


def _constructor_for(cls: type) -> Replacement | None:
    """Return the replacement for the constructor of `cls`, or None if `cls` is not one of Zeus21's three."""
    if names.is_global_signal(cls):
        return _global_signal
    if names.is_cosmology(cls):
        return _cosmology
    return partial(_power_spectra, cls) if names.is_power_spectra(cls) else None


def update() -> None:
    """Patch every loaded Zeus21 if the plugin is on in any thread, and otherwise undo that."""
    with _lock():
        is_on = choices.is_on_anywhere()
        for cls in names.all_classes():
            # On zeus21_hack the iteration is in a class of its own, which a user's model may call directly.
            constructor = _stoppable if names.is_star_formation(cls) else _constructor_for(cls)
            if constructor is None:
                continue
            guarded = GUARDED.get(cls.__name__, "")
            is_patched = (is_on or cls in _accepted) and constructor is not _stoppable
            if not (is_patched or (_running and constructor in (_global_signal, _stoppable))):
                unhook(cls, "__init__")
            elif not is_hooked(cls, "__init__"):
                hook(cls, "__init__", constructor)
            if is_patched and guarded and not hasattr(cls, guarded):
                setattr(cls, guarded, _Guard(guarded))
            elif not is_patched and isinstance(vars(cls).get(guarded), _Guard):
                delattr(cls, guarded)
        _watcher.watch(is_on or bool(_accepted) or bool(_running))


@contextmanager
def running_model() -> Iterator[None]:
    """While a user's model runs, patch the global signal, to note its mass function and to end a hang."""
    _running.append(None)
    try:
        update()
        yield
    finally:
        _running.pop()
        update()


def accept(module: ModuleType) -> None:
    """Keep the classes of `module` patched, so that they take the flag while the plugin is off."""
    _accepted.update([module, *(value for value in vars(module).values() if isinstance(value, type))])
    update()


def _imported(module: ModuleType) -> None:
    """Patch the classes of Zeus21 in a `module` that has just been imported, if there are any."""
    classes = [value for value in list(vars(module).values()) if issubclass(type(value), type)]
    if not any(map(_constructor_for, classes)):
        return
    if sys.modules.get(module.__package__ or "") in _accepted:
        accept(module)
    else:
        update()


def _retire() -> None:
    """Undo every patch, because a fresh import of this package is taking over."""
    _accepted.clear()
    choices.choose({})
    update()


_watcher = Watcher(_imported, _retire)
