"""Where a model's spectra come from: a live Zeus21, or the tables of a snapshot."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..choices import levels_for
from ..engine.cache import Cache, digest
from ..engine.computed import Computed
from ..engine.geometry import RSD_MU
from ..engine.population import FIT_FAILED
from ..engine.series.bound import NotCovered
from ..engine.velocity.inputs import VelocityInputs
from ..engine.velocity.term import velocity_term
from ..errors import InputError, ModelError
from ..host.adapter import Host
from ..host.call import Call
from ..host.environment import versions
from ..host.iteration import negative_efficiency
from ..host.names import FLAG, VELOCITY
from ..host.pipeline import Parameters, Pipeline, as_model_errors
from ..host.tables import angles, export
from ..host.tables.breakdown import impossible_ionisation, is_small
from ..host.tables.frozen import OWN_SPECTRUM
from ..host.tables.total_power import own_response
from ..host.tables.velocity import VelocityReader
from ..locks import cached_property
from ..plugin.dispatch import build, constructor_call
from ..progress import Progress, silent
from ..settings import STOCK, Choice, Settings, settle
from ..steps import ANGLES, FROZEN, FULL, Need
from .definition import TERM, without_term
from .snapshot import Snapshot

GlobalSignal = tuple[Array, Array, list[str]]  # z, T21 (z,) in mK, and any notices
_COARSE = (
    "Below precisionboost 0.5, aliasing on Zeus21's grid can be larger than the correction. Use 1 or more."
)
_NO_TERM = (
    "With USE_POPIII or USE_RELATIVE_VELOCITIES off there is no velocity term, so nothing to correct: xi_U "
    "and velocity_term have nothing to act on."
)
_NOT_FINITE = "The 21-cm power is NaN or infinite at some redshifts, because Zeus21's own terms are."


class Source(ABC):
    """One run of a model, which gives its spectra for any settings on its grid (z, k)."""

    z: Array
    k: Array  # 1/Mpc
    P_density: Array  # (k,) Mpc³: the linear density spectrum at z = 0
    h: float | None  # H0 / (100 km/s/Mpc), if the model has one
    has_term = True  # False if Pop III stars or relative velocities are off
    package: str | None = None  # the name of the Zeus21 that runs, if one does
    is_handed_out = False  # whether the user has been given its Zeus21 objects, and so may change them

    def __init__(self, term: str | None, flag: bool | None, own_notes: Sequence[str] = ()) -> None:
        self.term = term  # the velocity term that the model's file names, if any
        self.flag = flag  # the USE_ANISO_XI_ETA that the user has given to the model's cosmology, if any
        self.own_notes = list(own_notes)  # the notices that hold for all of its spectra
        self._spectra: dict[tuple[Settings, bool], Computed] = {}
        self._terms: Cache[Computed] = Cache(16)

    @abstractmethod
    def _compute(self, settings: Settings, with_term: bool) -> Computed:
        """Compute the result of `spectrum`."""

    @abstractmethod
    def velocity_inputs(self, needs: tuple[Need, ...]) -> VelocityInputs:
        """Return the inputs of the velocity term, with the groups of arrays in `needs`."""

    @abstractmethod
    def check_angles(self, settings: Settings) -> None:
        """Raise unless the `Computed.in_mu` of these `settings` gives the spectrum at every angle."""

    @abstractmethod
    def background(self) -> Array:
        """Return z, H in 1/Mpc and the transverse comoving distance in Mpc, with the axes (3, z)."""

    @abstractmethod
    def global_signal(self) -> GlobalSignal:
        """Return the run's redshifts, its T21 in mK, and any notices."""

    @abstractmethod
    def origin(self) -> dict[str, Any]:
        """Return the entries of `about` that name the source, the parameters and the versions."""

    def settled(self, call: Choice) -> Settings:
        """Return the settings of this run, for a call whose own keywords name `call`."""
        return settle(call, levels_for(self.package), self.term, self.flag)._replace(fast=True)

    @abstractmethod
    def box_inputs(self) -> VelocityInputs:
        """The inputs of the full term, with the rate in every Lyman-Werner flux, as a box needs them."""

    def spectrum(self, settings: Settings, with_term: bool = True) -> Computed:
        """Return Δ²21 on the grid. Without `with_term`, a term on shells is zero, and `term_at` gives it."""
        if (key := (settings if self.has_term else STOCK, with_term)) not in self._spectra:
            self._spectra[key] = self._compute(*key)
        return self._spectra[key]

    def power(self, settings: Settings) -> Array:
        """Return Δ²21 (z, k) in mK²."""
        return self.spectrum(settings).total

    def term_at(self, settings: Settings, k: Array) -> Computed:
        """The velocity term (z, k) of a step on shells, at any `k` in 1/Mpc."""

        def compute() -> Computed:
            inputs = self.velocity_inputs(settings.step.needs)
            grid = self.spectrum(settings, False)
            assert grid.response is not None
            term = velocity_term(inputs, settings, k)
            power = term.Deltasq(grid.response)
            return Computed(power, power, is_frozen=term.is_frozen)

        return self._terms.get((settings, digest(k)), compute)

    def notes(self, *spectra: Computed) -> list[str]:
        """The notices for a user who gets these `spectra`, each once."""
        notes = [note for item in spectra for note in item.notes]
        notes += [OWN_SPECTRUM for item in spectra if item.is_frozen is False]
        return list(dict.fromkeys(notes + self.own_notes))

    def about(self, *spectra: Computed) -> dict[str, Any]:
        """Return where these `spectra` came from: the source, engine, parameters, versions and notes."""
        return self.origin() | {
            "engine": "host" if any(item.engine == "host" for item in spectra) else "series",
            "velocity_spectrum": "frozen" if any(item.is_frozen for item in spectra) else "own",
            "notes": self.notes(*spectra),
        }


