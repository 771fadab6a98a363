"""Δ²21 from stored tables: the Pop III sums are computed, and the other terms are added."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import notify
from ..settings import OFF, TOPHAT, Settings, chosen_term
from ..steps import RATES
from .eta import Components, EtaSpectra, smoothed_components, smoothed_tables, zeus21_eta_spectra
from .population import MIXED_TERMS_LACK_FIT, NO_RESPONSE, Population, check_defined, failed_fits
from .series.sums import split_sums
from .transforms import clamp, gain, smooth, to_power
from .velocity.inputs import VelocityInputs
from .velocity.term import Term, velocity_term


class Spectrum(NamedTuple):
    """The 21-cm power and its velocity term."""

    total: Array  # (z, k) Δ²21 in mK²
    velocity: Array  # (z, k) its part with no density in it


@dataclass(frozen=True, kw_only=True)
class Signal(VelocityInputs):
    """All that Δ²21 depends on in one run: the inputs of the velocity term, and these arrays.

    Each array declares its axes. There are as many separations r as wavenumbers k.
    """

    z: Annotated[Array, "z"]
    k: Annotated[Array, "k"]  # 1/Mpc
    r: Annotated[Array, "k"]  # Mpc
    window: Annotated[Array, "R k"]
    clamp_below: Annotated[Array, ""]  # index of R: Zeus21's indexminNL
    P_density: Annotated[Array, "k"]  # Mpc³, linear, at z = 0
    P_eta: Annotated[Array, "k"]  # Mpc³, Zeus21's own
    k_quadrature: Annotated[Array, "q"]  # 1/Mpc, the grid on which Zeus21 integrates P_v
    lyman: Annotated[Array, "z R"]  # this field and the next three: the Pop III `Population`
    xray: Annotated[Array, "z R"]
    linear: Annotated[Array, "z R"]
    fit: Annotated[Array, "4 z R"]
    response: Annotated[Array, "2 z"]  # ∂T21/∂x_α in mK, and ∂T21/∂T_X in mK/K
    rest: Annotated[Array, "z k"]  # mK², Δ²21 without the nonlinear Pop III term

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, near=len(state["window"]))  # before release 0.5.0, `near` was not stored

    def eta_spectra(self) -> EtaSpectra:
        return zeus21_eta_spectra(self.k_v, self.P_v, float(self.variance), self.k_quadrature)

    def _table(self, power: Array) -> Array:
        return clamp(smooth(self.k, self.window, power), int(self.clamp_below), len(self.window))

    def _velocities(self, fit: Array, mode: str) -> Components:
        spectra = self.eta_spectra().on_grid(mode, self.k, self.P_eta)
        xi_eta = smoothed_components(mode, spectra, self._table(self.P_eta), self._table)
        check_defined(fit, xi_eta, mode)
        return xi_eta

    def _sums(self, settings: Settings, tell: Callable[[str], None]) -> tuple[Term, Array]:
        """Return Zeus21's velocity term, which is zero for a step on shells, and Δ²21 (z, k) without it."""
        fit = self.fit
        if RATES in settings.step.needs and (failed := failed_fits(fit)).any():
            fit = np.where(failed, NO_RESPONSE[:, None, None], fit)
            tell(MIXED_TERMS_LACK_FIT)
        xi_eta, note = smoothed_tables(partial(self._velocities, fit), settings.checked())
        if note:
            tell(note)
        source = Population(self.lyman, self.xray, self.heating, self.linear, np.zeros_like(self.linear), fit)
        xi, on_spheres = self._table(self.P_density), not settings.step.on_shells
        sums = split_sums(source, source, xi, xi_eta, gain(self.r), velocity_alone=on_spheres)
        alone, mixed = (Term(self.k, power) for power in to_power(self.r, sums))
        return alone, self.rest + mixed.by_response(self.response)

    def without_term(self, settings: Settings, tell: Callable[[str], None] = notify) -> Array:
        """Δ²21 (z, k) in mK², less its velocity term. `tell` is called with any notice."""
        return self._sums(settings, tell)[1]

    def spectrum(self, settings: Settings, tell: Callable[[str], None] = notify) -> Spectrum:
        """Δ²21 and its velocity term. `tell` is called with any notice."""
        on_shells = velocity_term(self, settings, self.k) if settings.step.on_shells else None
        on_spheres, rest = self._sums(settings, tell)
        velocity = (on_shells or on_spheres).Deltasq(self.response)
        return Spectrum(rest + velocity, velocity)

    def power(
        self,
        mode: str,
        velocity_window: str = TOPHAT,
        lw_response: bool = OFF,
        *,
        velocity_term: str | None = None,
    ) -> Array:
        """Δ²21 (z, k) in mK², for the `xi_U` and the velocity term of `enable`."""
        term = chosen_term(velocity_term, velocity_window, lw_response)
        return self.spectrum(Settings(mode, term=term)).total

    def after(
        self, step: str, mode: str, tell: Callable[[str], None] = notify, lw_response: bool = False
    ) -> Array:
        """Return Δ²21 (z, k) in mK² for any step of `steps.py`, even one that `enable` does not offer."""
        return self.spectrum(
            Settings(mode, term=chosen_term(None, None, lw_response or None, step)), tell
        ).total
