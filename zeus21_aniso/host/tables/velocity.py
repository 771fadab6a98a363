"""Filling `VelocityInputs`, the arrays that the velocity term on shells needs, from a live Zeus21 run.

The arrays come in groups, each named by a `Need` of `steps.py`. A group is read once, when first needed.
"""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...engine.population import failed_fits
from ...engine.velocity.feedback import Feedback
from ...engine.velocity.gas import Gas
from ...engine.velocity.inputs import VelocityInputs
from ...engine.velocity.rate import Rates
from ...engine.velocity.shells import Shells
from ...engine.velocity.spectrum import FrozenSpectrum
from ...errors import InputError
from ...locks import cached_property
from ...steps import FEEDBACK, Need
from ..adapter import Host
from ..call import Inputs
from .breakdown import DEAD, is_small, pop_iii_shares
from .eta import velocity_spectra
from .feedback import lw_feedback
from .frozen import frozen_spectrum
from .gas import gas_of
from .rate import PopIIIRate

_BOX_FLUXES = np.linspace(-4, 4, 17)  # ln(J / mean J)


@dataclass(frozen=True)
class VelocityReader:
    """Reads the groups of arrays of one run. For each `Need`, the property of that name reads the group."""

    host: Host
    inputs: Inputs
    for_box: bool = False  # a box needs the rate in every Lyman-Werner flux, and not only in the mean

    def read(self, needs: tuple[Need, ...]) -> VelocityInputs:
        """Return the inputs with the groups in `needs`. Raises if this Zeus21 cannot give one of those."""
        groups = {need.name: getattr(self, need.name) for need in needs}
        own = velocity_spectra(self.host, self.inputs)[0]
        return VelocityInputs(
            z=self.inputs.t21.zintegral,
            k_v=own.k_v,
            P_v=own.P_v,
            variance=np.array(own.variance),
            heating=np.asarray(self.inputs.t21.coeff_Gammah_Tx_III, dtype=float),
            near=int(self.inputs.cosmo.indexmaxNL),
            **groups,
        )

    @cached_property
    def shells(self) -> Shells:
        t21 = self.inputs.t21
        if getattr(self.inputs.cosmo, "Flag_emulate_21cmfast", False):
            raise InputError(
                "With Flag_emulate_21cmfast, Zeus21 uses filled spheres on purpose, as 21cmFAST did, so "
                "shells would no longer emulate it. Turn the flag off, or use velocity_term='tophat'."
            )
        fit = np.moveaxis(t21.vcb_expFitParams, -1, 0)
        is_still = (pop_iii_shares(t21) < DEAD) | (failed_fits(fit) & is_small(self.inputs)[: fit.shape[2]])
        return Shells(
            radii=self.inputs.cosmo._Rtabsmoo[: t21.coeff2XzpRR_III.shape[1]],
            lyman=(t21.coeff1LyAzp * t21.coeff_Ja_xa)[:, None] * t21.coeff2LyAzpRR_III,
            xray=t21.coeff1Xzp[:, None] * t21.coeff2XzpRR_III,
            fit=np.where(is_still, 0, np.nan_to_num(fit)),
        )

    @cached_property
    def _lyman_werner(self) -> tuple[PopIIIRate, Feedback, Array]:
        try:
            rate = PopIIIRate(self.host, self.inputs)
            return rate, *lw_feedback(rate)
        except (AttributeError, KeyError, TypeError) as error:
            raise FEEDBACK.refused(
                f"its LW feedback is not where it was, or takes other arguments ({error})"
            ) from error

    @property
    def feedback(self) -> Feedback:
        return self._lyman_werner[1]

    @cached_property
    def gas(self) -> Gas:
        return gas_of(self.host, self.inputs)

    @cached_property
    def rates(self) -> Rates:
        rate, feedback, light = self._lyman_werner
        fluxes = _BOX_FLUXES if self.for_box else np.zeros(1)
        speeds, in_mean_flux = rate.resolved(feedback.z)
        rate.check_fit(feedback)
        table = [rate.against_speed(feedback.z, speeds, step) if step else in_mean_flux for step in fluxes]
        log_rate = np.where(rate.share(feedback.z) < DEAD, 0, np.array(table) - rate.log(feedback.z))
        # The mean flux needs double precision for a smooth term. The box works in single precision, and the
        # other fluxes are rounded to that so that they compress in a snapshot.
        log_rate[fluxes != 0] = log_rate[fluxes != 0].astype(np.float32)
        return Rates(speeds, fluxes, log_rate.T, light)

    @cached_property
    def frozen(self) -> FrozenSpectrum | None:
        return frozen_spectrum(self.host, self.inputs)
