"""Where a model's spectra come from: a live Zeus21, or the tables of a snapshot."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from ..arrays import Array
from ..engine.population import FIT_FAILED
from ..engine.series.bound import NotCovered
from ..engine.signal import Spectrum
from ..engine.velocity.inputs import VelocityInputs
from ..engine.velocity.term import velocity_term
from ..errors import HostError, InputError, ModelError, notify
from ..host.adapter import Host
from ..host.call import Call
from ..host.environment import versions
from ..host.names import VELOCITY
from ..host.pipeline import Parameters, Pipeline, as_model_errors
from ..host.tables import export
from ..host.tables.frozen import OWN_SPECTRUM
from ..host.tables.velocity import VelocityReader
from ..locks import cached_property
from ..plugin.dispatch import build, constructor_call
from ..progress import Progress, silent
from ..settings import Settings
from ..steps import FROZEN, FULL, Need
from .definition import TERM, without_term
from .snapshot import Snapshot

T = TypeVar("T")

_COARSE = (
    "Below precisionboost 0.5, aliasing on Zeus21's grid can be larger than the correction. Use 1 or more."
)
_NO_TERM = "With USE_POPIII or USE_RELATIVE_VELOCITIES off there is no velocity term, so nothing to correct."
_NOT_FROZEN = (
    "This snapshot has no frozen velocity: it is of release 0.4.0, or its run's P_vcb was edited. So the "
    "full term and the box keep its own spectrum. If that is of the drag epoch, as on Zeus21's main branch, "
    "the acoustic peaks lie 7% too high in k: make a new snapshot with zeus21-aniso snapshot MODEL -o FILE."
)
_NOT_FINITE = "The 21-cm power is NaN or infinite at some redshifts, because Zeus21's own terms are."


def _remedy(user: Any, notes: Sequence[str]) -> str:
    """Return why Zeus21's power is not finite and what to do, from its User_Parameters and `notes`."""
    if failures := [note for note in notes if note.startswith(f"{FIT_FAILED},")]:
        return failures[0]
    if user.precisionboost < 1:
        return f"A coarse grid can do that: raise precisionboost from {user.precisionboost:g} to 1 or more."
    return "Try less extreme parameters, or a higher precisionboost."


class Spectra(ABC):
    """The spectra of one model, for any settings. Each is in mK², and on the model's grid (z, k)."""

    z: Array
    k: Array  # 1/Mpc
    term: str | None = None  # the velocity term that the model's file names, if any
    mode: str | None = None  # the ξ_U that the user's own cosmology asks for with its flag, if any
    P_density: Array  # (k,) Mpc³: the linear density spectrum at z = 0
    h: float | None  # H0 / (100 km/s/Mpc), if the model has one
    has_term = True  # False if Pop III stars or relative velocities are off
    # Whether the full term got the frozen velocity spectrum; None until that spectrum is asked for.
    _is_frozen: bool | None = None

    @abstractmethod
    def power(self, settings: Settings) -> Array:
        """Return Δ²21 (z, k) in mK²."""

    @abstractmethod
    def velocity(self, settings: Settings) -> Array:
        """The velocity term: the part of `power` with no density in it."""

    @abstractmethod
    def without_term(self, settings: Settings) -> Array:
        """Return `power` less `velocity`, without the cost of computing a velocity term on shells."""

    @abstractmethod
    def _read(self, needs: tuple[Need, ...]) -> VelocityInputs:
        """Read the inputs that `velocity_inputs` returns."""

    def velocity_inputs(self, needs: tuple[Need, ...]) -> VelocityInputs:
        """Return the inputs of the velocity term, with the groups of arrays in `needs`."""
        inputs = self._read(needs)
        if FROZEN in needs:
            self._is_frozen = inputs.frozen is not None
        return inputs

    @abstractmethod
    def response(self, settings: Settings) -> Array:
        """Return Zeus21's own ∂T21/∂x_α in mK and ∂T21/∂T_X in mK/K, with the axes (2, z)."""

    def box_inputs(self) -> VelocityInputs:
        """The inputs of the full term, with the rate in every Lyman-Werner flux, as a box needs them."""
        return self.velocity_inputs(FULL.needs)

    @property
    @abstractmethod
    def notes(self) -> list[str]:
        """The notices for the user about the spectra that have been computed so far."""

    @abstractmethod
    def about(self) -> dict[str, Any]:
        """Return where the spectra came from: the source, engine, parameters, versions and notes."""

    def term_at(self, settings: Settings, k: Array) -> Array:
        """The velocity term (z, k) of a step on shells, at any `k` in 1/Mpc."""
        term = velocity_term(self.velocity_inputs(settings.step.needs), settings, k)
        return term.Deltasq(self.response(settings))


