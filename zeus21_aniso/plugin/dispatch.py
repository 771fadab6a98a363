"""The dispatcher: builds one Power_Spectra in a given mode, choosing the engine for each sum."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from ..engine.bound import NotCovered
from ..engine.eta import Components
from ..engine.source import check_defined
from ..engine.transforms import gain
from ..errors import notify
from ..host.adapter import FLAG, KERNEL, SUMS, Host
from ..host.call import Call, Inputs
from ..host.code import unhooked
from ..host.find import HostLike, find
from ..host.shortcuts import TRANSFORMS, AllRedshifts
from ..host.sums import Sums
from ..host.velocities import component_spectra, component_tables
from .check import check
from .info import FORK, AnisoInfo
from .loops import KernelWatch, refuse_kernel, run_with_components, too_changed
from .patch import Replacement, hooked, is_hooked
from .settings import Settings, check_flag

_HOSTS_FLAG = (
    f"This Zeus21's own {FLAG}=True gives the mode 'clipped'; through the plugin it gives 'exact'. Ask for "
    "xi_U='clipped' to repeat this Zeus21's numbers, or leave the flag out to avoid this notice."
)
_FORKS_KERNEL = (
    f"The velocity kernel is this fork's own: its Pop III sum does not use the isotropic {KERNEL}. "
    f"The result is the fork's, and is labelled '{FORK}'."
)


def _function(method: Any, spectra: Any) -> Callable[..., Any]:
    """What `spectra` would call, as a function that takes it first."""
    if isinstance(method, MethodType) and method.__self__ is spectra:
        return unhooked(method.__func__)
    return lambda _, *args, **kwargs: method(*args, **kwargs)


class _Run:
    """Stands in for the three sums of one Power_Spectra while Zeus21's constructor runs."""

    def __init__(self, host: Host, spectra: Any, inputs: Inputs, settings: Settings) -> None:
        self.host, self.spectra, self.inputs = host, spectra, inputs
        self.mode, self.fast = settings.mode, settings.fast
        self.own = {name for name in (*SUMS.values(), KERNEL, *TRANSFORMS) if name in vars(spectra)}
        self.kernel = KernelWatch()
        self.engines: dict[str, str] = {}
        self.reasons: list[str] = []

    def _series(self, sums: Sums, name: str, call: Call, xi_eta: Components | None) -> None:
        for method in self.own & {SUMS[name], *([KERNEL] if xi_eta else [])}:
            raise NotCovered(f"this object has its own {method}")
        check(sums, name, call, xi_eta, self.mode)
        vars(self.spectra).update(sums.compute(name, xi_eta, gain(sums.inputs.tables.rlist_CF)))

    def sum(self, name: str, method: Any, /, *args: Any, **kwargs: Any) -> Any:
        call = Call(_function(method, self.spectra), args, kwargs)
        given = self.host.inputs(call, self.inputs)
        inputs = self.host.completed(given)
        call, sums = call.with_inputs(given, inputs), Sums(self.host, inputs, self.spectra)
        xi_eta = None
        if name == "III" and inputs.cosmo.USE_RELATIVE_VELOCITIES and (self.fast or self.mode != "isotropic"):
            xi_eta = component_tables(self.host, inputs, self.mode, int(inputs.cosmo.indexmaxNL))
            check_defined(sums.velocity_fit, Components(*map(sums.clamped, xi_eta)), self.mode)
        if self.fast:
            try:
                self._series(sums, name, call, xi_eta)
                self.engines.setdefault(name, "series")
                return 1  # as Zeus21's sums do
            except NotCovered as reason:
                self.reasons.append(f"Pop {name}: {reason}")
        self.engines[name] = "host"
        if xi_eta is None or self.mode == "isotropic":
            return call(self.spectra)
        xi_eta = component_tables(self.host, inputs, self.mode, len(inputs.tables.xiEta_RR_CF))
        run_with_components(sums, call, xi_eta)
        return 1

    def _shortcuts(self) -> dict[str, Replacement]:
        methods = (unhooked(getattr(type(self.spectra), name, None)) for name in TRANSFORMS)
        if self.own.intersection(TRANSFORMS) or not self.host.is_tested(*methods):
            return {}
        batch = AllRedshifts()
        return {TRANSFORMS[0]: lambda theirs, xi, z: batch(theirs, self.spectra._rs_input_mcfit, xi, z)}

    def construct(self, call: Call) -> None:
        hooks: dict[str, Replacement] = {method: partial(self.sum, name) for name, method in SUMS.items()}
        hooks[KERNEL] = self.kernel if self.mode == "isotropic" else refuse_kernel
        if self.fast:
            hooks |= self._shortcuts()
            call = replace(call, function=self.host.constructor(call.function))
        with hooked(self.spectra, hooks):
            call(self.spectra)
            if self.mode != "isotropic" and "III" not in self.engines:
                raise too_changed(f"its Power_Spectra does not call self.{SUMS['III']}")
            for name, method in SUMS.items():
                if name not in self.engines and not is_hooked(self.spectra, method):
                    self.engines[name] = "host"
                    self.reasons += [f"Pop {name}: the constructor sets its own {method}"] * self.fast


