"""The spectrum P_v of the relative velocity, between the points of its table."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...arrays import Array


@dataclass(frozen=True)
class SpectrumTable:
    """A run's own P_v, which is linear in ln k between its points, as Zeus21 takes it."""

    k: Annotated[Array, "k_v"]  # 1/Mpc, ascending
    P: Annotated[Array, "k_v"]  # Mpc³, of v/c

    def at(self, k: Array) -> Array:
        """P_v in Mpc³ at `k` in 1/Mpc, within the table."""
        return np.interp(np.log(k), np.log(self.k), self.P)
