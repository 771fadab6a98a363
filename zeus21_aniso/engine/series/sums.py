"""The nonlinear correlation of the emission of two populations, as a sum of matrix products.

For shells (z1, R1) and (z2, R2) a distance r apart the kernel separates,

    Σ_nm  u_n(1) M_m(1) · ξⁿ c_m · u_n(2) M_m(2),      (n, m) ≠ (0, 0), (1, 0),

with u_n the density factors, M_m = Σ w κ^m over the two exponentials, and c_m the coefficient of K^m
in 1 + ξ_U. The sums over redshift then act on each end alone. The tables in the middle depend on the
cosmology, and are kept; the amplitudes at the ends are all that a model computes.
docs/algorithm.md has the details.

The exact ξ_U enters through c_m, which `Terms._velocity` in `terms.py` computes. `split_sums` is the way in,
and this folder's `__init__.py` defines the words term, end, amplitude, band and gain.
"""

from functools import cache, partial

import numpy as np
from threadpoolctl import ThreadpoolController

from ...arrays import Array
from ..cache import Cache, digest, kept_tables
from ..eta import Components
from ..population import Population
from .amplitudes import Amplitudes
from .bands import Bands
from .bound import NotCovered, check_rounding
from .coefficients import SINGLE_ERROR, Block, CoefficientTables, Group
from .extremes import Extremes
from .terms import SPENT, Terms

TOLERANCE = 1e-9

_bands: Cache[Bands] = Cache(32)
_libraries = cache(ThreadpoolController)


def _largest(amplitudes: Array) -> Array:
    """Return each amplitude's largest size (amplitude,), over both channels and all z.

    `reduceat` is quicker than `max` along so short an axis.
    """
    starts = np.arange(0, amplitudes.size, 2 * amplitudes.shape[-1])
    return np.maximum.reduceat(np.abs(amplitudes).ravel(), starts)


def _columns(ends: list[Array], dtype: type) -> list[Array]:
    """Lay out each end's amplitudes as (amplitude, column), so that products give the pairs of channels.

    Two populations have four columns for each z. One population has three: x_α, T_X and their sum, from whose
    square the cross term follows.
    """
    count, _, redshifts = ends[0].shape
    columns: Array = np.empty((len(ends), count, 2 + len(ends), redshifts), dtype)
    if len(ends) == 1:
        columns[0, :, :2] = ends[0]
        np.add(columns[0, :, 0], columns[0, :, 1], out=columns[0, :, 2])
    else:
        columns[0, :, ::2], columns[1, :, :2] = ends
        columns[0, :, 1::2], columns[1, :, 2:] = ends
    if dtype is np.float32:
        columns += 2.0**-26  # rounds what is below 2⁻⁵⁰ to zero: its products would be subnormal, and slow
        columns -= 2.0**-26
    return list(columns.reshape(len(ends), count, -1))


def _products(ends: list[Array], first: np.ndarray, second: np.ndarray) -> Array:
    """Return one end's rows `first` times the other's rows `second`. Two populations add the reverse."""
    product = ends[0].take(first, 0)
    product *= ends[-1].take(second, 0)
    if len(ends) == 2:
        product += ends[0].take(second, 0) * ends[1].take(first, 0)
    return product


def _add(total: Array, block: Block, rows: np.ndarray, place: np.ndarray, columns: list[Array]) -> None:
    """Add these `rows` of `block` to `total`, in the precision of `columns`.

    `place` maps the index of an amplitude to its row in `columns`.
    """
    values = block.values.take(rows, 0).astype(columns[0].dtype, copy=False)
    first = place[block.first[rows]]
    second = place[block.second[rows]]
    products = _products(columns, first, second)
    alone = np.count_nonzero(block.alone[rows])
    for part, chosen in zip(total, (slice(alone), slice(alone, None)), strict=True):
        if len(values[chosen]):
            part[: values.shape[1]] += values[chosen].T @ products[chosen]


def _add_group(total: Array, group: Group, ends: list[Amplitudes], bands: Bands) -> Array:
    """Add the contributions of `group` that are above the threshold to `total` (part, r, column).

    Returns two bounds, in units of the threshold: on the error, and on the sum of what was added in double
    precision.
    """
    widths = bands.widths[: group.whole.shape[1]]
    bounds = np.array([end.bound[group.terms, : len(widths)] for end in ends])  # (end, term, band)
    most = bounds.max(axis=0)
    wanted = most * np.einsum("tik,tk->ti", group.whole + group.whole.swapaxes(1, 2), most) > 0.5
    amplitudes = [end.of(group.terms, wanted) for end in ends]

    # `is_known`, `largest` and `place` run over (polynomial, term). An amplitude that was not worth computing
    # keeps its band's bound.
    is_known = np.repeat(wanted.T, widths, axis=0).ravel()
    largest = np.repeat(bounds.swapaxes(1, 2), widths, axis=1).reshape(len(ends), -1)
    largest[:, is_known] = [_largest(values) for values in amplitudes]
    place = np.cumsum(is_known) - 1
    both = largest[[0, -1]].reshape(2, -1, len(group.terms)).T.astype(np.float32)
    error = float(np.sum(group.omitted @ both * both[..., ::-1])) / 2

    single = _columns(amplitudes, np.float32) if wanted.any() else []
    double: list[Array] = []
    large = 0.0
    for block in group.blocks:
        bound = block.size * _products(list(largest), block.first, block.second) / len(ends)
        if block.values.dtype == np.float64 and len(rows := np.flatnonzero(bound * SINGLE_ERROR > 1)):
            double = double or _columns(amplitudes, np.float64)
            _add(total, block, rows, place, double)
            large += bound[rows].sum()
            bound[rows] = 0
        if len(rows := np.flatnonzero(bound > 1)):
            _add(total, block, rows, place, single)
            bound[rows] *= SINGLE_ERROR
        error += bound.sum()
    return np.array([error, large])


