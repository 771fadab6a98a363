"""The user's table of z, k in 1/Mpc and sigma in mK². A table that states other units is refused."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .dialects import read_lines
from .header import NoHeader
from .table import read_table
from .units import bare, check_unit
from .values import Value

UNITS = {"z": "", "k": "1/Mpc", "sigma": "mK²"}
_MAX_BINS = 1_000_000
_IN_WORDS = {"k": r"\b(little)?h *[/ ]? *c?Mpc", "sigma": r"(?<![A-Za-z])[uµμ]?K(\^|\*\*)?[2²]"}
_MISSING = re.compile(r"-*|—|\.\.\.|…|#?n/?a|<na>|none|null|masked", re.IGNORECASE)
_NEEDED = (
    "A noise table needs the columns z, k (1/Mpc) and sigma (mK²) under those names. If you have a file for "
    'each redshift, stack them as docs/forecast.md shows under "One file for each redshift".'
)


class NoiseTable(NamedTuple):
    where: str  # the file and line of the header
    rows: dict[str, list[float]]  # the z, k and sigma of each row, keyed by its file and line
    others: dict[str, list[Value]]  # the other columns


def _is_missing(value: Value) -> bool:
    return value != value or bool(_MISSING.fullmatch(str(value)))


def read_noise_table(path: Path) -> NoiseTable:
    """A row with no sigma gets NaN for z, k and sigma. Padding, with no k and a sigma of 0, keeps that 0."""
    lines = read_lines(path)
    for line in lines:
        whole = f"{line.text} {line.comment}"
        for name, pattern in _IN_WORDS.items():
            if (found := re.search(pattern, whole)) and bare(UNITS[name]) not in bare(whole):
                check_unit(line.where, name, found[0], UNITS[name])
    try:
        table = read_table(
            path, lambda name: name.lower() in UNITS, lambda name: UNITS[name.lower()], _MAX_BINS, lines
        )
    except NoHeader as error:
        raise InputError(f"{error} {_NEEDED}") from None
    names = [name.lower() for name in table.names]
    for name in UNITS:
        if names.count(name) != 1:
            fault = "given twice" if name in names else "missing"
            raise InputError(
                f"{table.where}: the column {name} is {fault} in {', '.join(table.names)}. {_NEEDED}"
            )
    rows: dict[str, list[float]] = {}
    for where, values in table.rows:
        k, sigma = values[names.index("k")], values[names.index("sigma")]
        if _is_missing(sigma) or (_is_missing(k) and sigma == 0):
            rows[where] = [math.nan, math.nan, 0.0 if sigma == 0 else math.nan]
            continue
        rows[where] = []
        for name in UNITS:
            value = values[names.index(name)]
            if isinstance(value, bool) or not isinstance(value, (int, float)):
                raise InputError(
                    f"{where}: {name} must be a number, not {value!r}. Correct or remove the row."
                )
            rows[where].append(value)
    others = {
        name: [values[column] for _, values in table.rows]
        for column, name in enumerate(table.names)
        if name.lower() not in UNITS
    }
    return NoiseTable(table.where, rows, others)
