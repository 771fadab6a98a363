"""Worker processes keep the settings that they were started with. A later change gets a notice."""

import multiprocessing
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from .. import choices
from ..errors import notify
from . import patches

_started_with: WeakKeyDictionary[Any, Any] = WeakKeyDictionary()  # the `choices.effect` in each worker


class _Inheritance:
    """Carries the settings to a new worker: unpickling this object applies those of the pickling process."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherit, (choices.in_force(),)


def _inherit(parent: choices.InForce) -> _Inheritance:
    choices.adopt(parent)
    patches.update()
    return _Inheritance()


def _libraries() -> list[Any]:
    """Return the module multiprocessing, which joblib builds on, and pathos's copy of it if loaded."""
    return [multiprocessing, *filter(None, [sys.modules.get("multiprocess")])]


def _workers() -> list[Any]:
    children = (child for library in _libraries() for child in library.active_children())
    return [child for child in children if "Manager" not in child.name]


@contextmanager
def changing() -> Iterator[None]:
    """Wrap any change of the settings. Afterwards, patch or unpatch Zeus21, and tell future workers.

    Workers that are already running keep their settings, so the user gets a notice.
    """
    before = choices.effect(choices.in_force())
    for worker in _workers():
        _started_with.setdefault(worker, before)
    yield
    patches.update()

    # Each library pickles a process's `_config` into the workers that it spawns. A spawned worker runs the
    # top of the script again, and so repeats any enable() there. So once the plugin has been on, workers must
    # be told of "off" too. A Process copies `_config` when it is made, so those that have not yet started
    # need the entry too.
    for library in _libraries():
        for process in (library.current_process(), *getattr(library.process, "_dangling", ())):
            config = getattr(process, "_config", {})
            if choices.is_on_anywhere() or choices.was_enabled:
                config["zeus21_aniso"] = _Inheritance()
            else:
                config.pop("zeus21_aniso", None)

    now = choices.effect(choices.in_force())
    if now != before and any(_started_with.get(worker, now) != now for worker in _workers()):
        notify(
            "Worker processes are already running, and keep the mode that they started with. Put `with "
            "zeus21_aniso.using(...)` in the function that they run, or start new ones; joblib reuses its "
            "own."
        )
