"""The user's table of a scan's points: a column for each parameter, and a row for each model."""

import difflib
from collections.abc import Iterable
from pathlib import Path

from ..errors import InputError, notify
from .chains import PARAMNAMES
from .header import Knows, NoHeader, is_number
from .scales import chain_scales
from .table import Table, read_table
from .units import UnitOf
from .values import Value


def _is_text(value: Value) -> bool:
    """Whether a cell may be free text. NaN counts, because pandas writes a missing remark as NaN."""
    return not is_number(value) if isinstance(value, str) else value != value


def _without_remarks(table: Table, knows: Knows, parameters: Iterable[str]) -> Table:
    """`table` without its columns of free text.

    Some parameters take words too. So a column whose name is close to a parameter's is kept, and is refused
    later as a misspelling.
    """
    known = [name.lower() for name in parameters]
    kept = [
        column
        for column, name in enumerate(table.names)
        if knows(name)
        or difflib.get_close_matches(name.lower(), known, cutoff=0.8)
        or not all(_is_text(row[column]) for _, row in table.rows)
    ]
    if not kept or len(kept) == len(table.names):
        return table
    skipped = (name for column, name in enumerate(table.names) if column not in kept)
    notify(f"{table.where}: skipped columns of text that name no parameter: {', '.join(skipped)}.")
    rows = [(where, [row[column] for column in kept]) for where, row in table.rows]
    return Table(table.where, [table.names[column] for column in kept], rows)


def read_points(path: Path, knows: Knows, parameters: Iterable[str], unit_of: UnitOf, limit: int) -> Table:
    try:
        table = read_table(path, knows, unit_of, limit)
    except NoHeader as error:
        raise InputError(
            f"{error} Add one. If this is a chain, keep its {PARAMNAMES} beside it, and both files' names."
        ) from None
    for name, scale in chain_scales(path, table.where, [*filter(knows, table.names)], unit_of).items():
        column = table.names.index(name)
        for _, row in table.rows:
            if isinstance(value := row[column], (int, float)):
                row[column] = float(f"{value * scale:.15g}")  # 15 digits drop the product's rounding error
    return _without_remarks(table, knows, parameters)