def _sums(
    sources: list[Population], bands: Bands, tables: CoefficientTables, K: float
) -> tuple[Array, Array]:
    """Return the sums (channel, channel, part, z, r), and the two bounds of `_add_group` for all groups.

    Both are in units of the product of the two mean emissions.
    """
    kappa = np.array([np.abs(source.mixture[1]).max() for source in sources])
    units = kappa * np.sqrt(K / (kappa[0] * kappa[-1])) if K else np.ones(2)
    ends = [Amplitudes(source, bands, tables, tables.limits[i], units[i]) for i, source in enumerate(sources)]
    total = np.zeros((2, bands.xi.shape[1], (2 + len(ends)) * len(sources[0].heating)))
    bounds = sum((_add_group(total, group, ends, bands) for group in tables.groups), np.zeros(2))
    sums = tables.threshold * total.reshape(*total.shape[:2], 2 + len(ends), -1).transpose(2, 0, 3, 1)
    if len(ends) == 2:
        return sums.reshape(2, 2, *sums.shape[1:]) / 2, bounds * tables.threshold
    cross = (sums[2] - sums[0] - sums[1]) / 2
    return np.array([[sums[0], cross], [cross, sums[1]]]), bounds * tables.threshold


def split_sums(
    a: Population,
    b: Population,
    xi: Array,
    xi_eta: Components | None,
    gain: Array,
    tolerance: float = TOLERANCE,
    *,
    velocity_alone: bool = True,
) -> Array:
    """The correlation (part, channel of a, channel of b, z, r), less what is linear in the density.

    Part 0 has the terms with no density in them, which make the velocity term, and part 1 has the rest.
    `xi` and the optional `xi_eta` are (R1, R2, r). Channel 0 is x_α and channel 1 is the X-ray
    temperature. The truncation error obeys Σ_r gain(r)·|error| ≤ tolerance × the two mean emissions.
    Rows that depend on input that is not finite are NaN. Raises `NotCovered` if the bound cannot be met.
    Without `velocity_alone`, part 0 is left at zero.
    """
    same = b is a
    velocities = xi_eta or ()
    a, spoilt_a = a.finite_part()
    b, spoilt_b = (a, spoilt_a) if same else b.finite_part()
    cosmology = digest(xi, *velocities, gain)
    # Very strong feedback needs narrower bands, or it takes too many orders and loses digits.
    for ratio in (16, 2):
        bands = _bands.get((cosmology, ratio), partial(Bands, xi, velocities, ratio))
        extremes = Extremes.of(a, b, bands)
        if not extremes.is_steep:
            break
    check_rounding(a, b, xi, gain)

    def make(fraction: float) -> CoefficientTables:
        with _libraries().limit(limits=1, user_api="blas"):  # threads are slower, and change the last bits
            terms = Terms(bands, extremes, gain, tolerance, velocity_alone)
            return CoefficientTables(terms, xi, velocities, gain, fraction * tolerance)

    # Try ever lower thresholds. Only unusually rough emission needs more than the first.
    for fraction in (1, 0.1, 1e-3, 1e-6):
        key = cosmology, ratio, extremes, tolerance, velocity_alone, fraction
        tables = kept_tables.get(key, partial(make, fraction))
        sums, (error, large) = _sums([a] if same else [a, b], bands, tables, extremes.K)
        sums = np.moveaxis(sums, 2, 0)
        size = np.max(np.abs(sums.sum(axis=0)) @ gain)  # not finite if single precision has overflowed
        if not np.isfinite(size) or np.finfo(float).eps * large > TOLERANCE * max(1, size):
            raise NotCovered("the response to density changes too steeply with the radius")
        if error <= (1 - SPENT) * tolerance:
            spoilt = spoilt_a.T[:, None] | spoilt_b.T
            return sums * np.where(spoilt, np.nan, a.mean[:, None] * b.mean)[..., None]
    raise NotCovered("the series cannot be summed to the accuracy asked")
