"""Tables, as scripts, samplers and spreadsheets save them. What could mean two things is refused."""

from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from .dialects import Line, read_lines
from .header import PARAMNAMES, ROW_NAMES, Knows, delimiter_of, find_header, is_extra, is_number, split_cells
from .units import UnitOf, check_comment, check_units, is_unit_row
from .values import Value, decimal_marks, parse_value


class Table(NamedTuple):
    where: str  # of the header
    names: list[str]
    rows: list[tuple[str, list[Value]]]  # where each stands, and its values; an empty cell is ""


def _are_row_names(column: list[str], certain: bool) -> bool:
    """Whole numbers or words. Unless the header leaves them a place, they must all differ."""
    whole = all(cell.isdigit() for cell in column)
    if not whole and any(map(is_number, column)):
        return False
    if certain:
        return True
    counts = whole and [int(cell) for cell in column] in (
        list(range(start, start + len(column))) for start in (0, 1)
    )
    return counts or (not whole and len(set(column)) == len(column))


def _check_labels(lines: list[Line], labels: list[str], width: int, delimiter: str) -> None:
    """Among rows that words name, "#2" may be one more name as well as a row that was commented out."""
    if all(label.isdigit() for label in labels):
        return
    for line in lines:
        if not line.text and line.comment[:1].isdigit():
            cells = split_cells(line.where, line.comment, delimiter)
            if len(cells) == width:
                raise InputError(
                    f"{line.where}: this may be a comment, or a row named #{cells[0]}. Remove the # to use "
                    "it, or put a space after the # to leave it out."
                )


def _delimiter(header: str, names: list[str], row: str) -> str:
    """The header decides, unless it is a comment or has too few names to show a delimiter."""
    if header and (len(names) > 1 or delimiter_of(header) != ";"):
        return delimiter_of(header)
    if delimiter_of(row) == "," and len(names) == 1:
        return ";"
    if delimiter_of(row) == "," and len(row.split()) == len(names) and ", " not in row:
        return " "
    return delimiter_of(row)


def _kept_columns(where: str, names: list[str], cells: list[list[str]], knows: Knows) -> list[int]:
    """All but row names and a sampler's own columns."""
    kept, skipped = [], []
    for column, name in enumerate(names):
        is_derived = name.endswith("*") and where.endswith(PARAMNAMES)
        if knows(name) or not (is_extra(name) or is_derived):
            kept.append(column)
        elif not name:
            values = [row[column] for row in cells]
            if any(values) and (kept or not _are_row_names(values, certain=True)):
                raise InputError(
                    f"{where}: column {column + 1} holds values but has no name. Name it, or remove it."
                )
        elif not ROW_NAMES.fullmatch(name):
            skipped.append(name)
    if not kept:
        raise InputError(f"{where}: none of the columns ({', '.join(names)}) is one that can be used.")
    if skipped:
        notify(f"{where}: skipped a sampler's own columns: {', '.join(skipped)}. Each row counts once.")
    return kept


def read_table(
    path: Path, knows: Knows, unit_of: UnitOf, limit: int, lines: list[Line] | None = None
) -> Table:
    """The table in `path`, which may have `limit` rows. Any unit that it states must be its column's."""
    lines = check_units(read_lines(path) if lines is None else lines, knows, unit_of)
    where, header, names, start = find_header(path, lines, knows)
    body = [line for line in lines[start:] if line.text or (line.is_empty_cell and len(names) == 1)]
    if len(body) > limit:
        raise InputError(f"{path}: this table has {len(body):,} rows; the limit is {limit:,}. Use fewer.")
    delimiter = _delimiter(header, names, body[0].text if body else "")
    while body and is_unit_row(body[0], names, delimiter, knows, unit_of):
        del body[0]
    if not body:
        raise InputError(f"{path} has no points. It needs a header of names, then a row for each point.")
    for line in lines[: lines.index(body[0])]:
        check_comment(line, names, knows, unit_of)

    cells = [split_cells(line.where, line.text, delimiter) for line in body]
    marks = decimal_marks(cell for row in cells for cell in row) or ({","} if ";" in body[0].text else set())
    if header and names[0] and all(len(row) == len(names) + 1 for row in cells):  # R's row names have no name
        first, top = [row[0] for row in cells], body[0].text
        may_be_decimals = delimiter == "," and "." not in marks and '"' not in top and first[0].isdigit()
        has_place = top.startswith('"') or (header[0] == " " and top[0] != " ")
        if not may_be_decimals and _are_row_names(first, certain=has_place):
            names = ["", *names]
    for line, row in zip(body, cells, strict=True):
        if len(row) < len(names) and delimiter != " " and line.text.count(delimiter) >= len(names) - 1:
            row += [""] * (len(names) - len(row))
        if len(row) != len(names):
            fix = "Name every column" if len(row) > len(names) else "Fill every column"
            if len(row) > len(names) and delimiter == ",":
                fix += ". With decimal commas, put semicolons between columns"
            raise InputError(f"{line.where}: {len(row)} values under {len(names)} names. {fix}.")
    if not names[0] or ROW_NAMES.fullmatch(names[0]):
        _check_labels(lines[start:], [row[0] for row in cells], len(names), delimiter)

    kept = _kept_columns(where, names, cells, knows)
    rows = [
        (line.where, [parse_value(row[column], line.where, marks) if row[column] else "" for column in kept])
        for line, row in zip(body, cells, strict=True)
    ]
    return Table(where, [names[column] for column in kept], rows)
