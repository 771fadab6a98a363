"""Finding a table's header: on its first line, under a title, in a comment, or in a file beside it."""

import csv
import re
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from .chains import chain_columns
from .dialects import Line

Knows = Callable[[str], bool]  # whether the reader has a use for a column of this name

ROW_NAMES = re.compile(r"unnamed:?[ _]?\d+|index|level_\d|row([ _.]?names?)?|id|name|label|model|run", re.I)
_SAMPLERS = re.compile(
    r"weights?|mult(iplicity)?|(minus|neg)?-?_?(log|ln)?_?(weights?|w|wt|vol|volume|z|zerr)"
    r"(?<!^w)(?<!^z)|(minus|neg)?-?_?(log|ln)?_?(like(lihood)?|post(erior)?|prior|prob(ability)?)(__\w+)?"
    r"|(minus|neg)?-?_?(log|ln)_?[lp]|logl_birth|lp_*|chi_?(2|sq|squared)(__\w+)?|nlive|cluster|insertion"
    r"|chain|draw|walker|step|iter(ation)?|sample|accept(ed|ance)|energy|diverging|\w+__",
    re.I,
)


class NoHeader(InputError):
    """The first line of a table is already a row of values."""


def delimiter_of(text: str) -> str:
    """The delimiter between the cells of `text`. A single cell gets ";", which splits no number."""
    return next((mark for mark in ";\t,|" if mark in text), " " if len(text.split()) > 1 else ";")


def split_cells(where: str, text: str, delimiter: str) -> list[str]:
    text = " ".join(text.split()) if delimiter == " " else text
    try:
        cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"{where}: {error}. Save the table as CSV.") from None
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _names(where: str, text: str, knows: Knows) -> list[str]:
    """The cells of `text`, read as the names of columns.

    CosmoSIS's prefix "section--" is dropped. A space or hyphen becomes an underscore if that makes a known
    name.
    """
    names = [cell.rpartition("--")[2] for cell in split_cells(where, text.strip(" "), delimiter_of(text))]
    joined = [re.sub(r"[ -]+", "_", name) for name in names]
    return [new if knows(new) else name for name, new in zip(names, joined, strict=True)]


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[+-]?([.,]?\d[\d.,_]*([eEdD][+-]?\d+)?|nan|inf(inity)?)", cell, re.I))


def is_extra(name: str) -> bool:
    """Whether a column of this name holds no parameter: it is unnamed, names the rows, or is a sampler's."""
    return not name or bool(ROW_NAMES.fullmatch(name) or _SAMPLERS.fullmatch(name))


def _in_comment(line: Line, knows: Knows) -> list[str]:
    return _names(line.where, line.comment.strip('#" \t'), knows)


def _first_rows(lines: list[Line]) -> list[list[str]]:
    """The cells of the rows in the first 1000 lines, whatever mix of spaces and tabs separates them."""
    rows = (split_cells(line.where, line.text, delimiter_of(line.text)) for line in lines[:1000] if line.text)
    return [" ".join(row).split() for row in rows]


def _check_joined(lines: list[Line], names: list[str], knows: Knows) -> None:
    """Refuse a later comment that names other columns than the header does, as when two files are joined."""
    for line in lines:
        again = _in_comment(line, knows) if line.comment and not line.text else []
        if (
            any(map(knows, again))
            and (len(again) == len(names) or all(knows(name) or is_extra(name) for name in again))
            and [name.lower() for name in again] != [name.lower() for name in names]
        ):
            raise InputError(
                f"{line.where}: this comment may be a second header, with other columns than the first "
                f"({', '.join(names)}). Give every row the same columns, or remove it."
            )


def find_header(path: Path, lines: list[Line], knows: Knows) -> tuple[str, str, list[str], int]:
    """Where the header stands, its text, its names, and the index of the first line after it."""

    def rank(names: list[str]) -> tuple[bool, bool]:
        """How much `names` look like a header: whether all are recognised, and whether any is known."""
        some = any(map(knows, names))
        return some and all(knows(name) or is_extra(name) for name in names), some

    # The header is above the first line that starts with a number, or is mostly numbers.
    above: list[tuple[int, list[str]]] = []
    for index, line in enumerate(lines):
        names = _names(line.where, line.text, knows)
        words = " ".join(names).split()  # a row may have spaces as well as tabs between its numbers
        cells = words if all(map(is_number, words)) else [cell for cell in names if cell]
        if cells and 2 * sum(map(is_number, cells)) >= len(cells) and not _is_title(cells, above, knows):
            break
        if cells:
            above.append((index, names))
        if len(above) > 100:
            break
    wordy = [item for item in above if not any(map(is_number, item[1]))]
    best = max(reversed(above), key=lambda item: (rank(item[1]), item in wordy), default=None)
    if best is not None and rank(best[1])[1]:
        for other, names in above:
            if (
                other < best[0]
                and any(knows(name.rstrip(":=")) for name in names[:2])
                and (rank(names)[0] or any(map(is_number, names)))
            ):
                raise InputError(
                    f"{lines[other].where}: '{lines[other].text.strip()}' is above the header, and may be "
                    "meant as a header or a value. Remove it, or start it with #."
                )
        return lines[best[0]].where, lines[best[0]].text, best[1], best[0] + 1

    first = next((index for index, line in enumerate(lines) if line.text), len(lines))
    comments = [(line, _in_comment(line, knows)) for line in lines[:first]]
    ranks = [rank(names) for _, names in comments]
    if any(known for _, known in ranks):
        found = [item for item, its in zip(comments, ranks, strict=True) if its == max(ranks)]
        if max(ranks)[0] and any(names != found[-1][1] for _, names in found):
            raise InputError(f"{found[-1][0].where}: several comments could be the header. Keep one.")
        _check_joined(lines[first:], found[-1][1], knows)
        return found[-1][0].where, "", found[-1][1], first
    if not above and (chain := chain_columns(path, _first_rows(lines[first:]), knows)):
        return str(chain[0]), "", chain[1], first
    if wordy:  # No name is known. Take the likeliest line of words, so that the error can quote its names.
        has_rows = index < len(lines) - 1 or len(wordy) < len(above)
        place, names = wordy[-1] if has_rows else wordy[0]
        if all(re.sub("[ -]", "_", name).isidentifier() or is_extra(name) for name in names):
            return lines[place].where, lines[place].text, names, place + 1
    if not above and comments and comments[-1][1] and first < len(lines):
        return comments[-1][0].where, "", comments[-1][1], first
    if first == len(lines):
        raise InputError(f"{path} has no points. It needs a header of names, then a row for each point.")
    shown = lines[(wordy or above)[-1][0] if above else first]
    raise NoHeader(
        f"{shown.where}: expected a header with a name in every column, but found '{shown.text.strip()}'."
    )


def _is_title(cells: list[str], above: list[tuple[int, list[str]]], knows: Knows) -> bool:
    """Whether a line with numbers is a title, such as "Run 3": a word starts it, and no header is above."""
    return not is_number(cells[0]) and not any(knows(name) for _, names in above for name in names)
