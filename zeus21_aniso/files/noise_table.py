"""The user's table of z, k in 1/Mpc and sigma in mK². One that says it is in other units is refused."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, notify
from .header import Line, read_lines
from .table import read_table

_COLUMNS = ("z", "k", "sigma")
_MAX_BINS, _SMALLEST = 1_000_000, 1e-30
_UNITS = {"k": ("1/Mpc", r"1?/c?Mpc|c?Mpc-1"), "sigma": ("mK²", r"mK2")}  # and its spellings, once `_bare`
_IN_BRACKETS = re.compile(r"\b((?i:k|sigma)) *[\[(]([^\])]*(?:pc|K)[^\])]*)[\])]")
_IN_ECSV = re.compile(r"name: ((?i:k|sigma)), unit: ([^,}]+)")
_IN_WORDS = {"k": r"\b(little)?h *[/ ]? *c?Mpc", "sigma": r"(?<![A-Za-z])[uµμ]?K(\^|\*\*)?[2²]"}


class NoiseTable(NamedTuple):
    columns: Array  # (z k sigma, bin)
    places: list[str]  # of each bin


def _bare(unit: str) -> str:
    return re.sub(r"[\s^*{}$'\"]", "", unit.replace("²", "2").replace("⁻¹", "-1"))


def _without_units(line: Line) -> Line:
    whole = f"{line.text} {line.comment}"
    if "K" not in whole and "pc" not in whole and "unit" not in whole:
        return line
    said = [(name.lower(), unit) for name, unit in _IN_ECSV.findall(whole)]
    for before, inside in _IN_BRACKETS.findall(whole):  # "k [1/Mpc]", or "sigma (k in 1/Mpc, sigma in mK2)"
        for name, _, unit in (f" {part}".rpartition(" in ") for part in re.split("[,;]", inside)):
            said.append(
                (name.strip().lower() if name.strip().lower() in _UNITS else before.lower(), unit.strip())
            )
    for name, pattern in _IN_WORDS.items():
        if (found := re.search(pattern, whole)) and _bare(_UNITS[name][0]) not in _bare(whole):
            said.append((name, found[0]))
    for name, unit in said:
        if not re.fullmatch(_UNITS[name][1], _bare(unit)):
            raise InputError(
                f"{line.where}: this gives '{unit}' for {name}, which must be in {_UNITS[name][0]}. Convert "
                f"the column{' (multiply h/Mpc by h)' * (name == 'k')}, and correct this line."
            )
    return line._replace(
        text=_IN_BRACKETS.sub(r"\1", line.text), comment=_IN_BRACKETS.sub(r"\1", line.comment)
    )


def read_noise_table(path: Path) -> NoiseTable:
    lines = [_without_units(line) for line in read_lines(path)]
    table = read_table(path, lambda name: name.lower() in _COLUMNS, _MAX_BINS, lines)
    names = [name.lower() for name in table.names]
    for name in _COLUMNS:
        if names.count(name) != 1:
            raise InputError(
                f"{table.where}: the column {name} is {'given twice' if name in names else 'missing'}. "
                f"The header needs z, k (1/Mpc) and sigma (mK²), and has {', '.join(table.names)}."
            )
    if others := [name for name in table.names if name.lower() not in _COLUMNS]:
        notify(f"{table.where}: only z, k and sigma are used, and not {', '.join(others)}.")
    rows: list[list[Any]] = []
    places: dict[str, str] = {}
    for where, values in table.rows:
        row = [values[names.index(name)] for name in _COLUMNS]
        for name, value in zip(_COLUMNS, row, strict=True):
            if isinstance(value, (bool, str)) or value is None or not _SMALLEST <= value < math.inf:
                raise InputError(
                    f"{where}: {name} must be a positive, finite number of at least {_SMALLEST:g}, not "
                    f"{value!r}. Correct or remove the row."
                )
        rounded = f"z = {row[0]:.6g}, k = {row[1]:.6g}"  # as far as single precision keeps them
        if (first := places.setdefault(rounded, where)) != where:
            raise InputError(
                f"{where}: the bin {rounded} is repeated from {first.rpartition(', ')[2]}. Keep one."
            )
        rows.append(row)
    return NoiseTable(np.array(rows, dtype=float).T, list(places.values()))
