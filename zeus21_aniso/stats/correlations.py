"""ρ∥ and ρ⊥ of a curl-free velocity field, from its power spectrum (Sec. II of the paper)."""

from __future__ import annotations

import mcfit
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, make_interp_spline

from ..arrays import Array, finite
from ..errors import InputError
from . import fftlog

_POINTS = 2**16
_PADDING = 1e4  # the FFTLog grid reaches this factor beyond both ends of the table
_LONG_STEP = 0.5
_NEAR = 1e-2  # below this k·r, at the largest k, the Taylor series is good to 1e-10


def sorted_spectrum(k: ArrayLike, P_v: ArrayLike) -> tuple[Array, Array]:
    """The table in order of k, with exact repeats dropped. Raises if it is not a spectrum."""
    k, P_v = finite("k", k), finite("P_v", P_v)
    if k.ndim != 1 or k.shape != P_v.shape:
        raise InputError(
            f"k and P_v must be 1-D and of one length; their shapes are {k.shape} and {P_v.shape}."
        )
    if np.any(k <= 0):
        raise InputError(f"k must be positive, but holds {k.min():g}. Drop the points with k ≤ 0.")
    if np.any(P_v < 0) or not np.any(P_v > 0):
        raise InputError("P_v must be a power spectrum: nowhere negative, and positive somewhere.")
    unique, first, inverse = np.unique(k, return_index=True, return_inverse=True)
    clash = P_v[first][inverse] != P_v
    if clash.any():
        raise InputError(f"k = {k[clash][0]:g} is repeated with different values of P_v. Keep one of them.")
    if len(unique) < 4:
        raise InputError(f"The spectrum needs at least 4 different values of k; it has {len(unique)}.")
    return unique, P_v[first]


def _interpolate(k: Array, values: Array, at: Array) -> Array:
    """A quintic spline in ln k; or, where a long step in ln k would make that swing, a cubic one in k."""
    if len(k) > 5 and np.diff(np.log(k)).max() < _LONG_STEP:
        return make_interp_spline(np.log(k), values, k=5)(np.log(at))
    return CubicSpline(k, values)(at)


def velocity_correlations(k: ArrayLike, P_v: ArrayLike, r: ArrayLike) -> tuple[Array, Array]:
    """Compute the correlation coefficients of a curl-free velocity, along and across a separation.

    ::

        ρ∥ = ∫ k² P_v [j0(kr) − 2 j2(kr)] dk / ∫ k² P_v dk
        ρ⊥ = ∫ k² P_v [j0(kr) +   j2(kr)] dk / ∫ k² P_v dk

    Parameters
    ----------
    k : array_like, shape (n,)
        At least four positive wavenumbers, in any order and spacing, in the inverse unit of `r`.
    P_v : array_like, shape (n,)
        The spectrum of the vector, ⟨v²⟩ = ∫ k² P_v dk/2π², in any unit. Between the points k² P_v is a
        spline, and outside them it is zero.
    r : array_like
        Separations of 0 or more, such as in Mpc.

    Returns
    -------
    rho_para, rho_perp : ndarray
        ρ∥ and ρ⊥, each with the shape of `r`. Both are 1 at r = 0.

    Raises
    ------
    InputError
        If the table is not a power spectrum, or a separation is negative.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> signal = za.load_snapshot("paper").signal
    >>> rho_para, rho_perp = za.velocity_correlations(signal.k_v, signal.P_v, r=[0, 100])
    >>> print(rho_para.round(2), rho_perp.round(2))
    [ 1.   -0.15] [1.   0.24]
    """
    k, P_v = sorted_spectrum(k, P_v)
    r = finite("r", r)
    if np.any(r < 0):
        raise InputError(f"r is a distance and cannot be negative, but holds {r.min():g}.")

    # Cells of equal width in ln k, with edges on both ends of the table: the midpoint rule.
    span, pad = np.log(k[-1] / k[0]), np.log(_PADDING)
    cells = max(int(_POINTS * span / (span + 2 * pad)), _POINTS // 16)
    step = span / cells
    margin = min(int(pad / step), 8 * _POINTS)
    grid = k[0] * np.exp(step * (np.arange(-margin, cells + margin) + 0.5))
    inside = grid[margin : margin + cells]
    variance = np.maximum(inside * _interpolate(k, k**2 * (P_v / P_v.max()), inside), 0)
    variance /= variance.sum()

    near = r * k[-1] < _NEAR
    curvature = np.sum(variance * inside**2) * np.where(near, r, 0) ** 2 / 10
    moments = []
    for order in (0, 2):
        radii, values = fftlog.apply(
            mcfit.SphericalBessel, grid, np.pad(variance / inside**3, margin), nu=order, q=1
        )
        spline = CubicSpline(np.log(radii), values * np.sqrt(np.pi / 2) / step)
        moments.append(np.where(r < radii[-1], spline(np.log(np.clip(r, radii[0], radii[-1]))), 0))
    j0, j2 = moments
    para, perp = np.where(near, 1 - 3 * curvature, j0 - 2 * j2), np.where(near, 1 - curvature, j0 + j2)
    return np.clip(para, -1, 1), np.clip(perp, -1, 1)
