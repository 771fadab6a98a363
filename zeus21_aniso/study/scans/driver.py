"""Running a scan on any executor, and keeping each result as it comes."""

import itertools
import queue
import time
import uuid
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing
from typing import Any

from tqdm import tqdm

from ...engine.shells import check_window
from ...errors import AnisoError, notify
from ...files.writing import PathLike
from ...host.adapter import Host
from ...host.find import HostLike, find
from ..parameters import Catalogue
from .folder import Row, ScanFolder
from .spec import ScanSpec, load_scan
from .worker import Order, Outcome, evaluate, this_process

_QUEUED = 4096  # models handed to the executor at one time
_TABLE_SHARE = 0.02  # of the running time, at most, goes into rewriting scan.csv

Job = Callable[[int], tuple[Any, ...]]  # a model's index → the arguments of `evaluate`


def _by_cosmology(host: Host, spec: ScanSpec, indices: list[int]) -> list[int]:
    """Models that share a cosmology follow one another, so that no worker solves one twice."""
    groups = host.parameter_groups()
    slow = [*groups["cosmo"], *groups["t21"], *groups["user"]]
    columns = [spec.names.index(name) for name in slow if name in spec.names]
    return sorted(indices, key=lambda index: [repr(spec.points[index][column]) for column in columns])


def _outcomes(
    executor: Executor | None, job: Job, indices: list[int]
) -> Generator[tuple[int, Outcome], None, None]:
    if executor is None:
        yield from ((index, evaluate(*job(index))) for index in indices)
        return
    waiting = iter(indices)
    running: dict[Future[Outcome], int] = {}
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    try:
        while True:
            for index in itertools.islice(waiting, _QUEUED - len(running)):
                future = executor.submit(evaluate, *job(index))
                running[future] = index
                future.add_done_callback(finished.put)
                if not finished.empty():
                    break
            if not running:
                return
            future = finished.get()
            yield running.pop(future), future.result()
    except BrokenExecutor as error:
        raise AnisoError(
            "A worker died, perhaps from lack of memory. The finished models are kept: repeat the command "
            "to go on, with fewer workers if it happens again."
        ) from error
    finally:
        for future in running:
            future.cancel()


def scan(
    source: PathLike | Mapping[str, Any],
    folder: PathLike,
    *,
    executor: Executor | None = None,
    progress: bool = True,
    velocity_window: str = "tophat",
    host: HostLike = None,
) -> list[Row]:
    """Compare the modes for every model of a scan, and return the rows of scan.csv.

    `source` is a scan file, or a dictionary with the same content. Models that `folder` already holds
    are not run again. Without an `executor`, the models run in this process.
    """
    from ...plots.scan import scan_figure
    from ...plots.style import save_figure

    check_window(velocity_window)
    found = find(host)
    found.check_numpy()
    spec = load_scan(source, Catalogue.of(found))
    store = ScanFolder(folder, spec, found, velocity_window)
    todo = _by_cosmology(found, spec, [index for index in range(len(spec.points)) if index not in store.done])
    order = Order(
        uuid.uuid4().hex, found.package, found.identity, found.version(), this_process(), velocity_window
    )
    outcomes = _outcomes(executor, lambda index: (spec.parameters(index), order), todo)
    bar = tqdm(
        desc="Scanning",
        total=len(spec.points),
        initial=len(store.done),
        unit="model",
        smoothing=0.05,
        disable=not progress,
    )
    told, next_table = False, 0.0
    try:
        with closing(outcomes), bar:
            for index, outcome in outcomes:
                store.add(index, outcome)
                bar.update()
                if outcome.notes and not told:
                    notify(f"Model {index}, and perhaps others: {' '.join(outcome.notes)}")
                    told = True
                if (start := time.monotonic()) >= next_table:
                    store.write_table()
                    next_table = start + (time.monotonic() - start) / _TABLE_SHARE
    finally:
        store.write_table()
    save_figure(scan_figure(spec.columns, store.rows), store.path / "scan.png")
    return store.rows
