"""Worker processes keep the settings that they were started with. A later change gets a notice."""

import multiprocessing
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from weakref import WeakKeyDictionary

from ..errors import notify
from . import patches, state
from .script import VARIABLE
from .state import Choices

_started_with: WeakKeyDictionary[Any, Choices] = WeakKeyDictionary()


class _Inheritance:
    """Unpickling this puts in force what was in force where it was pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherit, (state.in_force(),)


def _inherit(choices: Choices) -> _Inheritance:
    state.choose(choices)
    patches.update()
    return _Inheritance()


@contextmanager
def changing() -> Iterator[None]:
    """Around any change of the settings: brings the patches and later workers in line with it."""
    before = state.in_force()
    for worker in multiprocessing.active_children():
        _started_with.setdefault(worker, before)
    yield
    patches.update()

    # multiprocessing pickles this dictionary into each process that it spawns, and so does joblib.
    config = getattr(multiprocessing.current_process(), "_config", {})
    if state.is_on_anywhere() or VARIABLE in os.environ:  # under `run`, a new process would start with it on
        config["zeus21_aniso"] = _Inheritance()
    else:
        config.pop("zeus21_aniso", None)

    now = state.in_force()
    if now != before and any(
        _started_with.get(worker, now) != now for worker in multiprocessing.active_children()
    ):
        notify(
            "Worker processes are already running, and keep the mode that they started with. Make a new pool "
            "after this change, or put `with zeus21_aniso.using(...)` in the function that they run."
        )
