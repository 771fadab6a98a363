"""From the text of one value to a number, a truth value or a string."""

import re
from collections.abc import Iterable, Set

from ..errors import InputError
from .text import plain

Value = bool | int | float | str | None

_INTEGER = re.compile(r"[+-]?[0-9]{1,30}")
_REAL = re.compile(r"[+-]?(?=[.,]?[0-9])[0-9]*(?P<mark>[.,])?[0-9]*([eEdD][+-]?[0-9]+)?")
_LIKE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}(?P<mark>[.,])[0-9]{3}")
_WORDS: dict[str, Value] = {"true": True, "false": False, ".true.": True, ".false.": False}
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity)", re.IGNORECASE)


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The characters, of "." and ",", that some of `texts` use in a way that can only be a decimal mark."""
    matches = (_REAL.fullmatch(text) for text in texts if not _LIKE_THOUSANDS.fullmatch(text))
    return {match["mark"] for match in matches if match and match["mark"]}


def parse_value(text: str, where: str, marks: Set[str] = frozenset()) -> Value:
    """Read `text`, found at `where` in a file whose other numbers use the decimal `marks`."""
    text = text.strip()
    if not text:
        raise InputError(f"{where}: the value is empty. Give one.")
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    grouped = _LIKE_THOUSANDS.fullmatch(text)
    if grouped and (marks != {","} if grouped["mark"] == "," else "," in marks):
        decimal = text.replace(",", ".")
        whole = text.replace(grouped["mark"], "")
        raise InputError(
            f"{where}: '{text}' is ambiguous: it may mean {decimal} or {whole}. Write {decimal}0 or {whole}."
        )
    number = re.sub(r"(?<=[0-9])_(?=[0-9])", "", text)
    if _INTEGER.fullmatch(number):
        return int(number)
    if _REAL.fullmatch(number) or _NOT_FINITE.fullmatch(number):
        return float(number.lower().replace(",", ".").replace("d", "e"))
    return _WORDS.get(text.lower(), text)


def parse_assignment(text: str, flag: str = "--set") -> tuple[str, Value]:
    """Read NAME=VALUE from the command line."""
    name, equals, value = plain(text).partition("=")
    if not equals or not name.strip():
        raise InputError(f"{flag} {text}: write it as NAME=VALUE, for example {flag} A_vcb=2.")
    return name.strip(), parse_value(value, f"{flag} {text}")
