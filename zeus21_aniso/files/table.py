"""Tables, as scripts, samplers and spreadsheets save them. Anything ambiguous is refused."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from .chains import PARAMNAMES
from .dialects import Line, read_lines
from .header import ROW_NAMES, Knows, delimiter_of, find_header, is_extra, is_number, split_cells
from .units import UnitOf, check_comment, check_units, is_label_row, is_unit_row
from .values import Value, decimal_marks, parse_value

_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)


class Table(NamedTuple):
    where: str  # the file and line of the header
    names: list[str]
    rows: list[tuple[str, list[Value]]]  # each row's file and line, and its values; an empty cell is ""


def _are_row_names(column: list[str], certain: bool) -> bool:
    """Whether an unnamed column holds the names of the rows, which are whole numbers or words.

    `certain` means that the header leaves a gap for the column. Otherwise numbers must count up from 0 or 1,
    and words must all differ.
    """
    whole = all(cell.isdigit() for cell in column)
    if not whole and any(map(is_number, column)):
        return False
    if certain:
        return True
    if whole:
        return any(all(int(cell) == n for n, cell in enumerate(column, start)) for start in (0, 1))
    return len(set(column)) == len(column)


def _check_labels(lines: list[Line], labels: list[str], width: int, delimiter: str) -> None:
    """Refuse a line such as "#2,0.5" among rows named by words: "#2" may be a name, or start a comment."""
    if all(map(is_number, labels)):
        return
    for line in lines:
        if not line.text and line.comment[:1].isdigit():
            cells = split_cells(line.where, line.comment, delimiter)
            if len(cells) == width:
                raise InputError(
                    f"{line.where}: this may be a comment, or a row named #{cells[0]}. Remove the # to use "
                    "it, or put a space after the # to leave it out."
                )


def _check_total(rows: list[tuple[str, list[Value]]], last: list[str]) -> None:
    """Refuse a last row of totals. A model may be named "total" too, so a value must also equal a sum."""
    if len(rows) < 3 or not any(map(_TOTAL.fullmatch, last)):
        return
    for column in zip(*(values for _, values in rows), strict=True):
        numbers = [value for value in column if isinstance(value, (int, float))]
        total = numbers[-1] if len(numbers) == len(rows) else 0
        if total and math.isclose(sum(numbers[:-1]), total, rel_tol=1e-3):
            raise InputError(f"{rows[-1][0]}: this row is a total of the others. Remove it, or rename it.")


def _delimiter(header: str, names: list[str], row: str) -> str:
    """The header's delimiter, or the first row's if the header is a comment or has only one name."""
    if header and (len(names) > 1 or delimiter_of(header) != ";"):
        return delimiter_of(header)
    if delimiter_of(row) == "," and len(names) == 1:
        return ";"
    if delimiter_of(row) == "," and len(row.split()) == len(names) and ", " not in row:
        return " "
    is_mixed = len(row.split()) == len(names) > len(row.strip().split("\t"))  # spaces as well as tabs
    return " " if is_mixed and all(map(is_number, row.split())) and "," not in row else delimiter_of(row)


def _with_index_names(names: list[str], cells: list[str]) -> list[str] | None:
    """`names` with its empty leading names filled from `cells`, or None if `cells` is a row of values.

    When a table has a row of labels, pandas names its index columns on a separate line below the labels.
    """
    if any(names[: len(cells)]) or len(cells) >= len(names) or any(map(is_number, cells)):
        return None
    return [*cells, *names[len(cells) :]]


def _ends_in_empty_cells(text: str, delimiter: str, filled: int, width: int) -> bool:
    """Whether a short row ends in empty cells, and so lacks none. Between spaces, an empty cell is quoted."""
    if delimiter == " ":
        return text.split()[filled - width :] == ['""'] * (width - filled)
    return text.count(delimiter) >= width - 1


def _kept_columns(where: str, names: list[str], cells: list[list[str]], knows: Knows) -> list[int]:
    """The indices of the columns to read: all but row names and a sampler's own columns."""
    kept = []
    skipped = []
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
    """The table in `path`, of at most `limit` rows. Any unit that it states must agree with `unit_of`."""
    lines = check_units(read_lines(path, limit) if lines is None else lines, knows, unit_of)
    where, header, names, start = find_header(path, lines, knows)
    body = [line for line in lines[start:] if line.text or (line.is_empty_cell and len(names) == 1)]
    if len(body) > limit:
        raise InputError(f"{path}: this table has {len(body):,} rows; the limit is {limit:,}. Use fewer.")
    delimiter = _delimiter(header, names, body[0].text if body else "")
    if body and is_label_row(body[0], names, delimiter, knows, unit_of):
        del body[0]
        if body and (named := _with_index_names(names, split_cells(body[0].where, body[0].text, delimiter))):
            names = named
            body = body[1:]
    while body and is_unit_row(body[0], names, delimiter, knows, unit_of):
        del body[0]
    if not body:
        raise InputError(f"{path} has no points. It needs a header of names, then a row for each point.")
    for line in lines[: lines.index(body[0])]:
        check_comment(line, names, knows, unit_of)

    cells = [split_cells(line.where, line.text, delimiter) for line in body]
    has_semicolons = delimiter == ";" and ";" in body[0].text
    marks = decimal_marks(cell for row in cells for cell in row)
    if has_semicolons and not marks:
        marks = {","}
    if header and names[0] and all(len(row) == len(names) + 1 for row in cells):  # R's row names have no name
        first = [row[0] for row in cells]
        top = body[0].text
        may_be_decimals = delimiter == "," and "." not in marks and '"' not in top and first[0].isdigit()
        has_place = top.startswith('"') or (header[0] == " " and top[0] != " ")
        if not may_be_decimals and _are_row_names(first, certain=has_place):
            names = ["", *names]
    for line, row in zip(body, cells, strict=True):
        if len(row) < len(names) and _ends_in_empty_cells(line.text, delimiter, len(row), len(names)):
            row += [""] * (len(names) - len(row))
        if len(row) != len(names):
            fix = "Name every column" if len(row) > len(names) else "Fill every column"
            if len(row) > len(names) and delimiter == ",":
                fix += ". With decimal commas, put semicolons between columns"
            if where.endswith(PARAMNAMES):
                fix = f"Check that {where} is this chain's, and that the chain has its original name"
            raise InputError(f"{line.where}: {len(row)} values under {len(names)} names. {fix}.")
    if not knows(names[0]):
        _check_labels(lines[start:], [row[0] for row in cells], len(names), delimiter)

    kept = _kept_columns(where, names, cells, knows)
    rows = [
        (line.where, [parse_value(row[column], line.where, marks) if row[column] else "" for column in kept])
        for line, row in zip(body, cells, strict=True)
    ]
    _check_total(rows, cells[-1])
    return Table(where, [names[column] for column in kept], rows)
