"""Which choices are in force for the calling thread. Nothing here imports NumPy.

`enable` and `disable` make the choices of the process. A `using` block puts its own before those, for the
thread or task that entered the block, until that thread calls `enable` or `disable`. A thread that has called
none of the three follows the main thread. `settings.settle` turns the choices into the settings of a run.
"""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from .errors import notify
from .settings import Choice, Levels, Settings, settle

T = TypeVar("T")

# Maps a package's name to the choices for the Zeus21 in that package. The key None holds the choices for
# every other Zeus21. An empty dictionary means that the plugin is off.
InForce = dict[str | None, Levels]
# The same for the open blocks alone, with the innermost block's choice first.
Nested = dict[str | None, tuple[Choice, ...]]


def for_package(by_package: Mapping[str | None, T], package: str | None) -> T | None:
    """Return the entry that covers the Zeus21 in `package`, or None. The longest matching name wins."""
    picks = [name for name in by_package if name is not None and f"{package}.".startswith(f"{name}.")]
    return by_package.get(max(picks, key=len, default=None))


class _Block:
    """One open `using` block: its choices and those around it, and the thread that entered it."""

    def __init__(self, nested: Nested) -> None:
        self.nested = nested
        self.outer = _own_block()
        self.thread = threading.current_thread()
        self.in_main = self.thread is threading.main_thread()


_enabled: dict[str | None, Choice] = {}
_open: list[_Block] = []  # the open blocks of all threads, oldest first
_entered: ContextVar[tuple[_Block, ...]] = ContextVar("zeus21_aniso_blocks", default=())
# Whether this thread or task has called `enable` or `disable`.
_has_chosen = ContextVar("zeus21_aniso_has_chosen", default=False)
was_enabled = False  # whether the plugin has ever been on for the whole process


def _own_block() -> _Block | None:
    return next((block for block in reversed(_entered.get()) if block in _open), None)


def choose(enabled: dict[str | None, Choice], keep_others: bool = False) -> None:
    """Replace, or add to, the choices of the process. They take over from the caller's innermost block."""
    global _enabled, was_enabled
    _enabled = (_enabled if keep_others else {}) | enabled
    was_enabled = was_enabled or bool(enabled)
    _has_chosen.set(True)
    if block := _own_block():
        block.nested = block.nested | dict.fromkeys(enabled, ()) if keep_others else {}


def adopt(parent: InForce) -> None:
    """Give a new worker process the choices of its `parent`, whose blocks stay open for the worker's life."""
    choose({name: levels.enabled for name, levels in parent.items() if levels.enabled})
    if nested := {name: levels.blocks for name, levels in parent.items() if levels.blocks}:
        _open.append(_Block(nested))
        _entered.set((_open[-1],))


@contextmanager
def block(choice: Choice, package: str | None) -> Iterator[None]:
    """Put `choice` first for the Zeus21 in `package`, or for every Zeus21 if that is None."""
    outer = {name: levels.blocks for name, levels in in_force().items() if levels.blocks}
    covered = [package, *filter(lambda name: for_package({package: True}, name), outer)]
    entry = _Block(outer | {name: (choice, *(for_package(outer, name) or ())) for name in covered})
    before = _entered.get()
    _open.append(entry)
    _entered.set((*before, entry))
    try:
        yield
    finally:
        _open.remove(entry)
        _entered.set(before)


def is_on_anywhere() -> bool:
    return bool(_enabled) or any(block.nested for block in list(_open))


def _with_enabled(nested: Nested) -> InForce:
    names = [*nested, *_enabled]
    return {name: Levels(for_package(nested, name) or (), for_package(_enabled, name)) for name in names}


def effect(choices: InForce) -> dict[str | None, Settings]:
    """Return the settings that `choices` give to a call that names none."""
    return {name: settle(Choice(), levels) for name, levels in choices.items()}


def in_force(tell: bool = False) -> InForce:
    """Return the choices in force for the caller.

    With `tell`, warn a thread that follows the main thread if an open `using` block asks for other settings.
    """
    if own := _own_block():
        return _with_enabled(own.nested)
    if _has_chosen.get():
        return _with_enabled({})
    me = threading.current_thread()
    others = [block for block in list(_open) if block.thread is not me]
    innermost = [block for block in others if all(other.outer is not block for other in others)]
    choices = _with_enabled(next((block.nested for block in reversed(innermost) if block.in_main), {}))
    differs = any(effect(_with_enabled(block.nested)) != effect(choices) for block in innermost)
    if tell and differs and me is not threading.main_thread():
        modes = " and ".join(f"'{settings.mode}'" for settings in effect(choices).values()) or "stock Zeus21"
        notify(
            f"This thread chose no mode, so it gets the main thread's: {modes}. A `using` block that is open "
            "elsewhere asks for another. Put `with zeus21_aniso.using(...)` in the function that the thread "
            "runs."
        )
    return choices


def levels_for(package: str | None) -> Levels:
    """Return the caller's blocks and enabled choice for the Zeus21 in `package`, or for a snapshot's None."""
    return for_package(in_force(), package) or Levels()
