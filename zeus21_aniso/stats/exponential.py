"""Moments of Y = v²/v̄² and of U = exp(−λY) (Sec. IV of the paper). All arguments broadcast.

These closed forms are for users, figures and checks. A corrected Zeus21 run computes the same ξ_U in
`engine/series/terms.py` or `plugin/loops.py`.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite
from ..errors import InputError, UndefinedCorrelationError


def coefficient(name: str, rho: ArrayLike) -> Array:
    """`rho` as an array of correlation coefficients."""
    rho = finite(name, rho)
    if np.any(np.abs(rho) > 1):
        raise InputError(
            f"{name} is a correlation coefficient and must lie in [−1, 1], but its size reaches "
            f"{np.abs(rho).max():.17g}. Divide the correlation function by its value at r = 0."
        )
    return rho


def _rate(name: str, value: ArrayLike) -> Array:
    rate = finite(name, value)
    if np.any(rate <= -0.5):
        raise InputError(f"{name} must be above −1/2, or exp(−λY) has no mean; it holds {rate.min():g}.")
    return rate


def _squares(rho_para: ArrayLike, rho_perp: ArrayLike) -> tuple[Array, Array]:
    return coefficient("rho_para", rho_para) ** 2, coefficient("rho_perp", rho_perp) ** 2


def _log_complement(product: Array) -> Array:
    """ln(1 − Kρ²), to full precision where Kρ² is small."""
    if np.any(product >= 1):
        raise UndefinedCorrelationError(
            f"ξ_U diverges where 1 − Kρ² ≤ 0, and Kρ² reaches {np.max(product):g}. "
            "Use K < 1, or leave out the separations at which |ρ| is this large."
        )
    return np.log1p(-product)


def mean_U(lam: ArrayLike) -> Array:
    """Compute the mean of U = exp(−λY), which is (1 + 2λ)^(−3/2).

    Y = v²/v̄², where v̄² is the variance of one component of the velocity.

    Parameters
    ----------
    lam : array_like
        The strength λ of the velocity feedback, above −1/2.

    Returns
    -------
    ndarray
        ⟨U⟩, dimensionless, with the shape of `lam`.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> float(za.mean_U(1.5))
    0.125
    """
    return (1 + 2 * _rate("lam", lam)) ** -1.5


def coupling(lambda1: ArrayLike, lambda2: ArrayLike) -> Array:
    """Compute the coupling K = κ1 κ2 of two points, where κ = 2λ/(1 + 2λ).

    Parameters
    ----------
    lambda1, lambda2 : array_like
        The λ of U = exp(−λY) at each point, above −1/2.

    Returns
    -------
    ndarray
        K, dimensionless, with the shape of the arguments broadcast together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> float(za.coupling(0.5, 0.5))
    0.25
    """
    first = _rate("lambda1", lambda1)
    second = _rate("lambda2", lambda2)
    return first / (0.5 + first) * (second / (0.5 + second))


def xi_Y(rho_para: ArrayLike, rho_perp: ArrayLike) -> Array:
    """Compute the correlation of the squared speed, ξ_Y = ⟨Y1 Y2⟩/⟨Y⟩² − 1 = (2ρ∥² + 4ρ⊥²)/9.

    Parameters
    ----------
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, from −1 to 1.

    Returns
    -------
    ndarray
        ξ_Y, which is Zeus21's ξ_η, dimensionless, with the shape of the arguments broadcast together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> print(f"{za.xi_Y(1, 1):.4f}")
    0.6667
    """
    para, perp = _squares(rho_para, rho_perp)
    return (2 * para + 4 * perp) / 9


def xi_U_from_squares(para: Array, perp: Array, K: ArrayLike) -> Array:
    """The exact ξ_U from ρ∥² and ρ⊥², which once smoothed or masked need not lie in [0, 1]."""
    K = finite("K", K)
    return np.expm1(-0.5 * _log_complement(K * para) - _log_complement(K * perp))


def xi_U(rho_para: ArrayLike, rho_perp: ArrayLike, K: ArrayLike) -> Array:
    """Compute the exact correlation of U = exp(−λY), from Zhang & Kamionkowski.

    ξ_U = ⟨U1 U2⟩/⟨U1⟩⟨U2⟩ − 1 = [(1 − Kρ∥²)(1 − Kρ⊥²)²]^(−1/2) − 1

    Parameters
    ----------
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, from −1 to 1.
    K : array_like
        The coupling of the two points, from `coupling`. Kρ² must be below 1.

    Returns
    -------
    ndarray
        ξ_U, dimensionless, with the shape of the arguments broadcast together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.
    UndefinedCorrelationError
        If Kρ² reaches 1, where ξ_U diverges.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> print(f"{za.xi_U(-0.3, 0.6, K=0.5):.5f}")
    0.24791
    """
    return xi_U_from_squares(*_squares(rho_para, rho_perp), K)


def xi_U_isotropic(rho_para: ArrayLike, rho_perp: ArrayLike, K: ArrayLike) -> Array:
    """Compute Zeus21's approximation to `xi_U`, which is never above it.

    ξ_U ≈ [1 − K(ρ∥² + 2ρ⊥²)/3]^(−3/2) − 1

    Parameters
    ----------
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, from −1 to 1.
    K : array_like
        The coupling of the two points, from `coupling`. Kρ² must be below 1.

    Returns
    -------
    ndarray
        The isotropic ξ_U, dimensionless, with the shape of the arguments broadcast together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.
    UndefinedCorrelationError
        If Kρ² reaches 1, where ξ_U diverges.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> print(f"{za.xi_U_isotropic(-0.3, 0.6, K=0.5):.5f}")
    0.24301
    """
    para, perp = _squares(rho_para, rho_perp)
    return np.expm1(-1.5 * _log_complement(finite("K", K) * ((para + 2 * perp) / 3)))
