"""One writer at a time in a folder."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fasteners import InterProcessLock

from ..errors import notify

_threads: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)  # the system's lock is per process


@contextmanager
def locked(path: Path, waiting: str) -> Iterator[None]:
    """Hold the lock `path`. If another has it, give the notice `waiting`, and wait.

    It is a record lock, which ends with its process and, unlike flock, does not live on in forked workers.
    """
    with ExitStack() as held:
        try:
            for lock in (_threads[path.resolve()], InterProcessLock(path)):
                if not lock.acquire(blocking=False):
                    notify(waiting)
                    lock.acquire()
                held.callback(lock.release)
        except threading.ThreadError:  # as fasteners reports a file system without locks
            notify(f"{path.parent} cannot be locked: run one scan in it at a time.")
        yield
