"""The table of each term ξⁿ·c_m, as coefficients of polynomials in both radii. See docs/algorithm.md.

The coefficients' values are in units of a *threshold*, below which a contribution is left out. The amplitudes
that multiply them are in units of their upper limits. The *size* of a coefficient is Σ_r gain(r)·|value(r)|.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .bands import Bands, polynomials
from .terms import Factors, Terms

SINGLE_ERROR = 2.0**-22  # the relative error of a value times two amplitudes, in single precision
_STEP = 4  # a coefficient's row is cut short at a multiple of this many separations
_COEFFICIENTS_AT_ONCE = 1200
# A group holds about this many amplitudes, divided by √(number of radii): finer grids have more redshifts
# too.
_GROUP = 13000


class Block(NamedTuple):
    """Stored coefficients that reach about equally far in r.

    Each multiplies two amplitudes. `first` and `second` are their flat indices over (polynomial, term).
    """

    first: np.ndarray  # (coefficient,)
    second: np.ndarray  # (coefficient,)
    size: np.ndarray  # (coefficient,)
    values: np.ndarray  # (coefficient, r) as far in r as they matter, in single or double precision
    alone: np.ndarray  # (coefficient,) whether its term has no density in it; those come first


class Part(NamedTuple):
    """The coefficients of one pair of bands, before `_by_length` sorts them into blocks."""

    first: np.ndarray
    second: np.ndarray
    size: np.ndarray
    length: np.ndarray  # (coefficient,) how many separations matter
    packed: np.ndarray  # those values, one coefficient after another


class Group(NamedTuple):
    """Terms of about the same size, which are summed together."""

    terms: np.ndarray  # (term,)
    blocks: list[Block]
    omitted: np.ndarray  # (term, polynomial, polynomial): the size of what is not in `blocks`
    whole: Array  # (term, band, band): the size of all coefficients together


def _coefficients(table: Array, outer: int, inner: int) -> Array:
    """Expand `table` (term, r, radii) in the polynomials of two bands, `outer` and `inner` radii wide.

    The result has the axes (degree, degree, term, r).
    """
    half = polynomials(inner) @ table.reshape(-1, inner).T
    return (polynomials(outer) @ half.reshape(-1, outer).T).reshape(outer, inner, *table.shape[:2])


@lru_cache(maxsize=64)
def _usual(width: int) -> Array:
    """Return a typical model's amplitudes (degree,). This guess decides what is stored, not the accuracy."""
    return np.clip(0.15 ** np.arange(-1.0, width - 1), 0.015, 1) * np.sqrt(0.3 / width)


def _cut_short(values: Array, allowed: Array, gain: Array) -> tuple[np.ndarray, Array]:
    """Return how many separations each row of `values` (coefficient, r) keeps, and the size that it drops.

    The dropped size is at most `allowed` (coefficient,).
    """
    ends = np.minimum(np.arange(0, len(gain) + _STEP, _STEP), len(gain))
    rest = (gain * (np.arange(len(gain)) >= ends[:, None])).astype(values.dtype) @ np.abs(values).T
    steps = np.count_nonzero(rest > allowed.astype(values.dtype), axis=0)
    return ends[steps].astype(np.int16), rest[steps, np.arange(len(steps))]


def _within(length: np.ndarray, separations: int) -> np.ndarray:
    return np.arange(separations, dtype=length.dtype) < length[:, None]


