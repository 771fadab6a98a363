"""One computed 21-cm power spectrum, with its parts and all that the user should know of it."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array


class Computed(NamedTuple):
    """Δ²21 for one mode and one velocity term, on a model's grid (z, k) or at points between."""

    total: Array  # mK²
    velocity: Array  # mK²: the part of `total` with no density in it; NaN if it is `hidden`
    notes: tuple[str, ...] = ()
    # True if the term got the frozen velocity. False if it lacks that, and `notes` do not yet say so.
    is_frozen: bool | None = None
    mu: float = np.nan  # the cosine k∥/k at which the run gave the spectrum on its grid
    in_mu: Array | None = None  # (2, z, k) in mK²: the coefficients of μ² and μ⁴ in Δ²21, about μ = 0
    response: Array | None = None  # (2, z): Zeus21's own ∂T21/∂x_α in mK, and ∂T21/∂T_X in mK/K
    hidden: str = ""  # why an edit to Zeus21 hides the velocity term, if one does
    engine: str = "series"
    spectra: Any = None  # Zeus21's Power_Spectra, if Zeus21 ran

    def to_angle(self, mu: float) -> Array:
        """Return what Δ²21 (z, k) gains, in mK², from the run's own cosine to `mu`."""
        assert self.in_mu is not None
        return (mu**2 - self.mu**2) * self.in_mu[0] + (mu**4 - self.mu**4) * self.in_mu[1]


def negative_power(power: Array, z: Array, k: Array) -> tuple[str, ...]:
    """Return a notice if `power` is negative at any of the points `z` and `k`, which broadcast to it."""
    if not (negative := power < 0).any():
        return ()
    z, k = (np.broadcast_to(axis, np.shape(power))[negative] for axis in (z, k))
    return (
        f"The 21-cm power is negative at some points with {z.min():.3g} ≤ z ≤ {z.max():.3g} and "
        f"{k.min():.2g} ≤ k ≤ {k.max():.2g} /Mpc. Zeus21's approximations to its nonlinear terms fail there, "
        "as they can on small scales, on a coarse grid, or with a cap on the threshold mass. Leave those "
        "points out.",
    )
