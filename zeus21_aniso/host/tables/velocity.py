"""Filling `VelocityInputs` from a live run. Each group of arrays is read once, when a step first needs it."""

from dataclasses import dataclass

import numpy as np

from ...engine.velocity.feedback import Feedback
from ...engine.velocity.gas import Gas
from ...engine.velocity.inputs import VelocityInputs
from ...engine.velocity.rate import Rates
from ...engine.velocity.shells import Shells
from ...errors import InputError
from ...locks import cached_property
from ...steps import Need
from ..adapter import Host
from ..call import Inputs
from .eta import velocity_spectra
from .feedback import lw_feedback, rate_table
from .gas import gas_of


@dataclass(frozen=True)
class VelocityReader:
    """It has a property for each `Need`, under the name of that need."""

    host: Host
    inputs: Inputs

    def read(self, needs: tuple[Need, ...]) -> VelocityInputs:
        """The inputs with the groups in `needs`. Raises if this Zeus21 cannot give one of those."""
        groups = {need.name: getattr(self, need.name) for need in needs}
        own = velocity_spectra(self.host, self.inputs)[0]
        return VelocityInputs(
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
        return Shells(
            radii=self.inputs.cosmo._Rtabsmoo[: t21.coeff2XzpRR_III.shape[1]],
            lyman=(t21.coeff1LyAzp * t21.coeff_Ja_xa)[:, None] * t21.coeff2LyAzpRR_III,
            xray=t21.coeff1Xzp[:, None] * t21.coeff2XzpRR_III,
            fit=np.moveaxis(t21.vcb_expFitParams, -1, 0),
        )

    @cached_property
    def feedback(self) -> Feedback:
        return lw_feedback(self.host, self.inputs)

    @cached_property
    def gas(self) -> Gas:
        return gas_of(self.host, self.inputs)

    @cached_property
    def rates(self) -> Rates:
        return rate_table(self.host, self.inputs, self.feedback)
