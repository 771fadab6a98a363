"""Which settings are in force for the calling thread.

`enable` and `disable` set the settings of the process. A `using` block overrides them for the thread or task
that entered the block, until that thread calls `enable` or `disable`. A thread that has called none of the
three follows the main thread.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import announce, notify
from ..host.loaded.bytecode import is_inside
from ..settings import Default, Settings

# Maps a package's name to the settings of the Zeus21 in that package. The key None holds the settings of
# every other Zeus21. An empty dictionary means that the plugin is off.
Choices = dict[str | None, Settings]


def settings_for(choices: Choices, package: str) -> Settings | None:
    """Return the settings for the Zeus21 in `package`, or None for off. The longest matching name wins."""
    picks = [name for name in choices if name is not None and is_inside(package, name)]
    return choices.get(max(picks, key=len, default=None))


class _Block:
    """One open `using` block: its choices, the block around it, and the thread that entered it."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self.outer, self.thread = choices, _own_block(), threading.current_thread()
        self.in_main = self.thread is threading.main_thread()


_process: Choices = {}
_open: list[_Block] = []  # the open blocks of all threads, oldest first
_entered: ContextVar[tuple[_Block, ...]] = ContextVar("zeus21_aniso_blocks", default=())
# Whether this thread or task has called `enable` or `disable`.
_has_chosen = ContextVar("zeus21_aniso_has_chosen", default=False)
was_enabled = False  # whether the plugin has ever been on for the whole process


def _own_block() -> _Block | None:
    return next((block for block in reversed(_entered.get()) if block in _open), None)


def choose(choices: Choices, keep_others: bool = False) -> None:
    """Replace, or add to, the choices of the process and those of the caller's innermost block."""
    global _process, was_enabled
    _process, was_enabled = (_process if keep_others else {}) | choices, was_enabled or bool(choices)
    _has_chosen.set(True)
    if block := _own_block():
        block.choices = (block.choices if keep_others else {}) | choices


@contextmanager
def block(choices: Choices) -> Iterator[None]:
    entry, before = _Block(choices), _entered.get()
    _open.append(entry)
    _entered.set((*before, entry))
    try:
        yield
    finally:
        _open.remove(entry)
        _entered.set(before)


def lost_term(settings: Settings, package: str | None = None) -> list[str]:
    """Return a notice if `settings` leave the velocity term out while another term is enabled.

    The enabled term is that of `package`, or of any Zeus21 if `package` is None. The list is otherwise empty.
    """
    enabled = in_force().values() if package is None else [settings_for(in_force(), package)]
    others = [other.term for other in enabled if other is not None and other.term != settings.term]
    if not others or not isinstance(settings.term, Default) or settings.is_stock:
        return []
    return [
        f"velocity_term={others[0]!r} is enabled, but this call leaves the term out, and so gets Zeus21's "
        f"spheres. Give it velocity_term={others[0]!r}, or 'tophat' if that is meant."
    ]


def settled_term(settings: Settings, own: str | None = None, package: str | None = None) -> Settings:
    """Return `settings`, with the model's `own` velocity term if they leave the term out.

    If the model has no term of its own, give the notice of `lost_term`, if any.
    """
    if own is not None and isinstance(settings.term, Default):
        return settings._replace(term=own)
    announce(lost_term(settings, package))
    return settings


def is_on_anywhere() -> bool:
    return bool(_process) or any(block.choices for block in list(_open))


def in_force(tell: bool = False) -> Choices:
    """Return the choices in force for the caller.

    With `tell`, warn a thread that follows the main thread if an open `using` block asks for other choices.
    """
    own, me = _own_block(), threading.current_thread()
    if own is not None:
        return own.choices
    if _has_chosen.get():
        return _process
    others = [block for block in list(_open) if block.thread is not me]
    innermost = [block for block in others if all(other.outer is not block for other in others)]
    choices = next((block.choices for block in reversed(innermost) if block.in_main), _process)
    if tell and me is not threading.main_thread() and any(block.choices != choices for block in innermost):
        modes = " and ".join(f"'{settings.mode}'" for settings in choices.values()) or "stock Zeus21"
        notify(
            f"This thread chose no mode, so it gets the main thread's: {modes}. A `using` block that is open "
            "elsewhere asks for another. Put `with zeus21_aniso.using(...)` in the function that the thread "
            "runs."
        )
    return choices
