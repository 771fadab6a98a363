"""Δ²21 from stored tables: the Pop III sums are computed, and the other terms are added."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ..arrays import Array
from ..stats.fftlog import power_from_correlation
from .eta import EtaSpectra, smoothed_components, zeus21_eta_spectra
from .series import pair_sums
from .source import Source, check_defined
from .transforms import clamp, gain, smooth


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
    lyman: Annotated[Array, "z R"]  # this field and the next four: the Pop III `Source`
    xray: Annotated[Array, "z R"]
    heating: Annotated[Array, "z"]
    linear: Annotated[Array, "z R"]
    fit: Annotated[Array, "4 z R"]
    response: Annotated[Array, "2 z"]  # ∂T21/∂x_α in mK, and ∂T21/∂T_X in mK/K
    rest: Annotated[Array, "z k"]  # mK², Δ²21 without the nonlinear Pop III term

    def eta_spectra(self) -> EtaSpectra:
        return zeus21_eta_spectra(self.k_v, self.P_v, float(self.variance), self.k_quadrature)

    def power(self, mode: str) -> Array:
        """Δ²21 (z, k) in mK²."""

        def table(power: Array) -> Array:
            return clamp(smooth(self.k, self.window, power), int(self.clamp_below), len(self.window))

        spectra = self.eta_spectra().on_grid(mode, self.k, self.P_eta)
        xi_eta = smoothed_components(mode, spectra, table(self.P_eta), table)
        check_defined(self.fit, xi_eta, mode)
        source = Source(
            self.lyman, self.xray, self.heating, self.linear, np.zeros_like(self.linear), self.fit
        )
        pairs = pair_sums(source, source, table(self.P_density), xi_eta, gain(self.r))
        xi = np.einsum("az,bz,abzr->zr", self.response, self.response, pairs)
        return self.rest + power_from_correlation(self.r, xi)[1] * self.k**3 / (2 * np.pi**2)
