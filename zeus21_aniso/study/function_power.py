"""The power spectrum of any function of the speed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, has_little_h
from ..engine.velocity.orders import OrderSpectra
from ..engine.velocity.spectrum import VelocityTable
from ..errors import InputError
from ..models.snapshot import load_snapshot
from ..stats.correlations import checked_spectrum, resampled
from ..stats.laguerre import Function
from ..stats.spectrum import VelocitySpectrum
from ..steps import FROZEN

_TOLERANCE = 1e-3
_K_MIN, _K_MAX = 1e-4, 100.0  # 1/Mpc, well inside the grid of `OrderSpectra`


def _in_one_unit(k: ArrayLike, spectrum: Sequence[ArrayLike] | None) -> tuple[Array, Array, Array]:
    """The wavenumbers that are asked for, and the k and P_v of the spectrum."""
    if spectrum is None:
        paper = load_snapshot("paper")
        frozen = paper.signal.table(FROZEN)
        return finite("k", k, "1/Mpc", paper.resolved["h_fid"]), frozen.k, frozen.P
    try:
        k_v, P_v = spectrum[:2] if isinstance(spectrum, VelocitySpectrum) else spectrum
    except (TypeError, ValueError):
        raise InputError(
            "spectrum must be a pair (k, P_v), or what relative_velocity_spectrum returns. "
            "For a table of two columns, pass its transpose."
        ) from None
    h = 1.0 if has_little_h(k) and has_little_h(k_v) else None  # then h cancels
    return finite("k", k, "1/Mpc", h), *checked_spectrum(k_v, P_v, h)


def Deltasq_f(f: Function, k: ArrayLike, spectrum: Sequence[ArrayLike] | None = None) -> Array:
    """Compute the power of any function of the speed: Δ² = k³ P(k)/2π² of f/⟨f⟩.

    It is the Fourier transform of `xi_f`, to 0.1% for the spline through the table of P_v. The spacing of
    CLASS's tables, such as the bundled one, adds 0.03% up to k = 0.3 /Mpc, and up to 3% beyond.

    Parameters
    ----------
    f : callable
        A real function of Y = v²/v̄², as for `xi_f`.
    k : array_like
        Wavenumbers in 1/Mpc, from 1e-4 to half of the spectrum's largest k, and at most 100. An astropy
        unit is converted.
    spectrum : VelocitySpectrum or pair of array_like, optional
        What `relative_velocity_spectrum` returns, or (k, P_v) as for `velocity_correlations`, with k in
        1/Mpc. It is zero outside the table. By default it is that of the bundled model "paper" at z = 50,
        whose shape holds throughout cosmic dawn. That table ends at 56 /Mpc.

    Returns
    -------
    ndarray
        Δ², dimensionless, with the shape of `k`.

    Raises
    ------
    InputError
        If `f` is not finite, or has a zero mean or no finite variance; if `spectrum` is not a power
        spectrum; or if Δ² is not resolved at some `k`: for the bundled spectrum, above about 20 /Mpc, or
        3 /Mpc if `f` has a step.

    Warns
    -----
    AnisoWarning
        If the table of `spectrum` is too coarse.

    Examples
    --------
    >>> import numpy as np, zeus21_aniso as za
    >>> print(za.Deltasq_f(lambda Y: np.exp(-Y), k=[0.01, 0.1]).round(2))
    [0.03 0.5 ]
    """
    k, k_v, P_v = _in_one_unit(k, spectrum)
    top = min(k_v[-1] / 2, _K_MAX)
    if (outside := (k < _K_MIN) | (k > top)).any():
        raise InputError(
            f"k must lie between {_K_MIN:g} and {top:.4g} /Mpc, but holds {k[outside][0]:g}. Leave it out; "
            f"or, to reach {_K_MAX:g} at most, give a spectrum that extends to twice the largest k."
        )
    # A spline, as in velocity_correlations: CLASS's points are too far apart to be joined by lines.
    power, truncation, noise = OrderSpectra(VelocityTable(*resampled(k_v, P_v)), "exact", k.ravel()).of(f)
    if (lost := truncation + noise > _TOLERANCE * power).any():
        first = np.where(lost, k.ravel(), np.inf).argmin()
        cause = (
            "f has a step, or is steep or noisy, so its series does not converge. Smooth f, or leave out"
            if truncation[first] > noise[first]
            else "it is lost in the error of the transform. Check that both k are in 1/Mpc, and leave out"
        )
        raise InputError(f"Δ² is not resolved at k = {k.flat[first]:.3g} /Mpc: {cause} such k.")
    return k**3 * power.reshape(k.shape) / (2 * np.pi**2)