class Live(Spectra):
    """The spectra from a live Zeus21: one call of its Power_Spectra, repeated for each of the settings."""

    function_parameters: dict[str, Any] | None = None  # the keywords of a model that is a function

    def __init__(self, host: Host, call: Call, fast: bool = True, report: Progress = silent) -> None:
        self.host, self.call, self.fast, self.report = host, call, fast, report
        self.inputs = host.inputs(call)
        self.z, self.k = np.array(self.inputs.t21.zintegral), np.array(self.inputs.tables._klistCF)
        self.P_density = self.inputs.tables._PklinCF
        self.has_term = bool(self.inputs.astro.USE_POPIII and self.inputs.cosmo.USE_RELATIVE_VELOCITIES)
        self.h = getattr(self.inputs.cosmo, "h_fid", None)
        self._made: dict[tuple[Settings, bool], Any] = {}  # each Power_Spectra, by its settings and with_term

    def guard(self) -> Any:
        """Return the context for each call into Zeus21. For the user's own objects, errors pass unchanged."""
        return nullcontext()

    def zeus21_parameters(self) -> dict[str, Any]:
        """Return the model's Zeus21 parameters, here as far as Zeus21's objects still hold them."""
        return export.parameters(self.host, self.inputs, next(iter(self._made.values()), None))

    def result(self, settings: Settings, with_term: bool = True) -> Any:
        """Return Zeus21's Power_Spectra for `settings`. Without `with_term`, it may lack a term on shells."""
        settings = settings._replace(fast=self.fast, term=settings.step.name)
        with_term = with_term or not settings.step.on_shells or (settings, True) in self._made
        if (key := (settings, with_term)) not in self._made:
            if self._made and not self.has_term:  # without a velocity term, all settings give the same result
                self._made[key] = next(iter(self._made.values()))
            else:
                self.report(f"Computing the power spectrum: {settings.mode}, {settings.term}")
                with self.guard():
                    self._made[key] = build(self.host, self.call, settings, settings.mode, with_term)
                if with_term and self.has_term and FROZEN in settings.step.needs:
                    self._is_frozen = self._made[key].aniso.velocity_spectrum == "frozen"
        if not np.isfinite(self._made[key].Deltasq_T21).all():
            raise ModelError(f"{_NOT_FINITE} {_remedy(self.inputs.user, self._made[key].aniso.notes)}")
        return self._made[key]

    def _split_result(self, settings: Settings, with_term: bool) -> Any:
        """`result`, after a check that no edit to Zeus21 hides which part of it is the velocity term."""
        result = self.result(settings, with_term)
        if result.aniso.no_velocity_term:
            raise HostError(f"{result.aniso.no_velocity_term} Undo that edit to get the velocity term alone.")
        return result

    def power(self, settings: Settings) -> Array:
        return self.result(settings).Deltasq_T21

    def velocity(self, settings: Settings) -> Array:
        return getattr(self._split_result(settings, True), VELOCITY)

    def without_term(self, settings: Settings) -> Array:
        result = self._split_result(settings, False)
        return result.Deltasq_T21 - getattr(result, VELOCITY)

    def response(self, settings: Settings) -> Array:
        return self.inputs.t21.T21avg * self._split_result(settings, False)._allbetas[1:3]

    @cached_property
    def _reader(self) -> VelocityReader:
        return VelocityReader(self.host, self.host.completed(self.inputs))

    def _read(self, needs: tuple[Need, ...]) -> VelocityInputs:
        if not self.has_term:
            raise InputError(f"{_NO_TERM} Turn both on.")
        with self.guard():
            return self._reader.read(needs)

    def box_inputs(self) -> VelocityInputs:
        self._reader = replace(self._reader, for_box=True)
        return super().box_inputs()

    @property
    def notes(self) -> list[str]:
        kinds: dict[str, str] = {}  # the runs' notes, without those that differ only in what they quote
        for note in (note for result in self._made.values() for note in result.aniso.notes):
            kinds.setdefault(re.sub(r"\w+='\w+'|'\w+'", "", note), note)
        notes = list(kinds.values()) or ([] if self.has_term else [_NO_TERM])
        if self._is_frozen is False and OWN_SPECTRUM not in notes:
            notes.append(OWN_SPECTRUM)
        if self.inputs.user.precisionboost < 0.5:
            notes.append(_COARSE)
        return notes

    def about(self) -> dict[str, Any]:
        if self.function_parameters is None:
            parameters = {"parameters": self.zeus21_parameters()}
        else:
            parameters = {
                "parameters": self.function_parameters,
                "zeus21_parameters": self.zeus21_parameters(),
            }
        return {
            "source": "live",
            "engine": "host" if any(ps.aniso.engine == "host" for ps in self._made.values()) else "series",
            "velocity_spectrum": "frozen" if self._is_frozen else "own",
            "notes": self.notes,
            **parameters,
            "versions": versions() | self.host.versions(),
        }


