"""One model of a scan, as a worker runs it."""

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache

from threadpoolctl import threadpool_limits

from ...arrays import Array
from ...errors import HostError, ModelError, UndefinedCorrelationError
from ...host.find import find
from ...host.pipeline import Parameters, Pipeline
from ..compare import comparison_of
from ..comparison import Peak
from ..sources import LiveModel

_one_at_a_time = threading.Lock()  # threads of one process share its cosmology and its thread limits


@dataclass(frozen=True)
class Outcome:
    status: str  # starts with "ok", or with "failed: " and the reason
    peak: Peak | None = None
    arrays: dict[str, Array] = field(default_factory=dict)  # z, k, and Δ²21 in each mode that has a value
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Order:
    """What all the models of one run of a scan share."""

    run: str  # unique, so that no run is served the cosmologies of another
    package: str
    identity: str
    version: str
    parent: tuple[str, int]
    window: str


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@lru_cache(maxsize=1)
def _pipeline(order: Order) -> Pipeline:
    return Pipeline(find(order.package))


@contextmanager
def _one_thread(parent: tuple[str, int]) -> Iterator[None]:
    """BLAS gets one thread everywhere, so that rows agree. In a worker process, so do CLASS and numexpr."""
    if this_process() != parent:
        import numexpr  # Zeus21 itself needs it

        os.environ["OMP_NUM_THREADS"] = "1"  # CLASS reads it each time it runs
        numexpr.set_num_threads(1)
    with _one_at_a_time, threadpool_limits(1, user_api="blas"):
        yield


def evaluate(parameters: Parameters, order: Order) -> Outcome:
    """Compare the modes for one model. A failure of the model is an outcome; any other is raised."""
    host = find(order.package)
    if host.identity != order.identity:
        raise HostError(
            f"A worker has loaded Zeus21 {host.version()}, which is not the code of the scan's "
            f"{order.version}. Give every worker the same Zeus21 and Python, start the workers anew after an "
            "edit, and do not edit Zeus21 during a scan."
        )
    try:
        with _one_thread(order.parent):
            result = comparison_of(LiveModel(_pipeline(order), parameters), order.window)
    except (ModelError, UndefinedCorrelationError) as error:
        return Outcome(f"failed: {error}")
    status = "ok" + "".join(f" ({mode} has no value)" for mode in result.undefined)
    return Outcome(
        status, result.peak(), {"z": result.z, "k": result.k, **result.power}, tuple(result.about["notes"])
    )
