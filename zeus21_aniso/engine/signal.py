"""Δ²21 from stored tables: the Pop III sums are computed, and the other terms are added."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..arrays import Array
from ..errors import SnapshotError, notify
from ..settings import check_mode, check_window
from .eta import Components, EtaSpectra, smoothed_components, zeus21_eta_spectra
from .population import Population, check_defined
from .response import Feedback
from .series import pair_sums
from .shells import Shells, coefficients, for_mixed_terms, shell_power, step_window
from .transforms import clamp, gain, smooth, to_power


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
        """P (channel, channel, z, k)"""
        source = Population(
            self.lyman, self.xray, self.heating, self.linear, np.zeros_like(self.linear), self.fit
        )
        xi = self._table(self.P_density)
        return to_power(
            self.r, pair_sums(source, source, xi, xi_eta, gain(self.r), velocity_alone=velocity_alone)
        )

    def _total(self, pop3: Array) -> Array:
        power = np.einsum("az,bz,abzk->zk", self.response, self.response, pop3)
        return self.rest + power * self.k**3 / (2 * np.pi**2)

    def power(self, mode: str, velocity_window: str = "tophat", lw_response: bool = False) -> Array:
        """Δ²21 (z, k) in mK², for the `xi_U`, `velocity_window` and `lw_response` of `enable`."""
        check_window(velocity_window, lw_response)
        if velocity_window == "tophat":
            return self._total(self._sums(self._velocities(mode), True))
        return self.after("shell", mode, lw_response=lw_response)

    def after(
        self, step: str, mode: str, tell: Callable[[str], None] = notify, lw_response: bool = False
    ) -> Array:
        """Δ²21 (z, k) in mK² after a step of `step_window`. `tell` gets any notice."""
        C = coefficients(self.k_v, self.P_v, check_mode(mode), self.k)
        if self.shells is None:
            raise SnapshotError(
                "This snapshot has format version 1, which holds only the near shells. Make a new one, with "
                "a Zeus21 and a model that allow shells: zeus21-aniso snapshot MODEL -o FILE"
            )
        if lw_response and self.feedback is None:
            raise SnapshotError(
                "This snapshot has format version 2, which lacks the Lyman-Werner feedback. Make a new one, "
                "with a Zeus21 and a model that allow the response: zeus21-aniso snapshot MODEL -o FILE"
            )
        xi_eta, note = for_mixed_terms(self._velocities, mode)
        if note:
            tell(note)
        window = step_window(step, self.k, self.shells.radii, len(self.window))
        alone = shell_power(self.shells, self.heating, window, C, self.feedback if lw_response else None)
        return self._total(self._sums(xi_eta, False) + alone)
