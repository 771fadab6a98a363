"""Splits a table into plain lines, without comments, rules, Markdown's marks or IPAC's special layout."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .text import read_text

_COMMENT = re.compile(r'"?#(?!N/?[AV]\b|[A-Z/0]+[!?])(.*)')  # but not a spreadsheet's #N/A or #DIV/0!
_BLANK = re.compile(r'[\s,;|"]*|"?sep=."?\s*|[\s,;|:+=_-]*(---|===|___|:-|-:)[\s,;|:+=_-]*')
_MARKED_CELL = re.compile(r"(?<![^|]) *(\*\*|`)([^|]+)\1 *(?![^|])")  # in Markdown's bold or code type
# Matches a whole quoted cell. A quote at the end of a line may be a ditto mark, so it does not open a cell.
_QUOTED = r'(?<![^\s,;|])"(?!\n)[^"]*(?:""[^"]*)*"(?![^\s,;|])'
_COMMENT_OR_QUOTED = re.compile(f"#.*|{_QUOTED}")
_INNER_QUOTED = re.compile(rf'(?!^"#){_QUOTED}(?=[\s,;|]+[^\s,;|#])')
_ROW = re.compile(r"^[^#\n]*?\d", re.MULTILINE)  # a line with a digit before any comment
_HEADER_LINES = 1000
_NUMBER_IN_BARS = re.compile(r"\| *[+-]?[\d.][\d.eE+-]* *\|")


class Line(NamedTuple):
    where: str  # the file and line number, for messages
    text: str  # without its comment
    comment: str
    is_empty_cell: bool  # whether the line is "", which is a missing value in a table of one column


def _from_ipac(rows: list[str]) -> list[str]:
    """Rewrite an IPAC table with bars between the cells of every row. Other tables keep their cells.

    IPAC has bars only in its header, whose lines give the names, types, units and null values.
    """
    rows = [f"# {row}" if row.startswith("\\") else row for row in rows]
    used = [index for index, row in enumerate(rows) if row.strip() and not row.lstrip().startswith("#")]
    header = list(itertools.takewhile(lambda index: rows[index].lstrip().startswith("|"), used))
    body = used[len(header) :]
    is_markdown = any(_NUMBER_IN_BARS.search(rows[index]) for index in header[:3])
    if not 0 < len(header) <= 4 or is_markdown or any("|" in rows[index] for index in body):
        return rows
    nulls = {}
    if len(header) == 4:
        nulls = dict(enumerate(cell.strip() for cell in rows[header[3]].split("|")[1:]))
        rows[header[3]] = ""
    for index in body:
        cells = enumerate(rows[index].partition("#")[0].split())
        rows[index] = "|" + "|".join("None" if cell == nulls.get(column) else cell for column, cell in cells)
    return rows


def read_lines(path: Path, limit: int) -> list[Line]:
    """The lines of a table. Lines that a quoted cell spans are joined, and take the first line's number.

    A file with far more rows than `limit` is refused here, before the slow work.
    """
    text = read_text(path)
    if any(itertools.islice(_ROW.finditer(text), limit + _HEADER_LINES, None)):
        raise InputError(f"{path}: this table has too many rows; the limit is {limit:,}. Use fewer.")
    joined = _COMMENT_OR_QUOTED.sub(lambda found: found[0].replace("\n", "\0"), text)
    lines = []
    number = 1
    for row in _from_ipac(joined.split("\n")):
        whole = _MARKED_CELL.sub(r"\2", row).replace(r"\_", "_") if "|" in row else row
        whole = whole.replace("\0", " ")
        comment = "#" in whole and _COMMENT.search(_INNER_QUOTED.sub(lambda cell: "_" * len(cell[0]), whole))
        text, remark = (whole[: comment.start()], whole[comment.start(1) :]) if comment else (whole, "")
        kept = "" if _BLANK.fullmatch(text) else text
        lines.append(Line(f"{path}, line {number}", kept, remark, text.strip() == '""'))
        number += 1 + row.count("\0")
    return lines
