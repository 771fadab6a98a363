"""Making comparisons: from Zeus21's objects, from a model, or from a snapshot."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..errors import HostMissingError, InputError, ModelError, notify
from ..files.bundled import NAMED
from ..files.snapshot import Snapshot, is_snapshot, load_snapshot
from ..files.writing import PathLike
from ..host import export
from ..host.adapter import Host
from ..host.call import Call
from ..host.environment import versions
from ..host.find import ZEUS21_URL, HostLike, find, find_if_present
from ..host.pipeline import Parameters, Pipeline, Progress, as_model_errors, silent
from ..plugin.dispatch import build, constructor_call
from ..plugin.settings import Settings
from .comparison import Comparison, each_mode
from .models import load_model, overrides
from .parameters import Catalogue
from .progress import steps

_COARSE = (
    "Below precisionboost 0.5, aliasing on Zeus21's grid can be larger than the correction. Use 1 or more."
)


def compare_call(host: Host, call: Call, settings: Settings, report: Progress) -> Comparison:
    """The comparison for one call of Zeus21's constructor, in each mode in turn."""
    spectra: dict[str, Any] = {}

    def power(mode: str) -> Array:
        if spectra and spectra["exact"].aniso.xi_U != "exact":  # the correction has nothing to act on
            spectra[mode] = spectra["exact"]
        else:
            report(f"Computing the power spectrum: {mode}")
            spectra[mode] = build(host, call, settings, mode)
        return spectra[mode].Deltasq_T21

    found, undefined = each_mode(power)
    inputs, exact = host.inputs(call), spectra["exact"]
    noted = next((result.aniso for result in spectra.values() if result.aniso.notes), exact.aniso)
    about = {
        "source": "live",
        "engine": noted.engine,
        "notes": [*noted.notes, *([_COARSE] if inputs.user.precisionboost < 0.5 else [])],
        "parameters": export.parameters(host, inputs, exact),
        "versions": versions() | {"zeus21": host.version()},
    }
    return Comparison(np.array(inputs.t21.zintegral), exact.aniso.k, found, undefined, about, spectra)


def _announced(comparison: Comparison) -> Comparison:
    if comparison.about["notes"]:
        notify(" ".join(comparison.about["notes"]))
    return comparison


def compare(
    *args: Any, fast: bool = True, progress: bool | None = None, host: HostLike = None, **kwargs: Any
) -> Comparison:
    """All three modes from one cosmology. Takes the arguments of Zeus21's `Power_Spectra`.

    `progress` prints each step; by default it does so only for the slow host engine (`fast=False`).
    """
    found, report = find(host, (*args, *kwargs.values())), steps(not fast if progress is None else progress)
    return _announced(compare_call(found, constructor_call(found, args, kwargs), Settings(fast=fast), report))


def compare_parameters(
    pipeline: Pipeline, parameters: Parameters, fast: bool = True, report: Progress = silent
) -> Comparison:
    """The comparison for parameters that have been checked."""
    args, kwargs = pipeline.arguments(parameters, report)
    with as_model_errors("the power spectrum"):
        call = constructor_call(pipeline.host, args, kwargs)
        comparison = compare_call(pipeline.host, call, Settings(fast=fast), report)
    return replace(comparison, about=comparison.about | {"parameters": dict(parameters)})


def compare_snapshot(snapshot: Snapshot, name: str, bundled: bool = False) -> Comparison:
    """The comparison computed from the tables of a snapshot."""
    try:
        found, undefined = each_mode(snapshot.signal.power)
    except NotCovered as reason:
        raise ModelError(
            f"The snapshot {name} needs the host engine, because {reason}. Run its model with Zeus21."
        ) from None
    about = {
        "source": "snapshot",
        "snapshot": {"name": name, "bundled": bundled, "versions": snapshot.provenance["versions"]},
        "engine": "series",
        "notes": [],
        "parameters": snapshot.provenance["parameters"],
        "versions": versions(),
    }
    return Comparison(snapshot.signal.z, snapshot.signal.k, found, undefined, about)


def _without_zeus21(model: PathLike, changes: Parameters) -> Comparison:
    snapshots = {name: load_snapshot(name) for name in NAMED}
    defaults = snapshots["paper"].provenance["defaults"]
    wanted = defaults | load_model(model, changes, Catalogue(defaults))
    for name, snapshot in snapshots.items():
        if snapshot.resolved == wanted:
            return compare_snapshot(snapshot, name, bundled=True)
    raise HostMissingError(
        f"These parameters need Zeus21, which is not installed: only {' and '.join(NAMED)} come as "
        f"snapshots. Get it from {ZEUS21_URL} and follow its README (it is not on PyPI)."
    )


def compare_model(
    model: PathLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    fast: bool = True,
    progress: bool = True,
    host: HostLike = None,
) -> Comparison:
    """The comparison for "paper", "tutorial", a TOML file or a snapshot, with `changes` to its parameters.

    Without Zeus21 the two named models come from the bundled snapshots; `about["source"]` tells which.
    """
    changes = changes or {}
    from_file = model not in NAMED and is_snapshot(Path(model))
    found = None if from_file else find_if_present(host)
    if found is not None:
        parameters = load_model(model, changes, Catalogue.of(found))
        return _announced(compare_parameters(Pipeline(found), parameters, fast, steps(progress)))
    if not fast:
        raise InputError(f"The host engine needs Zeus21 ({ZEUS21_URL}) and a model that is not a snapshot.")
    if not from_file:
        return _without_zeus21(model, changes)
    snapshot = load_snapshot(model)
    if (
        snapshot.resolved | overrides(changes, Catalogue(snapshot.provenance["defaults"]))
        != snapshot.resolved
    ):
        raise InputError(
            f"{model} is a snapshot, so its parameters are fixed. To change them, run a model in Zeus21."
        )
    return compare_snapshot(snapshot, Path(model).name)
