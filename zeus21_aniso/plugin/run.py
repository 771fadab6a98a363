"""One Power_Spectra under construction: stands in for its three sums, and chooses the engine for each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..engine.population import check_defined
from ..engine.shells import brightness, for_mixed_terms, term_power, velocity_term
from ..engine.transforms import gain, to_power
from ..errors import HostError, UndefinedCorrelationError
from ..host import combination
from ..host.adapter import Host
from ..host.call import Call, Inputs
from ..host.classes import KERNEL, SUMS, VELOCITY
from ..host.code import unhooked
from ..host.shortcuts import ListTransform
from ..host.sums import CHANNELS, Sums
from ..host.velocities import VelocityTables, component_tables, follows_spheres
from ..settings import Settings
from ..steps import GAS, SHELLS
from .check import check
from .hook import Replacement, hooked, is_hooked
from .loops import KernelWatch, refuse_kernel, run_with_components, too_changed


def _no_shells(reason: object) -> HostError:
    return SHELLS.refused(f"{reason}: shells would drop that edit", "Undo it")


def _function(method: Any, spectra: Any) -> Callable[..., Any]:
    """What `spectra` would call, as a function that takes it first."""
    if isinstance(method, MethodType) and method.__self__ is spectra:
        return unhooked(method.__func__)
    return lambda _, *args, **kwargs: method(*args, **kwargs)


class Run:
    """Stands in for the three sums of one Power_Spectra while Zeus21's constructor runs."""

    def __init__(self, host: Host, spectra: Any, inputs: Inputs, settings: Settings) -> None:
        self.host, self.spectra, self.inputs = host, spectra, inputs
        self.settings, self.mode, self.fast = settings, settings.mode, settings.fast
        self.on_shells = bool(settings.step.window)
        self.own = {name for name in (*SUMS.values(), KERNEL) if name in vars(spectra)}
        self.kernel = KernelWatch()
        self.transform = ListTransform()
        self.engines: dict[str, str] = {}
        self.reasons: list[str] = []  # for the host engine
        self.notes: list[str] = []
        self.alone: Array | None = None  # P (channel, channel, z, k) of the velocity term
        self.pop_iii: dict[str, Array] = {}  # P (z, k) of the whole Pop III sum, for each pair of channels
        self.hidden = f"this Zeus21's constructor does not call its usual {SUMS['III']}"  # why `alone` is not

    def _check(self, sums: Sums, name: str, call: Call, xi_eta: VelocityTables | None, mode: str) -> None:
        for method in self.own & {SUMS[name], *([KERNEL] if xi_eta else [])}:
            raise NotCovered(f"this object has its own {method}")
        check(sums, name, call, xi_eta, mode)

    def _tables(self, sums: Sums, mode: str) -> VelocityTables:
        xi_eta = component_tables(self.host, sums.inputs, mode, int(sums.inputs.cosmo.indexmaxNL))
        check_defined(sums.velocity_fit, xi_eta.clamped, mode)
        return xi_eta

    def _series(self, sums: Sums, name: str, call: Call, xi_eta: VelocityTables | None) -> bool:
        """Do the sum with the series, if that is wanted and gives what Zeus21's own code would."""
        on_shells = name == "III" and self.on_shells
        if self.fast:
            try:
                if not on_shells:
                    self._check(sums, name, call, xi_eta, self.mode)
                found, alone = sums.compute(
                    name, xi_eta.clamped if xi_eta else None, gain(sums.inputs.tables.rlist_CF), not on_shells
                )
            except NotCovered as reason:
                self.reasons.append(f"Pop {name}: {reason}")
            else:
                vars(self.spectra).update(found)
                self.engines.setdefault(name, "series")
                if xi_eta and not on_shells:
                    self.alone = to_power(sums.inputs.tables.rlist_CF, alone)
                return True
        self.engines[name] = "host"
        return False

    def _loops(self, sums: Sums, call: Call, mode: str) -> Any:
        """Zeus21's own Pop III sum, with velocities."""
        if self.mode == "isotropic":
            return call(self.spectra)
        radii = len(sums.inputs.tables.xiEta_RR_CF)
        run_with_components(sums, call, component_tables(self.host, sums.inputs, mode, radii).whole())
        return 1

    def _alone_by_series(self, sums: Sums, call: Call) -> None:
        """Zeus21's loops do not keep the velocity term apart. The series has it, if it agrees with them."""
        r = sums.inputs.tables.rlist_CF
        try:
            xi_eta = self._tables(sums, self.mode)
            self._check(sums, "III", call, xi_eta, self.mode)
            self.alone = to_power(r, sums.without_density().compute("III", xi_eta.clamped, gain(r))[1])
        except (NotCovered, HostError, UndefinedCorrelationError) as reason:
            self.hidden = str(reason)

    def _keep_sum(self, sums: Sums) -> None:
        r, result = sums.inputs.tables.rlist_CF, vars(self.spectra)
        self.pop_iii = {name: to_power(r, result[f"_III_deltaxi_{name}"]) for name in CHANNELS}

    def _on_shells(self, sums: Sums, call: Call) -> None:
        """The Pop III sum without its velocity term, and that term on shells."""
        term = self.alone = term_power(self.settings, sums, sums.inputs.tables._klistCF)
        shells = {f"_III_deltaxi_{name}": term[pair] for name, pair in CHANNELS.items()}
        if not follows_spheres(sums.inputs):
            raise _no_shells("this run's xiEta_RR_CF is not P_η smoothed by Zeus21's top-hat window")
        xi_eta, note = for_mixed_terms(partial(self._tables, sums), self.mode)
        if note:
            self.notes.append(note)
        try:
            self._check(sums, "III", call, xi_eta, self.mode)
        except NotCovered as reason:
            raise _no_shells(reason) from None
        result, tables = vars(self.spectra), sums.inputs.tables
        alone: dict[str, Any] = dict.fromkeys(shells, 0.0)
        if not self._series(sums, "III", call, xi_eta):
            mode, still = "isotropic" if note else self.mode, sums.without_density()
            self._loops(still, call.with_inputs(sums.inputs, still.inputs), mode)
            alone = {name: result[name] for name in shells}
            self._loops(sums, call, mode)
        for channels, (name, power) in zip(CHANNELS, shells.items(), strict=True):
            mixed = result[name] - alone[name]
            result[name] = self.transform.with_power(mixed, tables.rlist_CF, tables._klistCF, power)
            self.pop_iii[channels] = to_power(tables.rlist_CF, mixed) + power

    def sum(self, name: str, method: Any, /, *args: Any, **kwargs: Any) -> Any:
        call = Call(_function(method, self.spectra), args, kwargs)
        given = self.host.inputs(call, self.inputs)
        inputs = self.host.completed(given)
        call, sums = call.with_inputs(given, inputs), Sums(self.host, inputs, self.spectra)
        if name != "III" or not inputs.cosmo.USE_RELATIVE_VELOCITIES:
            return 1 if self._series(sums, name, call, None) else call(self.spectra)  # Zeus21's sums return 1
        if self.on_shells:
            self._on_shells(sums, call)
            return 1
        is_stock = self.mode == "isotropic" and not self.fast
        xi_eta = None if is_stock else self._tables(sums, self.mode)
        returned = 1
        if not self._series(sums, name, call, xi_eta):
            self._alone_by_series(sums, call)
            returned = self._loops(sums, call, self.mode)
        if self.alone is not None:
            self._keep_sum(sums)
        return returned

    def set_velocity_term(self, has_term: bool) -> str:
        """Give the finished object its velocity term. If that is hidden it is NaN, and this returns why."""
        t21, k = self.inputs.t21, self.inputs.tables._klistCF
        vars(self.spectra)[VELOCITY] = np.full((len(t21.zintegral), len(k)), np.nan if has_term else 0.0)
        if self.alone is None:
            return self.hidden if has_term else ""
        has_gas = GAS in self.settings.step.needs  # then T21 follows from the gas, and not from Zeus21's β
        try:
            response = combination.response(self.spectra, t21, self.pop_iii)
            term = vars(self.spectra)[VELOCITY] = velocity_term(response, self.alone, k)
            change = term - brightness(response, self.alone, k) if has_gas else None
            stale = [] if change is None else combination.replace_term(self.spectra, t21, response, change)
        except NotCovered as reason:
            if has_gas:
                raise GAS.refused(reason, "Undo that edit") from None
            return str(reason)
        if stale:
            self.notes.append(
                f"Deltasq_T21 gets the gas's response after Zeus21's constructor ends. If {', '.join(stale)} "
                "is made from it there, that lacks the response: compute it afterwards."
            )
        return ""

    def construct(self, call: Call) -> None:
        hooks: dict[str, Replacement] = {method: partial(self.sum, name) for name, method in SUMS.items()}
        hooks[KERNEL] = self.kernel if self.mode == "isotropic" else refuse_kernel
        if self.fast or self.on_shells:
            hooks |= self.host.transform_method(self.spectra, self.transform, self.fast)
            call = replace(call, function=self.host.constructor(call.function, self.transform, self.fast))
        with hooked(self.spectra, hooks):
            call(self.spectra)
            if not self.settings.is_stock and "III" not in self.engines:
                raise too_changed(f"its Power_Spectra does not call self.{SUMS['III']}")
            if not self.transform.is_complete:
                raise _no_shells(
                    "this Zeus21 does not hand its Pop III sum straight to its usual get_list_PS"
                )
            for name, method in SUMS.items():
                if name not in self.engines and not is_hooked(self.spectra, method):
                    self.engines[name] = "host"
                    if self.fast:
                        self.reasons.append(f"Pop {name}: the constructor sets its own {method}")
