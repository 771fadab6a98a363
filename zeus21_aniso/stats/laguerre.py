"""The correlation of any function of Y = v²/v̄², as a series in the Laguerre polynomials L_m^(1/2)(Y/2).

    ξ = Σ_{m≥1} (c_m / b_m) a_m[f] a_m[g],    a_m[f] = ⟨f L_m⟩ / (⟨f⟩ √b_m),    b_m = binom(m + ½, m)

The weight c_m/b_m is at most 1 and falls with m, and Σ a_m² is the variance of f/⟨f⟩. So the variance that
the first terms leave over, times the next weight, bounds the rest of the series.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from .exponential import coefficient

Function = Callable[[Any], ArrayLike]

_TOLERANCE = 1e-5  # the allowed error of the series, as a share of the variance
_QUADRATURE = 1e-8  # the allowed relative error of the mean and the variance
_ZERO_MEAN = 1e-4  # a mean below this share of ⟨|f|⟩ counts as zero
_ORDERS = 4096
_MAX_PANELS = 20_000
_MAX_ROUNDS = 200

# The edges of the quadrature's panels in v/v̄, close enough for the polynomial of the highest order. Each
# panel's nodes include both its ends, so that a step in f cannot hide between two panels.
_EDGES = np.append(np.geomspace(1e-10, 1 / 32, 29)[:-1], np.arange(1, 641) / 32)
_NODES = chebpts2(17)
_TO_CHEBYSHEV = np.linalg.inv(chebvander(_NODES, 16))
_WEIGHTS = 1 / (1 - np.arange(0, 17, 2) ** 2) @ _TO_CHEBYSHEV[::2]  # Clenshaw–Curtis, for a width of 1


def next_coefficient(m: int, c: Array, h: Array, para: Array, perp: Array) -> tuple[Array, Array]:
    """Return c_m and h_m, from `c` and `h` of order m − 1, and `para` = ρ∥² and `perp` = ρ⊥².

    c_m is the coefficient of K^m in the exact 1 + ξ_U, and h_m is that in (1 − Kρ∥²)^(−1/2). c_0 = h_0 = 1.
    """
    h = h * para * ((m - 0.5) / m)
    c = c * perp + h
    c[c < 1e-100], h[h < 1e-100] = 0, 0  # subnormal numbers are slow
    return c, h


def _evaluate(name: str, f: Function, Y: Array) -> Array:
    """`f` at every Y, one at a time if it takes no array."""
    domain = f"It must give one real, finite number for every Y = v²/v̄² from 1e-20 to {_EDGES[-1] ** 2:g}."
    with np.errstate(all="ignore"):
        try:
            values = np.ma.filled(f(Y.flatten()), np.nan).reshape(Y.shape)
        except Exception:
            try:
                values = np.array([f(y) for y in Y.ravel().tolist()]).reshape(Y.shape)
            except Exception as error:
                raise InputError(f"{name} cannot be evaluated: {error!r}. {domain}") from error
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name} returns values of type {values.dtype}. {domain}")
    if (bad := ~np.isfinite(values)).any():
        raise InputError(f"{name} is {values[bad][0]} at Y = {Y[bad][0]:.3g}. {domain}")
    return values.astype(float)


def _quadrature(functions: dict[str, Function]) -> tuple[Array, Array, Array]:
    """Y (node,), its probability (node,), and f/⟨f⟩ − 1 (function, node), on panels halved until smooth."""
    names = list(functions)

    def sample(low: Array, high: Array) -> tuple[Array, Array]:
        v = low[:, None] + np.outer(high - low, (_NODES + 1) / 2)
        return v, np.array([_evaluate(name, f, v**2) for name, f in functions.items()])

    v, values = sample(_EDGES[:-1], _EDGES[1:])
    for rounds in count():
        weight = np.outer(v[:, -1] - v[:, 0], _WEIGHTS) * np.sqrt(2 / np.pi) * v**2 * np.exp(-(v**2) / 2)
        size = np.tensordot(np.abs(values), weight)
        f = values / np.where(size > 0, size, 1)[:, None, None]
        mean = np.tensordot(f, weight) / weight.sum()
        deviation = f - mean[:, None, None]
        shares = (deviation**2 * weight).sum(axis=2)  # (function, panel)
        allowed = _QUADRATURE * shares.sum(axis=1) + 1e-24  # a constant has only rounding for a variance
        for name, share, most in zip(names, shares, allowed, strict=True):
            for end, far in (("Y → 0", v[:, 0] < 1e-9), ("large Y", v[:, -1] > 19)):
                if share[far].sum() > most:
                    raise InputError(
                        f"{name} grows so fast at {end} that its variance is infinite, or converges too "
                        "slowly. Cap it: it should grow no faster than 1/√Y and exp(Y/5)."
                    )

        # The last Chebyshev coefficients tell how far f is from a polynomial.
        of_mean = np.abs(f @ _TO_CHEBYSHEV[-3:].T).sum(axis=2) * weight.sum(axis=1)
        errors = np.maximum(
            of_mean / (_QUADRATURE * np.maximum(np.abs(mean), _ZERO_MEAN)[:, None]),
            of_mean * np.abs(deviation).max(axis=2) / allowed[:, None],
        )
        worst = errors.sum(axis=1).argmax()
        if (settled := errors[worst].sum() <= 1) or len(v) > _MAX_PANELS or rounds > _MAX_ROUNDS:
            break
        split = errors[worst] > max(errors[worst].max() / 100, 1 / len(v))
        low, middle, high = v[split][:, [0, len(_NODES) // 2, -1]].T
        new_v, new_values = sample(np.append(low, middle), np.append(middle, high))
        v = np.vstack([v[~split], new_v])
        values = np.hstack([values[:, ~split], new_values])

    if not settled:
        Y = v[errors[worst].argmax(), 0] ** 2
        raise InputError(
            f"The variance of {names[worst]} does not converge near Y = {Y:.3g}. "
            "Cap it if it has a pole. If it is noisy or in single precision, pass a spline through it."
        )
    if np.abs(mean).min() < _ZERO_MEAN:
        raise InputError(
            f"The mean of {names[np.abs(mean).argmin()]} is zero, or nearly, so it has no fractional "
            "fluctuation. Add 1 to it: for a zero mean, the result is then that of the function itself."
        )
    constant = np.ptp(values, axis=(1, 2)) == 0
    contrast = np.where(constant[:, None, None], 0, deviation / mean[:, None, None])
    return v.ravel() ** 2, weight.ravel(), contrast.reshape(len(names), -1)


def polynomials(Y: Array) -> Iterator[Array]:
    """L_m^(1/2)(Y/2)/√b_m for m = 1, 2, …, which are orthonormal over the Maxwellian."""
    before = np.zeros_like(Y)
    now = np.ones_like(Y)
    x = Y / 2
    for m in range(1, _ORDERS + 1):
        following = (2 * m - 0.5 - x) * now - np.sqrt((m - 1) * (m - 0.5)) * before
        before = now
        now = following / np.sqrt(m * (m + 0.5))
        yield now


class Series(NamedTuple):
    """ξ at each point, summed until the series converged or ran out of orders."""

    xi: Array  # (point,)
    rest: Array  # (point,) a bound on the terms that are left out
    variance: float  # σ_f σ_g / |⟨f⟩⟨g⟩|, the most that |ξ| can be


def series(f: Function, para: Array, perp: Array, g: Function | None = None) -> Series:
    """The correlation of `f` and `g` for ρ∥² and ρ⊥², each (point,)."""
    Y, weight, contrast = _quadrature({"f": f} if g is None else {"f": f, "g": g})
    covariance = contrast * weight @ contrast.T
    left = covariance.diagonal()
    rounding = np.finfo(float).eps * left  # a variance that is left over cannot be known to be smaller
    variance = float(np.sqrt(left[0] * left[-1]))
    xi = np.zeros_like(para)
    c = np.ones_like(para)
    h = np.ones_like(para)
    b = 1.0
    apart = (para < 1) | (perp < 1)
    weighted = contrast * weight
    for m, polynomial in enumerate(polynomials(Y), start=1):
        a = weighted @ polynomial
        c, h = next_coefficient(m, c, h, para, perp)
        b *= (m + 0.5) / m
        xi += c * (a[0] * a[-1] / b)
        left = np.maximum(left - a**2, rounding)
        rest = c * apart * (np.sqrt(left[0] * left[-1]) / b)
        if rest.max(initial=0) <= 1e-13 * variance:
            break
    return Series(np.where(apart, xi, covariance[0, -1]), rest, variance)


def xi_f(f: Function, rho_para: ArrayLike, rho_perp: ArrayLike, g: Function | None = None) -> Array:
    """Compute the correlation of any function of the speed, ξ = ⟨f(Y1) g(Y2)⟩/⟨f⟩⟨g⟩ − 1.

    The error is below 1e-5 of ``σ_f σ_g/|⟨f⟩⟨g⟩|``, which for g = f is ξ at zero separation.

    Parameters
    ----------
    f : callable
        A real function of Y = v²/v̄², in any unit, where v̄² is the variance of one component. It is
        called for 0 < Y ≤ 400, with a 1-D array or, if that fails, with one number at a time. It may have
        steps and kinks, but a spike narrower than 0.003 v̄ can be missed.
    rho_para, rho_perp : array_like
        The correlation coefficients of the velocity along and across the separation, from −1 to 1.
    g : callable, optional
        The function at the second point. By default it is `f`.

    Returns
    -------
    ndarray
        ξ, dimensionless, with the shape of the coefficients broadcast together.

    Raises
    ------
    InputError
        If a function is not finite, or has a zero mean or no finite variance. Also if it has a step
        and ``|ρ|`` is above about 0.999, unless both ``|ρ|`` are 1.

    Examples
    --------
    >>> import numpy as np, zeus21_aniso as za
    >>> print(f"{za.xi_f(np.sqrt, rho_para=-0.3, rho_perp=0.6):.8f}")  # of the speed itself
    0.04571118
    """
    rhos = coefficient("rho_para", rho_para), coefficient("rho_perp", rho_perp)
    try:
        para, perp = np.broadcast_arrays(*rhos)
    except ValueError:
        raise InputError(
            f"rho_para and rho_perp must broadcast together, but have the shapes {[a.shape for a in rhos]}."
        ) from None
    xi, rest, variance = series(f, para.ravel() ** 2, perp.ravel() ** 2, g)
    if (slow := rest > _TOLERANCE * variance).any():
        raise InputError(
            "The function has a step, or is steep or noisy, so its series does not converge at |ρ| = "
            f"{np.maximum(np.abs(para), np.abs(perp)).ravel()[slow].min():.6g}. "
            "Smooth it, or leave out the smallest separations."
        )
    return xi.reshape(para.shape)[()]