class LiveModel(Live):
    """A live run that is built here, from parameters that have been checked."""

    def __init__(
        self, pipeline: Pipeline, parameters: Parameters, fast: bool = True, report: Progress = silent
    ) -> None:
        args, kwargs = pipeline.arguments(parameters, report)
        super().__init__(pipeline.host, constructor_call(pipeline.host, args, kwargs), fast, report)
        self.pipeline, (self.parameters, self.term) = pipeline, without_term(parameters)

    def guard(self) -> Any:
        return as_model_errors("the power spectrum")

    def zeus21_parameters(self) -> dict[str, Any]:
        return self.parameters

    @property
    def notes(self) -> list[str]:
        return super().notes + self.pipeline.notes


class Stored(Spectra):
    """The spectra that the tables of a snapshot give."""

    def __init__(self, snapshot: Snapshot, name: str, bundled: bool = False, term: str | None = None) -> None:
        self.term = term or snapshot.provenance["parameters"].get(TERM)
        self.mode = snapshot.provenance.get("xi_U")
        self.snapshot, self.name, self.bundled = snapshot, name, bundled
        self.z, self.k, self.P_density = snapshot.signal.z, snapshot.signal.k, snapshot.signal.P_density
        self.h = snapshot.resolved.get("h_fid")
        self._notes: set[str] = set()
        self._spectra: dict[Settings, Spectrum] = {}

    def _computed(self, method: Callable[[Settings, Callable[[str], None]], T], settings: Settings) -> T:
        """Call `method`, a method of `Signal`, and return its result. Raises `ModelError` if that fails."""
        try:
            power: Any = method(settings, self._notes.add)
        except NotCovered as reason:
            raise ModelError(
                f"The snapshot {self.name} needs the host engine, because {reason}. Run its model in Zeus21."
            ) from None
        if not np.isfinite(power).all():
            raise ModelError(
                f"{_NOT_FINITE} Make the snapshot {self.name} again, at a higher precisionboost."
            )
        return power

    def _spectrum(self, settings: Settings) -> Spectrum:
        if settings not in self._spectra:
            self.velocity_inputs(settings.step.needs)  # records whether the frozen spectrum is used
            self._spectra[settings] = self._computed(self.snapshot.signal.spectrum, settings)
        return self._spectra[settings]

    def power(self, settings: Settings) -> Array:
        return self._spectrum(settings).total

    def velocity(self, settings: Settings) -> Array:
        return self._spectrum(settings).velocity

    def without_term(self, settings: Settings) -> Array:
        if settings.step.on_shells and settings not in self._spectra:
            return self._computed(self.snapshot.signal.without_term, settings)
        return self.power(settings) - self.velocity(settings)

    def response(self, settings: Settings) -> Array:
        return self.snapshot.signal.response

    def _read(self, needs: tuple[Need, ...]) -> VelocityInputs:
        return self.snapshot.signal.only(needs)

    @property
    def notes(self) -> list[str]:
        return sorted(self._notes) + [_NOT_FROZEN] * (self._is_frozen is False)

    def about(self) -> dict[str, Any]:
        provenance = self.snapshot.provenance
        return {
            "source": "snapshot",
            "snapshot": {"name": self.name, "bundled": self.bundled, "versions": provenance["versions"]},
            "engine": "series",
            "velocity_spectrum": "frozen" if self._is_frozen else "own",
            "notes": self.notes,
            "parameters": without_term(provenance["parameters"])[0],
            "versions": versions(),
        }


def announce(notes: Sequence[str]) -> None:
    if notes:
        notify(" ".join(notes))
