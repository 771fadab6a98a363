"""Where a telescope's modes lie: their angle to the line of sight, and the geometry of a cosmology.

A telescope measures angles and frequencies, which become k⊥ and k∥ in a *fiducial* cosmology. If the true one
has another H(z) or transverse comoving distance D(z), then (Alcock & Paczynski 1979)

    α∥ = H_fid/H,   α⊥ = D/D_fid,   P_seen(k⊥, k∥) = P(k⊥/α⊥, k∥/α∥) / (α⊥² α∥).

The angle is given by its cosine μ = k∥/k. A *background* is the table (3, z) of z, H in 1/Mpc and D in Mpc.
"""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array, finite
from ..errors import InputError
from ..stored import Stored

NU_21 = 1420.405751768  # MHz
RSD_MU = {0: 0.0, 1: 0.6, 2: 1.0}  # the μ of each RSD_MODE in an unedited Zeus21
REDSHIFTS = np.geomspace(0.5, 100, 32)  # those of every background
_SAME = 1e-8  # two tables of one cosmology's background agree to this


@dataclass(frozen=True)
class Angles(Stored):
    """What a snapshot keeps of a run for a telescope's angles and geometry, and for the global signal."""

    mu: Annotated[Array, ""]  # the run's own
    in_mu: Annotated[Array, "2 z k"]  # as in `Computed`
    background: Annotated[Array, "3 z_background"]
    T21: Annotated[Array, "z"]  # mK


def check_mu(mu: Any) -> Array:
    """Return the user's `mu` as an array, after a check that each value is a cosine."""
    if np.any(np.abs(cosines := finite("mu", mu)) > 1 + 1e-12):  # k∥/k may round to just above 1
        raise InputError(
            f"mu is the cosine k∥/k, from -1 to 1, not {cosines.flat[np.abs(cosines).argmax()]:g}. Give 1 "
            "for the line of sight."
        )
    return np.clip(cosines, -1, 1)


def dilation(fiducial: Array, true: Array, z: Array) -> Array | None:
    """Return α∥ and α⊥, (2, z), from two backgrounds. If those are the same, the result is None."""
    alpha = np.array([fiducial[1] / true[1], true[2] / fiducial[2]])
    alpha = CubicSpline(np.log(fiducial[0]), alpha, axis=1)(np.log(z))
    return None if np.all(np.abs(alpha - 1) < _SAME) else np.asarray(alpha, dtype=float)


def true_modes(k: Array, mu: Array | float, alpha: Array) -> tuple[Array, Array, Array]:
    """Return the true k and μ of the modes that are seen at `k` and `mu`, and Δ²_seen over the true Δ²."""
    along, across = alpha
    stretch = np.sqrt(np.square(mu) / along**2 + (1 - np.square(mu)) / across**2)
    return k * stretch, mu / (along * stretch), 1 / (stretch**3 * across**2 * along)
