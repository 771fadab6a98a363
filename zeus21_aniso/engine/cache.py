"""A small cache for work that depends on the cosmology alone.

Keys are digests of the inputs' contents, so an array that is changed in place, or an object whose
address is reused, cannot be served an old entry.
"""

import hashlib
import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from typing import Any, Generic, TypeVar
from weakref import WeakSet

import numpy as np
from cachetools import LRUCache
from numpy.typing import ArrayLike

from ..locks import Lock

T = TypeVar("T")
CACHE_BYTES = 256e6


def digest(*arrays: ArrayLike) -> bytes:
    """A key that changes when the shape or any element of any of the arrays does."""
    state = hashlib.sha256()
    for item in arrays:
        array = np.ascontiguousarray(item, dtype=float)
        state.update(repr(array.shape).encode())
        state.update(array.data)
    return state.digest()


class Cache(Generic[T]):
    """Keeps the `size` most recently used entries, or fewer if their `nbytes` exceed `capacity` in bytes.

    An entry is computed under a lock, so that threads do not repeat one another's runs of CLASS.
    """

    def __init__(self, size: int, capacity: float = math.inf) -> None:
        def places(value: Any) -> float:
            return max(1, size * getattr(value, "nbytes", 0) / capacity)

        self._entries: LRUCache[Hashable, T] = LRUCache(size, places)
        self._lock = Lock()
        _caches.add(self)

    def __len__(self) -> int:
        return len(self._entries)

    def clear(self) -> None:
        with self._lock():
            self._entries.clear()

    def peek(self, key: Hashable) -> T | None:
        """The entry for `key`, or None if there is none."""
        with self._lock():
            return self._entries.get(key)

    def get(self, key: Hashable, compute: Callable[[], T], holds: Callable[[T], bool] | None = None) -> T:
        """The entry for `key`. It is computed if there is none, or if `holds` rejects the kept entry."""
        with self._lock():
            if key in self._entries and (holds is None or holds(self._entries[key])):
                return self._entries[key]
            value = compute()
            with suppress(ValueError):  # the value alone is larger than the capacity
                self._entries[key] = value
            return value


_caches: WeakSet[Cache[Any]] = WeakSet()
kept_tables: Cache[Any] = Cache(4096, CACHE_BYTES)  # all large results, under one limit on their memory


def clear_caches() -> None:
    """Forget all that this package has kept, CLASS runs included. No result depends on what is kept."""
    for cache in list(_caches):
        cache.clear()
