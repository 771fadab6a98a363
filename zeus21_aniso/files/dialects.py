"""A table's lines, freed of what its format adds: comments, rules, Markdown's marks and IPAC's columns."""

import itertools
import re
from pathlib import Path
from typing import NamedTuple

from .text import read_text

_COMMENT = re.compile(r'"?#(?!N/?[AV]\b|[A-Z/0]+[!?])(.*)')  # but not a spreadsheet's #N/A or #DIV/0!
_BLANK = re.compile(r'[\s,;|"]*|"?sep=."?\s*|[\s,;|:+=_-]*(---|===|___|:-|-:)[\s,;|:+=_-]*')
_MARKED_CELL = re.compile(r"(?<![^|]) *(\*\*|`)([^|]+)\1 *(?![^|])")  # in Markdown's bold or code type
# A whole cell. A quote that ends its line may be a ditto mark, and opens none.
_QUOTED = r'(?<![^\s,;|])"(?!\n)[^"]*(?:""[^"]*)*"(?![^\s,;|])'
_COMMENT_OR_QUOTED = re.compile(f"#.*|{_QUOTED}")
_INNER_QUOTED = re.compile(rf'(?!^"#){_QUOTED}(?=[\s,;|]+[^\s,;|#])')
_NUMBER_IN_BARS = re.compile(r"\| *[+-]?[\d.][\d.eE+-]* *\|")


class Line(NamedTuple):
    where: str
    text: str  # without its comment
    comment: str
    is_empty_cell: bool  # as a table of one column writes a missing value


def _from_ipac(rows: list[str]) -> list[str]:
    """IPAC has bars in its header alone, whose lines give names, types, units and nulls. Put them in all."""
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


def read_lines(path: Path) -> list[Line]:
    """A line goes on to the end of a quoted cell, and has the number of the line on which it starts."""
    joined = _COMMENT_OR_QUOTED.sub(lambda found: found[0].replace("\n", "\0"), read_text(path))
    lines, number = [], 1
    for row in _from_ipac(joined.split("\n")):
        whole = _MARKED_CELL.sub(r"\2", row).replace(r"\_", "_") if "|" in row else row
        whole = whole.replace("\0", " ")
        comment = "#" in whole and _COMMENT.search(_INNER_QUOTED.sub(lambda cell: "_" * len(cell[0]), whole))
        text, remark = (whole[: comment.start()], whole[comment.start(1) :]) if comment else (whole, "")
        kept = "" if _BLANK.fullmatch(text) else text
        lines.append(Line(f"{path}, line {number}", kept, remark, text.strip() == '""'))
        number += 1 + row.count("\0")
    return lines
