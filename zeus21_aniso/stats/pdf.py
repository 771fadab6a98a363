"""The joint PDF of X = v²/v̄² at two points (Appendix A of the paper), and a sampler.

The Laplace transform of the PDF is Q(ρ∥²)^(−1/2) Q(ρ⊥²)^(−1), where Q(ρ²) = 1 + 2s + 2t + 4st(1 − ρ²)
is linear in ρ². Feynman's parametrisation turns that into ∫ dμ Q(ρ_μ²)^(−3/2) over 0 < μ < 1, with
ρ_μ² = μ²ρ∥² + (1 − μ²)ρ⊥². So the paper's double integral equals a single one, over its own isotropic
limit, which has a closed form:

    P(X1, X2; ρ∥, ρ⊥) = ∫ dμ P_sym(X1, X2; ρ_μ)
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, exprel

from ..arrays import Array, finite
from ..errors import InputError
from .exponential import coefficient

# Tanh-sinh nodes: they crowd towards μ = 0 and 1, where the integrand is sharp as |ρ| → 1.
_STEP = 1 / 40
_T = _STEP * np.arange(-128, 129)
_MU = expit(np.pi * np.sinh(_T))
_ONE_MINUS_MU = expit(-np.pi * np.sinh(_T))
_WEIGHT = _STEP * np.pi * np.cosh(_T) * _MU * _ONE_MINUS_MU
_POINTS_AT_ONCE = 256


def _below_one(name: str, rho: ArrayLike) -> Array:
    rho = coefficient(name, rho)
    if np.any(np.abs(rho) == 1):
        raise InputError(f"At |{name}| = 1 the joint PDF is singular. Use |ρ| < 1, or sample_joint.")
    return rho


def _speed(name: str, X: ArrayLike) -> Array:
    """√X, and 0 for a negative X, where the density is zero too."""
    return np.sqrt(np.maximum(finite(name, X), 0))


def _symmetric(v1: Array, v2: Array, rho: Array, rest: Array) -> Array:
    """P_sym for ρ ≥ 0 and rest = 1 − ρ², arranged so that nothing overflows or cancels."""
    product = v1 * v2
    decay = np.exp(-0.5 * (v1 - v2) ** 2 / rest - product / (1 + rho))
    return product * decay * exprel(-2 * product * (rho / rest)) / (2 * np.pi * rest**1.5)


def joint_pdf_isotropic(X1: ArrayLike, X2: ArrayLike, rho: ArrayLike) -> Array:
    """Compute `joint_pdf` for ρ∥ = ρ⊥ = ρ, where it has a closed form.

    With s = 1 − ρ², it is exp[−(X1 + X2)/2s] · sinh(ρ√(X1 X2)/s) / (2π ρ √s).

    Parameters
    ----------
    X1, X2 : array_like
        The squared speed v²/v̄² at each point, where v̄² is the variance of one component. The density
        is zero where either is negative.
    rho : array_like
        The correlation coefficient of each component, between −1 and 1, ends excluded.

    Returns
    -------
    ndarray
        The density per unit X1 and X2, dimensionless, with the shape of the arguments broadcast
        together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> bool(abs(za.joint_pdf_isotropic(2, 3, 0.6) - za.joint_pdf(2, 3, 0.6, 0.6)) < 1e-12)
    True
    """
    size = np.abs(_below_one("rho", rho))
    return _symmetric(_speed("X1", X1), _speed("X2", X2), size, (1 - size) * (1 + size))


def joint_pdf(X1: ArrayLike, X2: ArrayLike, rho_para: ArrayLike, rho_perp: ArrayLike) -> Array:
    """Compute the joint probability density of the squared speeds at two points (Appendix A of the paper).

    Parameters
    ----------
    X1, X2 : array_like
        The squared speed v²/v̄² at each point, where v̄² is the variance of one component. The density
        is zero where either is negative.
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, between −1 and 1,
        ends excluded.

    Returns
    -------
    ndarray
        The density per unit X1 and X2, dimensionless, with the shape of the arguments broadcast
        together.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> print(f"{za.joint_pdf(2, 3, rho_para=-0.3, rho_perp=0.6):.8f}")
    0.03243215
    """
    rhos = _below_one("rho_para", rho_para), _below_one("rho_perp", rho_perp)
    arguments = np.broadcast_arrays(_speed("X1", X1), _speed("X2", X2), *rhos)
    columns = [argument.reshape(-1, 1) for argument in arguments]
    along = _MU**2
    across = _ONE_MINUS_MU * (1 + _MU)
    density = np.empty(arguments[0].size)
    for start in range(0, density.size, _POINTS_AT_ONCE):
        block = slice(start, start + _POINTS_AT_ONCE)
        v1, v2, para, perp = (column[block] for column in columns)
        rho = np.sqrt(along * para**2 + across * perp**2)
        rest = along * ((1 - para) * (1 + para)) + across * ((1 - perp) * (1 + perp))
        density[block] = _symmetric(v1, v2, rho, rest) @ _WEIGHT
    return density.reshape(arguments[0].shape)[()]


def sample_joint(
    rho_para: ArrayLike,
    rho_perp: ArrayLike,
    size: int | tuple[int, ...] | None = None,
    rng: np.random.Generator | int | None = None,
) -> tuple[Array, Array]:
    """Draw squared speeds from `joint_pdf`, as the squares of two correlated Gaussian vectors.

    Parameters
    ----------
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, from −1 to 1.
    size : int or tuple of int, optional
        The shape of the draws, which is broadcast with the coefficients.
    rng : numpy.random.Generator or int, optional
        A generator, or a seed.

    Returns
    -------
    X1, X2 : ndarray
        v²/v̄² at each point, each with the broadcast shape.

    Raises
    ------
    InputError
        If an argument is not finite, or is outside its range.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> X1, X2 = za.sample_joint(0.5, 0.5, size=100_000, rng=0)
    >>> print(f"{X1.mean():.1f}")
    3.0
    """
    para, perp = np.broadcast_arrays(coefficient("rho_para", rho_para), coefficient("rho_perp", rho_perp))
    generator = np.random.default_rng(rng)
    shape = para.shape if size is None else np.broadcast_shapes(size, para.shape)
    X1 = np.zeros(shape)
    X2 = np.zeros(shape)
    for rho in (para, perp, perp):
        first, other = generator.standard_normal((2, *shape))
        X1 += first**2
        X2 += (rho * first + np.sqrt(1 - rho**2) * other) ** 2
    return X1[()], X2[()]
