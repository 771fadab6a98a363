"""Locks that a forked process does not inherit in a held state. Nothing here imports NumPy.

A fork copies only the thread that calls it. A lock that another thread holds at that moment would stay held
in the child for ever, and a pool's worker would hang on it.
"""

import functools
import os
import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, TypeVar
from weakref import WeakSet

T = TypeVar("T")


class Lock:
    """A re-entrant lock, used as ``with lock():``, that is replaced by a free one in a forked child."""

    def __init__(self) -> None:
        self.renew()
        _locks.add(self)

    def renew(self) -> None:
        self._lock = threading.RLock()

    def __call__(self) -> Any:
        return self._lock


class cached_property(functools.cached_property[T]):
    """`functools.cached_property`, without the lock that all instances share before Python 3.12."""

    def __init__(self, function: Callable[[Any], T]) -> None:
        super().__init__(function)
        vars(self)["lock"] = nullcontext()


_locks: WeakSet[Lock] = WeakSet()


def _renew_all() -> None:
    for lock in list(_locks):
        lock.renew()


if hasattr(os, "register_at_fork"):  # Windows has no fork
    os.register_at_fork(after_in_child=_renew_all)
