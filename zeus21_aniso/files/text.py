"""From the bytes of a file to clean lines."""

import re
from pathlib import Path

import chardet

from ..errors import InputError

MAX_BYTES = 500_000_000
_OFFICE = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # how .xlsx and .ods files start, and how .xls files do
# Names and numbers are ASCII in every Windows code page, so cp1252 stands in for all of those.
_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")
# What word processors and spreadsheets put in place of spaces, minus signs and quotes.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u00a0\u2009\u202f", " ")
    | dict.fromkeys("\ufeff\u200b\x1a")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u2018\u2019", "'")
)
_FENCE = re.compile(r"^ *(```+|~~~+) *[\w+-]* *$", re.MULTILINE)


def plain(text: str) -> str:
    return text.translate(_TYPOGRAPHY).replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def unfenced(text: str) -> str:
    """`text` without Markdown's code fences. Whole sentences after the last fence become comments."""
    *parts, last = _FENCE.split(text)[::2]
    if len(parts) > 1:
        last = re.sub(r"^(?=[^\W\d]\S* \S+ .*[.!?] *$)(?!.*[=|])", "# ", last, flags=re.MULTILINE)
    return "".join([*parts, last])


def read_verbatim(path: Path) -> str:
    """Return the text of a file as it stands, without any byte-order mark."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES / 1e6:g} MB. Use a part of it.")
    if data.startswith(_OFFICE):
        raise InputError(
            f"{path} is a spreadsheet, such as Excel's .xlsx, or another archive. Save the table as CSV."
        )
    found = chardet.detect(data, include_encodings=_ENCODINGS, max_bytes=len(data) + 1)
    text = data.decode(found["encoding"] or "utf-8", errors="replace")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it as plain text in UTF-8.")
    return text.removeprefix("\ufeff")


def read_text(path: Path) -> str:
    """Return the text of a file with plain spaces, dashes, quotes and line ends, and without code fences."""
    return unfenced(plain(read_verbatim(path)))


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, by which its kind is told. It is empty if the file cannot be read."""
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError:
        return b""
