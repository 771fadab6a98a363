"""A point receives Lyman-α and X-rays from spherical shells of sources, and sees each through a window."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from scipy.special import sici

from ...arrays import Array
from ..cache import Cache, digest


@dataclass(frozen=True)
class Shells:
    """The mean Pop III emission of every shell around a point at each redshift."""

    radii: Annotated[Array, "shell"]  # Mpc, log-spaced
    lyman: Annotated[Array, "z shell"]  # each shell's part of the Lyman-α coupling x_α
    xray: Annotated[Array, "z shell"]  # each shell's X-ray heating in one step of z
    fit: Annotated[Array, "4 z shell"]  # A, b, C, d of Zeus21's fit of the rate, A·exp(−bY) + C·exp(−dY)


def shell_window(k: Array, radii: Array) -> Array:
    """(R, k): sinc(kR), averaged over the thickness of each shell. The radii are log-spaced."""
    half = np.sqrt(radii[1] / radii[0])
    low, high = np.outer(radii / half, k), np.outer(radii * half, k)
    return (sici(high)[0] - sici(low)[0]) / (high - low)


def sphere(k: Array, radii: Array) -> Array:
    """(R, k): the window of a filled sphere."""
    x = np.outer(radii, k)
    return np.where(x < 1e-2, 1 - x**2 / 10, 3 * (np.sin(x) - x * np.cos(x)) / x**3)


_windows: Cache[Array] = Cache(8)


def step_window(step: str, k: Array, radii: Array, near: int) -> Array:
    """The window (R, k) of a step from Zeus21's treatment to shells.

    "unsmoothed" is a sphere and "shell_window" is a shell, for the `near` first radii; "shell" has all radii.
    """

    def compute() -> Array:
        window = (sphere if step == "unsmoothed" else shell_window)(k, radii)
        return window if step == "shell" else window[:near]

    return _windows.get((step, near, digest(k, radii)), compute)
