"""The tables from which Zeus21 makes its three nonlinear sums, in the form that the series takes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...arrays import Array
from ...engine.population import Population
from ...engine.series.bound import NotCovered
from ...engine.transforms import clamp
from ...locks import cached_property
from ..adapter import Host
from ..call import Inputs, viewed
from ..names import SUMS

CHANNELS = {"xa": (0, 0), "Tx": (1, 1), "xaTx": (0, 1)}  # Zeus21's names for pairs of x_α (0) and T_X (1)
# A dying Pop III is ragged from shell to shell. Holding the series to its own tiny emission there would cost
# time for nothing, so its error is measured against at least this share of Pop II's.
_FAINT = 1e-6


@dataclass(frozen=True)
class RunTables:
    """The tables of one run. `spectra` is the Power_Spectra under construction."""

    host: Host
    inputs: Inputs
    spectra: Any

    @property
    def near(self) -> int:
        """How many shells lie within MAX_R_NONLINEAR."""
        return int(self.inputs.cosmo.indexmaxNL)

    def clamped(self, table: Array) -> Array:
        return clamp(table, int(self.inputs.cosmo.indexminNL), self.near)

    def _shells(self, name: str) -> Array:
        return np.asarray(getattr(self.inputs.t21, name), dtype=float)[:, : self.near]

    @cached_property
    def xi(self) -> Array:
        """The density correlation (R1, R2, r) at z = 0."""
        return self.host.density_table(self.inputs, self.spectra)

    @cached_property
    def growth(self) -> Array:
        """The growth factor (z, R) at the redshift of each shell."""
        redshift = self.host.shell_redshifts(self.inputs, self.spectra)[:, : self.near]
        return self.host.growth(self.inputs.cosmo, redshift)

    @property
    def _is_quadratic(self) -> bool:
        return bool(getattr(self.inputs.astro, "quadratic_SFRD_lognormal", False))

    @property
    def switches(self) -> tuple[object, ...]:
        """The options that choose between branches of the sums."""
        user = self.inputs.user
        cosmo = self.inputs.cosmo
        options = user.FLAG_DO_DENS_NL, self._is_quadratic, cosmo.USE_RELATIVE_VELOCITIES
        return *map(bool, options), self.host.component_slots(self.inputs)

    @property
    def has_usual_radii(self) -> bool:
        usual = np.arange(self.near)
        return np.array_equal(self.host.prepared(self.spectra).get("radii", usual), usual)

    def _quadratic_terms(self) -> tuple[Array, Array]:
        """γ₂ and 1 − 2γ₂σ² of Pop II, each (z, R)."""
        gamma2 = self._shells("gamma2_II_index2D")
        rest = 1 - 2 * gamma2 * self._shells("sigmaofRtab") ** 2
        if np.any(rest <= 0):
            raise NotCovered("the quadratic Pop II term has no mean (1 − 2γ₂σ² ≤ 0)")
        return gamma2, rest

    def population(self, name: str) -> Population:
        """Population "II" or "III", with its response to the density to first order in the exponent."""
        t21 = self.inputs.t21
        linear = self._shells(f"gamma_{name}_index2D") * self.growth
        return Population(
            lyman=(t21.coeff1LyAzp * t21.coeff_Ja_xa)[:, None] * self._shells(f"coeff2LyAzpRR_{name}"),
            xray=t21.coeff1Xzp[:, None] * self._shells(f"coeff2XzpRR_{name}"),
            heating=np.asarray(getattr(t21, f"coeff_Gammah_Tx_{name}"), dtype=float),
            linear=linear,
            quadratic=np.zeros_like(linear),
            faint=_FAINT * np.nan_to_num(self.population("II").mean, posinf=0) if name == "III" else 0.0,
        )

    @property
    def gamma(self) -> Array:
        """γ (z, R), the response of the logarithm of the Pop III rate to the density."""
        return self._shells("gamma_III_index2D")

    @property
    def velocity_fit(self) -> Array:
        """A, b, C and d (4, z, R) of Zeus21's fit of the Pop III rate, A·exp(−bY) + C·exp(−dY)."""
        return np.moveaxis(self._shells("vcb_expFitParams"), -1, 0)

    def with_tables(self, fit: Array | None = None, gamma: Array | None = None) -> "RunTables":
        """Return this run with another `velocity_fit`, or another γ (z, R) of Pop III, in its near shells."""
        by_shell = None if fit is None else np.moveaxis(fit, 0, -1)
        given = {"vcb_expFitParams": by_shell, "gamma_III_index2D": gamma}
        tables = {name: np.array(getattr(self.inputs.t21, name)) for name in given if given[name] is not None}
        for name, table in tables.items():
            table[:, : self.near] = given[name]
        return replace(self, inputs=viewed(self.inputs, t21=tables)) if tables else self

    def without_density(self) -> "RunTables":
        """Return this run with a Pop III that ignores the density, so that only the velocity term is left."""
        return self.with_tables(gamma=np.zeros_like(self.gamma))

    def sources(self, name: str) -> tuple[Population, Population]:
        """Return the two populations that the sum `name` correlates."""
        if name == "IIxIII":  # Zeus21 leaves the quadratic term and the velocities out of this one
            return self.population("II"), self.population("III")
        source = self.population(name)
        if name == "II" and self._is_quadratic:
            gamma2, rest = self._quadratic_terms()
            source = replace(source, linear=source.linear / rest, quadratic=gamma2 * self.growth**2 / rest)
        if name == "III" and self.inputs.cosmo.USE_RELATIVE_VELOCITIES:
            source = replace(source, fit=self.velocity_fit)
        return source, source

    def with_density(self, name: str) -> tuple[Population, Array, Array, Array | float]:
        """Return the arguments of `density_sums` for the population `name`, for FLAG_DO_DENS_NL.

        The form of Pop II's exponent differs between the branches of Zeus21.
        """
        source = self.population(name)
        xi = self.xi[0]
        growth = self.growth[:, 0]
        if name == "III" or "astro" not in self.host.roles_taken(self.host.method(SUMS["II"])):
            return source, xi, growth, 0.0
        gamma = self._shells("gamma_II_index2D")
        if not self._is_quadratic:
            return replace(source, linear=gamma), xi, growth**2, 0.0
        gamma2, rest = self._quadratic_terms()
        variance = (gamma * self._shells("sigmaofRtab")) ** 2
        source = replace(source, linear=gamma / rest, quadratic=gamma2 / rest)
        return source, xi, growth**2, variance * (1 - variance) / (2 * rest)
