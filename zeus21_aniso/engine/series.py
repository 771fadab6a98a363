"""The nonlinear correlation of the emission of two populations, as a sum of matrix products.

For shells (z1, R1) and (z2, R2) a distance r apart the kernel separates,

    Σ_nm  u_n(1) M_m(1) · ξⁿ c_m · u_n(2) M_m(2),      (n, m) ≠ (0, 0), (1, 0),

with u_n the density factors, M_m = Σ w κ^m over the two exponentials, and c_m the coefficient of K^m
in 1 + ξ_U. The sums over redshift then act on each factor alone. The tables in the middle depend on the
cosmology, and are kept compressed; the factors at the ends, the features, are all that a model computes.
docs/algorithm.md has the details.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from ..arrays import Array
from .bound import Envelope, Tables, check_rounding, density_factors
from .cache import Cache, digest
from .compress import SINGLE_ERROR, SINGLE_UNIT, STATIC_SHARE, Block, Group, Plan, make_plan
from .eta import Components
from .population import Population, from_above

TOLERANCE = 1e-9
CACHE_BYTES = 256e6
_FINE = 64  # radii, from which memory matters more than a second try
# Shares of the tolerance: for rows that are dropped, are put in single precision, or were not stored.
_DROPPED, _SINGLE = 0.15, 0.01
_UNSTORED = 1 - STATIC_SHARE - _DROPPED - _SINGLE

_plans: Cache[Plan] = Cache(256, CACHE_BYTES)
_tables: Cache[Tables] = Cache(32)


def _features(
    source: Population, plan: Plan, envelope: Envelope, side: int, kappa_unit: float
) -> Iterator[Array]:
    """For each group, (feature, channel, z) in units of the mean emission."""
    limits = np.where(plan.limits[side] > 0, plan.limits[side], 1)[:, None, None]
    scale = np.sqrt(plan.unit) / np.array(envelope.profile)[:, None]
    density = density_factors(
        source.linear.T * scale, source.quadratic.T * scale**2, len(limits)
    )  # (n, R, z)
    density = np.tile(density / limits, 2)  # for both channels
    weight, kappa = (np.ascontiguousarray(part.transpose(0, 2, 1)) for part in source.mixture)
    mean = np.where(source.mean > 0, source.mean, 1)
    emission, heating = np.stack([source.lyman.T / mean[0], source.xray.T], axis=1), source.heating / mean[1]
    kappa, exponent = kappa / kappa_unit, 0
    for group in plan.groups:
        weight, exponent = weight * kappa ** (group.exponent - exponent), group.exponent
        weight[np.abs(weight) < 1e-100] = 0  # subnormal numbers are slow
        moment = emission * weight.sum(axis=0)[:, None]
        moment, start = moment.reshape(len(moment), -1), 0
        features = np.empty((sum(map(len, group.bases.values())), 2, len(heating)))
        flat = features.reshape(len(features), -1)
        for n, basis in group.bases.items():
            count, radii = basis.shape
            np.dot(basis, moment[:radii] * density[n, :radii], out=flat[start : start + count])
            start += count
        np.multiply(from_above(features[:, 1], axis=-1), heating, out=features[:, 1])
        yield features


def _bounds(group: Group, left: Array, right: Array) -> list[Array]:
    """For these features, the most that each row of each block can add; last, those that are not stored."""
    a = np.abs(left.reshape(len(left), -1)).max(axis=1)
    b = a if right is left else np.abs(right.reshape(len(right), -1)).max(axis=1)

    def bounds(block: Block) -> Array:
        product = a.take(block.first) * b.take(block.second)
        return block.size * (product if b is a else (product + a[block.second] * b[block.first]) / 2)

    return [bounds(block) for block in (*group.blocks, group.unstored)]


def _thresholds(bounds: list[Array], allowed: list[float]) -> Array:
    """For each allowance, the value below which `bounds` sum to no more than it."""
    rising = np.sort(np.concatenate([[0.0], *bounds]))
    return np.append(rising, np.inf)[np.searchsorted(np.cumsum(rising), allowed, side="right")]


def _add_rows(total: Array, block: Block, chosen: np.ndarray, left: Array, right: Array) -> None:
    """total (r, column) += Σ row(r) (left[first] right[second] + left[second] right[first])."""
    first, second, rows = (part.take(chosen, 0) for part in (block.first, block.second, block.rows))
    unit = 1.0 if left.dtype == np.float64 else SINGLE_UNIT
    if rows.dtype != left.dtype:
        rows = (rows / unit).astype(left.dtype)
    product = left.take(first, 0)
    product *= right.take(second, 0)
    if right is not left:
        other = left.take(second, 0)
        other *= right.take(first, 0)
        product += other
    part = rows.T @ product
    part *= unit * (2 if right is left else 1)
    total[: len(part)] += part


def _columns(left: Array, right: Array, dtype: type, count: int) -> tuple[Array, Array]:
    """(feature, column) for the first `count` features of each side.

    One source has three columns for each z: its cross term follows from the sum of its channels.
    """
    sides: Any = np.empty(
        (1, count, 3, left.shape[-1]) if right is left else (2, count, 4, left.shape[-1]), dtype
    )
    if right is left:
        sides[0, :, :2] = left[:count]
        np.add(sides[0, :, 0], sides[0, :, 1], out=sides[0, :, 2])
    else:
        pairs = sides.reshape(2, count, 2, 2, -1)
        pairs[0], pairs[1] = left[:count, :, None], right[:count, None]
    if dtype is np.float32:
        sides += 2.0**-26  # rounds what is below 2⁻⁵⁰ to zero: its products would be subnormal, which is slow
        sides -= 2.0**-26
    flat = list(sides.reshape(len(sides), count, -1))
    return flat[0], flat[-1]


def _contract(
    a: Population, b: Population, plan: Plan, envelope: Envelope, tolerance: float, separations: int
) -> tuple[Array, float]:
    """(channel, channel, z, r) in units of the mean emissions, and a bound on what `plan` has not stored."""
    kappa = np.array([np.abs(source.mixture[1]).max() for source in (a, b)])
    units = kappa * np.sqrt(envelope.K / kappa.prod()) if envelope.K else np.ones(2)
    others = None if b is a else _features(b, plan, envelope, 1, units[1])
    total = np.zeros((separations, (3 if b is a else 4) * len(a.heating)))
    lacking, allowed = 0.0, tolerance / max(len(plan.groups), 1)
    for group, left in zip(plan.groups, _features(a, plan, envelope, 0, units[0]), strict=True):
        right = left if others is None else next(others)
        *sizes, unstored = _bounds(group, left, right)
        least, double = _thresholds(sizes, [_DROPPED * allowed, _SINGLE * allowed / SINGLE_ERROR])
        lacking += unstored.sum()
        large = [np.flatnonzero(size >= double) for size in sizes]
        precise = [
            (block, rows)
            for block, rows in zip(group.blocks, large, strict=True)
            if len(rows) and block.rows.dtype == np.float64
        ]
        if precise:  # these rows are of the first terms alone
            count = 1 + max(block.first[rows].max() for block, rows in precise)
            columns = _columns(left, right, np.float64, count)
            for block, rows in precise:
                _add_rows(total, block, rows, *columns)
        columns = _columns(left, right, np.float32, len(left))
        for block, size, rows in zip(group.blocks, sizes, large, strict=True):
            chosen = size >= least
            if block.rows.dtype == np.float64:
                chosen[rows] = False
            else:
                lacking += SINGLE_ERROR * size[rows].sum()
            if chosen.any():
                _add_rows(total, block, np.flatnonzero(chosen), *columns)
    if b is not a:
        return total.T.reshape(2, 2, -1, separations), lacking
    lyman, heat, both = total.T.reshape(3, -1, separations)
    cross = (both - lyman - heat) / 2
    return np.array([[lyman, cross], [cross, heat]]), lacking


def _on_one_thread(*arguments: Any) -> Plan:
    """Its hundreds of small decompositions are slower on more, and far slower if the cores are busy."""
    with threadpool_limits(1, user_api="blas"):
        return make_plan(*arguments)


def _thrifts(radii: int, envelope: Envelope) -> tuple[float, ...]:
    """Of the plans that are tried in turn. The last stores every row. Velocities make the envelope looser."""
    first = (5.0 if envelope.K else 1.0) * (8000 if radii >= _FINE else 300)
    return first, first / 30, 1.0


def pair_sums(
    a: Population,
    b: Population,
    xi: Array,
    xi_eta: Components | None,
    gain: Array,
    tolerance: float = TOLERANCE,
    *,
    velocity_alone: bool = True,
) -> Array:
    """The correlation (channel of a, channel of b, z, r), less the part that is linear in the density.

    `xi` and the optional `xi_eta` are (R1, R2, r). Channel 0 is x_α and channel 1 is the X-ray
    temperature. The truncation error obeys Σ_r gain(r)·|error| ≤ tolerance × the two mean emissions.
    Rows that depend on input that is not finite are NaN. Raises `NotCovered` if the bound cannot be met.
    Without `velocity_alone`, the terms that have no density in them are left out.
    """
    same, velocities = b is a, xi_eta or ()
    a, spoilt_a = a.finite_part()
    b, spoilt_b = (a, spoilt_a) if same else b.finite_part()
    tables = digest(xi, *velocities, gain)
    envelope = Envelope.of(a, b, _tables.get(tables, lambda: Tables.of(xi, velocities)))
    check_rounding(a, b, xi, gain)

    for thrift in _thrifts(len(xi), envelope):
        options = envelope, tolerance, velocity_alone, thrift
        plan = _plans.get((tables, *options), partial(_on_one_thread, xi, velocities, gain, *options))
        total, lacking = _contract(a, b, plan, envelope, tolerance, len(gain))
        if lacking <= _UNSTORED * tolerance:
            break
    spoilt = spoilt_a.T[:, None] | spoilt_b.T
    return total * np.where(spoilt, np.nan, a.mean[:, None] * b.mean)[..., None]
