"""Δ²21 from stored tables: the Pop III sums are computed, and the other terms are added."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import notify
from ..settings import OFF, TOPHAT, Settings, chosen_term
from ..steps import TABLES, Table
from .box import Rates
from .eta import Components, EtaSpectra, smoothed_components, zeus21_eta_spectra
from .gas import Gas
from .population import Population, check_defined
from .response import Feedback
from .series import split_sums
from .shells import Shells, brightness, for_mixed_terms, term_power, velocity_term
from .transforms import clamp, gain, smooth, to_power


class Spectrum(NamedTuple):
    total: Array  # (z, k) Δ²21 in mK²
    velocity: Array  # (z, k) its part with no density in it


@dataclass(frozen=True)
class Signal:
    """All that Δ²21 depends on in one run. Each field declares its axes; r has as many points as k."""

    z: Annotated[Array, "z"]
    k: Annotated[Array, "k"]  # 1/Mpc
    r: Annotated[Array, "k"]  # Mpc
    window: Annotated[Array, "R k"]
    clamp_below: Annotated[Array, ""]  # index of R: Zeus21's indexminNL
    P_density: Annotated[Array, "k"]  # Mpc³, linear, at z = 0
    P_eta: Annotated[Array, "k"]  # Mpc³, Zeus21's own
    k_v: Annotated[Array, "k_v"]  # 1/Mpc
    P_v: Annotated[Array, "k_v"]  # Mpc³, of v/c
    variance: Annotated[Array, ""]  # ⟨v²⟩/c²
    k_quadrature: Annotated[Array, "q"]  # 1/Mpc, the grid on which Zeus21 integrates P_v
    lyman: Annotated[Array, "z R"]  # this field and the next four: the Pop III `Population`
    xray: Annotated[Array, "z R"]
    heating: Annotated[Array, "z"]
    linear: Annotated[Array, "z R"]
    fit: Annotated[Array, "4 z R"]
    response: Annotated[Array, "2 z"]  # ∂T21/∂x_α in mK, and ∂T21/∂T_X in mK/K
    rest: Annotated[Array, "z k"]  # mK², Δ²21 without the nonlinear Pop III term
    shells: Shells | None = None  # a snapshot of format version 1 has none
    feedback: Feedback | None = None  # nor has one of version 1 or 2
    gas: Gas | None = None  # this and the next came with version 4
    rates: Rates | None = None

    @property
    def version(self) -> int:
        """The oldest snapshot format that holds it."""
        lacking = (table.version - 1 for table in TABLES if getattr(self, table.name) is None)
        return min(lacking, default=TABLES[-1].version)

    @property
    def near(self) -> int:
        """How many shells lie within MAX_R_NONLINEAR."""
        return len(self.window)

    def table(self, table: Table) -> Any:
        if getattr(self, table.name) is None:
            raise table.lacking(self.version)
        return getattr(self, table.name)

    def eta_spectra(self) -> EtaSpectra:
        return zeus21_eta_spectra(self.k_v, self.P_v, float(self.variance), self.k_quadrature)

    def _table(self, power: Array) -> Array:
        return clamp(smooth(self.k, self.window, power), int(self.clamp_below), len(self.window))

    def _velocities(self, mode: str) -> Components:
        spectra = self.eta_spectra().on_grid(mode, self.k, self.P_eta)
        xi_eta = smoothed_components(mode, spectra, self._table(self.P_eta), self._table)
        check_defined(self.fit, xi_eta, mode)
        return xi_eta

    def _sums(self, xi_eta: Components, velocity_alone: bool) -> Array:
        """P (part, channel, channel, z, k)"""
        source = Population(
            self.lyman, self.xray, self.heating, self.linear, np.zeros_like(self.linear), self.fit
        )
        xi = self._table(self.P_density)
        return to_power(
            self.r, split_sums(source, source, xi, xi_eta, gain(self.r), velocity_alone=velocity_alone)
        )

    def spectrum(self, settings: Settings, tell: Callable[[str], None] = notify) -> Spectrum:
        """`tell` gets any notice."""
        if settings.checked().step.window:
            alone = term_power(settings, self, self.k)
            xi_eta, note = for_mixed_terms(self._velocities, settings.mode)
            if note:
                tell(note)
            mixed = self._sums(xi_eta, False)[1]
        else:
            alone, mixed = self._sums(self._velocities(settings.mode), True)
        velocity = velocity_term(self.response, alone, self.k)
        return Spectrum(self.rest + brightness(self.response, mixed, self.k) + velocity, velocity)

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
        """Δ²21 (z, k) in mK² after any step, such as "unsmoothed"."""
        return self.spectrum(
            Settings(mode, term=chosen_term(None, None, lw_response or None, step)), tell
        ).total
