"""What a scan is: a base model, and points from a grid, a Sobol sample or a table."""

import itertools
import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...files.points_table import read_points
from ...files.tomlfile import Document, read_toml
from ...files.values import Value
from ...files.writing import PathLike, as_path
from ...models.definition import parameters_of
from ...models.parameters import Catalogue, linear, question_percentages
from ...models.units import unit_of

MAX_POINTS = 1_000_000

Point = tuple[Value, ...]
# The parameters' names as the user wrote them, each model's values, and where each model stands in its table,
# if it came from one.
Points = tuple[list[str], list[Point], list[str]]


@dataclass(frozen=True)
class ScanSpec:
    base: dict[str, Value]
    columns: list[str]  # the parameters that vary, as the user wrote them
    names: list[str]  # the same, as this Zeus21 calls them
    points: list[Point]
    origin: str = ""
    places: Sequence[str] = ()

    def where(self, index: int) -> str:
        return self.places[index] if self.places else f"{self.origin}, model {index}"

    def parameters(self, index: int) -> dict[str, Value]:
        return self.base | dict(map(linear, self.names, self.points[index]))


def _check_size(size: int, where: str) -> None:
    if size > MAX_POINTS:
        raise InputError(f"{where}: this scan has too many points; the limit is {MAX_POINTS:,}. Use fewer.")


def _lists(
    document: Document, table: str, catalogue: Catalogue, *skip: str
) -> list[tuple[str, str, Any, str]]:
    """For each parameter in `table`: its written name, its name in Zeus21, its list, and where it stands."""
    entries = document.data[table]
    if not isinstance(entries, Mapping) or not entries.keys() - set(skip):
        raise InputError(
            f"{document.where(table)}: [{table}] needs at least one line such as A_vcb = [0.5, 2]."
        )
    given = [(name, document.where(table, name)) for name in entries if name not in skip]
    if "base" in entries:
        raise InputError(f"{document.where(table, 'base')}: move base above [{table}].")
    found = []
    for name, written, where in catalogue.names(given):
        values = entries[written]
        if (
            not isinstance(values, (list, tuple, range, np.ndarray))
            or not np.iterable(values)
            or not len(values[:1])
        ):
            raise InputError(
                f"{where}: {written} must be a list such as [0.5, 2]. Put fixed values above [{table}]."
            )
        found.append((written, name, values, where))
    return found


def _grid(document: Document, catalogue: Catalogue) -> Points:
    axes = _lists(document, "grid", catalogue)
    _check_size(math.prod(len(values[: MAX_POINTS + 1]) for _, _, values, _ in axes), document.where("grid"))
    checked = ([catalogue.value(name, value, where) for value in values] for _, name, values, where in axes)
    return [written for written, *_ in axes], list(itertools.product(*checked)), []


def _whole_number(document: Document, key: str, least: int, default: int | None) -> int:
    value = document.data["sample"].get(key, default)
    is_number = isinstance(value, (int, float, np.integer)) and not isinstance(value, bool)
    if not (is_number and value >= least and value % 1 == 0):
        raise InputError(
            f"{document.where('sample', key)}: [sample] needs {key} = a whole number, {least} or more."
        )
    return int(value)


def _sample(document: Document, catalogue: Catalogue) -> Points:
    from scipy.stats import qmc  # slow to import, and only needed here

    if isinstance(document.data["sample"], Mapping):
        size = _whole_number(document, "size", 1, None)
        seed = _whole_number(document, "seed", 0, 0)
        _check_size(size, document.where("sample", "size"))
    ranges = _lists(document, "sample", catalogue, "size", "seed")
    with warnings.catch_warnings():
        # SciPy warns of a size that is no power of 2, though such a sample is only slightly less even.
        warnings.simplefilter("ignore", UserWarning)
        unit = qmc.Sobol(len(ranges), seed=seed).random(size)
    columns = []
    for (written, name, values, where), fraction in zip(ranges, unit.T, strict=True):
        ends = [catalogue.value(name, value, where) for value in values[:2]]
        log = [str(word).lower() for word in values[2:4]] == ["log"]
        if len(values[:4]) != 2 + log or any(end is None or isinstance(end, (bool, str)) for end in ends):
            raise InputError(
                f'{where}: {written} must be a range of numbers: [low, high], or [low, high, "log"].'
            )
        low, high = np.array(ends, dtype=float)
        if low >= high or (log and low <= 0):
            raise InputError(f"{where}: the range of {written} needs {'0 < ' if log else ''}low < high.")
        drawn = low * (high / low) ** fraction if log else low + (high - low) * fraction
        # Rounded, so that the same file gives the same points on a machine with another maths library.
        columns.append([catalogue.value(name, float(f"{value:.9g}"), where) for value in drawn])
    return [written for written, *_ in ranges], list(zip(*columns, strict=True)), []


def _table(document: Document, catalogue: Catalogue) -> Points:
    if not isinstance(document.data["points"], (str, Path)):
        raise InputError(f'{document.where("points")}: points must name a file, as in points = "table.csv".')
    path = document.folder / document.data["points"]
    place, header, rows = read_points(path, catalogue.knows, catalogue.defaults, unit_of, MAX_POINTS)
    names = [name for name, *_ in catalogue.names((name, place) for name in header)]
    points = [
        tuple(catalogue.value(name, value, where) for name, value in zip(names, row, strict=True))
        for where, row in rows
    ]
    return header, points, [where for where, _ in rows]


_KINDS = {"grid": _grid, "sample": _sample, "points": _table}


def load_scan(source: PathLike | Mapping[str, Any], catalogue: Catalogue) -> ScanSpec:
    """Read and check a scan file, or a dictionary with the same content."""
    if isinstance(source, Mapping):
        copied = {key: dict(value) if isinstance(value, Mapping) else value for key, value in source.items()}
        document = Document(copied, "In the scan")
    else:
        document = read_toml(as_path(source, "A scan is a dictionary or the path of a scan file"))
    kinds = [kind for kind in _KINDS if kind in document.data]
    if len(kinds) != 1:
        raise InputError(
            f'{document.origin}: a scan needs exactly one of [grid], [sample] and points = "table.csv", '
            f"and this has {' and '.join(kinds) or 'none'}."
        )
    base = parameters_of(document, catalogue, skip=kinds)
    columns, points, places = _KINDS[kinds[0]](document, catalogue)
    names = [catalogue.name(column, document.origin) for column in columns]
    largest = {}
    for name, column in zip(names, zip(*points, strict=True), strict=True):
        plain, value = linear(
            name, max((value for value in column if isinstance(value, (int, float))), default=0)
        )
        largest[plain] = value
    question_percentages(base | largest)
    fixed = {name: value for name, value in base.items() if name not in largest}
    return ScanSpec(fixed, columns, names, points, document.origin, places)
