"""The user's table of z, k in 1/Mpc and sigma in mK². One that says it is in other units is refused."""

import re
from pathlib import Path

from ..errors import InputError, notify
from .dialects import read_lines
from .header import NoHeader
from .table import read_table
from .units import bare, check_unit

UNITS = {"z": "", "k": "1/Mpc", "sigma": "mK²"}
_MAX_BINS = 1_000_000
_IN_WORDS = {"k": r"\b(little)?h *[/ ]? *c?Mpc", "sigma": r"(?<![A-Za-z])[uµμ]?K(\^|\*\*)?[2²]"}
_NEEDED = (
    "A noise table needs the columns z, k (1/Mpc) and sigma (mK²) under those names. If you have a file for "
    'each redshift, stack them as docs/forecast.md shows under "One file for each redshift".'
)


def read_noise_table(path: Path) -> dict[str, list[float]]:
    """The z, k and sigma of each row, by where it stands."""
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
    if others := [name for name in table.names if name.lower() not in UNITS]:
        notify(f"{table.where}: only z, k and sigma are used, and not {', '.join(others)}.")
    rows: dict[str, list[float]] = {}
    for where, values in table.rows:
        rows[where] = []
        for name in UNITS:
            value = values[names.index(name)]
            if isinstance(value, bool) or not isinstance(value, (int, float)):
                raise InputError(
                    f"{where}: {name} must be a number, not {value!r}. Correct or remove the row."
                )
            rows[where].append(value)
    return rows
