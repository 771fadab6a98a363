"""The Pop III star-formation rate as a function of the relative speed."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...arrays import Array


@dataclass(frozen=True)
class Rates:
    """Zeus21's Pop III rate, at the redshifts of a `Feedback`."""

    speeds: Annotated[Array, "speed"]  # km/s
    fluxes: Annotated[Array, "flux"]  # ln(J / mean J) of LW light
    log_rate: Annotated[np.ndarray, "z_lw speed flux"]  # ln(SFRD_III / Zeus21's mean)
    light: Annotated[Array, "z_lw shell"]  # the share of the mean J that each shell's Pop III stars give
