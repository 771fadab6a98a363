"""One writer at a time in a folder."""

import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from fasteners import InterProcessLock

from ..errors import notify
from ..locks import Lock

# The operating system's lock excludes only other processes, so the threads of this process need their own.
_threads: defaultdict[Path, Lock] = defaultdict(Lock)


@contextmanager
def locked(path: Path, waiting: str) -> Iterator[None]:
    """Lock the file `path`. If another thread or process holds the lock, give the notice `waiting` and wait.

    This is a POSIX record lock, which ends with its process. Forked workers would inherit a lock from flock.
    """
    with ExitStack() as held:
        try:
            for lock in (_threads[path.resolve()](), InterProcessLock(path)):
                if not lock.acquire(blocking=False):
                    notify(waiting)
                    lock.acquire()
                held.callback(lock.release)
        except threading.ThreadError:  # fasteners raises this on a file system without locks
            notify(f"{path.parent} cannot be locked: run one scan in it at a time.")
        yield
