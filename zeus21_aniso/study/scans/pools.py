"""The executors behind `--workers` and `--mpi`."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from ...errors import AnisoError, InputError

_GRACE = 0.1  # seconds that workers get to stop by themselves


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor | None]:
    """`workers` processes on this machine; for one, no executor."""
    if workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    if workers == 1:
        yield None
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
    try:
        yield pool
    except BaseException:
        # The pool must drop its cancelled models before it sees a worker die, or it prints a traceback.
        pool.shutdown(wait=False, cancel_futures=True)
        deadline = time.monotonic() + _GRACE
        for child in multiprocessing.active_children():
            child.join(max(deadline - time.monotonic(), 0))
            child.terminate()
        raise
    pool.shutdown()


def mpi_pool() -> AbstractContextManager[Executor | None]:
    """On rank 0, an executor over the other ranks. Those serve it, and then get None."""
    try:
        from mpi4py import MPI  # noqa: F401  (fails here, and not later, if there is no MPI library)
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError, OSError) as error:
        raise AnisoError(
            f"--mpi needs mpi4py and an MPI library ({str(error).splitlines()[0]}). In the checkout run "
            'pip install ".[mpi]", then load your cluster\'s MPI or pip install mpich.'
        ) from error
    pool: Any = MPICommExecutor()
    return pool
