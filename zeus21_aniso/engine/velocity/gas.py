"""The gas: its ionised fraction x_e, its temperature T_k and its T21, and their change to first order.

For a fractional change X of Pop III's X-rays, and a change δx_α of the Lyman-α coupling,

    δx_e = Σ_{z' ≥ z} Γ_III X
    δT_k = (1 + z)² Σ_{z' ≥ z} x_e^p [H_III X + (H_II + H_III) p δx_e / x_e]
    δT21 = (∂T21/∂x_α) δx_α + (∂T21/∂T_k) δT_k + (∂T21/∂x_e) δx_e

The mean gas is Zeus21's (Muñoz, arXiv:2302.08506), with S_α and the colour temperature of Hirata (2006).
docs/velocity-term.md derives the change, in the same symbols.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np

from ...arrays import Array
from ...stored import Stored
from ..population import from_above

MOST_IONISED = 1 - 1e-9  # Zeus21 holds x_e below this
_COLOUR = 0.405535  # K, Hirata (2006), eq. 42
_STEP = 1e-30  # an imaginary step gives a derivative with no subtraction, and so with no rounding error


def _hirata(flux: Any, T_k: Any, depth: Any, T_cmb: Any) -> tuple[Any, Any]:
    """x_α and 1/T_c by the fits of Hirata (2006), with Zeus21's digits.

    Both are linear in u = 1/T_s, so the T_s to which Zeus21 iterates is the root of a quadratic.
    """
    y = 1 / T_k
    xi = (1e-7 * depth * y * y) ** (1 / 3)
    flux = flux / (1 + xi * (2.98394 + xi * (1.53583 + xi * 3.8528)))
    x0 = flux * (1 + y * (0.116 * y - 0.0632))
    x1 = flux * y * (0.336 * y - 0.401)  # x_α = x0 + x1 u
    c1 = _COLOUR * y
    c0 = y * (1 - c1)  # 1/T_c = c0 + c1 u
    linear = 1 + x0 * (1 - c1) - x1 * c0
    constant = 1 / T_cmb + x0 * c0
    u = 2 * constant / (linear + np.sqrt(linear**2 + 4 * x1 * (1 - c1) * constant))
    return x0 + x1 * u, c0 + c1 * u


@dataclass(frozen=True)
class Gas(Stored):
    """What Zeus21's mean signal is made of. Pairs are for Pop II and Pop III."""

    ions: Annotated[Array, "2 z"]  # Γ: what X-rays add to x_e in one step of z
    heat: Annotated[Array, "2 z"]  # H in K: what they add to T_k/(1 + z)², before the heating fraction
    exponent: Annotated[Array, ""]  # p of the heating fraction x_e^p
    cooling: Annotated[Array, "z"]  # (1 + z)²
    x_e_relic: Annotated[Array, "z"]  # without X-rays
    T_adiabatic: Annotated[Array, "z"]  # K, without X-rays
    T_cmb: Annotated[Array, "z"]  # K
    x_alpha: Annotated[Array, "z"]  # the mean
    S_alpha: Annotated[Array, "z"]  # the mean correction factor S_α, which `x_alpha` includes
    depth: Annotated[Array, "z"]  # the Gunn-Peterson depth of neutral gas
    amplitude: Annotated[Array, "z"]  # mK: T21 of hot, neutral gas, times the volume outside the bubbles
    counts_x_e: Annotated[Array, ""]  # 1 if T21 has a factor 1 − x_e, and otherwise 0
    iterated: Annotated[Array, ""]  # 1 for Hirata's S_α and T_c; 0 for an exponential S_α and T_c = T_k

    @property
    def x_e(self) -> Array:
        """The mean ionised fraction (z,)."""
        return np.minimum(self.x_e_relic + from_above(self.ions.sum(axis=0)), MOST_IONISED)

    @property
    def T_k(self) -> Array:
        """The mean kinetic temperature (z,), in K."""
        return self.T_adiabatic + self.cooling * from_above(self.heat.sum(axis=0) * self.x_e**self.exponent)

    def T21(self, x_alpha: Any, T_k: Any, x_e: Any, row: Any = slice(None)) -> Any:
        """Return T21 in mK at the redshifts `row`.

        `x_alpha` is the local Lyman-α flux, expressed as the coupling that it would give at the mean S_α.
        """
        flux = x_alpha / self.S_alpha[row]
        depth = self.depth[row] * (1 - x_e)
        T_cmb = self.T_cmb[row]
        if self.iterated:
            coupling, inverse = _hirata(flux, T_k, depth, T_cmb)
        else:
            coupling = flux * np.exp(-0.803 / (1e-6 * depth * T_k**2) ** (1 / 3))
            inverse = 1 / T_k
        neutral = self.amplitude[row] * (1 - self.counts_x_e * x_e)
        return neutral * coupling / (1 + coupling) * (1 - T_cmb * inverse)

    def derivatives(self) -> Array:
        """Return ∂T21/∂x_α, ∂T21/∂T_k and ∂T21/∂x_e (3, z) at the mean, with T21 in mK and T_k in K."""
        mean = np.array([self.x_alpha, self.T_k, self.x_e])
        shifts = 1j * _STEP * np.eye(3)[..., None]  # (variable, variable that moves, z)
        return self.T21(*(mean[:, None] + shifts)).imag / _STEP

    def changes(self, x_alpha: Array, xray: Array) -> tuple[Array, Array]:
        """Return δT_k in K and δT21 in mK, from δx_α and the fractional change of Pop III's X-rays.

        All four have the axes (..., z, k).
        """
        x_e = self.x_e[:, None]
        heat = self.heat[..., None] * x_e**self.exponent
        ions = from_above(self.ions[1, :, None] * xray, axis=-2)
        ions *= x_e < MOST_IONISED
        T_k = from_above(heat[1] * xray + heat.sum(axis=0) * self.exponent / x_e * ions, axis=-2)
        T_k *= self.cooling[:, None]
        by_x_alpha, by_T_k, by_x_e = self.derivatives()[..., None]
        return T_k, by_x_alpha * x_alpha + by_T_k * T_k + by_x_e * ions
