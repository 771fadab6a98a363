"""Taking a snapshot: the tables of a Zeus21 run, shown to give that run back."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, ModelError
from ..files.snapshot import Snapshot, is_snapshot
from ..files.writing import PathLike, writable_folder
from ..host import export
from ..host.environment import versions
from ..host.find import HostLike, find
from ..host.pipeline import Parameters, Pipeline, Progress, as_model_errors, silent
from ..plugin.dispatch import build, constructor_call
from ..plugin.settings import Settings
from .compare import compare_call, compare_snapshot
from .models import load_model
from .parameters import Catalogue
from .progress import steps

_SNAPSHOT_ACCURACY = 1e-7


def take_snapshot(pipeline: Pipeline, parameters: Parameters, report: Progress = silent) -> Snapshot:
    """Run stock Zeus21, keep its tables, and prove that they give Δ²21 back in each mode."""
    args, kwargs = pipeline.arguments(parameters, report)
    host = pipeline.host
    call = constructor_call(host, args, kwargs)
    inputs = host.completed(host.inputs(call))
    if not (inputs.astro.USE_POPIII and inputs.cosmo.USE_RELATIVE_VELOCITIES):
        raise InputError(
            "A snapshot needs USE_POPIII and USE_RELATIVE_VELOCITIES: turn both on in the model."
        )
    with as_model_errors("the power spectrum"):
        live = compare_call(host, call, Settings(), silent)
        report("Running Zeus21's own Power_Spectra (about a minute at precisionboost 1.2)")
        spectra = build(host, call, Settings(fast=False), "isotropic")
        signal, stock = export.signal(host, inputs, spectra), spectra.Deltasq_T21
    provenance = {
        "parameters": dict(parameters),
        "defaults": dict(Catalogue.of(host).defaults),
        "versions": versions() | {"zeus21": host.version()},
    }
    snapshot = Snapshot(signal, stock, provenance)
    stored = compare_snapshot(snapshot, "of this model").power
    for mode, expected in (live.power | {"isotropic": stock}).items():
        allowed = _SNAPSHOT_ACCURACY * np.abs(expected).max(axis=1, keepdims=True)
        if not np.all(np.abs(stored[mode] - expected) <= allowed):  # NaN fails too
            raise ModelError(
                "A snapshot would not reproduce this run, because this Zeus21 has been edited in how Pop III "
                "enters the power spectrum. Run compare on the model itself, which keeps the edits."
            )
    return snapshot


def save_snapshot(
    model: PathLike,
    path: PathLike,
    changes: Mapping[str, Any] | None = None,
    *,
    progress: bool = True,
    host: HostLike = None,
) -> None:
    """Run a model in Zeus21, and save what `compare_model` needs to repeat it without Zeus21 or CLASS."""
    found, path = find(host), Path(path)
    parameters = load_model(model, changes or {}, Catalogue.of(found))
    writable_folder(path.parent)
    if path.is_dir() or (path.exists() and not is_snapshot(path)):
        raise InputError(
            f"{path} exists and is not a snapshot. Give the name of a new file, such as model.npz."
        )
    take_snapshot(Pipeline(found), parameters, steps(progress)).save(path)
