"""Running a scan on any executor, and keeping each result as it comes."""

from __future__ import annotations

import itertools
import queue
import time
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import closing
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from ...choices import levels_for
from ...errors import AnisoError, notify
from ...files.lock import locked
from ...files.writing import PathLike, writable_folder
from ...host.adapter import Host
from ...host.find import HostLike, find
from ...host.names import FLAG
from ...models.definition import without_term
from ...models.limits import check_model
from ...models.parameters import LOG10, Catalogue
from ...settings import Choice, settle
from .folder import Row, ScanFolder
from .pools import WorkerDied, Workers
from .spec import ScanSpec, load_scan
from .worker import DIED, Order, Outcome, evaluate

_QUEUED = 4096  # models handed to the executor at one time
_TABLE_SHARE = 0.02  # at most this share of the running time goes into rewriting scan.csv

Job = Callable[[int], tuple[Any, ...]]  # a model's index → the arguments of `evaluate`
Outcomes = Generator[tuple[int, Outcome], None, None]  # each with its model's index


def _by_cosmology(host: Host, spec: ScanSpec, indices: list[int]) -> list[int]:
    """Sort `indices` so that models of one cosmology are adjacent, and no worker solves a cosmology twice."""
    groups = host.parameter_groups
    slow = [*groups["cosmo"], *groups["t21"], *groups["user"]]
    names = [name.removeprefix(LOG10) for name in spec.names]
    columns = [names.index(name) for name in slow if name in names]
    return sorted(indices, key=lambda index: [repr(spec.points[index][column]) for column in columns])


def _outcomes(executor: Executor | None, job: Job, indices: list[int]) -> Outcomes:
    """Yield each model's index and outcome as it finishes. A model whose worker dies gets one more try."""
    if executor is None:
        yield from ((index, evaluate(*job(index))) for index in indices)
        return
    waiting = iter(indices)
    running: dict[Future[Outcome], int] = {}
    died: set[int] = set()
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()

    def submit(index: int) -> None:
        future = executor.submit(evaluate, *job(index))
        running[future] = index
        future.add_done_callback(finished.put)

    try:
        while True:
            for index in itertools.islice(waiting, _QUEUED - len(running)):
                submit(index)
                if not finished.empty():
                    break
            if not running:
                return
            future = finished.get()
            index = running.pop(future)
            if not isinstance(future.exception(), WorkerDied):
                yield index, future.result()
            elif index in died:
                yield index, DIED
            else:
                died.add(index)
                submit(index)
    except BrokenExecutor as error:
        raise AnisoError(
            "A worker died, perhaps from lack of memory, and this executor cannot go on. The finished models "
            "are kept: repeat the scan, which passes over a model that has ended it twice."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _keep(store: ScanFolder, outcomes: Outcomes, left: int, progress: bool) -> None:
    """Store each outcome as it comes, keep scan.csv up to date, and draw scan.png at the end."""
    from ...plots.scan import scan_figure
    from ...plots.style import save_figure

    total = len(store.spec.points)
    bar = tqdm(
        desc="Scanning", total=total, initial=total - left, unit="model", smoothing=0.05, disable=not progress
    )
    told, next_table = False, 0.0
    try:
        with closing(outcomes), bar:
            for index, outcome in outcomes:
                store.add(index, outcome)
                bar.update()
                if outcome.notes and not told:
                    notify(f"Model {index}: {' '.join(outcome.notes)} scan.csv has the notes of every model.")
                    told = True
                if (start := time.monotonic()) >= next_table:
                    store.write_table()
                    next_table = start + (time.monotonic() - start) / _TABLE_SHARE
    except BaseException as error:
        # No worker died, so the unfinished models are not to blame.
        if not isinstance(error.__cause__, BrokenExecutor):
            store.forget_markers()
        raise
    finally:
        store.write_table()
    figure = scan_figure(store.spec.columns, store.rows, f"stock, of exact + {store.term}")
    save_figure(figure, store.path / "scan.png")


def scan(
    source: PathLike | Mapping[str, Any],
    folder: PathLike,
    *,
    executor: Executor | None = None,
    progress: bool = True,
    velocity_term: str | None = None,
    retry_failed: bool = False,
    host: HostLike = None,
) -> list[Row]:
    """Compare the modes for many models, and keep each result in a folder as it comes.

    Calling it again resumes: the models that the folder holds are not run twice. It needs Zeus21.

    Parameters
    ----------
    source : str, path-like or dict
        A scan file, or a dictionary with the same content: a model, and one of "grid", "sample" and
        "points".
    folder : str or path-like
        Where scan.csv, scan.png and each model's spectra go.
    executor : concurrent.futures.Executor, optional
        The workers to use. By default the models run in this process.
    progress : bool
        Whether to show a progress bar.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term: Zeus21's own, or the full one. `enable` says what holds if it is left out.
    retry_failed : bool
        Whether to run again the models that failed. Those that the machine failed, as by lack of
        memory, always are.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    list of dict
        The rows of scan.csv: the varied parameters, ``status``, and the largest ``change`` against stock
        Zeus21 with its ``change_z`` and ``change_k`` in 1/Mpc. ``peak``, ``peak_z`` and ``peak_k`` are the
        same for (isotropic − exact)/isotropic, the effect of ξ_U alone. ``notes`` has the model's notices.

    Raises
    ------
    InputError
        If the scan cannot be read, or the folder holds a different one.
    HostError
        If there is no Zeus21, or a worker has another.

    Notes
    -----
    A sampler's file that was renamed is not always detected. In ``ROOT_dead.txt`` the likelihood must clearly
    come first; from nestcheck, give ``ROOT_dead-birth.txt``.

    Without ``log.param``, a power of ten in a MontePython label is applied, though the true scale may be 9.5
    times as large. Other factors, and the unlabelled ``NS/`` and ``PC/`` folders, are refused. In other
    chains, a label with a factor or logarithm, such as ``10^{-2}L``, is refused.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> models = {"base": "paper", "precisionboost": 0.6, "zmin": 20, "grid": {"A_vcb": [0.5, 1]}}
    >>> [row["status"] for row in za.scan(models, "my-scan", progress=False)]
    ['ok', 'ok']
    """
    choice = Choice(None, velocity_term).checked()
    found = find(host)
    found.check_numpy()
    spec = load_scan(source, Catalogue.of(found))
    base, own = without_term(spec.base)
    spec = replace(spec, base=base)
    term = settle(choice, levels_for(found.package), own, base.get(FLAG)).term
    for index in range(len(spec.points)):
        check_model(found, spec.parameters(index), spec.where(index))
    path = writable_folder(folder)
    alone = isinstance(executor, Workers) and executor.count == 1
    waiting = f"Another scan is running in {path}. This one waits, and then does what is left."
    with locked(path / ".lock", waiting):
        store = ScanFolder(path, spec, found, term)
        order = Order(found.package, found.identity, found.version(), store.term, alone)
        todo = _by_cosmology(found, spec, store.to_run(retry_failed))
        outcomes = _outcomes(executor, lambda i: (spec.parameters(i), order, store.marker(i)), todo)
        _keep(store, outcomes, len(todo), progress)
    return store.rows
