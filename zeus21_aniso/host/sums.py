"""The series engine: Zeus21's three sums, read from its tables and returned under its names."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.bound import NotCovered
from ..engine.box import Rates
from ..engine.density import density_sums
from ..engine.eta import Components
from ..engine.gas import Gas
from ..engine.population import Population
from ..engine.response import Feedback
from ..engine.series import split_sums
from ..engine.shells import Shells
from ..engine.transforms import clamp
from ..errors import InputError
from ..steps import Table
from .adapter import Host
from .call import Inputs, viewed
from .classes import SUMS
from .feedback import lw_feedback, rate_table
from .gas import gas_of
from .velocities import velocity_spectra

CHANNELS = {"xa": (0, 0), "Tx": (1, 1), "xaTx": (0, 1)}  # Zeus21's names for pairs of channels


@dataclass(frozen=True)
class Sums:
    """The sums of one run. `spectra` is the Power_Spectra under construction."""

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
        """(R1, R2, r) density correlation at z = 0."""
        return self.host.density_table(self.inputs, self.spectra)

    @cached_property
    def _growth(self) -> Array:
        """(z, R) growth factor at the redshift of each shell."""
        redshift = self.host.shell_redshifts(self.inputs, self.spectra)[:, : self.near]
        return self.host.growth(self.inputs.cosmo, redshift)

    @property
    def _is_quadratic(self) -> bool:
        return bool(getattr(self.inputs.astro, "quadratic_SFRD_lognormal", False))

    @property
    def switches(self) -> tuple[object, ...]:
        """The options that choose between branches of the sums."""
        user, cosmo = self.inputs.user, self.inputs.cosmo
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
        linear = self._shells(f"gamma_{name}_index2D") * self._growth
        return Population(
            lyman=(t21.coeff1LyAzp * t21.coeff_Ja_xa)[:, None] * self._shells(f"coeff2LyAzpRR_{name}"),
            xray=t21.coeff1Xzp[:, None] * self._shells(f"coeff2XzpRR_{name}"),
            heating=np.asarray(getattr(t21, f"coeff_Gammah_Tx_{name}"), dtype=float),
            linear=linear,
            quadratic=np.zeros_like(linear),
        )

    @property
    def velocity_fit(self) -> Array:
        """(4, z, R) A, b, C, d of Pop III."""
        return np.moveaxis(self._shells("vcb_expFitParams"), -1, 0)

    # The run under the names of a `Signal`.

    @property
    def k_v(self) -> Array:
        return velocity_spectra(self.host, self.inputs)[0].k_v

    @property
    def P_v(self) -> Array:
        return velocity_spectra(self.host, self.inputs)[0].P_v

    @property
    def variance(self) -> float:
        return velocity_spectra(self.host, self.inputs)[0].variance

    @property
    def heating(self) -> Array:
        return self.inputs.t21.coeff_Gammah_Tx_III

    def table(self, table: Table) -> Any:
        return getattr(self, table.name)

    @property
    def shells(self) -> Shells:
        t21 = self.inputs.t21
        if getattr(self.inputs.cosmo, "Flag_emulate_21cmfast", False):
            raise InputError(
                "With Flag_emulate_21cmfast, Zeus21 uses filled spheres on purpose, as 21cmFAST did, so "
                "shells would no longer emulate it. Turn the flag off, or use velocity_term='tophat'."
            )
        return Shells(
            radii=self.inputs.cosmo._Rtabsmoo[: t21.coeff2XzpRR_III.shape[1]],
            lyman=(t21.coeff1LyAzp * t21.coeff_Ja_xa)[:, None] * t21.coeff2LyAzpRR_III,
            xray=t21.coeff1Xzp[:, None] * t21.coeff2XzpRR_III,
            fit=np.moveaxis(t21.vcb_expFitParams, -1, 0),
        )

    @cached_property
    def feedback(self) -> Feedback:
        return lw_feedback(self.host, self.inputs)

    @property
    def gas(self) -> Gas:
        return gas_of(self.host, self.inputs)

    @cached_property
    def rates(self) -> Rates:
        return rate_table(self.host, self.inputs, self.feedback)

    def without_density(self) -> "Sums":
        """This run with a Pop III that does not respond to the density, so that the velocity term is left."""
        still = {"gamma_III_index2D": np.zeros_like(self.inputs.t21.gamma_III_index2D)}
        return replace(self, inputs=viewed(self.inputs, t21=still))

    def sources(self, name: str) -> tuple[Population, Population]:
        """The two sides of the sum `name`."""
        if name == "IIxIII":  # Zeus21 leaves the quadratic term and the velocities out of this one
            return self.population("II"), self.population("III")
        source = self.population(name)
        if name == "II" and self._is_quadratic:
            gamma2, rest = self._quadratic_terms()
            source = replace(source, linear=source.linear / rest, quadratic=gamma2 * self._growth**2 / rest)
        if name == "III" and self.inputs.cosmo.USE_RELATIVE_VELOCITIES:
            source = replace(source, fit=self.velocity_fit)
        return source, source

    def _with_density(self, name: str) -> Array:
        """(channel, z, r) for FLAG_DO_DENS_NL. Each version of Zeus21 has its own exponent for Pop II."""
        source, xi, growth = self.population(name), self.xi[0], self._growth[:, 0]
        if name == "III" or "astro" not in self.host.roles_taken(self.host.method(SUMS["II"])):
            return density_sums(source, xi, growth)
        gamma = self._shells("gamma_II_index2D")
        if not self._is_quadratic:
            return density_sums(replace(source, linear=gamma), xi, growth**2)
        gamma2, rest = self._quadratic_terms()
        variance = (gamma * self._shells("sigmaofRtab")) ** 2
        source = replace(source, linear=gamma / rest, quadratic=gamma2 / rest)
        return density_sums(source, xi, growth**2, offset=variance * (1 - variance) / (2 * rest))

    def compute(
        self, name: str, xi_eta: Components | None, gain: Array, velocity_alone: bool = True
    ) -> tuple[dict[str, Array], Array]:
        """The attributes that Zeus21's `get_all_corrs_<name>` sets, each (z, r). `xi_eta` is clamped.

        Also their part with no density in it, (channel, channel, z, r).
        """
        alone, mixed = split_sums(*self.sources(name), self.xi, xi_eta, gain, velocity_alone=velocity_alone)
        pairs = alone + mixed
        if name == "IIxIII":
            pairs = pairs + pairs.swapaxes(0, 1)
        found = {term: pairs[pair] for term, pair in CHANNELS.items()}
        if name == "III":
            found["dTx"] = np.zeros_like(found["xa"])
        if name != "IIxIII" and self.inputs.user.FLAG_DO_DENS_NL:
            found["dxa"], found["dTx"] = self._with_density(name)
            if name == "II":
                linear = self._growth[:, :1] ** 2 * self.xi[0, 0]
                found["d"] = np.expm1(linear) - linear
        return {f"_{name}_deltaxi_{term}": values for term, values in found.items()}, alone

    def scales(self, name: str) -> dict[str, Array]:
        """For each attribute, the (z,) product of the means of its two fields."""
        (xa_a, heat_a), (xa_b, heat_b) = (source.mean for source in self.sources(name))
        means = {"xa": xa_a * xa_b, "Tx": heat_a * heat_b, "xaTx": xa_a * heat_b + heat_a * xa_b}
        means |= {"dxa": xa_a, "dTx": heat_a, "d": np.ones_like(xa_a)}
        return {f"_{name}_deltaxi_{term}": values for term, values in means.items()}
