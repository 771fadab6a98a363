"""One Power_Spectra under construction: we stand in for its three sums, and choose an engine for each.

A *sum* is one of the methods get_all_corrs_II, get_all_corrs_IIxIII and get_all_corrs_III. An *engine* is a
way to compute a sum. The *series* engine is ours. The *host* engine is Zeus21's own loops, with the exact ξ_U
as their *kernel*, the function that they call for the velocity correlation.

The *velocity term* is the part of the Pop III sum with no density in it. It is either *on spheres*, averaged
over filled spheres as in Zeus21 and the paper, or *on shells*, as for ``velocity_term="full"``.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from types import MethodType
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.cache import digest
from ..engine.eta import smoothed_tables
from ..engine.population import check_defined, for_full_term
from ..engine.series.bound import NotCovered
from ..engine.transforms import gain, to_power
from ..engine.velocity.term import Term, velocity_term
from ..errors import HostError, UndefinedCorrelationError
from ..host.adapter import Host
from ..host.call import Call, Inputs
from ..host.loaded.bytecode import unhooked
from ..host.names import KERNEL, SUMS, VELOCITY, sum_attribute
from ..host.tables import breakdown, total_power
from ..host.tables.eta import SmoothedComponents, component_tables, follows_spheres
from ..host.tables.frozen import OWN_SPECTRUM
from ..host.tables.run import CHANNELS, RunTables
from ..host.tables.velocity import VelocityReader
from ..settings import Settings
from ..steps import GAS, RATES, SHELLS
from .added_power import AddedPower
from .check import Edited, check
from .hook import Replacement, hooked, is_hooked
from .loops import KernelWatch, refuse_kernel, run_with_components, too_changed
from .series import series_sum

_SUCCESS = 1  # what Zeus21's sums return
_POP_III = {channels: sum_attribute("III", channels) for channels in CHANNELS}  # what the Pop III sum sets


def _no_shells(reason: object) -> HostError:
    """Return the error for an edit to Zeus21 that the velocity term on shells would silently drop."""
    return SHELLS.refused(f"{reason}: shells would drop that edit", "Undo it")


def _function(method: Any, spectra: Any) -> Callable[..., Any]:
    """`method` of the object `spectra`, as a plain function that takes the object as its first argument."""
    if isinstance(method, MethodType) and method.__self__ is spectra:
        return unhooked(method.__func__)
    return lambda _, *args, **kwargs: method(*args, **kwargs)


class Run:
    """Stands in for the three sums of the Power_Spectra `spectra` while Zeus21's constructor runs.

    Call `construct`, and then `set_velocity_term`. Without `with_term`, a term on shells is left at zero, for
    a caller that computes it at other wavenumbers. With `mend`, Zeus21's own loops get the tables that the
    series would get where Zeus21's break down.
    """

    def __init__(
        self,
        host: Host,
        spectra: Any,
        inputs: Inputs,
        settings: Settings,
        with_term: bool = True,
        mend: bool = False,
    ) -> None:
        self.host = host
        self.spectra = spectra
        self.inputs = inputs
        self.with_term = with_term
        self.settings = settings
        self.mode = settings.mode
        self.fast = settings.fast
        self.on_shells = settings.step.on_shells
        self.mend = mend or settings.fast
        self.mended: dict[bytes, dict[str, Array]] = {}  # by a digest of the tables that they replace
        # The user may have put methods on this one object, which the series would pass over.
        self.overridden = {name for name in (*SUMS.values(), KERNEL) if name in vars(spectra)}
        self.kernel = KernelWatch()
        self.transform = AddedPower()
        self.engines: dict[str, str] = {}  # for each sum that has run, "series" or "host"
        self.reasons: list[str] = []  # why a sum needs the host engine
        self.notes: list[str] = []
        self.term: Term | None = None  # the velocity term, once the Pop III sum has run
        self.why_no_term = f"this Zeus21's constructor does not call its usual {SUMS['III']}"
        self.pop_iii: dict[str, Array] = {}  # P (z, k) of the whole Pop III sum, for each pair of channels

    def construct(self, call: Call) -> None:
        """Run `call`, Zeus21's constructor, with `Run.sum` in the place of each of its three sums."""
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

    def sum(self, name: str, method: Any, /, *args: Any, **kwargs: Any) -> Any:
        """Stand in for `method`, Zeus21's sum for the populations `name`: "II", "IIxIII" or "III"."""
        call = Call(_function(method, self.spectra), args, kwargs)
        given = self.host.inputs(call, self.inputs)
        whole = run = RunTables(self.host, self.host.completed(given), self.spectra)
        if self.mend and name != "II":
            if (key := digest(run.gamma, run.velocity_fit)) not in self.mended:
                self.mended[key], notes = breakdown.mended(run)
                self.notes += notes
            run = run.with_tables(**self.mended[key])
        if name != "III" or not run.inputs.cosmo.USE_RELATIVE_VELOCITIES:
            call = call.with_inputs(given, run.inputs)
            return _SUCCESS if self._by_series(run, name, call, None) else call(self.spectra)
        if RATES in self.settings.step.needs:
            fit, notes = for_full_term(run.velocity_fit)
            self.notes += notes
            run = run.with_tables(fit) if notes else run
        self.notes += filter(None, [breakdown.fit_failure(run)])
        call = call.with_inputs(given, run.inputs)
        if self.on_shells:
            return self._pop_iii_on_shells(run, call, whole.inputs)
        return self._pop_iii_on_spheres(run, call)

    def _pop_iii_on_spheres(self, run: RunTables, call: Call) -> Any:
        """Do the Pop III sum as in the paper: with Zeus21's smoothing over spheres, and this mode's ξ_U."""
        is_stock = self.mode == "isotropic" and not self.fast
        xi_eta = None if is_stock else self._smoothed(run, self.mode)
        returned = _SUCCESS
        if not self._by_series(run, "III", call, xi_eta):
            self._term_by_series(run, call)
            returned = self._by_loops(run, call, self.mode)
        if self.term is not None:
            r = run.inputs.r
            result = vars(self.spectra)
            self.pop_iii = {channels: to_power(r, result[name]) for channels, name in _POP_III.items()}
        return returned

    def _pop_iii_on_shells(self, run: RunTables, call: Call, whole: Inputs) -> Any:
        """Do the Pop III sum without Zeus21's velocity term, and add the term on shells in its place.

        Only the channels x_α and T_X are handed to Zeus21 here. `set_velocity_term` adds the gas's response.
        `whole` holds Zeus21's own tables, of which `run` may have left out some shells.
        """
        r = run.inputs.r
        k = run.inputs.k
        if self.with_term:
            inputs = VelocityReader(self.host, whole).read(self.settings.step.needs)
            self.term = velocity_term(inputs, self.settings, k)
            if self.term.is_frozen is False:
                self.notes.append(OWN_SPECTRUM)
        else:
            self.term = Term(k, np.zeros((2, 2, len(run.inputs.t21.zintegral), len(k))))
        if not follows_spheres(run.inputs):
            raise _no_shells("this run's xiEta_RR_CF is not P_η smoothed by Zeus21's top-hat window")
        xi_eta, note = smoothed_tables(partial(self._smoothed, run), self.settings)
        if note:
            self.notes.append(note)
        try:
            self._check(run, "III", call, xi_eta)
        except Edited as reason:
            raise _no_shells(reason) from None
        except NotCovered:  # the sum is one that our tests cover, and only this model is beyond the series
            pass

        result = vars(self.spectra)
        on_spheres = dict.fromkeys(CHANNELS, 0.0)
        if not self._by_series(run, "III", call, xi_eta):
            # Zeus21's loops cannot leave their own velocity term out, so it is computed alone and subtracted.
            mode = "isotropic" if note else self.mode
            still = run.without_density()
            self._by_loops(still, call.with_inputs(run.inputs, still.inputs), mode)
            on_spheres = {channels: result[name] for channels, name in _POP_III.items()}
            self._by_loops(run, call, mode)
        for channels, name in _POP_III.items():
            mixed = result[name] - on_spheres[channels]
            power = self.term.power[CHANNELS[channels]]
            result[name] = self.transform.with_power(mixed, r, k, power)
            self.pop_iii[channels] = to_power(r, mixed) + power
        return _SUCCESS

    def _smoothed(self, run: RunTables, mode: str) -> SmoothedComponents:
        """Return the smoothed ξ_η,∥ and ξ_η,⊥ of `mode`. Raises if Kρ² reaches 1, where ξ_U has no value."""
        xi_eta = component_tables(self.host, run.inputs, mode, run.near)
        check_defined(run.velocity_fit, xi_eta.clamped, mode, breakdown.fit_failure(run))
        return xi_eta

    def _check(self, run: RunTables, name: str, call: Call, xi_eta: SmoothedComponents | None) -> None:
        """Raise `NotCovered` unless the series gives what this Zeus21's own sum would."""
        for method in self.overridden & {SUMS[name], *([KERNEL] if xi_eta else [])}:
            raise Edited(f"this object has its own {method}")
        check(run, name, call, xi_eta, self.mode)

    def _by_series(self, run: RunTables, name: str, call: Call, xi_eta: SmoothedComponents | None) -> bool:
        """Do the sum `name` with the series, if `fast` is set and `_check` passes. Returns whether it did."""
        on_shells = name == "III" and self.on_shells
        r = run.inputs.r
        if self.fast:
            try:
                if not on_shells:  # `_pop_iii_on_shells` has already checked, as it must for either engine
                    self._check(run, name, call, xi_eta)
                found, alone = series_sum(run, name, xi_eta and xi_eta.clamped, gain(r), not on_shells)
            except NotCovered as reason:
                self.reasons.append(f"Pop {name}: {reason}")
            else:
                vars(self.spectra).update(found)
                self.engines.setdefault(name, "series")
                if xi_eta and not on_shells:
                    self.term = Term(run.inputs.k, to_power(r, alone))
                return True
        self.engines[name] = "host"
        return False

    def _by_loops(self, run: RunTables, call: Call, mode: str) -> Any:
        """Do the Pop III sum with Zeus21's own loops, and the ξ_U of `mode`."""
        if self.mode == "isotropic":
            return call(self.spectra)
        radii = len(run.inputs.tables.xiEta_RR_CF)
        run_with_components(run, call, component_tables(self.host, run.inputs, mode, radii).whole())
        return _SUCCESS

    def _term_by_series(self, run: RunTables, call: Call) -> None:
        """Set `self.term` from the series, because Zeus21's loops do not keep the velocity term apart.

        If the series cannot reproduce this Zeus21's sum, record the reason in `why_no_term` instead.
        """
        r = run.inputs.r
        k = run.inputs.k
        try:
            xi_eta = self._smoothed(run, self.mode)
            self._check(run, "III", call, xi_eta)
            alone = series_sum(run.without_density(), "III", xi_eta.clamped, gain(r))[1]
            self.term = Term(k, to_power(r, alone))
        except (NotCovered, HostError, UndefinedCorrelationError) as reason:
            self.why_no_term = str(reason)

    def set_velocity_term(self, has_term: bool) -> str:
        """Set Deltasq_T21_velocity on the finished object, and add any response of the gas to Deltasq_T21.

        If an edit to Zeus21 hides the velocity term, the attribute is NaN and the reason is returned.
        Otherwise the result is "". `has_term` is False if Pop III stars or relative velocities are off.
        """
        t21 = self.inputs.t21
        k = self.inputs.k
        vars(self.spectra)[VELOCITY] = np.full((len(t21.zintegral), len(k)), np.nan if has_term else 0.0)
        if self.term is None:
            return self.why_no_term if has_term else ""
        has_gas = GAS in self.settings.step.needs
        stale = []
        try:
            response = total_power.response(self.spectra, t21, self.pop_iii)
            term = vars(self.spectra)[VELOCITY] = self.term.Deltasq(response)
            if has_gas:  # the constructor has used Zeus21's β_α and β_T, which lack the gas's response
                change = term - self.term.by_response(response)
                stale = total_power.add_to_total(self.spectra, t21, response, change)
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
