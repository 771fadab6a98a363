"""The nonlinear correlation of the emission of two populations, as a sum of matrix products.

For shells (z1, R1) and (z2, R2) a distance r apart the kernel separates,

    Σ_nm  u_n(1) M_m(1) · ξⁿ c_m · u_n(2) M_m(2),      (n, m) ≠ (0, 0), (1, 0),

with u_n the density factors, M_m = Σ w κ^m over the two exponentials, and c_m the coefficient of K^m
in 1 + ξ_U. The sums over redshift then act on each factor alone. docs/algorithm.md has the details.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from ..arrays import Array
from .bound import NotCovered, Plan, plan
from .eta import Components
from .source import Source

TOLERANCE = 1e-9
_REDSHIFTS_AT_ONCE = 100  # keeps the intermediate product small, so that time stays linear in z
_RADII_AT_ONCE = 20


def _check_table(table: Array) -> None:
    if not np.isfinite(table).all():
        raise NotCovered("a correlation table is not finite")
    if np.abs(table - table.swapaxes(0, 1)).max() > 1e-10 * np.abs(table).max():
        raise NotCovered("a correlation table is not symmetric in its two radii")


def _velocity_coefficients(rho2: tuple[Array, ...], terms: Plan, shape: tuple[int, ...]) -> Iterator[Array]:
    """c_m (R1, R2, r) for m = 0, 1, ..., each on the box that order m needs."""
    c = h = np.ones(shape)
    for m, (radii, separations) in enumerate(zip(terms.radii[:, 0], terms.separations[:, 0], strict=True)):
        if not (radii and separations):
            return
        box = np.s_[:radii, :radii, :separations]
        if m:
            h = h[box] * rho2[0][box] * ((m - 0.5) / m)
            c = c[box] * rho2[1][box] + h
        yield c


def _blocks(length: int, most: int) -> list[slice]:
    """range(length) in nearly equal parts of at most `most`."""
    parts = -(-length // most)
    return [slice(length * i // parts, length * (i + 1) // parts) for i in range(parts)]


def _add_term(total: Array, left: Array, table: Array, right: Array, triangle: bool) -> None:
    """total (z, 2, 2, r) += left (z, 2, R1) · table (R1, R2, r) · right (z, 2, R2), for a symmetric table.

    With `triangle` the blocks of radii above the diagonal are skipped and those on it count half. If
    both sides are one source, the whole sum is that plus the same with its two channels swapped.

    One small product for each radius is as fast as a single large one on one core, and BLAS does not
    spread it over threads, which at this size would slow it down.
    """
    radii, _, separations = table.shape
    for z, block in product(_blocks(len(total), _REDSHIFTS_AT_ONCE), _blocks(radii, _RADII_AT_ONCE)):
        stop = block.stop if triangle else radii
        rows = left[z, :, :stop].copy()
        if triangle:
            rows[..., block] /= 2
        half = rows.reshape(-1, stop) @ table[block, :stop]
        half = half.reshape(len(half), -1, 2, separations).transpose(1, 2, 0, 3)  # (z, 2, R2, r)
        total[z, ..., :separations] += right[z, None, :, block] @ half


def pair_sums(
    a: Source,
    b: Source,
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
    rho2 = () if xi_eta is None else tuple(1.5 * table for table in xi_eta)
    for table in (xi, *rho2):
        _check_table(table)
    same = b is a
    a, spoilt_a = a.finite_part()
    b, spoilt_b = (a, spoilt_a) if same else b.finite_part()
    terms = plan(a, b, xi, rho2, gain, tolerance)

    xi = xi / terms.xi_unit
    total = np.zeros((len(a.heating), 2, 2, xi.shape[-1]))  # (z, channel of a, channel of b, r)

    def factors(source: Source, density: Array, m: int, orders: int) -> Array:
        weight, kappa = (part[..., : terms.radii[m, 0]] for part in source.mixture)
        return source.channels(density[:orders, :, : terms.radii[m, 0]] * (weight * kappa**m).sum(axis=0))

    for m, table in enumerate(_velocity_coefficients(rho2, terms, xi.shape)):
        orders = int(np.count_nonzero(terms.radii[m] * terms.separations[m]))
        left = factors(a, terms.density[0], m, orders)
        right = left if same else factors(b, terms.density[1], m, orders)
        for n in range(orders):
            if n:
                box = np.s_[: terms.radii[m, n], : terms.radii[m, n], : terms.separations[m, n]]
                table = table[box] * xi[box]
            if n > 1 or (m and (n or velocity_alone)):
                _add_term(total, left[n], table, right[n], triangle=same)
    if same:
        total = total + total.swapaxes(1, 2)

    spoilt = spoilt_a[:, :, None, None] | spoilt_b[:, None, :, None]
    return np.ascontiguousarray(np.where(spoilt, np.nan, total).transpose(1, 2, 0, 3))
