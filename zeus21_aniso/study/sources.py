"""Where a model's spectra come from: a live Zeus21, or the tables of a snapshot."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..errors import AnisoError, HostMissingError, InputError, ModelError, notify
from ..files.bundled import NAMED, named
from ..files.snapshot import Snapshot, is_snapshot, load_snapshot
from ..files.writing import PathLike, as_path
from ..host import export
from ..host.adapter import Host
from ..host.call import Call
from ..host.environment import versions
from ..host.find import ZEUS21_URL, HostLike, find_if_present
from ..host.pipeline import Parameters, Pipeline, Progress, as_model_errors, silent
from ..plugin.dispatch import build, constructor_call
from ..plugin.settings import StepSettings
from .limits import check_model
from .models import WHAT_A_MODEL_IS, load_model, overrides
from .parameters import Catalogue

_COARSE = (
    "Below precisionboost 0.5, aliasing on Zeus21's grid can be larger than the correction. Use 1 or more."
)
_NO_TERM = "With USE_POPIII or USE_RELATIVE_VELOCITIES off there is no velocity term, so nothing to correct."


def _finite(power: Array) -> Array:
    if not np.isfinite(power).all():
        raise ModelError(
            "The 21-cm power is NaN or infinite at some redshifts, because Zeus21's source terms are. "
            "Try less extreme parameters; a MAX_R_NONLINEAR of 1000 Mpc or more, for one, does that."
        )
    return power


class Live:
    """One call of Zeus21's Power_Spectra, which can be made in any mode."""

    def __init__(self, host: Host, call: Call, fast: bool = True, report: Progress = silent) -> None:
        self.host, self.call, self.fast, self.report = host, call, fast, report
        self.inputs = host.inputs(call)
        self.z, self.k = np.array(self.inputs.t21.zintegral), np.array(self.inputs.tables._klistCF)
        self.results: dict[tuple[str, str], Any] = {}  # mode and window → Power_Spectra
        self._has_term = self.inputs.astro.USE_POPIII and self.inputs.cosmo.USE_RELATIVE_VELOCITIES

    def _guard(self) -> Any:
        return nullcontext()

    def _parameters(self) -> dict[str, Any]:
        return export.parameters(self.host, self.inputs, next(iter(self.results.values())))

    def power(self, mode: str, window: str = "tophat") -> Array:
        """Δ²21 (z, k) in mK². `window` may be a step on the way to shells."""
        if (mode, window) not in self.results:
            settings = StepSettings(mode, self.fast, window)
            if self.results and not self._has_term:  # every mode is the same
                self.results[mode, window] = next(iter(self.results.values()))
            else:
                self.report(f"Computing the power spectrum: {mode}{f', {window}' * (window != 'tophat')}")
                with self._guard():
                    self.results[mode, window] = build(self.host, self.call, settings, mode)
        return _finite(self.results[mode, window].Deltasq_T21)

    def about(self) -> dict[str, Any]:
        """What the spectra that have been asked for came from."""
        infos = [result.aniso for result in self.results.values()]
        notes = [*next((info.notes for info in infos if info.notes), () if self._has_term else [_NO_TERM])]
        return {
            "source": "live",
            "engine": "host" if any(info.engine == "host" for info in infos) else "series",
            "notes": notes + [_COARSE] * (self.inputs.user.precisionboost < 0.5),
            "parameters": self._parameters(),
            "versions": versions() | {"zeus21": self.host.version()},
        }


class LiveModel(Live):
    """A live run that is built here, from parameters that have been checked."""

    def __init__(
        self, pipeline: Pipeline, parameters: Parameters, fast: bool = True, report: Progress = silent
    ) -> None:
        args, kwargs = pipeline.arguments(parameters, report)
        super().__init__(pipeline.host, constructor_call(pipeline.host, args, kwargs), fast, report)
        self.pipeline, self.parameters = pipeline, dict(parameters)

    def _guard(self) -> Any:
        return as_model_errors("the power spectrum")

    def _parameters(self) -> dict[str, Any]:
        return self.parameters

    def changed(self, changes: Parameters) -> "LiveModel":
        """Another model, which shares this one's CLASS run if its cosmology is the same."""
        return LiveModel(self.pipeline, self.parameters | dict(changes), self.fast)


