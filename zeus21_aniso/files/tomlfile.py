"""TOML, with the values that people bring from Python, Fortran and spreadsheets.

A file that is valid TOML is read as it stands. In any other, each value is rewritten as strict TOML on its
own line, and the TOML parser does the rest.
"""

import json
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from .text import plain, read_verbatim, unfenced
from .values import decimal_marks, parse_value

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

_STRING = r"""(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_COMMENT = re.compile(rf"({_STRING})|#.*")
_ASSIGNMENT = re.compile(r"^([^=\n]*=[ \t]*)(\[[^\]]*\]|.*)", re.MULTILINE)
_HEADER = re.compile(r"\s*\[\s*(\w+)\s*\]\s*")
MAX_DEPTH = 32  # of lists and tables inside one another
_OWN_WORDS = ("base", "grid", "sample", "points", "size", "seed")


def _usual(key: str) -> str:
    """`key` in lower case if it is one of this package's keywords, and otherwise unchanged."""
    return key.lower() if str(key).lower() in _OWN_WORDS else key


@dataclass(frozen=True)
class Document:
    """Nested settings, and where each came from."""

    data: dict[str, Any]
    origin: str
    folder: Path = Path()  # the folder from which the document's relative paths start
    lines: dict[tuple[str, ...], int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Put this package's keywords, such as base and grid, in lower case, so that any case is accepted."""
        samples = [value for key, value in self.data.items() if str(key).lower() == "sample"]
        for table in (self.data, *samples):
            for key in list(table) if isinstance(table, dict) else ():
                if _usual(key) != key:
                    if key.lower() in table:
                        raise InputError(f"{self.where(key)}: {key.lower()} is given twice. Keep one.")
                    table[key.lower()] = table.pop(key)

    def where(self, *keys: str) -> str:
        keys = tuple(map(_usual, keys))
        return f"{self.origin}, line {self.lines[keys]}" if keys in self.lines else self.origin


def _is_list(value: str) -> bool:
    return value.startswith("[") and value.endswith("]")


def _items(value: str) -> list[str]:
    """The texts of the items of a list, or of a single value."""
    if not _is_list(value):
        return [value.strip().removesuffix(";").strip()]
    inner = value[1:-1].strip()
    one_number = re.fullmatch(r"[+-]?\d+,0\d\w*", inner)  # such as [0,01]
    separator = ";" if ";" in inner or one_number else ","
    return [item.strip() for item in inner.removesuffix(separator).split(separator)] if inner else []


def _check_commas(value: str, where: str, marks: set[str]) -> None:
    """Refuse a list in which a comma between two digits shows signs of being a decimal comma."""
    tight = re.search(r"(?<![\d.])\d+,\d+(?![\d.])", value)
    if ";" in value or tight is None or len(_items(value)) == 1:
        return
    spaced = re.split(r",\s+", value[1:-1].strip().removesuffix(","))
    pairs = len(spaced) > 1 and any(part.count(",") == 1 and "." not in part for part in spaced)
    if pairs or "," in marks or re.search(r"\d,0\d", value):
        raise InputError(
            f"{where}: '{tight[0]}' is ambiguous: it may be one number or two. Put a space after every "
            "comma of the list, or use semicolons between numbers that have decimal commas."
        )


def _literal(item: str, where: str, marks: set[str]) -> str:
    """Return one value as strict TOML writes it."""
    if re.fullmatch(_STRING, item):
        return item
    parsed = parse_value(item, where, marks)
    return repr(parsed) if isinstance(parsed, float) else json.dumps(parsed, ensure_ascii=False)


def _strict(value: str, where: str, marks: set[str]) -> str:
    if value.startswith("{"):
        return value
    if _is_list(value):
        _check_commas(value, where, marks)
    literals = [_literal(item, where, marks) for item in _items(value)]
    return f"[{', '.join(literals)}" + "\n" * value.count("\n") + "]" if _is_list(value) else literals[0]


def _key_lines(text: str) -> dict[tuple[str, ...], int]:
    lines: dict[tuple[str, ...], int] = {}
    table: tuple[str, ...] = ()
    for number, line in enumerate(text.split("\n"), 1):
        if header := _HEADER.fullmatch(line):
            table = (_usual(header[1]),)
            lines[table] = number
        elif "=" in line:
            lines[(*table, _usual(line.partition("=")[0].strip().strip("\"'")))] = number
    return lines


def _rewritten(text: str, path: Path) -> str:
    """Return `text`, which has no comments, as strict TOML."""
    marks = decimal_marks(item for match in _ASSIGNMENT.finditer(text) for item in _items(match[2]))

    def rewrite(match: re.Match[str]) -> str:
        line = text.count("\n", 0, match.start()) + 1
        return match[1] + _strict(match[2], f"{path}, line {line}", marks)

    return _ASSIGNMENT.sub(rewrite, text) + "\n"


def _is_too_deep(data: dict[str, Any]) -> bool:
    level: list[Any] = [data]
    for _ in range(MAX_DEPTH):
        inside = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inside for item in items if isinstance(item, (dict, list))]
    return bool(level)


def read_toml(path: Path) -> Document:
    verbatim = read_verbatim(path)
    parts = re.split(f"({_STRING})", verbatim)
    parts[::2] = map(plain, parts[::2])  # a quoted name keeps its dashes
    text = _COMMENT.sub(lambda match: match[1] or "", unfenced("".join(parts)))
    if not text.strip():
        raise InputError(f"{path} sets nothing. Write NAME = VALUE lines in it, such as A_vcb = 2.")
    try:
        try:
            data = tomllib.loads(verbatim)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(_rewritten(text, path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: {error}. Write one NAME = VALUE on each line, and each name once."
        ) from None
    except RecursionError:
        data = None
    except InputError:
        raise
    except ValueError:  # Python's limit on the digits of a whole number
        raise InputError(f"{path} has a number with thousands of digits. Correct it.") from None
    if data is None or _is_too_deep(data):
        raise InputError(
            f"{path} is nested more than {MAX_DEPTH} deep. Write NAME = VALUE lines, or flat lists."
        )
    return Document(data, str(path), path.parent, _key_lines(text))
