"""The user's table of z, k in 1/Mpc and sigma in mK². A table that states other units is refused.

It may also give each bin's angle: as mu, the cosine k∥/k, or by kperp and kpar in place of k.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .dialects import read_lines
from .header import NoHeader
from .remarks import check_remarks
from .table import read_table
from .values import Value

UNITS = {"z": "", "k": "1/Mpc", "kperp": "1/Mpc", "mu": "", "kpar": "1/Mpc", "sigma": "mK²"}
_SPELLINGS = {"kperp": r"k_?(perp(endicular)?|⊥)", "kpar": r"k_?(par(a|allel)?|∥)", "mu": "mu|μ|µ"}
MAX_BINS = 1_000_000
_MISSING = re.compile(r"-*|—|\.\.\.|…|#?n/?a|<na>|none|null|masked", re.IGNORECASE)
_NEEDED = (
    "A noise table needs the columns z, k (1/Mpc) and sigma (mK²) under those names. It may also have mu, or "
    "have kperp and kpar in place of k. If you have a file for each redshift, stack them as "
    "help(zeus21_aniso.forecast) shows."
)


class NoiseTable(NamedTuple):
    where: str  # the file and line of the header
    places: list[str]  # the file and line of each row
    columns: dict[str, Array]  # (row,) for each name of `UNITS` that is used
    others: dict[str, list[Value]]  # the other columns


def column_name(name: object) -> str:
    """Return the key of `UNITS` for which a user's column `name` stands, or else that name in lower case."""
    word = str(name).lower()
    return next((key for key, pattern in _SPELLINGS.items() if re.fullmatch(pattern, word)), word)


def used_columns(where: str, given: Sequence[object]) -> list[str]:
    """Return the keys of `UNITS` that the columns `given` supply. One of kperp and kpar alone is not used."""
    names = list(map(column_name, given))
    is_cylindrical = "kperp" in names and "kpar" in names
    needed = {"z", "sigma", *(("kperp", "kpar") if is_cylindrical else ("k",))}
    used = [name for name in UNITS if name in needed or (name in names and name in ("k", "mu"))]
    for name in used:
        if names.count(name) != 1:
            fault = "given twice" if name in names else "missing"
            raise InputError(
                f"{where}: the column {name} is {fault} in {', '.join(map(str, given)) or 'none'}. {_NEEDED}"
            )
    return used


def polar(places: Sequence[str], columns: dict[str, Array]) -> Array:
    """Return the rows z, k, sigma and, if the `columns` give an angle, mu. Each row is (bin,)."""
    if "kperp" in columns:
        k = np.hypot(columns["kperp"], columns["kpar"])
        derived = {"k": k, "mu": np.divide(columns["kpar"], k, out=np.ones_like(k), where=k > 0)}
        faults = {"kperp is negative. Give the wavenumber, not its logarithm": columns["kperp"] < 0}
        for name in derived.keys() & columns.keys():  # printed tables may have only three digits
            allowed = 0.01 * k if name == "k" else 0.01
            is_other = np.abs(np.abs(columns[name]) - np.abs(derived[name])) > allowed
            faults[f"{name} is not that of kperp and kpar. Correct or remove the column {name}"] = is_other
        for fault, rows in faults.items():
            if rows.any():
                raise InputError(f"{places[int(rows.argmax())]}: {fault}.")
        columns = columns | derived
    return np.array([columns[name] for name in ("z", "k", "sigma", "mu") if name in columns])


def _is_known(name: str) -> bool:
    return column_name(name) in UNITS


def _is_missing(value: Value) -> bool:
    return value != value or bool(_MISSING.fullmatch(str(value)))


def read_noise_table(path: Path) -> NoiseTable:
    """A row with no sigma gets NaN in every column. Padding, with no k and a sigma of 0, keeps that 0."""
    lines = read_lines(path, MAX_BINS)
    check_remarks(lines)
    try:
        table = read_table(path, _is_known, lambda name: UNITS[column_name(name)], MAX_BINS, lines)
    except NoHeader as error:
        raise InputError(f"{error} {_NEEDED}") from None
    names = list(map(column_name, table.names))
    used = used_columns(table.where, table.names)
    rows = []
    for where, values in table.rows:
        row: dict[str, Value] = {name: values[names.index(name)] for name in used}
        k = row.get("k", row.get("kperp"))
        sigma = row["sigma"]
        if _is_missing(sigma) or (_is_missing(k) and sigma == 0):
            row = {name: 0.0 if (name, sigma) == ("sigma", 0) else math.nan for name in used}
        for name, value in row.items():
            if isinstance(value, bool) or not isinstance(value, (int, float)):
                raise InputError(
                    f"{where}: {name} must be a number, not {value!r}. Correct or remove the row."
                )
        rows.append(list(row.values()))
    places, cells = map(list, zip(*table.rows, strict=True))
    others = {name: [row[i] for row in cells] for i, name in enumerate(table.names) if names[i] not in used}
    return NoiseTable(table.where, places, dict(zip(used, np.array(rows, float).T, strict=True)), others)
