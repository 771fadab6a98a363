"""The tables of the series, compressed once for a cosmology and an `Envelope`. See docs/algorithm.md.

Term (n, j) has the symmetric table T(R1, R2, r) = ξⁿ · Σ_m a_jm c_m. In the basis of its own singular
vectors most of its elements are too small to matter, and the others become the rows of one matrix.

Until then a table is packed as (r, pair), with the pairs R1 ≤ R2 in order of R2: the first radii come first.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bound import Envelope, NotCovered, density_limits, needed, velocity_terms
from .exponents import few_exponents

SINGLE_UNIT = 2.0**-30  # of the rows in single precision, which keeps their products clear of subnormals
SINGLE_ERROR = 2.0**-24
STATIC_SHARE = 0.5  # of the tolerance is spent here, and the rest for each model
_TINY = 300  # entries: a table this small, as in the host check, is not worth compressing
_PARTS = 5  # of a term's allowance: its radii, separations, rank, rows and precision
_ROWS_AT_ONCE, _ORDERS_AT_ONCE, _ENTRIES_AT_ONCE, _BYTES_AT_ONCE = 1024, 32, 2**14, 14.5e6


class Block(NamedTuple):
    """Rows of the matrix. Each multiplies a product of two features, which are counted over a `Group`."""

    first: np.ndarray  # (row,)
    second: np.ndarray  # (row,)
    size: np.ndarray  # (row,) 2 Σ_r gain·|row|
    rows: np.ndarray  # (row, r) in double precision, or in single precision and `SINGLE_UNIT`


class Group(NamedTuple):
    """The terms that have one exponent μ."""

    exponent: int
    bases: dict[int, Array]  # n → (feature, R)
    blocks: list[Block]
    unstored: Block  # rows and ends of rows that few models of the envelope need: their sizes alone


@dataclass(frozen=True)
class Plan:
    groups: list[Group]
    limits: Array  # (side, n): what the density factors are to be divided by
    unit: float  # of ξ

    @cached_property
    def nbytes(self) -> int:
        arrays = (chain(*group.blocks, group.unstored, group.bases.values()) for group in self.groups)
        return sum(array.nbytes for array in chain(*arrays))


def _pairs(radii: int | np.ndarray) -> int:
    return int(radii * (radii + 1) // 2)


def _packed(table: Array) -> Array:
    larger, smaller = np.tril_indices(len(table))
    packed = table[larger, smaller]
    if np.abs(packed - table[smaller, larger]).max() > 1e-10 * np.abs(packed).max():
        raise NotCovered("a correlation table is not symmetric in its two radii")
    return np.ascontiguousarray(packed.T)


def _beyond(packed: Array) -> Array:
    """(r, R): the largest |table| among the pairs that have a radius R or above."""
    radii = np.arange(int(np.sqrt(2 * packed.shape[1])))
    shells = np.maximum.reduceat(np.abs(packed), radii * (radii + 1) // 2, axis=1)
    return np.maximum.accumulate(shells[:, ::-1], axis=1)[:, ::-1]


def _boxes(bounds: Array, allowed: float) -> tuple[np.ndarray, np.ndarray]:
    """For bounds (term, r, R) from `_beyond`, the separations and radii to keep. Both fall with the term."""
    sizes = needed(bounds[..., 0], allowed), np.count_nonzero(bounds.sum(axis=1) > allowed, axis=1)
    separations, radii = (np.maximum.accumulate(size[::-1])[::-1] for size in sizes)
    return separations * (radii > 0), radii * (separations > 0)


def _combinations(
    weights: Array, rho2: list[Array], separations: np.ndarray, radii: np.ndarray
) -> list[Array]:
    """Σ_m weights[j, m] c_m for each j. Order m counts on its own separations and radii."""
    tables = [np.zeros((separations[0], _pairs(radii[0]))) for _ in weights]
    step = max(_ENTRIES_AT_ONCE // max(_pairs(radii[0]), 1), 1)
    for start in range(0, separations[0], step):
        c = h = np.ones(tables[0][start : start + step].shape)
        for first in range(0, np.count_nonzero(separations > start), _ORDERS_AT_ONCE):
            orders = [
                m for m in range(first, min(first + _ORDERS_AT_ONCE, len(radii))) if separations[m] > start
            ]
            height, width = min(step, separations[first] - start), _pairs(radii[first])
            stack = np.zeros((len(orders), height, width))
            for m in orders:
                box = np.s_[: min(step, separations[m] - start), : _pairs(radii[m])]
                h = h[box] * rho2[0][start:][box] * ((m + 0.5) / (m + 1))
                c = stack[m - first][box] = c[box] * rho2[1][start:][box] + h
            for table, part in zip(tables, np.tensordot(weights[:, orders], stack, 1), strict=True):
                table[start : start + height, :width] += part
    return tables


def _turn(unfolded: Array) -> Array:
    """Its right singular vectors, the most important first. It is turned into their basis, in place."""
    vectors = np.ascontiguousarray(np.linalg.eigh(unfolded.T @ unfolded)[1][:, ::-1])
    for start in range(0, len(unfolded), _ROWS_AT_ONCE):
        unfolded[start : start + _ROWS_AT_ONCE] = unfolded[start : start + _ROWS_AT_ONCE] @ vectors
    return vectors


def _compress(
    packed: Array, scale: float, gain: Array, allowed: float, thrift: float
) -> tuple[Array, list[Block]]:
    """The basis (feature, R) of `scale` times a table, and its rows: double, single and unstored.

    `allowed` is the error for features of length 1. What stays below `thrift` times that is not stored.
    """
    separations, radii = len(packed), int(np.sqrt(2 * packed.shape[1]))
    place = np.arange(radii)
    larger, smaller = np.maximum.outer(place, place), np.minimum.outer(place, place)
    table = np.take(packed, larger * (larger + 1) // 2 + smaller, axis=1)
    table *= scale * gain[:, None, None]
    table = table.reshape(-1, radii)
    basis = _turn(table)

    def rank() -> tuple[int, Array]:
        parts = table.reshape(separations, radii, radii)
        squares = np.einsum("rij,rij->rj", parts, parts)
        rest = np.sqrt(2 * np.cumsum(squares[:, ::-1], axis=1)).sum(axis=0)
        return int(np.count_nonzero(rest > allowed)), squares.sum(axis=0)

    kept, squares = rank()
    clear = int(np.count_nonzero(squares > 1e-13 * squares[0]))
    if kept > clear + 1:  # the Gram matrix has lost the smaller vectors to rounding
        basis[:, clear:] = basis[:, clear:] @ _turn(table[:, clear:])
        kept = rank()[0]
    basis = np.ascontiguousarray(basis[:, :kept].T)
    first, second = np.tril_indices(kept)
    rows = (basis @ table.reshape(separations, radii, radii)[..., :kept])[:, first, second].T
    table = rows  # lets go of the whole table

    squares = np.einsum("pr,pr->p", rows, rows) * np.where(first == second, 1, 2)
    rising = np.argsort(squares, kind="stable")
    error = np.empty_like(squares)  # of dropping this row and all smaller ones
    error[rising] = np.sqrt(separations * np.cumsum(squares[rising]))
    double = SINGLE_ERROR * error > allowed * np.sqrt(thrift)
    single = (error > allowed * thrift) & ~double
    rows *= np.where(first == second, 0.5, 1)[:, None]
    rest = 2 * np.cumsum(np.abs(rows[:, ::-1]), axis=1)[:, ::-1]  # the size from each separation on
    # A stored row ends where the rest of it is small beside the rows that are not stored.
    end = rest[(error > allowed) & ~double & ~single, 0].max(initial=0) / 10
    is_stored = double[:, None] | (single[:, None] & (rest > end))
    lost = np.where(is_stored | (error <= allowed)[:, None], 0, rest).max(axis=1)
    rows = np.where(is_stored, rows, 0) / np.where(gain > 0, gain, 1)
    return basis, [
        Block(first[double], second[double], rest[double, 0], rows[double]),
        Block(
            first[single], second[single], rest[single, 0], (rows[single] / SINGLE_UNIT).astype(np.float32)
        ),
        Block(first[lost > 0], second[lost > 0], lost[lost > 0], rows[lost > 0, :0]),
    ]


def _joined(parts: list[Block]) -> Block:
    rows = np.zeros(
        (sum(len(part.rows) for part in parts), max(part.rows.shape[1] for part in parts)),
        parts[0].rows.dtype,
    )
    for part, end in zip(parts, np.cumsum([len(part.rows) for part in parts]), strict=True):
        rows[end - len(part.rows) : end, : part.rows.shape[1]] = part.rows
    first, second, size = (np.concatenate([part[column] for part in parts]) for column in range(3))
    return Block(first.astype(np.int32), second.astype(np.int32), size, rows)


def _by_width(whole: Block) -> Iterator[Block]:
    """Blocks of rows of about one width, without the zeros at their ends."""
    width = ((whole.rows != 0) * np.arange(1, whole.rows.shape[1] + 1, dtype=np.int32)).max(axis=1, initial=0)
    order = np.argsort(width, kind="stable")
    for chosen in np.array_split(order, -(-len(order) // _ROWS_AT_ONCE)) if len(order) else ():
        yield Block(
            whole.first[chosen],
            whole.second[chosen],
            whole.size[chosen],
            whole.rows[chosen, : width[chosen].max()],
        )


def _whole(exponent: int, orders: list[int], tables: Array, gain: Array) -> Group:
    """The group of `tables` (n, r, pair) as they are, with a feature for each radius."""
    radii = int(np.sqrt(2 * tables.shape[-1]))
    first, second = np.tril_indices(radii)
    rows = (tables * np.where(first == second, 0.5, 1)).transpose(0, 2, 1).reshape(-1, tables.shape[1])
    start = radii * np.arange(len(orders))[:, None]
    block = Block((start + first).ravel(), (start + second).ravel(), 2 * np.abs(rows) @ gain, rows)
    return Group(
        exponent, dict.fromkeys(orders, np.eye(radii)), [block], Block(*(part[:0] for part in block))
    )


def _velocity_tables(
    rho2: list[Array], q: Array, density: Array, signed: bool, allowed: float
) -> tuple[np.ndarray, Iterator[Array]]:
    """The exponents from 1 on, and their tables. `density` (r, R) bounds the effect of an error of 1."""
    terms = velocity_terms(q[:, 0], density[:, 0], allowed)
    exponents, weights = few_exponents(terms.sum(axis=1), signed, allowed)
    bounds, found = density, []
    for m in range(1, len(terms) + 1):
        bounds = bounds * q * ((m + 0.5) / m)
        found.append(np.ravel(_boxes(bounds[None], allowed / (2 * len(terms)))))
    separations, radii = np.maximum.accumulate(found[::-1])[::-1].T
    step = max(int(_BYTES_AT_ONCE // rho2[0].nbytes), 1)

    def tables() -> Iterator[Array]:
        for start in range(0, len(weights), step):
            batch = _combinations(weights[start : start + step], rho2, separations, radii)
            while batch:
                yield batch.pop(0)

    return exponents, tables()


def make_plan(
    xi: Array,
    xi_eta: tuple[Array, ...],
    gain: Array,
    envelope: Envelope,
    tolerance: float,
    velocity_alone: bool,
    thrift: float,
) -> Plan:
    """Rows for which Σ_r gain(r)·|error(z, r)| ≤ tolerance × the two mean emissions, within `envelope`.

    Rows that matter only at the edge of the envelope, by less than the factor `thrift`, are left unstored.
    """
    tolerance *= STATIC_SHARE
    xi, rho2 = _packed(xi), [1.5 * envelope.K * _packed(table) for table in xi_eta]
    xi *= np.prod(np.array(envelope.profile)[np.array(np.tril_indices(len(envelope.profile)))], axis=0)
    unit = float(np.abs(xi).max()) or 1.0
    xi /= unit
    xi_max, mixture = _beyond(xi), envelope.a.mixture * envelope.b.mixture
    q = np.max([0 * xi_max, *map(_beyond, rho2)], axis=0)
    limits = density_limits(
        envelope, unit, xi_max[:, 0], mixture * gain * (1 - q[:, 0]) ** -1.5, tolerance / 16
    )
    sizes = limits.prod(axis=0)
    density = mixture * gain[:, None] * sizes[:, None, None] * xi_max ** np.arange(len(sizes))[:, None, None]

    exponents = np.zeros(0, dtype=int)
    tables: Iterator[Array] = iter(())
    if envelope.K:
        exponents, tables = _velocity_tables(rho2, q, density.sum(axis=0), envelope.signed, tolerance / 16)
    allowed = 0.75 * tolerance / (_PARTS * len(sizes) * (1 + len(exponents)))
    length = mixture * np.sqrt(envelope.a.spread * envelope.b.spread) or 1.0

    is_tiny = xi.size <= _TINY

    def group(exponent: int, table: Array) -> Group | None:
        # Terms (0, 0) and (1, 0) are 1 and the part that is linear in ξ.
        orders = list(range(2 if not exponent else 0 if velocity_alone else 1, len(sizes)))
        if is_tiny:
            powers = np.array(orders)[:, None, None]
            return _whole(
                exponent,
                orders,
                sizes[powers] * xi[: len(table), : table.shape[1]] ** powers * table,
                gain[: len(table)],
            )
        bases: dict[int, Array] = {}
        parts, beyond = [], _beyond(table)
        boxes = _boxes(density[:, : len(beyond), : beyond.shape[1]] * beyond, allowed)
        for n, (separations, radii) in enumerate(zip(*boxes, strict=True)):
            box = np.s_[:separations, : _pairs(radii)]
            table = table[box] * xi[box] if n else table[box]
            if radii and n >= orders[0]:
                start = sum(map(len, bases.values()))
                bases[n], blocks = _compress(table, sizes[n], gain[:separations], allowed / length, thrift)
                parts.append(
                    [part._replace(first=part.first + start, second=part.second + start) for part in blocks]
                )
        if not any(map(len, bases.values())):
            return None
        double, single, unstored = (_joined(list(kind)) for kind in zip(*parts, strict=True))
        return Group(
            exponent,
            {n: basis for n, basis in bases.items() if len(basis)},
            [*_by_width(double), *_by_width(single)],
            unstored,
        )

    pairs = zip([0, *exponents.tolist()], chain([np.broadcast_to(1.0, xi.shape)], tables), strict=True)
    return Plan(list(filter(None, (group(*pair) for pair in pairs if pair[1].size))), limits, unit)
