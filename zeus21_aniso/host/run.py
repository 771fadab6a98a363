"""The dispatcher: builds one Power_Spectra in a given mode, choosing the engine for each sum."""

import inspect
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..engine.eta import Components, check_mode
from ..engine.source import check_defined
from ..engine.transforms import gain
from ..errors import InputError, notify
from . import shortcuts
from .call import Call, Inputs, overriding
from .check import check
from .locate import KERNEL, SUMS, Host, find
from .loops import refuse_kernel, run_with_components, too_changed
from .sums import Sums
from .velocities import component_tables, velocity_spectra

FLAG = "USE_ANISO_XI_ETA"


@dataclass(frozen=True, eq=False)
class AnisoInfo:
    """What ran. Every Power_Spectra made through the plugin has one as `.aniso`."""

    xi_U: str  # "exact", "isotropic" or "clipped": the numbers that the object holds
    engine: str  # "series", or "host" if Zeus21's own loops did any of the sums
    k: Array  # (k,) 1/Mpc
    P_eta_para: Array  # (k,) Mpc³
    P_eta_perp: Array  # (k,) Mpc³
    requested: str  # the mode asked for; differs from xi_U when the correction has nothing to act on
    notes: tuple[str, ...]  # why the mode or the engine is not the one asked for


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, (int, np.integer, np.bool_)) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def given_mode(keyword: str | None, inputs: Inputs) -> str | None:
    """The mode that the keyword asks for or, failing that, the cosmology's flag."""
    if keyword is not None:
        return check_mode(keyword)
    flag = getattr(inputs.cosmo, FLAG, None)
    if flag is None:
        return None
    return "exact" if check_flag(FLAG, flag) else "isotropic"


class _Run:
    """Stands in for the three sums of one Power_Spectra while Zeus21's constructor runs."""

    def __init__(self, host: Host, spectra: Any, inputs: Inputs, mode: str, fast: bool) -> None:
        self.host, self.spectra, self.inputs, self.mode, self.fast = host, spectra, inputs, mode, fast
        self.engines: dict[str, str] = {}
        self.reasons: list[str] = []

    def component_spectra(self, inputs: Inputs) -> Components:
        P_eta = inputs.tables._PkEtaCF
        if self.mode == "isotropic":
            return Components(P_eta.copy(), P_eta.copy())
        return velocity_spectra(self.host, inputs)[1].on_grid(self.mode, inputs.tables._klistCF, P_eta)

    def _tables(self, inputs: Inputs, radii: int) -> Components:
        return component_tables(self.host, inputs, self.mode, self.component_spectra(inputs), radii)

    def sum(self, name: str, *args: Any, **kwargs: Any) -> Any:
        call = Call(getattr(type(self.spectra), SUMS[name]), args, kwargs)
        inputs = call.inputs(self.inputs)
        sums = Sums(self.host, inputs, self.spectra)
        xi_eta = None
        if name == "III" and inputs.cosmo.USE_RELATIVE_VELOCITIES:
            xi_eta = self._tables(inputs, int(inputs.cosmo.indexmaxNL))
            check_defined(sums.velocity_fit, Components(*map(sums.clamped, xi_eta)), self.mode)
        if self.fast:
            try:
                check(sums, name, call, xi_eta, self.mode)
                vars(self.spectra).update(sums.compute(name, xi_eta, gain(inputs.tables.rlist_CF)))
                self.engines.setdefault(name, "series")
                return 1  # as Zeus21's sums do
            except NotCovered as reason:
                self.reasons.append(f"Pop {name}: {reason}")
        self.engines[name] = "host"
        if xi_eta is None or self.mode == "isotropic":
            return call(self.spectra)
        run_with_components(self.spectra, call, inputs, self._tables(inputs, len(inputs.tables.xiEta_RR_CF)))
        return 1

    def construct(self, call: Call) -> None:
        if self.mode == "isotropic" and not self.fast:
            call(self.spectra)
            return
        methods: dict[str, Any] = {method: partial(self.sum, name) for name, method in SUMS.items()}
        if self.mode != "isotropic":
            methods[KERNEL] = refuse_kernel
        if self.fast:
            methods |= shortcuts.methods(self.spectra)
            call = Call(shortcuts.constructor(call.function), call.args, call.kwargs)
        with overriding(self.spectra, methods):
            call(self.spectra)
        if self.mode != "isotropic" and "III" not in self.engines:
            raise too_changed(f"its Power_Spectra does not call self.{SUMS['III']}")


def construct(host: Host, spectra: Any, call: Call, requested: str, fast: bool) -> None:
    """Run Zeus21's constructor `call` on `spectra` in the mode `requested`, and record what ran."""
    inputs = call.inputs()
    switches = {"USE_POPIII": inputs.astro, "USE_RELATIVE_VELOCITIES": inputs.cosmo}
    off = [name for name, owner in switches.items() if not getattr(owner, name)]
    run = _Run(host, spectra, inputs, "isotropic" if off else requested, fast)
    components = run.component_spectra(inputs)
    vars(spectra)["aniso"] = None  # tells a second hook, further in, that this object is taken
    try:
        run.construct(call)
    finally:
        del spectra.aniso

    notes = []
    if run.mode != requested:
        notes.append(
            f"xi_U='{requested}' has nothing to act on with {' and '.join(off)} off, so the result is "
            "stock Zeus21's. Ask for xi_U='isotropic' to keep the speed without this notice."
        )
    if run.reasons:
        notes.append(
            f"Using Zeus21's own, slower loops (the host engine) in mode '{run.mode}'. "
            f"{'; '.join(run.reasons)}. With enable(fast=False) they run without this notice."
        )
    engine = "series" if set(run.engines.values()) == {"series"} else "host"
    spectra.aniso = AnisoInfo(
        run.mode, engine, np.array(inputs.tables._klistCF), *components, requested, tuple(notes)
    )


def announce(spectra: Any) -> None:
    """Give the one notice that a run is due, if any."""
    if spectra.aniso.notes:
        notify(" ".join(spectra.aniso.notes))


def without_hooks(init: Any) -> Any:
    """A constructor from under this package's hooks. Wrappers that others put on it stay."""
    return inspect.unwrap(init, stop=lambda function: getattr(function, "aniso_hook", None) is not function)


def build(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any], mode: str | None, fast: bool) -> Any:
    """A new Power_Spectra, made without a notice."""
    call = Call(without_hooks(host.spectra_class.__init__), args, kwargs)
    spectra = object.__new__(host.spectra_class)
    construct(host, spectra, call, given_mode(mode, call.inputs()) or "exact", check_flag("fast", fast))
    return spectra


def Power_Spectra(*args: Any, xi_U: str | None = None, fast: bool = True, **kwargs: Any) -> Any:
    """Zeus21's `Power_Spectra`, with its arguments, and with nothing patched.

    `xi_U` is "exact", "isotropic" or "clipped". Left out, it is "exact", unless the cosmology was made
    with USE_ANISO_XI_ETA=False. `fast=False` uses Zeus21's own loops in place of the series.
    """
    if xi_U is not None:
        check_mode(xi_U)
    spectra = build(find(), args, kwargs, xi_U, fast)
    announce(spectra)
    return spectra
