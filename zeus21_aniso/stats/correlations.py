"""ρ∥ and ρ⊥ of a curl-free velocity field, from its power spectrum (Sec. II of the paper)."""

from __future__ import annotations

import mcfit
import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, make_interp_spline

from ..arrays import Array, finite, has_little_h
from ..errors import InputError, notify
from . import fftlog

_POINTS = 2**16
_PADDING = 1e4  # the FFTLog grid reaches this factor beyond both ends of the table
_LONG_STEP = 0.5
_NEAR = 1e-2  # below this k·r, at the largest k, the Taylor series is good to 1e-10
# If the table's ends have a smaller ratio in k, the FFTLog grid cannot reach far enough beyond them.
_NARROW = 1.05
# A larger `sampling_error` gets a notice; that of CLASS's tables, from the drag epoch on, is below 0.007.
_COARSE = 1e-2


def sorted_spectrum(k: ArrayLike, P_v: ArrayLike, h: float | None = None) -> tuple[Array, Array]:
    """The table in order of k, with exact repeats dropped. Raises if it is not a spectrum."""
    k = finite("k", k, "1/Mpc", h)
    P_v = finite("P_v", P_v, None)
    if k.ndim != 1 or k.shape != P_v.shape:
        raise InputError(
            f"k and P_v must be 1-D and of one length; their shapes are {k.shape} and {P_v.shape}."
        )
    if np.any(k < 0):
        raise InputError(f"k must be positive or 0, but holds {k.min():g}. Pass k itself, not its logarithm.")
    if np.any(P_v < 0) or not np.any(P_v[k > 0] > 0):
        raise InputError("P_v must be a power spectrum: nowhere negative, and positive somewhere.")
    unique, first, inverse = np.unique(k, return_index=True, return_inverse=True)
    clash = P_v[first][inverse] != P_v
    if clash.any():
        raise InputError(f"k = {k[clash][0]:g} is repeated with different values of P_v. Keep one of them.")
    if len(unique) < 4:
        raise InputError(f"The spectrum needs at least 4 different values of k; it has {len(unique)}.")
    return unique, P_v[first]


def _lowest(k: Array) -> float:
    """Return the k at which a grid in ln k starts: the table's first, unless that is 0.

    For a table from k = 0, starting at 1e-3 of the second k loses 1e-9 of the first interval's variance.
    """
    return k[0] or 1e-3 * k[1]


def _interpolate(k: Array, P_v: Array, at: Array) -> Array:
    """Return k² P_v at the wavenumbers `at`, up to a constant factor.

    The spline is quintic in ln k. If the table is short, or has a long step that would make that spline
    swing, it is cubic in k.
    """
    values = k**2 * (P_v / P_v.max())
    known = k > 0
    in_log = known.sum() > 5 and np.diff(np.log(k[known])).max() < _LONG_STEP
    result = np.empty_like(at)
    # The interval from k = 0 is always cubic in k.
    if (in_k := at < (k[known][0] if in_log else np.inf)).any():
        result[in_k] = CubicSpline(k, values)(at[in_k])
    if in_log:
        result[~in_k] = make_interp_spline(np.log(k[known]), values[known], k=5)(np.log(at[~in_k]))
    return np.maximum(result, 0)


def resampled(k: Array, P_v: Array) -> tuple[Array, Array]:
    """Return many log-spaced k, and the spline of a sorted table at those k, scaled so that Σ k³ P_v = 1."""
    fine = np.geomspace(_lowest(k), k[-1], 2**14)
    variance = fine * _interpolate(k, P_v, fine)
    return fine, variance / variance.sum() / fine**3


def sampling_error(k: Array, P_v: Array) -> float:
    """An estimate of the error of ρ, from the share of the variance that moves if P_v is taken as linear.

    The factor 1/3 is fitted to acoustic spectra. A second spline would be no check: both can miss a peak.
    """
    fine, smooth = resampled(k, P_v)
    linear = fine**3 * np.interp(fine, k, P_v / P_v.max())
    return float(np.abs(fine**3 * smooth - linear / linear.sum()).sum() / 3)


