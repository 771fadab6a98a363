"""Moments of Y = v²/v̄² and of U = exp(−λY) (Sec. IV of the paper). All arguments broadcast."""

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
    """⟨U⟩ = (1 + 2λ)^(−3/2)."""
    return (1 + 2 * _rate("lam", lam)) ** -1.5


def coupling(lambda1: ArrayLike, lambda2: ArrayLike) -> Array:
    """K = κ1·κ2, with κ = 2λ/(1 + 2λ)."""
    first, second = _rate("lambda1", lambda1), _rate("lambda2", lambda2)
    return first / (0.5 + first) * (second / (0.5 + second))


def xi_Y(rho_para: ArrayLike, rho_perp: ArrayLike) -> Array:
    """ξ_Y = ⟨Y1 Y2⟩/⟨Y⟩² − 1 = (2ρ∥² + 4ρ⊥²)/9."""
    para, perp = _squares(rho_para, rho_perp)
    return (2 * para + 4 * perp) / 9


def xi_U_from_squares(para: Array, perp: Array, K: ArrayLike) -> Array:
    """The exact ξ_U from ρ∥² and ρ⊥², which once smoothed or masked need not lie in [0, 1]."""
    K = finite("K", K)
    return np.expm1(-0.5 * _log_complement(K * para) - _log_complement(K * perp))


def xi_U(rho_para: ArrayLike, rho_perp: ArrayLike, K: ArrayLike) -> Array:
    """The exact ξ_U = ⟨U1 U2⟩/⟨U1⟩⟨U2⟩ − 1 = [(1 − Kρ∥²)(1 − Kρ⊥²)²]^(−1/2) − 1."""
    return xi_U_from_squares(*_squares(rho_para, rho_perp), K)


def xi_U_isotropic(rho_para: ArrayLike, rho_perp: ArrayLike, K: ArrayLike) -> Array:
    """Zeus21's approximation, [1 − K(ρ∥² + 2ρ⊥²)/3]^(−3/2) − 1."""
    para, perp = _squares(rho_para, rho_perp)
    return np.expm1(-1.5 * _log_complement(finite("K", K) * ((para + 2 * perp) / 3)))
