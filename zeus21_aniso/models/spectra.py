"""Where a model's spectra come from: a live Zeus21, or the tables of a snapshot."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..engine.signal import Spectrum
from ..errors import HostError, InputError, ModelError, notify
from ..host import export
from ..host.adapter import Host
from ..host.call import Call
from ..host.classes import VELOCITY
from ..host.environment import versions
from ..host.pipeline import Parameters, Pipeline, as_model_errors
from ..host.sums import Sums
from ..plugin.dispatch import build, constructor_call
from ..progress import Progress, silent
from ..settings import Settings
from .definition import TERM, without_term
from .snapshot import Snapshot

_COARSE = (
    "Below precisionboost 0.5, aliasing on Zeus21's grid can be larger than the correction. Use 1 or more."
)
_NO_TERM = "With USE_POPIII or USE_RELATIVE_VELOCITIES off there is no velocity term, so nothing to correct."
_NOT_FINITE = "The 21-cm power is NaN or infinite at some redshifts, because Zeus21's own terms are."


def _remedy(user: Any) -> str:
    """What makes Zeus21 finite again, given its User_Parameters."""
    if getattr(user, "MAX_R_NONLINEAR", 0) >= 1000:
        return "A MAX_R_NONLINEAR of 1000 Mpc or more does that: lower it."
    if user.precisionboost < 1:
        return f"A coarse grid can do that: raise precisionboost from {user.precisionboost:g} to 1 or more."
    return "Try less extreme parameters, or a higher precisionboost."


class Live:
    """One call of Zeus21's Power_Spectra, which can be made in any mode."""

    term: str | None = None  # that the model names

    def __init__(self, host: Host, call: Call, fast: bool = True, report: Progress = silent) -> None:
        self.host, self.call, self.fast, self.report = host, call, fast, report
        self.inputs = host.inputs(call)
        self.z, self.k = np.array(self.inputs.t21.zintegral), np.array(self.inputs.tables._klistCF)
        self.results: dict[Settings, Any] = {}  # each Power_Spectra that has been made
        self._has_term = self.inputs.astro.USE_POPIII and self.inputs.cosmo.USE_RELATIVE_VELOCITIES

    @property
    def run(self) -> Sums:
        """Its tables, under the names of a `Signal`."""
        if not self._has_term:
            raise InputError(f"{_NO_TERM} Turn both on.")
        return Sums(self.host, self.host.completed(self.inputs), None)

    def _guard(self) -> Any:
        return nullcontext()

    def _parameters(self) -> dict[str, Any]:
        return export.parameters(self.host, self.inputs, next(iter(self.results.values()), None))

    def power(self, settings: Settings) -> Array:
        """Δ²21 (z, k) in mK², with this run's own engine."""
        settings = settings._replace(fast=self.fast, term=settings.step.name)
        if settings not in self.results:
            if self.results and not self._has_term:  # every mode is the same
                self.results[settings] = next(iter(self.results.values()))
            else:
                self.report(f"Computing the power spectrum: {settings.mode}, {settings.term}")
                with self._guard():
                    self.results[settings] = build(self.host, self.call, settings, settings.mode)
        power = self.results[settings].Deltasq_T21
        if not np.isfinite(power).all():
            raise ModelError(f"{_NOT_FINITE} {_remedy(self.inputs.user)}")
        return power

    def velocity(self, settings: Settings) -> Array:
        """The part of `power` with no density in it."""
        self.power(settings)
        result = self.results[settings._replace(fast=self.fast)]
        if result.aniso.no_velocity_term:
            raise HostError(f"{result.aniso.no_velocity_term} Undo that edit to get the velocity term alone.")
        return getattr(result, VELOCITY)

    @property
    def response(self) -> Array:
        """(channel, z): Zeus21's change of T21 with x_α and T_X, once `velocity` has found one."""
        return self.inputs.t21.T21avg * next(iter(self.results.values()))._allbetas[1:3]

    @property
    def notes(self) -> list[str]:
        infos = [result.aniso for result in self.results.values()]
        notes = [*next((info.notes for info in infos if info.notes), () if self._has_term else [_NO_TERM])]
        if self.inputs.user.precisionboost < 0.5:
            notes.append(_COARSE)
        return notes

    def about(self) -> dict[str, Any]:
        """What the spectra that have been asked for came from."""
        return {
            "source": "live",
            "engine": "host" if any(ps.aniso.engine == "host" for ps in self.results.values()) else "series",
            "notes": self.notes,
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
        self.pipeline, (self.parameters, self.term) = pipeline, without_term(parameters)

    def _guard(self) -> Any:
        return as_model_errors("the power spectrum")

    def _parameters(self) -> dict[str, Any]:
        return self.parameters

    def changed(self, changes: Parameters) -> "LiveModel":
        """Another model, which shares this one's CLASS run if its cosmology is the same."""
        return LiveModel(self.pipeline, self.parameters | dict(changes), self.fast)


class Stored:
    """The spectra that the tables of a snapshot give."""

    def __init__(self, snapshot: Snapshot, name: str, bundled: bool = False, term: str | None = None) -> None:
        self.term = term or snapshot.provenance["parameters"].get(TERM)
        self.snapshot, self.name, self.bundled = snapshot, name, bundled
        self.z, self.k = snapshot.signal.z, snapshot.signal.k
        self.run, self.response = snapshot.signal, snapshot.signal.response
        self.results: dict[Settings, Any] = {}  # there are no Power_Spectra
        self._notes: set[str] = set()
        self._spectra: dict[Settings, Spectrum] = {}

    def power(self, settings: Settings) -> Array:
        return self._spectrum(settings).total

    def velocity(self, settings: Settings) -> Array:
        return self._spectrum(settings).velocity

    def _spectrum(self, settings: Settings) -> Spectrum:
        try:
            power = self._spectra.get(settings) or self.snapshot.signal.spectrum(settings, self._notes.add)
        except NotCovered as reason:
            raise ModelError(
                f"The snapshot {self.name} needs the host engine, because {reason}. Run its model in Zeus21."
            ) from None
        if not np.isfinite(power).all():
            raise ModelError(
                f"{_NOT_FINITE} Make the snapshot {self.name} again, at a higher precisionboost."
            )
        return self._spectra.setdefault(settings, power)

    @property
    def notes(self) -> list[str]:
        return sorted(self._notes)

    def about(self) -> dict[str, Any]:
        provenance = self.snapshot.provenance
        return {
            "source": "snapshot",
            "snapshot": {"name": self.name, "bundled": self.bundled, "versions": provenance["versions"]},
            "engine": "series",
            "notes": self.notes,
            "parameters": without_term(provenance["parameters"])[0],
            "versions": versions(),
        }


Spectra = Live | Stored


def announce(about: Mapping[str, Any]) -> None:
    if about["notes"]:
        notify(" ".join(about["notes"]))