def _by_length(parts: list[Part], n: np.ndarray) -> Iterator[Block]:
    """Regroup the coefficients of `parts` into blocks of similar reach in r. `n` (term,) is ξ's power."""
    first, second, size, length, packed = map(np.concatenate, zip(*parts, strict=True))
    values = np.zeros((len(length), length.max()), packed.dtype)
    values[_within(length, length.max())] = packed
    alone = n[first % len(n)] == 0
    for rows in np.array_split(np.argsort(length, kind="stable"), 1 + len(length) // _COEFFICIENTS_AT_ONCE):
        rows = rows[np.argsort(~alone[rows], kind="stable")]
        yield Block(first[rows], second[rows], size[rows], values[rows, : length[rows].max()], alone[rows])


def _groups(terms: Terms) -> Iterator[Group]:
    """Yield the groups of `terms`, with no blocks yet. Each covers the radii at which its terms matter."""
    bands = terms.bands
    start = 0
    amplitudes = int(_GROUP / np.sqrt(bands.widths.sum()))
    reaches = 1 + np.max(terms.matters * bands.outer, axis=1)  # (term,) in bands
    while start < len(reaches):
        reach = reaches[start:].max()
        radii = bands.widths[:reach].sum()
        chosen = np.arange(start, min(start + 1 + amplitudes // radii, len(reaches)))
        omitted = np.zeros((len(chosen), radii, radii), np.float32)
        start = start + len(chosen)
        yield Group(chosen, [], omitted, np.zeros((len(chosen), reach, reach)))


class CoefficientTables:
    """The coefficients of `terms` that a typical model needs, and the sizes of all others.

    `xi` and `xi_eta` are (R1, R2, r). The threshold is set so that the contributions below it sum to about
    half of the error `allowed`.
    """

    def __init__(
        self, terms: Terms, xi: Array, xi_eta: tuple[Array, ...], gain: Array, allowed: float
    ) -> None:
        self.n = terms.n
        self.j = terms.j
        self.exponents = terms.exponents
        # A fit to how the number of contributions near the threshold grows with the radii and the terms.
        self.threshold = 67 * allowed / (len(xi) * (len(terms.n) + 150) ** 1.5)
        amplitudes = terms.amplitudes[:, : 1 + terms.n.max(initial=0)]
        largest = amplitudes.max(axis=2, keepdims=True)
        self.limits = largest * np.max(amplitudes / largest, axis=0)  # (end, n, band)
        self.groups = list(_groups(terms))

        found: dict[tuple[int, np.dtype], list[Part]] = defaultdict(list)
        for pair in range(len(terms.bands.outer)):
            factors = terms.factors(pair, xi, xi_eta)
            for number, group in enumerate(self.groups):
                for part in self._fill(group, terms.bands, pair, factors, gain):
                    found[number, part.packed.dtype].append(part)
            del factors  # frees their memory before the next pair's factors are made
        for number, dtype in list(found):
            group = self.groups[number]
            group.blocks.extend(_by_length(found.pop((number, dtype)), self.n[group.terms]))

    def _fill(self, group: Group, bands: Bands, pair: int, factors: Factors, gain: Array) -> Iterator[Part]:
        """For one pair of bands, note the group's sizes, and yield the coefficients to store."""
        present = np.flatnonzero(factors.lengths[group.terms])
        if not len(present):
            return
        terms = group.terms[present]
        i = bands.outer[pair]
        k = bands.inner[pair]
        gain = gain[: factors.lengths[terms].max()]
        outer, inner = bands.radii(pair)
        shape = outer.stop - outer.start, inner.stop - inner.start
        table = factors.density[self.n[terms], : len(gain)]
        table *= factors.velocity[self.j[terms], : len(gain)]
        table = _coefficients(table, *shape)

        # A coefficient also stands for its mirror image, with R1 and R2 swapped. The one coefficient of the
        # clamped band stands for all the radii of that band.
        copies = np.full(shape, 2.0 if pair else bands.widths[0])
        if pair and i == k:
            copies = np.tril(copies) - np.eye(len(copies))
        unit = self.limits[0, self.n[terms], i] * self.limits[1, self.n[terms], k] / self.threshold
        unit = copies[..., None] * unit
        sizes = unit * (np.abs(table).reshape(-1, len(gain)) @ gain).reshape(unit.shape)
        group.whole[present, i, k] = sizes.sum(axis=(0, 1))

        usual = np.outer(_usual(bands.widths[i]), _usual(bands.widths[k]))
        expected = sizes * usual[: shape[0], : shape[1], None]
        is_large = expected * SINGLE_ERROR > 1
        for dtype, is_stored in ((np.float64, is_large), (np.float32, (expected > 1) & ~is_large)):
            if len(rows := np.flatnonzero(is_stored)):
                values = table.reshape(-1, len(gain)).take(rows, 0)
                size = sizes.take(rows)
                values *= unit.take(rows)[:, None]
                values = values.astype(dtype, copy=False)
                length, rest = _cut_short(values, 0.3 * size / expected.take(rows), gain)
                sizes.put(rows, rest)
                p, q, term = np.unravel_index(rows, sizes.shape)
                places = np.array([outer.start + p, inner.start + q]) * len(group.terms) + present[term]
                yield Part(places[0], places[1], size, length, values[_within(length, len(gain))])
        group.omitted[present, outer, inner] = sizes.transpose(2, 0, 1)

    @property
    def nbytes(self) -> int:
        """The memory that these tables take, in bytes."""
        values = sum(array.nbytes for group in self.groups for block in group.blocks for array in block)
        return values + sum(group.omitted.nbytes for group in self.groups)