class LiveSource(Source):
    """A live Zeus21: one call of its Power_Spectra, repeated for each of the settings.

    `keywords` are those of the function that made the call's arguments, if the model is a function.
    """

    def __init__(
        self,
        host: Host,
        call: Call,
        fast: bool = True,
        report: Progress = silent,
        term: str | None = None,
        flag: bool | None = None,
        keywords: dict[str, Any] | None = None,
    ) -> None:
        self.host = host
        self.call = call
        self.fast = fast
        self.report = report
        self.keywords = keywords
        self.inputs = inputs = host.inputs(call)
        if cause := negative_efficiency(inputs.astro):
            raise ModelError(cause)
        self.z = np.array(inputs.t21.zintegral)
        self.k = np.array(inputs.k)
        self.P_density = inputs.P_density
        self.has_term = not inputs.switched_off
        self.h = getattr(inputs.cosmo, "h_fid", None)
        self.grid_notes = [_COARSE] * bool(inputs.user.precisionboost < 0.5)
        self._has_angles = False  # whether `check_angles` has passed
        self.package = host.package
        super().__init__(term, flag, [_NO_TERM] * (not self.has_term) + self.grid_notes)

    def guard(self) -> Any:
        """Return the context for each call into Zeus21. For the user's own objects, errors pass unchanged."""
        return nullcontext()

    def zeus21_parameters(self) -> dict[str, Any]:
        """Return the model's Zeus21 parameters, here as far as Zeus21's objects still hold them."""
        return export.parameters(self.host, self.inputs, self.call)

    def _build(self, call: Call, settings: Settings, with_term: bool) -> Any:
        settings = settings._replace(fast=self.fast)
        with self.guard():
            return build(self.host, call, settings, with_term=with_term)

    def _remedy(self, notes: Sequence[str]) -> str:
        """Return why Zeus21's power is not finite and what to do, given its run's `notes`."""
        if failures := [note for note in notes if note.startswith(f"{FIT_FAILED},")]:
            return failures[0]
        if (boost := self.inputs.user.precisionboost) < 1:
            return f"A coarse grid can do that: raise precisionboost from {boost:g} to 1 or more."
        if is_small(self.inputs).any():
            return "Shells below 0.5 Mpc can do that under strong feedback: raise Rs_min to 0.5."
        return "Try less extreme parameters, or a higher precisionboost."

    def _compute(self, settings: Settings, with_term: bool) -> Computed:
        self.report(f"Computing the power spectrum: {settings.mode}, {settings.term}")
        spectra = self._build(self.call, settings, with_term)
        t21 = self.inputs.t21
        info = spectra.aniso
        is_split = self.has_term and not info.no_velocity_term
        if not np.isfinite(spectra.Deltasq_T21).all():
            raise ModelError(f"{_NOT_FINITE} {self._remedy(info.notes)}")
        return Computed(
            spectra.Deltasq_T21,
            getattr(spectra, VELOCITY),
            info.notes,
            info.velocity_spectrum == "frozen" or None,  # never False, as `info.notes` has that notice
            *angles.terms_in_mu(self.host, spectra, t21),
            response=own_response(spectra, t21) if is_split else None,
            hidden=info.no_velocity_term,
            engine=info.engine,
            spectra=spectra,
        )

    def check_angles(self, settings: Settings) -> None:
        def run(call: Call) -> Array:
            return self._build(call, settings, False).Deltasq_T21

        if not self._has_angles:
            angles.check_quadratic(self.host, self.call, self.spectrum(settings, False), run)
            self._has_angles = True

    def background(self) -> Array:
        return angles.background(self.inputs)

    def global_signal(self) -> GlobalSignal:
        t21 = self.inputs.t21
        return self.z.copy(), np.array(t21.T21avg), impossible_ionisation(t21)

    @cached_property
    def _reader(self) -> VelocityReader:
        return VelocityReader(self.host, self.host.completed(self.inputs))

    def velocity_inputs(self, needs: tuple[Need, ...], for_box: bool = False) -> VelocityInputs:
        if not self.has_term:
            raise InputError(f"{_NO_TERM} Turn both on.")
        with self.guard():
            return (replace(self._reader, for_box=True) if for_box else self._reader).read(needs)

    def box_inputs(self) -> VelocityInputs:
        return self.velocity_inputs(FULL.needs, for_box=True)

    def origin(self) -> dict[str, Any]:
        parameters = {"parameters": self.zeus21_parameters()}
        if self.keywords is not None:
            parameters = {"parameters": self.keywords, "zeus21_parameters": parameters["parameters"]}
        return {"source": "live", **parameters, "versions": versions() | self.host.versions()}


