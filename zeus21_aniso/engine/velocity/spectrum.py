"""The spectrum P_v of the relative velocity, between the points of its table.

P_v is from CLASS, as in Zeus21 (Cruz, Muñoz, Sabti & Kamionkowski, arXiv:2407.18294). Its acoustic peaks are
a standard ruler (Muñoz, arXiv:1904.07868), which is why the epoch at which it is taken matters.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...stored import Stored


@dataclass(frozen=True)
class VelocityTable:
    """A run's own P_v, which is linear in ln k between its points, as Zeus21 takes it."""

    k: Annotated[Array, "k_v"]  # 1/Mpc, ascending
    P: Annotated[Array, "k_v"]  # Mpc³, of v/c

    def at(self, k: Array) -> Array:
        """P_v in Mpc³ at `k` in 1/Mpc, within the table."""
        return np.interp(np.log(k), np.log(self.k), self.P)


@dataclass(frozen=True)
class FrozenSpectrum(VelocityTable, Stored):
    """P_v at z = 50, long after the photons have let go of the baryons and its shape has frozen.

    The rate depends on the speed over its rms, so only this shape matters, and not the amplitude.
    """

    k: Annotated[Array, "k_frozen"]  # 1/Mpc, ascending
    P: Annotated[Array, "k_frozen"]  # Mpc³, of v/c

    def at(self, k: Array) -> Array:
        """P_v in Mpc³ at `k` in 1/Mpc, by a cubic spline of k³ P_v in ln k."""
        k = np.clip(k, self.k[0], self.k[-1])
        return np.maximum(CubicSpline(np.log(self.k), self.k**3 * self.P)(np.log(k)), 0) / k**3
