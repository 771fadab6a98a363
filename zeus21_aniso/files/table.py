"""Tables of points, as spreadsheets and scripts save them."""

import csv
import re
from pathlib import Path

from ..errors import InputError
from .text import read_text
from .values import Value, decimal_marks, parse_value

Row = tuple[str, list[Value]]  # where it stands, and its values

_COMMENT = re.compile(r'"?#(?!N/?[AV]\b|[A-Z/0]+[!?]).*')  # but not a spreadsheet's #N/A or #DIV/0!
_BLANK = re.compile(r'[\s,;"]*|"?sep=."?\s*')


def read_lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that hold the header and the points."""
    numbered = enumerate(_COMMENT.sub("", read_text(path)).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if not _BLANK.fullmatch(line)]
    if len(lines) < 2:
        raise InputError(
            f"{path} has no points. It needs a header of parameter names, then a row for each model."
        )
    return lines


def _cells(where: str, line: str, delimiter: str) -> list[str]:
    try:
        cells = (
            line.split()
            if delimiter == " "
            else next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        )
    except csv.Error as error:
        raise InputError(f"{where}: {error}. Save the table as CSV.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def parse_table(path: Path, lines: list[tuple[int, str]]) -> tuple[Row, list[Row]]:
    """The header and the rows. The header decides the delimiter; one column needs none."""
    found = [mark for mark in ";\t,|" if mark in lines[0][1]]
    delimiter = found[0] if found else " " if len(lines[0][1].split()) > 1 else ";"
    places = [f"{path}, line {number}" for number, _ in lines]
    names, *body = (_cells(where, line, delimiter) for where, (_, line) in zip(places, lines, strict=True))
    if not all(name.isidentifier() for name in names):
        raise InputError(
            f"{places[0]}: expected a header with a parameter's name in every column, but found "
            f"'{lines[0][1].strip()}'. Start titles and notes with #, and drop index columns."
        )
    marks = decimal_marks(cell for cells in body for cell in cells) or ({","} if ";" in found else set())
    rows: list[Row] = []
    for where, cells in zip(places[1:], body, strict=True):
        if len(cells) != len(names):
            fix = (
                "With decimal commas, put semicolons between columns"
                if len(cells) > len(names)
                else "Fill every column"
            )
            raise InputError(f"{where}: {len(cells)} values under {len(names)} names. {fix}.")
        rows.append((where, [parse_value(cell, where, marks) for cell in cells]))
    return (places[0], list(names)), rows
