"""Δ²21 from stored tables: the Pop III sums are computed, and the other terms are added."""

from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np

from ..arrays import Array
from ..choices import levels_for
from ..errors import announce
from ..settings import Choice, Settings, settle
from ..steps import RATES
from ..stored import Guarded
from .computed import Computed, negative_power
from .eta import Components, EtaSpectra, smoothed_components, smoothed_tables, zeus21_eta_spectra
from .geometry import Angles
from .population import Population, check_defined, for_full_term
from .series.sums import split_sums
from .transforms import clamp, gain, smooth, to_power
from .velocity.inputs import VelocityInputs
from .velocity.term import Term, velocity_term


@dataclass(frozen=True, kw_only=True)
class Signal(VelocityInputs, Guarded):
    """All that Δ²21 depends on in one run: the inputs of the velocity term, and these arrays.

    Each array declares its axes. There are as many separations r as wavenumbers k.
    """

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
    angles: Angles | None = None
    notes: tuple[str, ...] = ()  # the run's own notices, which every spectrum repeats

    def eta_spectra(self) -> EtaSpectra:
        """Return the signed P_η,∥ and P_η,⊥ in Mpc³, on the grid of k that their transform gives."""
        return deepcopy(zeus21_eta_spectra(self.k_v, self.P_v, float(self.variance), self.k_quadrature))

    def _table(self, power: Array) -> Array:
        return clamp(smooth(self.k, self.window, power), int(self.clamp_below), len(self.window))

    def _velocities(self, fit: Array, mode: str) -> Components:
        spectra = self.eta_spectra().on_grid(mode, self.k, self.P_eta)
        xi_eta = smoothed_components(mode, spectra, self._table(self.P_eta), self._table)
        check_defined(fit, xi_eta, mode)
        return xi_eta

    def computed(self, settings: Settings, with_term: bool = True) -> Computed:
        """Δ²21 on the grid. Without `with_term`, the caller will leave the grid and add a term on shells."""
        step = settings.checked().step
        term = velocity_term(self, settings, self.k) if step.on_shells and with_term else None
        fit, notes = for_full_term(self.fit) if RATES in step.needs else (self.fit, [])
        xi_eta, note = smoothed_tables(partial(self._velocities, fit), settings)
        source = Population(self.lyman, self.xray, self.heating, self.linear, np.zeros_like(self.linear), fit)
        xi = self._table(self.P_density)
        sums = split_sums(source, source, xi, xi_eta, gain(self.r), velocity_alone=not step.on_shells)
        on_spheres, mixed = (Term(self.k, power) for power in to_power(self.r, sums))
        term = term or on_spheres
        velocity = term.Deltasq(self.response)
        total = self.rest + mixed.by_response(self.response) + velocity
        notes += [note, *self.notes, *(negative_power(total, self.z[:, None], self.k) if with_term else ())]
        return Computed(total, velocity, tuple(filter(None, notes)), term.is_frozen, response=self.response)

    def power(self, mode: str | None = None, *, velocity_term: str | None = None) -> Array:
        """Compute the 21-cm power spectrum from these tables.

        Parameters
        ----------
        mode, velocity_term : str, optional
            The `xi_U` and the velocity term. `enable` says what holds if one is left out.

        Returns
        -------
        ndarray, shape (z, k)
            Δ²21 in mK².
        """
        computed = self.computed(settle(Choice(mode, velocity_term).checked(), levels_for(None)))
        announce(computed.notes)
        return computed.total
