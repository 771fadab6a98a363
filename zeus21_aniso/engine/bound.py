"""Which terms of the series are needed, and where. docs/algorithm.md derives the bound.

Pairs of radii are grouped in shells j = max(R1, R2). On a shell, term (n, m) is at most

    base(j, r) · density_n(j, r) · velocity_m(j, r)

as a share of the product of the two mean emissions. The allowed error is spent in four equal parts:
on the orders n and m that are never reached, and on the radii and separations left out of each term.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from .source import Source

MAX_DENSITY_ORDER = 400
MAX_VELOCITY_ORDER = 3000
MAX_ROUNDING = 1e-8
_ORDERS_AT_ONCE = 64


class NotCovered(Exception):
    """The series cannot give this sum to the accuracy asked. The message says why."""


@dataclass(frozen=True)
class Plan:
    """Term (n, m) is summed over the first radii[m, n] radii and separations[m, n] separations.

    Both fall with n and with m, so each term's box lies inside those of the terms before it.
    """

    radii: NDArray[np.intp]
    separations: NDArray[np.intp]
    density: tuple[Array, Array]  # u_n (n, z, R) of each source, for ξ in units of `xi_unit`
    xi_unit: float


def _shell_maximum(table: Array) -> Array:
    """(j, r): the largest |table| over R1 ≤ R2 = j, for a symmetric table (R1, R2, r)."""
    return np.array([np.abs(table[j, : j + 1]).max(axis=0) for j in range(len(table))])


def _on_shells(first: Array, second: Array) -> Array:
    """(j,): the largest first(R1)·second(R2) on each shell."""
    return np.maximum(first * np.maximum.accumulate(second), second * np.maximum.accumulate(first))


def _share(source: Source) -> Array:
    """(R,): the largest part that each radius has in the emission of any redshift and channel."""
    total = source.magnitude.sum(axis=-1, keepdims=True)
    return (source.magnitude / np.where(total > 0, total, 1)).max(axis=(0, 1))


class _DensityFactors:
    """u_n = √n! a_n, where Σ a_n tⁿ = exp(αt + βt²), with a geometric bound on those still to come."""

    def __init__(self, source: Source, xi_unit: float) -> None:
        self._alpha, self._beta = source.linear * np.sqrt(xi_unit), source.quadratic * xi_unit
        self._alpha_max, self._beta_max = np.abs(self._alpha).max(axis=0), np.abs(self._beta).max(axis=0)
        self.values = [np.ones_like(self._alpha), self._alpha]
        self.largest = [np.ones_like(self._alpha_max), self._alpha_max]

    def extend(self) -> None:
        n = len(self.values)
        before, last = self.values[-2:]
        self.values.append((self._alpha * last + 2 * np.sqrt(n - 1) * self._beta * before) / np.sqrt(n))
        self.largest.append(np.abs(self.values[-1]).max(axis=0))

    def tail(self) -> tuple[Array, Array]:
        """C and s, each (R,), such that |u_(N+i)| ≤ C·sⁱ beyond the last order N."""
        half = self._alpha_max / (2 * np.sqrt(len(self.values)))
        ratio = half + np.sqrt(half**2 + 2 * self._beta_max)
        return np.maximum(self.largest[-1], ratio * self.largest[-2]), ratio


def _density_orders(
    a: Source, b: Source, xi: Array, xi_unit: float, weight: Array, allowed: float
) -> tuple[tuple[Array, Array], Array]:
    """The factors u_n of both sources, and the bounds (n, j, r), up to where the rest is `allowed`."""
    first = _DensityFactors(a, xi_unit)
    second = first if b is a else _DensityFactors(b, xi_unit)
    for n in range(2, MAX_DENSITY_ORDER):
        for factors in {first, second}:
            factors.extend()
        if n % 2:
            continue
        size, ratio = (_on_shells(*pair)[:, None] for pair in zip(first.tail(), second.tail(), strict=True))
        ratio = ratio * xi
        if ratio.max() < 1 and np.sum(weight * size * xi**n * ratio / (1 - ratio)) <= allowed:
            sizes = np.array([_on_shells(*pair) for pair in zip(first.largest, second.largest, strict=True)])
            bounds = sizes[:, :, None] * np.cumprod([np.ones_like(xi)] + [xi] * n, axis=0)
            return (np.array(first.values), np.array(second.values)), bounds
    raise NotCovered(f"the density series does not converge in {MAX_DENSITY_ORDER} orders")


def _velocity_orders(q: Array, weight: Array, allowed: float) -> int:
    """How many terms t_m of (1 − q)^(−3/2) leave a weighted rest of at most `allowed`."""
    term = weight.copy()
    for m in count(1):
        term *= q * ((m + 0.5) / m)
        step = (m + 1.5) / (m + 1)  # no later term is more than step·q times the one before
        if step * q.max() < 1 and np.sum(term / (1 - step * q)) <= allowed:
            break
        if m == MAX_VELOCITY_ORDER:
            raise NotCovered(f"the velocity series needs over {m} orders (Kρ² reaches {q.max():.4f})")
    return m


def _check_rounding(a: Source, b: Source, xi: Array, weight: Array) -> None:
    """Responses of opposite sign make an alternating series, which loses digits as exp(|exponent|)."""
    up, down = ([np.maximum(sign * s.linear, 0).max(axis=0) for s in (a, b)] for sign in (1, -1))
    exponent = np.maximum(_on_shells(up[0], down[1]), _on_shells(down[0], up[1]))[:, None] * xi
    if np.finfo(float).eps * np.sum(weight * np.expm1(np.minimum(exponent, 200))) > MAX_ROUNDING:
        raise NotCovered("the density series alternates too strongly to be summed accurately")


def _needed(errors: Array, allowed: float) -> NDArray[np.intp]:
    """How many leading entries of the last axis must stay for the rest to sum to at most `allowed`."""
    return np.count_nonzero(np.cumsum(errors[..., ::-1], axis=-1) > allowed, axis=-1)


def _nested(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """The smallest table that is nowhere below `sizes` and falls along both axes."""
    return np.maximum.accumulate(np.maximum.accumulate(sizes[::-1, ::-1], axis=0), axis=1)[::-1, ::-1]


def plan(a: Source, b: Source, xi: Array, rho2: tuple[Array, ...], gain: Array, tolerance: float) -> Plan:
    """Choose terms so that Σ_r gain(r)·|error(z, r)| ≤ tolerance × the two mean emissions, at every z."""
    xi_max = _shell_maximum(xi)
    xi_unit = float(xi_max.max()) or 1.0
    share_a, share_b = _share(a), _share(b)
    (weight_a, kappa_a), (weight_b, kappa_b) = a.mixture, b.mixture
    mixture = _on_shells(*(np.abs(weight).sum(axis=0).max(axis=0) for weight in (weight_a, weight_b)))
    base = np.outer(mixture * (share_a * np.cumsum(share_b) + share_b * np.cumsum(share_a)), gain)

    q = np.zeros_like(xi_max)
    if rho2:
        coupling = _on_shells(*(np.abs(kappa).max(axis=(0, 1)) for kappa in (kappa_a, kappa_b)))
        q = coupling[:, None] * np.max([_shell_maximum(table) for table in rho2], axis=0)
    if q.max() >= 1:
        raise NotCovered(f"the velocity series does not converge (|Kρ²| may reach {q.max():.4f})")

    with_velocity = base * (1 - q) ** -1.5
    _check_rounding(a, b, xi_max, with_velocity)
    with np.errstate(over="ignore", invalid="ignore"):
        factors, density = _density_orders(a, b, xi_max / xi_unit, xi_unit, with_velocity, tolerance / 4)
    orders = _velocity_orders(q, base * density.sum(axis=0), tolerance / 4)

    allowed = tolerance / (4 * orders * len(density))
    by_shell, by_separation = (
        np.ascontiguousarray(density.transpose(axes)) for axes in ((1, 2, 0), (2, 1, 0))
    )
    radii: list[NDArray[np.intp]] = []
    separations: list[NDArray[np.intp]] = []
    term = base
    for start in range(0, orders, _ORDERS_AT_ONCE):
        terms = []
        for m in range(start, min(start + _ORDERS_AT_ONCE, orders)):
            terms.append(term)
            term = term * q * ((m + 1.5) / (m + 1))
        for sizes, bounds, axes in ((radii, by_shell, (1, 0, 2)), (separations, by_separation, (2, 0, 1))):
            errors = np.ascontiguousarray(np.transpose(terms, axes)) @ bounds  # (j or r, m, n)
            sizes.append(_needed(np.moveaxis(errors, 0, -1), allowed))
    return Plan(_nested(np.concatenate(radii)), _nested(np.concatenate(separations)), factors, xi_unit)
