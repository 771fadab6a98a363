"""Which mode is in force: for the process, and for each thread inside a `using` block."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from ..engine.eta import check_mode
from ..engine.shells import NO_CLIPPED, STEPS, check_window
from ..errors import InputError, notify


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, (int, np.integer, np.bool_)) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


@dataclass(frozen=True)
class Settings:
    mode: str = "exact"
    fast: bool = True
    window: str = "tophat"

    def __post_init__(self) -> None:
        check_mode(self.mode)
        check_flag("fast", self.fast)
        self._check_window()
        if self.mode == "clipped" and self.window != "tophat":
            raise InputError(NO_CLIPPED)

    def _check_window(self) -> None:
        check_window(self.window)


class StepSettings(Settings):
    """For the budget: `window` may be any step on the way to shells."""

    def _check_window(self) -> None:
        if self.window not in STEPS:
            check_window(self.window)


# The name of a package → the settings of the Zeus21 in it; None → those of every other. Empty is off.
Choices = dict[str | None, Settings]


def is_inside(package: str, name: str) -> bool:
    return f"{package}.".startswith(f"{name}.")


def settings_for(choices: Choices, package: str) -> Settings | None:
    picks = [name for name in choices if name is not None and is_inside(package, name)]
    return choices.get(max(picks, key=len, default=None))


def combined(choices: Choices, host: str | None, settings: Settings) -> Choices:
    return {None: settings} if host is None else choices | {host: settings}


@dataclass(eq=False)
class _Block:
    choices: Choices
    thread: threading.Thread = field(default_factory=threading.current_thread)
    outer: "_Block | None" = None
    older: list[threading.Thread] = field(default_factory=threading.enumerate)  # it cannot have started these


_process: Choices = {}
_open: list[_Block] = []  # of all threads, oldest first
_entered: ContextVar[tuple[_Block, ...]] = ContextVar("zeus21_aniso_blocks", default=())
_thread = threading.local()  # `chose` is set in a thread that has called enable or disable


def _own_block() -> _Block | None:
    return next((block for block in reversed(_entered.get()) if block in _open), None)


def own_choices() -> Choices:
    """What this thread's innermost block has, or else the process."""
    block = _own_block()
    return _process if block is None else block.choices


def choose(choices: Choices) -> None:
    """Replace `own_choices`."""
    global _process
    block = _own_block()
    if block is None:
        _process, _thread.chose = choices, True
    else:
        block.choices = choices


@contextmanager
def block(choices: Choices) -> Iterator[None]:
    entry, before = _Block(choices, outer=_own_block()), _entered.get()
    _open.append(entry)
    _entered.set((*before, entry))
    try:
        yield
    finally:
        _open.remove(entry)
        _entered.set(before)


def anything_chosen() -> bool:
    return bool(_process) or any(block.choices for block in list(_open))


def in_force(tell: bool = False) -> Choices:
    """The choices for this thread. One that made none gets those of the block that it seems to work for."""
    me = threading.current_thread()
    blocks = list(_open)
    outer = [block.outer for block in blocks]
    latest = [block for block in reversed(blocks) if block.thread is not me and block not in outer]
    if not latest or _own_block() is not None or getattr(_thread, "chose", False):
        return own_choices()
    main = [block.choices for block in latest if block.thread is threading.main_thread()]
    parents = [block.choices for block in latest if me not in block.older]
    process = [_process] if _process and not main else []
    ranked = [*main, *parents, *process, *(block.choices for block in latest)]
    if tell and any(choices != ranked[0] for choices in ranked):
        modes = " and ".join(f"'{settings.mode}'" for settings in ranked[0].values()) or "none"
        notify(
            f"This thread chose no mode, and other threads or tasks have different ones in force. It gets "
            f"{modes}. To be sure, put `with zeus21_aniso.using(...)` in the function that the thread runs."
        )
    return ranked[0]