class Stored:
    """The spectra that the tables of a snapshot give."""

    def __init__(self, snapshot: Snapshot, name: str, bundled: bool = False) -> None:
        self.snapshot, self.name, self.bundled = snapshot, name, bundled
        self.z, self.k = snapshot.signal.z, snapshot.signal.k
        self.results: dict[tuple[str, str], Any] = {}  # there are no Power_Spectra
        self._notes: set[str] = set()

    def power(self, mode: str, window: str = "tophat") -> Array:
        signal = self.snapshot.signal
        try:
            if window == "tophat":
                return _finite(signal.power(mode))
            return _finite(signal.after(window, mode, self._notes.add))
        except NotCovered as reason:
            raise ModelError(
                f"The snapshot {self.name} needs the host engine, because {reason}. Run its model in Zeus21."
            ) from None

    def about(self) -> dict[str, Any]:
        provenance = self.snapshot.provenance
        return {
            "source": "snapshot",
            "snapshot": {"name": self.name, "bundled": self.bundled, "versions": provenance["versions"]},
            "engine": "series",
            "notes": sorted(self._notes),
            "parameters": provenance["parameters"],
            "versions": versions(),
        }


Source = Live | Stored


def announce(about: Mapping[str, Any]) -> None:
    if about["notes"]:
        notify(" ".join(about["notes"]))


def _bundled(model: PathLike, changes: Parameters) -> Stored:
    snapshots = {name: load_snapshot(name) for name in NAMED}
    defaults = snapshots["paper"].provenance["defaults"]
    wanted = defaults | load_model(model, changes, Catalogue(defaults))
    for name, snapshot in snapshots.items():
        if snapshot.resolved == wanted:
            return Stored(snapshot, name, bundled=True)
    raise HostMissingError(
        f"These parameters need Zeus21, which is not installed: only {' and '.join(NAMED)} come as "
        f"snapshots. Get it from {ZEUS21_URL} and follow its README (it is not on PyPI)."
    )


def _from_file(path: Path, changes: Parameters) -> Stored:
    snapshot = load_snapshot(path)
    if (
        snapshot.resolved | overrides(changes, Catalogue(snapshot.provenance["defaults"]))
        != snapshot.resolved
    ):
        raise InputError(
            f"{path} is a snapshot, so its parameters are fixed. To change them, run a model in Zeus21."
        )
    return Stored(snapshot, path.name)


class Request:
    """A model that has been read and checked, so that a study can check its own options before CLASS runs."""

    def __init__(self, model: PathLike, changes: Parameters | None, host: HostLike = None) -> None:
        self._model, self._changes = model, {} if changes is None else changes
        self._is_file = not named(model) and is_snapshot(as_path(model, WHAT_A_MODEL_IS))
        self.host = None if self._is_file else find_if_present(host)
        self.parameters = (
            {} if self.host is None else load_model(model, self._changes, Catalogue.of(self.host))
        )

    def need_host(self, what: str, missing: type[AnisoError] = HostMissingError) -> Host:
        if self.host is None:
            error = InputError if self._is_file else missing
            raise error(f"{what} needs Zeus21 ({ZEUS21_URL}) and a model that is not a snapshot.")
        return self.host

    def live(self, fast: bool = True, report: Progress = silent) -> LiveModel:
        host = self.need_host("A live run")
        check_model(host, self.parameters, f"In the model {self._model}", fast)
        return LiveModel(Pipeline(host), self.parameters, fast, report)

    def open(self, fast: bool = True, report: Progress = silent) -> Source:
        if not fast:
            self.need_host("The host engine", InputError)
        if self.host is not None:
            return self.live(fast, report)
        return (
            _from_file(Path(self._model), self._changes)
            if self._is_file
            else _bundled(self._model, self._changes)
        )
