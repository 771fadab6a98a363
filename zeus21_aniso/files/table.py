"""Tables, as scripts, samplers and spreadsheets save them. What could mean two things is refused."""

from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, notify
from .header import (
    PARAMNAMES,
    ROW_NAMES,
    Knows,
    Line,
    delimiter_of,
    find_header,
    is_extra,
    is_number,
    read_lines,
    split_cells,
)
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


def read_table(path: Path, knows: Knows, limit: int, lines: list[Line] | None = None) -> Table:
    """The table in `path`, without its row names and a sampler's own columns. It may have `limit` rows."""
    lines = list(read_lines(path)) if lines is None else lines
    where, header, names, start = find_header(path, lines, knows)
    body = [line for line in lines[start:] if line.text or (line.is_empty_cell and len(names) == 1)]
    if not body:
        raise InputError(f"{path} has no points. It needs a header of names, then a row for each point.")
    if len(body) > limit:
        raise InputError(f"{path}: this table has {len(body):,} rows; the limit is {limit:,}. Use fewer.")

    # The header decides the delimiter, unless it is a comment or has too few names to show it.
    shown = header if len(names) > 1 or delimiter_of(header) != ";" else ""
    delimiter = delimiter_of(shown or body[0].text)
    if (
        not shown
        and delimiter == ","
        and (len(names) == 1 or (len(body[0].text.split()) == len(names) > 1 and ", " not in body[0].text))
    ):
        delimiter = ";" if len(names) == 1 else " "
    cells = [split_cells(line.where, line.text, delimiter) for line in body]
    marks = decimal_marks(cell for row in cells for cell in row) or (
        {","} if ";" in (shown or body[0].text) else set()
    )

    if all(len(row) == len(names) + 1 for row in cells) and names[0]:  # R gives row names no header
        first = [row[0] for row in cells]
        may_be_decimals = (
            delimiter == "," and "." not in marks and '"' not in body[0].text and first[0].isdigit()
        )
        if (
            header
            and not may_be_decimals
            and _are_row_names(
                first, certain=body[0].text.startswith('"') or (header[0] == " " and body[0].text[0] != " ")
            )
        ):
            names = ["", *names]
    for line, row in zip(body, cells, strict=True):
        if len(row) < len(names) and delimiter != " " and line.text.count(delimiter) >= len(names) - 1:
            row += [""] * (len(names) - len(row))
        if len(row) != len(names):
            fix = "Name every column" if len(row) > len(names) else "Fill every column"
            fix += ". With decimal commas, put semicolons between columns" * (
                len(row) > len(names) and delimiter == ","
            )
            raise InputError(f"{line.where}: {len(row)} values under {len(names)} names. {fix}.")

    if not names[0] or ROW_NAMES.fullmatch(names[0]):
        _check_labels(lines[start:], [row[0] for row in cells], len(names), delimiter)

    kept, skipped = [], []
    for column, name in enumerate(names):
        is_derived = name.endswith("*") and where.endswith(PARAMNAMES)
        if knows(name) or not (is_extra(name) or is_derived):
            kept.append(column)
        elif name and not ROW_NAMES.fullmatch(name):
            skipped.append(name)
        elif (
            not name
            and (kept or not _are_row_names([row[column] for row in cells], True))
            and any(row[column] for row in cells)
        ):
            raise InputError(
                f"{where}: column {column + 1} holds values but has no name. Name it, or remove it."
            )
    if not kept:
        raise InputError(f"{where}: none of the columns ({', '.join(names)}) is one that can be used.")
    if skipped:
        notify(f"{where}: skipped a sampler's own columns: {', '.join(skipped)}. Each row counts once.")
    rows = [
        (line.where, [parse_value(row[column], line.where, marks) if row[column] else "" for column in kept])
        for line, row in zip(body, cells, strict=True)
    ]
    return Table(where, [names[column] for column in kept], rows)
