"""The tables of the terms, as coefficients of polynomials in both radii. See docs/algorithm.md.

The values are in units of a threshold, below which a contribution is left out, and amplitudes in units of
their limits. The size of a coefficient is Σ_r gain(r)·|value(r)|.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bands import Bands, polynomials
from .terms import Factors, Terms

SINGLE_ERROR = 2.0**-22  # of a value times two amplitudes, in single precision
_STEP = 4  # separations, in multiples of which a coefficient is cut short
_AMPLITUDES_AT_ONCE, _COEFFICIENTS_AT_ONCE = 1500, 2000


class Block(NamedTuple):
    """Coefficients. Each multiplies two amplitudes, which are counted over (polynomial, term)."""

    first: np.ndarray  # (coefficient,)
    second: np.ndarray  # (coefficient,)
    size: np.ndarray  # (coefficient,)
    length: np.ndarray  # (coefficient,) how many separations matter
    values: np.ndarray  # (coefficient, r) in single or double precision


class Group(NamedTuple):
    """Terms of about one size, which are summed together."""

    terms: np.ndarray  # (term,)
    blocks: list[Block]
    omitted: np.ndarray  # (term, polynomial, polynomial): the size of what is not in `blocks`
    whole: Array  # (term, band, band): the size of all coefficients together


def _coefficients(table: Array, outer: int, inner: int) -> Array:
    """From (term, r, radii), for bands of these widths, to (degree, degree, term, r)."""
    half = polynomials(inner) @ table.reshape(-1, inner).T
    return (polynomials(outer) @ half.reshape(-1, outer).T).reshape(outer, inner, *table.shape[:2])


@lru_cache(maxsize=64)
def _usual(width: int) -> Array:
    """(degree,): the amplitudes of a typical model. This guess decides what is stored, not the accuracy."""
    return np.clip(0.3 ** np.arange(-1.0, width - 1), 3e-3, 1) * np.sqrt(0.3 / width)


def _cut_short(values: Array, allowed: Array, gain: Array) -> tuple[np.ndarray, Array]:
    """How many separations of `values` (coefficient, r) leave a rest below `allowed`, and that rest."""
    ends = np.minimum(np.arange(0, len(gain) + _STEP, _STEP), len(gain))
    rest = (gain * (np.arange(len(gain)) >= ends[:, None])).astype(values.dtype) @ np.abs(values).T
    steps = np.count_nonzero(rest > allowed, axis=0)
    return ends[steps].astype(np.int16), rest[steps, np.arange(len(steps))]


def _by_length(parts: list[Block]) -> list[Block]:
    """The same coefficients, in blocks that reach about equally far in r."""
    first, second, size, length = (np.concatenate([part[column] for part in parts]) for column in range(4))
    values, start = np.zeros((len(length), length.max()), parts[0].values.dtype), 0
    for part in parts:
        values[start : start + len(part.size), : part.values.shape[1]] = part.values[:, : values.shape[1]]
        start += len(part.size)
    blocks = np.array_split(np.argsort(length, kind="stable"), 1 + len(length) // _COEFFICIENTS_AT_ONCE)
    return [Block(first[b], second[b], size[b], length[b], values[b, : length[b].max()]) for b in blocks]


def _groups(terms: Terms) -> Iterator[Group]:
    """Empty groups, each as far in R as its terms matter."""
    bands = terms.bands
    count = max(_AMPLITUDES_AT_ONCE // bands.widths.sum(), 1)
    for start in range(0, len(terms.n), count):
        chosen = np.arange(start, min(start + count, len(terms.n)))
        reach = 1 + bands.outer[terms.matters[chosen].any(axis=0)].max()
        radii = bands.widths[:reach].sum()
        omitted = np.zeros((len(chosen), radii, radii), np.float32)
        yield Group(chosen, [], omitted, np.zeros((len(chosen), reach, reach)))


class Tables:
    """The coefficients of `terms` that a typical model needs, and the sizes of all others.

    `xi` and `xi_eta` are (R1, R2, r). What is below the threshold sums to about half of `allowed`.
    """

    def __init__(
        self, terms: Terms, xi: Array, xi_eta: tuple[Array, ...], gain: Array, allowed: float
    ) -> None:
        self.n, self.j, self.exponents = terms.n, terms.j, terms.exponents
        self.threshold = 1.6 * allowed / (len(xi) * (len(terms.n) + 80))
        amplitudes = terms.amplitudes[:, : 1 + terms.n.max(initial=0)]
        largest = amplitudes.max(axis=2, keepdims=True)
        self.limits = largest * np.max(amplitudes / largest, axis=0)  # (end, n, band)
        self.groups = list(_groups(terms))

        found: dict[tuple[int, np.dtype], list[Block]] = defaultdict(list)
        for pair in range(len(terms.bands.outer)):
            factors = terms.factors(pair, xi, xi_eta)
            for number, group in enumerate(self.groups):
                for block in self._fill(group, terms.bands, pair, factors, gain):
                    found[number, block.values.dtype].append(block)
        for number, dtype in list(found):
            self.groups[number].blocks.extend(_by_length(found.pop((number, dtype))))

    def _fill(self, group: Group, bands: Bands, pair: int, factors: Factors, gain: Array) -> Iterator[Block]:
        """For one pair of bands, note the group's sizes, and yield the coefficients to store."""
        present = np.flatnonzero(factors.lengths[group.terms])
        if not len(present):
            return
        terms, i, k = group.terms[present], bands.outer[pair], bands.inner[pair]
        gain, widths, (outer, inner) = (
            gain[: factors.lengths[terms].max()],
            bands.widths[[i, k]],
            bands.radii(pair),
        )
        table = np.empty((len(terms), len(gain), widths.prod()))
        for row, n, j in zip(table, self.n[terms], self.j[terms], strict=True):
            np.multiply(factors.density[n, : len(gain)], factors.velocity[j, : len(gain)], out=row)
        table = _coefficients(table, *widths)

        # A coefficient stands for its mirror image too.
        twice = 2 * np.tri(widths[0]) - np.eye(widths[0]) if i == k else np.full(widths, 2.0)
        unit = (
            twice[..., None] * (self.limits[0, :, i] * self.limits[1, :, k] / self.threshold)[self.n[terms]]
        )
        sizes = unit * (np.abs(table).reshape(-1, len(gain)) @ gain).reshape(unit.shape)
        group.whole[present, i, k] = sizes.sum(axis=(0, 1))

        expected = sizes * np.outer(*map(_usual, widths))[..., None]
        is_large = expected * SINGLE_ERROR > 1
        for dtype, is_stored in ((np.float64, is_large), (np.float32, (expected > 1) & ~is_large)):
            if len(rows := np.flatnonzero(is_stored)):
                values, size = table.reshape(-1, len(gain)).take(rows, 0), sizes.take(rows)
                values *= unit.take(rows)[:, None]
                values = values.astype(dtype, copy=False)
                length, rest = _cut_short(values, 0.3 * size / expected.take(rows), gain)
                sizes.put(rows, rest)
                p, q, term = np.unravel_index(rows, sizes.shape)
                places = np.array([outer.start + p, inner.start + q]) * len(group.terms) + present[term]
                yield Block(places[0], places[1], size, length, values)
        group.omitted[present, outer, inner] = sizes.transpose(2, 0, 1)

    @property
    def nbytes(self) -> int:
        """The memory that they take."""
        values = sum(array.nbytes for group in self.groups for block in group.blocks for array in block)
        return values + sum(group.omitted.nbytes for group in self.groups)
