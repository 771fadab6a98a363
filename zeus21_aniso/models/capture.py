"""Taking a snapshot: the tables of a Zeus21 run, shown to give that run back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.geometry import Angles
from ..engine.signal import Signal
from ..errors import HostError, InputError, ModelError, UndefinedCorrelationError, announce
from ..files.writing import PathLike, as_path, writable_folder
from ..host.find import HostLike, missing
from ..host.tables import export
from ..host.tables.breakdown import impossible_ionisation, mended
from ..host.tables.run import RunTables
from ..plugin.dispatch import build
from ..progress import steps
from ..settings import MODES, STOCK, Settings
from ..steps import ANGLES, FULL, RATES, STEPS, TERMS
from .definition import TERM
from .limits import check_model
from .named import NamedModel, SnapshotFile, WithoutZeus21
from .request import ModelLike, requested
from .snapshot import WHAT_TO_WRITE, Snapshot, is_snapshot
from .sources import LiveSource, StoredSource

_SNAPSHOT_ACCURACY = 1e-7


def _with_angles(model: LiveSource, signal: Signal) -> Signal:
    """Return `signal` with the run's `Angles`, or with the reason why it has none."""
    try:
        model.check_angles(STOCK)
        stock = model.spectrum(STOCK, with_term=False)
        background = model.background()
    except HostError as error:
        why = f"This snapshot lacks {ANGLES.what}, as its run did. {error}"
        return replace(signal, lacks=signal.lacks | {ANGLES.name: why})
    assert stock.in_mu is not None
    _, T21, _ = model.global_signal()
    return replace(signal, angles=Angles(np.array(stock.mu), stock.in_mu, background, T21))


def take_snapshot(model: LiveSource) -> Snapshot:
    """Run stock Zeus21, keep its tables, and prove that they give Δ²21 back in each mode."""
    host = model.host
    inputs = model.host.completed(model.inputs)
    if not model.has_term:
        raise InputError(
            "A snapshot needs USE_POPIII and USE_RELATIVE_VELOCITIES: turn both on in the model."
        )
    live = {}
    for mode in MODES:
        try:
            live[mode] = model.power(Settings(mode))
        except UndefinedCorrelationError:
            if mode != "clipped":
                raise
    with model.guard():
        model.report("Running Zeus21's own Power_Spectra (about a minute at precisionboost 1.2)")
        run = RunTables(host, inputs, model.spectrum(STOCK).spectra)
        tables, notes = mended(run)
        spectra = build(host, model.call, STOCK._replace(fast=False), mend=True)
        signal = export.signal(host, run.with_tables(**tables).inputs, spectra)
        stock = spectra.Deltasq_T21
    signal = replace(signal, notes=(*notes, *impossible_ionisation(inputs.t21), *model.grid_notes))
    parameters = (model.keywords or {}) | model.zeus21_parameters()
    parameters |= {TERM: model.term} if model.term else {}
    provenance: dict[str, Any] = {"parameters": parameters, "defaults": host.defaults}
    provenance["versions"] = model.origin()["versions"]
    if model.flag is not None:
        provenance["xi_U"] = "exact" if model.flag else "isotropic"
    snapshot = Snapshot(signal, stock, provenance)
    stored = StoredSource(snapshot, "of this model")
    pairs = [(stored.power(Settings(mode)), power) for mode, power in (live | {"isotropic": stock}).items()]
    lacks: dict[str, str] = {}
    for term in TERMS[1:]:
        needs = STEPS[term].needs
        try:
            expected = model.power(Settings(term=term))
            groups = model.box_inputs() if RATES in needs else model.velocity_inputs(needs)
        except (HostError, InputError, ModelError, UndefinedCorrelationError) as error:
            why = f"This snapshot lacks the term {term!r} and those after it, as its run did. {error}"
            lacks = {need.name: why for need in needs if not getattr(signal, need.name)} | lacks
        else:
            signal = replace(signal, **vars(groups))
            lacks = {}
            pairs.append((signal.computed(Settings(term=term)).total, expected))
    for found, expected in pairs:
        allowed = _SNAPSHOT_ACCURACY * np.abs(expected).max(axis=1, keepdims=True)
        if not np.all(np.abs(found - expected) <= allowed):  # NaN fails too
            raise ModelError(
                "A snapshot would not reproduce this run, because this Zeus21 has been edited in how Pop III "
                "enters the power spectrum. Run compare on the model itself, which keeps the edits."
            )
    return replace(snapshot, signal=_with_angles(model, replace(signal, lacks=lacks)))


def save_snapshot(
    model: ModelLike,
    path: PathLike,
    changes: Mapping[str, Any] | None = None,
    *,
    progress: bool = True,
    host: HostLike = None,
) -> None:
    """Run a model in Zeus21, and save the tables that let the studies repeat it without Zeus21 or CLASS.

    This runs stock Zeus21 once, which takes a minute at precisionboost 1.2. The file is written only if its
    tables give that run back. It keeps every velocity term that the run allows, and a notice names the first
    that it lacks. A model for which stock Zeus21 has no value cannot be saved.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a model of your own, as in `power`.
    path : str or path-like
        The file to write. An existing file is replaced only if it is a snapshot.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's.
    progress : bool
        Whether to print each step on standard error.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Raises
    ------
    InputError
        If the model, a parameter or an option cannot be used.
    ModelError
        If Zeus21 or CLASS fails for this model.
    HostError
        If the model needs Zeus21 and there is none, or it has an edit that would be dropped.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.save_snapshot("paper", "coarse.npz", {"precisionboost": 0.6, "zmin": 20}, progress=False)
    >>> za.compare_model("coarse.npz").about["source"]
    'snapshot'
    """
    given = requested(model, changes, host)
    path = as_path(path, WHAT_TO_WRITE)
    if isinstance(given, WithoutZeus21):
        raise missing()
    if isinstance(given, SnapshotFile):
        raise InputError(f"{model} is a snapshot already. Give the model that it was made from.")
    if isinstance(given, NamedModel):  # Zeus21's own loops need more memory than ours
        check_model(given.host, given.parameters, given.where, fast=False)
    writable_folder(path.parent)
    if path.is_dir() or (path.exists() and not is_snapshot(path)):
        raise InputError(
            f"{path} exists and is not a snapshot. Give the name of a new file, such as model.npz."
        )
    source = given.spectra(True, steps(progress))
    assert isinstance(source, LiveSource)
    snapshot = take_snapshot(source)
    snapshot.save(path)
    lacks = dict(snapshot.signal.lacks)
    notes = [lacks.pop(ANGLES.name, ""), *list(lacks.values())[:1]]
    used = [STOCK, *([Settings(term=FULL.name)] if snapshot.signal.rates else [])]
    announce([*source.notes(*map(source.spectrum, used)), *notes])
