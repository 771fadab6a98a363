"""How large each term of the series can be. docs/algorithm.md derives the bounds.

They depend on the astrophysics only through an `Envelope` of a few numbers, each rounded up, so that all the
models of a chain share a handful of them.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .exponents import rounded_up
from .population import Population

MAX_DENSITY_ORDER = 400
MAX_VELOCITY_ORDER = 5000
MAX_ROUNDING = 1e-8
_ZONES = np.array([1 / 3, 1 / 12, 1 / 48])


class NotCovered(Exception):
    """The series cannot give this sum to the accuracy asked. The message says why."""


def _up(value: float, steps: float) -> float:
    """The next power of 2^(1/steps). One that is off by rounding alone counts as reached."""
    return 2 ** (math.ceil(steps * math.log2(value) - 1e-9) / steps) if value > 0 else 0.0


class Tables(NamedTuple):
    """What an `Envelope` needs to know of the correlation tables."""

    rho2: float  # the largest |ρ²|
    zones: np.ndarray  # (R,): 0 where ξ is near its largest, and up to 3 where it is far smaller

    @classmethod
    def of(cls, xi: Array, xi_eta: tuple[Array, ...]) -> "Tables":
        rho2, size = (
            1.5 * np.max([0, *(np.abs(table).max() for table in xi_eta)]),
            np.abs(xi).max(axis=(1, 2)),
        )
        if not np.isfinite(rho2 + size.sum()):
            raise NotCovered("a correlation table is not finite")
        return cls(float(rho2), np.sum(size[:, None] < size.max() * _ZONES, axis=1))


def _profile(sources: tuple[Population, ...], zones: np.ndarray) -> Array:
    """(R,): how many times the response to density exceeds its value at the small radii, in powers of 2.

    With strong feedback it is large at large radii, where ξ is small. So this factor moves into ξ.
    """
    profile = np.ones(len(zones))
    for source in sources:
        size = np.maximum(np.abs(source.linear), np.sqrt(np.abs(source.quadratic))).max(axis=0)
        inner = _up(size[zones == 0].max(), 4)
        for zone in set(zones.tolist()) - {0} if inner else ():
            here = zones == zone
            profile[here] = np.maximum(profile[here], _up(size[here].max() / inner, 1))
    return profile


class Side(NamedTuple):
    """Upper limits for one source, over all redshifts and radii."""

    linear: float
    quadratic: float
    mixture: float  # Σ|w| over the two exponentials
    spread: float  # Σ_R (a shell's share of the emission)²

    @classmethod
    def of(cls, source: Population, profile: Array) -> "Side":
        total = source.magnitude.sum(axis=-1, keepdims=True)
        return cls(
            _up(np.abs(source.linear / profile).max(), 4),
            _up(np.abs(source.quadratic / profile**2).max(), 1),
            _up(np.abs(source.mixture[0]).sum(axis=0).max(), 1),
            _up(np.square(source.magnitude / np.where(total > 0, total, 1)).sum(axis=-1).max(), 1 / 3),
        )


class Envelope(NamedTuple):
    a: Side
    b: Side
    K: float  # 0 without velocities
    signed: bool  # whether K can be negative
    profile: tuple[float, ...]  # (R,) taken out of both sides

    @classmethod
    def of(cls, a: Population, b: Population, tables: Tables) -> "Envelope":
        q = tables.rho2 * np.abs(a.mixture[1]).max() * np.abs(b.mixture[1]).max()
        if q >= 1:
            raise NotCovered(f"the velocity series does not converge (|Kρ²| may reach {q:.4f})")
        K = rounded_up(max(q, 1e-3)) / tables.rho2 if q else 0.0
        signed = bool(q and min(a.mixture[1].min(), b.mixture[1].min()) < 0)
        profile = _profile((a,) if b is a else (a, b), tables.zones)
        first = Side.of(a, profile)
        return cls(first, first if b is a else Side.of(b, profile), K, signed, tuple(profile.tolist()))


def density_factors(alpha: Array, beta: Array, orders: int) -> Array:
    """u_n = √n! a_n for n below `orders`, where Σ a_n tⁿ = exp(αt + βt²)."""
    u = np.empty((max(orders, 2), *np.shape(alpha)))
    u[0], u[1], is_quadratic = 1, alpha, np.any(beta)
    for n in range(2, orders):
        u[n] = alpha * u[n - 1] / math.sqrt(n)
        if is_quadratic:
            u[n] += 2 * math.sqrt((n - 1) / n) * beta * u[n - 2]
    return u[:orders]


def density_limits(envelope: Envelope, unit: float, xi: Array, weight: Array, allowed: float) -> Array:
    """(side, n): the most that u_n can be, up to the order that leaves a weighted rest of `allowed`.

    `xi` (r,) is the largest correlation, in units of `unit`.
    """
    alpha = np.array([envelope.a.linear, envelope.b.linear]) * math.sqrt(unit)
    beta = np.array([envelope.a.quadratic, envelope.b.quadratic]) * unit
    with np.errstate(over="ignore", invalid="ignore"):
        u = density_factors(alpha, beta, MAX_DENSITY_ORDER)
        for n in range(2, MAX_DENSITY_ORDER):
            # Beyond order n, the recurrence gives u_(n+i) ≤ size·sⁱ.
            half = alpha / (2 * math.sqrt(n + 1))
            s = half + np.sqrt(half**2 + 2 * beta)
            size, ratio = np.maximum(u[n], s * u[n - 1]).prod(), s.prod() * xi
            if ratio.max() < 1 and np.sum(weight * size * xi**n * ratio / (1 - ratio)) <= allowed:
                return u[: n + 1].T
    raise NotCovered(f"the density series does not converge in {MAX_DENSITY_ORDER} orders")


def velocity_terms(q: Array, weight: Array, allowed: float, most: int = MAX_VELOCITY_ORDER) -> Array:
    """(m, ...): weight times the terms of (1 − q)^(−3/2) from m = 1, until the rest sums to `allowed`."""
    terms, term, largest = [], weight, q.max()
    for m in range(1, most + 1):
        term = term * q * ((m + 0.5) / m)
        step = (m + 1.5) / (m + 1)  # no later term is more than step·q times the one before
        terms.append(term)
        if step * largest < 1 and np.sum(term * step * q / (1 - step * q)) <= allowed:
            return np.array(terms)
    raise NotCovered(f"the velocity series needs over {most} orders (Kρ² reaches {largest:.4f})")


def check_rounding(a: Population, b: Population, xi: Array, gain: Array) -> None:
    """Responses of opposite sign make an alternating series, which loses digits as exp(|exponent|)."""
    (up_a, down_a), (up_b, down_b) = (
        [np.maximum(sign * s.linear, 0).max(axis=0) for sign in (1, -1)] for s in (a, b)
    )
    opposed = np.maximum(np.outer(up_a, down_b), np.outer(down_a, up_b))
    if opposed.any():
        exponent = (opposed[..., None] * np.abs(xi)).max(axis=(0, 1))
        if np.finfo(float).eps * gain @ np.expm1(np.minimum(exponent, 200)) > MAX_ROUNDING:
            raise NotCovered("the density series alternates too strongly to be summed accurately")


def needed(errors: Array, allowed: float) -> np.ndarray:
    """How many leading entries of the last axis must stay for the rest to sum to at most `allowed`."""
    return np.count_nonzero(np.cumsum(errors[..., ::-1], axis=-1) > allowed, axis=-1)
