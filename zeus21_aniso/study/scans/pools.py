"""The executors behind `--workers` and `--mpi`."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from ...errors import AnisoError, InputError


class WorkerDied(Exception):
    """The process that ran this job ended without a result. The executor goes on with a new one."""


def _follow_parent() -> None:
    """Make this worker ignore Ctrl-C, which the parent handles, and exit if the parent ends or is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _one_process() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


class Workers(ThreadPoolExecutor):
    """An executor of `count` processes, each in a pool of its own.

    So a process that dies fails only the job that it was running, and we know which job that was.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self.count = count
        self._idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
        for _ in range(count):
            self._idle.put(_one_process())

    def _run(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        process = self._idle.get()
        try:
            return process.submit(job, *args, **kwargs).result()
        except BrokenExecutor:
            process.shutdown()
            process = _one_process()
            raise WorkerDied from None
        finally:
            self._idle.put(process)

    def submit(self, job: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._run, job, *args, **kwargs)

    def close(self) -> None:
        self.shutdown()
        while not self._idle.empty():
            self._idle.get().shutdown()


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Yield an executor of `workers` processes on this machine.

    Even a single worker is a separate process, so that the scan survives if the worker is killed.
    """
    if workers < 1:
        raise InputError(f"--workers must be 1 or more, not {workers}.")
    before = set(multiprocessing.active_children())
    pool = Workers(workers)
    try:
        yield pool
    except BaseException:
        pool.shutdown(wait=False, cancel_futures=True)
        for child in set(multiprocessing.active_children()) - before:
            child.terminate()
        raise
    finally:
        pool.close()


def mpi_pool() -> AbstractContextManager[Executor | None]:
    """Return a context that gives rank 0 an executor. The other ranks work for it, and then get None."""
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
