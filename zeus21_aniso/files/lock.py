"""One writer at a time in a folder."""

import errno
import os
import sys
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import notify

_POLL = 0.2  # seconds
_threads: defaultdict[Path, threading.Lock] = defaultdict(threading.Lock)  # the system's lock is per process


def _try_lock(descriptor: int) -> None:
    """A record lock ends with its process and, unlike flock, does not live on in forked workers."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        os.lockf(descriptor, os.F_TLOCK, 0)


@contextmanager
def locked(path: Path, waiting: str) -> Iterator[None]:
    """Hold the lock `path`. If another has it, give the notice `waiting`, and wait."""
    here, told = _threads[path.resolve()], False
    if not here.acquire(blocking=False):
        notify(waiting)
        told = here.acquire()
    try:
        with path.open("ab") as stream:
            while True:
                try:
                    _try_lock(stream.fileno())
                    break
                except OSError as error:
                    if error.errno not in (errno.EACCES, errno.EAGAIN):
                        notify(
                            f"{path.parent} cannot be locked ({error.strerror}): run one scan in it at a "
                            f"time."
                        )
                        break
                if not told:
                    notify(waiting)
                    told = True
                time.sleep(_POLL)
            yield
    finally:
        here.release()