def checked_spectrum(k: ArrayLike, P_v: ArrayLike, h: float | None = None) -> tuple[Array, Array]:
    """`sorted_spectrum`, with a notice if the table is too coarse or too narrow."""
    k, P_v = sorted_spectrum(k, P_v, h)
    if (error := sampling_error(k, P_v)) > _COARSE:
        notify(
            f"The table of P_v is too coarse: with its {len(k)} points, ρ∥ and ρ⊥ may be off by {error:.1g} "
            "or more. Compute P_v at more k, such as 100 log-spaced points per decade."
        )
    if k[-1] < _NARROW * k[0]:
        notify("The table of P_v spans under 5% in k, so ρ∥ and ρ⊥ may be far off. Extend it, with zeros.")
    return k, P_v


def velocity_correlations(k: ArrayLike, P_v: ArrayLike, r: ArrayLike) -> tuple[Array, Array]:
    """Compute the correlation coefficients of a curl-free velocity, along and across a separation.

    ::

        ρ∥ = ∫ k² P_v [j0(kr) − 2 j2(kr)] dk / ∫ k² P_v dk
        ρ⊥ = ∫ k² P_v [j0(kr) +   j2(kr)] dk / ∫ k² P_v dk

    Parameters
    ----------
    k : array_like, shape (n,)
        At least four wavenumbers of 0 or more, in any order and spacing, in the inverse unit of `r`.
    P_v : array_like, shape (n,)
        The spectrum of the vector, ⟨v²⟩ = ∫ k² P_v dk/2π², in any unit. Between the points k² P_v is a
        spline, and outside them it is zero.
    r : array_like
        Separations of 0 or more, such as in Mpc. If `k` or `r` has an astropy unit, it is converted to 1/Mpc
        or Mpc. A unit with h must be on both.

    Returns
    -------
    rho_para, rho_perp : ndarray
        ρ∥ and ρ⊥, each with the shape of `r`. Both are 1 at r = 0.

    Raises
    ------
    InputError
        If the table is not a power spectrum, or a separation is negative.

    Warns
    -----
    AnisoWarning
        If the table is so coarse that ρ may be off by 0.01, or spans under 5% in k. Power that lies
        outside the table is not detected.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> signal = za.load_snapshot("paper").signal
    >>> rho_para, rho_perp = za.velocity_correlations(signal.k_v, signal.P_v, r=[0, 100])
    >>> print(rho_para.round(2), rho_perp.round(2))
    [ 1.   -0.15] [1.   0.24]
    """
    h = 1.0 if has_little_h(k) and has_little_h(r) else None  # then h cancels
    r = finite("r", r, "Mpc", h)
    if np.any(r < 0):
        raise InputError(f"r is a distance and cannot be negative, but holds {r.min():g}.")
    return correlations(*checked_spectrum(k, P_v, h), r)


def correlations(k: Array, P_v: Array, r: Array) -> tuple[Array, Array]:
    """`velocity_correlations` for a sorted table, with no checks."""
    # Cells of equal width in ln k, with edges on both ends of the table: the midpoint rule.
    span = np.log(k[-1] / _lowest(k))
    pad = np.log(_PADDING)
    cells = max(int(_POINTS * span / (span + 2 * pad)), _POINTS // 16)
    step = span / cells
    margin = min(int(pad / step), 8 * _POINTS)
    grid = _lowest(k) * np.exp(step * (np.arange(-margin, cells + margin) + 0.5))
    inside = grid[margin : margin + cells]
    variance = inside * _interpolate(k, P_v, inside)
    variance /= variance.sum()

    near = r * k[-1] < _NEAR
    curvature = np.sum(variance * inside**2) * np.where(near, r, 0) ** 2 / 10
    moments = []
    padded = np.pad(variance / inside**3, margin)
    for order in (0, 2):
        radii, values = fftlog.apply(mcfit.SphericalBessel, grid, padded, nu=order, q=1)
        spline = CubicSpline(np.log(radii), values * np.sqrt(np.pi / 2) / step)
        moments.append(np.where(r < radii[-1], spline(np.log(np.clip(r, radii[0], radii[-1]))), 0))
    j0, j2 = moments
    para = np.where(near, 1 - 3 * curvature, j0 - 2 * j2)
    perp = np.where(near, 1 - curvature, j0 + j2)
    return np.clip(para, -1, 1), np.clip(perp, -1, 1)
