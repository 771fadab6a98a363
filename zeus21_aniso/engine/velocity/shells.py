"""A point receives Lyman-α and X-rays from spherical shells of sources, and sees each through a window.

    W(k, R) = [Si(kR₊) − Si(kR₋)] / k(R₊ − R₋),    R± = R exp(±Δln R / 2)

This is the window sinc(kR) of Zeus21's linear density term (Muñoz, arXiv:2302.08506), averaged over a shell's
thickness. 21cmFAST has a shell filter too (Davies, Mesinger & Murray, arXiv:2504.17254).
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import sici

from ...arrays import Array
from ...stored import Stored
from ..cache import Cache, digest


@dataclass(frozen=True)
class Shells(Stored):
    """The mean Pop III emission of every shell around a point at each redshift."""

    radii: Annotated[Array, "shell"]  # Mpc, log-spaced
    lyman: Annotated[Array, "z shell"]  # e_α: each shell's part of the Lyman-α coupling x_α
    xray: Annotated[Array, "z shell"]  # each shell's X-ray heating in one step of z; s_X is its share
    fit: Annotated[Array, "4 z shell"]  # A, b, C, d of Zeus21's fit of the rate, A·exp(−bY) + C·exp(−dY)


def shell_window(k: Array, radii: Array) -> Array:
    """Return each shell's window (R, k): sinc(kR), averaged over its thickness. `radii` are log-spaced."""
    half = np.sqrt(radii[1] / radii[0])
    low = np.outer(radii / half, k)
    high = np.outer(radii * half, k)
    return (sici(high)[0] - sici(low)[0]) / (high - low)


def sphere(k: Array, radii: Array) -> Array:
    """Return the window (R, k) of a filled sphere of each radius."""
    x = np.outer(radii, k)
    return np.where(x < 1e-2, 1 - x**2 / 10, 3 * (np.sin(x) - x * np.cos(x)) / x**3)


_windows: Cache[Array] = Cache(64)


def step_window(step: str, k: Array, radii: Array, near: int) -> Array:
    """Return the window (R, k) that `step` names. `step` is the field `window` of a `Step` in `steps.py`.

    "unsmoothed" gives spheres and "shell_window" gives shells, for the first `near` radii. "shell" gives
    shells for all radii.
    """

    def compute() -> Array:
        window = (sphere if step == "unsmoothed" else shell_window)(k, radii)
        return window if step == "shell" else window[:near]

    return _windows.get((step, near, digest(k, radii)), compute)