def is_under_construction(spectra: Any) -> bool:
    return vars(spectra).get("aniso", ...) is None


def _requested(
    host: Host, inputs: Inputs, settings: Settings | None, xi_U: str | None
) -> tuple[str, list[str]]:
    """The mode that the keyword asks for, or else the cosmology's flag, or else the settings."""
    mode, flag = (settings or Settings()).mode, host.flag(inputs.cosmo)
    if xi_U is not None or flag is None:
        return mode if xi_U is None else xi_U, []
    if not check_flag(FLAG, flag):
        return "isotropic", []
    if not host.component_slots(inputs):
        return "exact", []
    return ("clipped", []) if mode == "clipped" else ("exact", [_HOSTS_FLAG])


def construct(host: Host, spectra: Any, call: Call, settings: Settings | None, xi_U: str | None) -> None:
    """Run Zeus21's constructor `call` on `spectra`, and record what ran."""
    inputs = host.inputs(call)
    requested, notes = _requested(host, inputs, settings, xi_U)
    settings = replace(settings or Settings(), mode=requested)
    switches = {"USE_POPIII": inputs.astro, "USE_RELATIVE_VELOCITIES": inputs.cosmo}
    off = [name for name, owner in switches.items() if not getattr(owner, name)]
    run = _Run(host, spectra, inputs, replace(settings, mode="isotropic") if off else settings)
    components = component_spectra(host, host.completed(inputs), run.mode)
    vars(spectra)["aniso"] = None  # tells the hooks further in that this object is taken
    try:
        run.construct(call)
    finally:
        del spectra.aniso

    label = run.mode
    if run.mode != requested:
        notes = [
            f"xi_U='{requested}' has nothing to act on with {' and '.join(off)} off, so the result is "
            "stock Zeus21's. Ask for xi_U='isotropic' to keep the speed without this notice."
        ]
    elif (
        label == "isotropic"
        and not off
        and run.engines.get("III") != "series"
        and not run.kernel.is_isotropic
    ):
        label = FORK
        notes.append(_FORKS_KERNEL)
    if run.reasons:
        notes.append(
            f"Using Zeus21's own, slower loops (the host engine) in mode '{label}'. "
            f"{'; '.join(run.reasons)}. With enable(fast=False) they run without this notice."
        )
    engine = "series" if set(run.engines.values()) == {"series"} else "host"
    spectra.aniso = AnisoInfo(
        label, engine, np.array(inputs.tables._klistCF), *components, requested, tuple(notes)
    )


def announce(spectra: Any) -> None:
    """Give the one notice that a run is due, if any."""
    if spectra.aniso.notes:
        notify(" ".join(spectra.aniso.notes))


def constructor_call(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Call:
    return Call(host.method("__init__"), args, kwargs)


def build(host: Host, call: Call, settings: Settings, xi_U: str | None) -> Any:
    """A new Power_Spectra, made without a notice."""
    spectra = object.__new__(host.spectra_class)
    construct(host, spectra, call, settings, xi_U)
    return spectra


def Power_Spectra(
    *args: Any, xi_U: str | None = None, fast: bool = True, host: HostLike = None, **kwargs: Any
) -> Any:
    """Zeus21's `Power_Spectra`, with its arguments, and with nothing patched.

    `xi_U` is "exact", "isotropic" or "clipped". Left out, it is "exact", unless the cosmology was made
    with USE_ANISO_XI_ETA=False. `fast=False` uses Zeus21's own loops in place of the series. `host` is a
    module or its name; left out, it is the Zeus21 that made the arguments.
    """
    settings = Settings("exact" if xi_U is None else xi_U, fast)
    found = find(host, (*args, *kwargs.values()))
    spectra = build(found, constructor_call(found, args, kwargs), settings, xi_U)
    announce(spectra)
    return spectra