class NamedSource(LiveSource):
    """A live run that is built here, from parameters that have been checked."""

    def __init__(
        self, pipeline: Pipeline, parameters: Parameters, fast: bool = True, report: Progress = silent
    ) -> None:
        call = constructor_call(pipeline.host, *pipeline.arguments(parameters, report))
        self.parameters, term = without_term(parameters)
        super().__init__(pipeline.host, call, fast, report, term, parameters.get(FLAG))
        self.own_notes += pipeline.notes

    def guard(self) -> Any:
        return as_model_errors("the power spectrum")

    def zeus21_parameters(self) -> dict[str, Any]:
        return self.parameters


class StoredSource(Source):
    """The tables of a snapshot."""

    def __init__(self, snapshot: Snapshot, name: str, bundled: bool = False, term: str | None = None) -> None:
        mode = snapshot.provenance.get("xi_U")
        flag = None if mode is None else mode != "isotropic"
        super().__init__(term or snapshot.provenance["parameters"].get(TERM), flag)
        self.snapshot = snapshot
        self.signal = snapshot.signal
        self.name = name
        self.bundled = bundled
        self.z = self.signal.z
        self.k = self.signal.k
        self.P_density = self.signal.P_density
        self.h = snapshot.resolved.get("h_fid")

    def _compute(self, settings: Settings, with_term: bool) -> Computed:
        try:
            computed = self.signal.computed(settings, with_term)
        except NotCovered as reason:
            raise ModelError(
                f"The snapshot {self.name} needs the host engine, because {reason}. Run its model in Zeus21."
            ) from None
        if not np.isfinite(computed.total).all():
            raise ModelError(
                f"{_NOT_FINITE} Make the snapshot {self.name} again, at a higher precisionboost."
            )
        if kept := self.signal.angles:
            return computed._replace(mu=float(kept.mu), in_mu=kept.in_mu)
        return computed._replace(mu=RSD_MU.get(self.snapshot.resolved.get("RSD_MODE", 1), 0.0))

    def velocity_inputs(self, needs: tuple[Need, ...]) -> VelocityInputs:
        return self.signal.only(needs)

    def box_inputs(self) -> VelocityInputs:
        """A box needs no frozen velocity: without one, it takes the run's own spectrum."""
        return self.signal.only(tuple(need for need in FULL.needs if need != FROZEN or self.signal.frozen))

    def check_angles(self, settings: Settings) -> None:
        self.signal.table(ANGLES)

    def background(self) -> Array:
        return self.signal.table(ANGLES).background

    def global_signal(self) -> GlobalSignal:
        return self.z, self.signal.table(ANGLES).T21, list(self.signal.notes)

    def origin(self) -> dict[str, Any]:
        provenance = self.snapshot.provenance
        return {
            "source": "snapshot",
            "snapshot": {"name": self.name, "bundled": self.bundled, "versions": provenance["versions"]},
            "parameters": without_term(provenance["parameters"])[0],
            "versions": versions(),
        }


def zeus21_version(about: dict[str, Any]) -> str | None:
    """Return the version of the Zeus21 behind a result, from its `about`."""
    return about.get("snapshot", about)["versions"].get("zeus21")
