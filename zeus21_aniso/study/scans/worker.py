"""One model of a scan, as a worker runs it."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import uuid4

from threadpoolctl import threadpool_limits

from ...arrays import Array
from ...errors import HostError, ModelError, UndefinedCorrelationError, out_of_memory
from ...host.find import find
from ...host.pipeline import Parameters, Pipeline
from ...locks import Lock
from ...models.sources import NamedSource
from ..compare import comparison_of
from ..peaks import Peak, away_from_zero

_one_at_a_time = Lock()  # threads of one process share its cosmology and its thread limits


@dataclass(frozen=True)
class Outcome:
    """The result of one model of a scan, or the reason that it failed."""

    status: str  # starts with "ok", or with "failed: " and the reason
    peak: Peak | None = None
    arrays: dict[str, Array] = field(default_factory=dict)  # z, k, and Δ²21 of stock and of each mode
    notes: tuple[str, ...] = ()
    change: Peak | None = None  # the largest against stock Zeus21


MACHINE = "failed: the machine, not the model, so a resume tries again. "
DIED = Outcome(f"{MACHINE}Its process died twice, perhaps from lack of memory.")


def this_process() -> tuple[str, int]:
    return socket.gethostname(), os.getpid()


@dataclass(frozen=True)
class Order:
    """What all the models of one run of a scan share."""

    package: str
    identity: str
    version: str
    term: str
    alone: bool  # there is one worker, which may use every core
    parent: tuple[str, int] = field(default_factory=this_process)
    job: str = field(default_factory=lambda: uuid4().hex)  # tells this run from all others, for `Pipeline`


@contextmanager
def _one_thread(order: Order) -> Iterator[None]:
    """Limit BLAS to one thread, so that a model's numbers do not depend on the number of workers.

    In one of several worker processes, CLASS and numexpr get one thread too. The process may be the user's
    own, so every limit is put back afterwards.
    """
    with _one_at_a_time(), threadpool_limits(1, user_api="blas"), ExitStack() as undo:
        if this_process() != order.parent and not order.alone:
            import numexpr  # installed wherever Zeus21 is

            undo.callback(numexpr.set_num_threads, numexpr.set_num_threads(1))
            if "OMP_NUM_THREADS" in os.environ:
                undo.callback(os.environ.update, OMP_NUM_THREADS=os.environ["OMP_NUM_THREADS"])
            else:
                undo.callback(os.environ.pop, "OMP_NUM_THREADS")
            os.environ["OMP_NUM_THREADS"] = "1"  # CLASS reads it each time it runs
        yield


def evaluate(parameters: Parameters, order: Order, marker: Path) -> Outcome:
    """Compare the modes for one model. A failure of the model or the machine is returned, not raised.

    `marker` grows by a byte, so that a resume can tell how often this model was started in vain.
    """
    host = find(order.package)
    if host.identity != order.identity:
        raise HostError(
            f"A worker has loaded Zeus21 {host.version()}, which is not the code of the scan's "
            f"{order.version}. Give every worker the same Zeus21 and Python, start the workers anew after an "
            "edit, and do not edit Zeus21 during a scan."
        )
    try:
        with _one_thread(order):
            with suppress(OSError), marker.open("ab") as stream:  # a worker may not see the folder
                stream.write(b".")
            result = comparison_of(NamedSource(Pipeline(host, order.job), parameters), order.term)
    except (ModelError, UndefinedCorrelationError) as error:
        return Outcome(f"failed: {error}")
    except MemoryError as error:
        return Outcome(MACHINE + out_of_memory(error))
    status = "ok" + "".join(f" ({mode} has no value)" for mode in result.undefined)
    arrays: dict[str, Any] = {"z": result.z, "k": result.k, **result.power, "stock": result.stock}
    arrays["velocity_spectrum"] = result.about["velocity_spectrum"]
    status += " (see its notes)" if result.about["notes"] else ""
    if away := away_from_zero(result.change(), arrays["stock"], result.z, result.k):
        where = "{:+.2%} at z = {:.3f}, k = {:.5f}".format(*away)
        status += f" (the power is near zero at the peak; away from there the change is {where})"
    return Outcome(status, result.peak(), arrays, tuple(result.about["notes"]), result.largest_change())
