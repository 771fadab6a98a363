"""From the bytes of a file to clean lines."""

import codecs
import re
from pathlib import Path

from ..errors import InputError

# UTF-32 comes first, because its little-endian byte-order mark starts with UTF-16's mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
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


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if data.count(0) > len(data) / 8:  # half of the bytes of ASCII in UTF-16 are zero
        return data.decode("utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")  # names and numbers are ASCII in every code page


def _unfenced(text: str) -> str:
    """`text` without Markdown's code fences. Whole sentences after the last fence become comments."""
    *parts, last = _FENCE.split(text)[::2]
    if len(parts) > 1:
        last = re.sub(r"^(?=[^\W\d]\S* \S+ .*[.!?] *$)(?!.*[=|])", "# ", last, flags=re.MULTILINE)
    return "".join([*parts, last])


def read_text(path: Path) -> str:
    try:
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is cut short. Save it as plain text in UTF-8.")
    return _unfenced(plain(text))


def first_bytes(path: Path, count: int) -> bytes:
    """Return the start of a file, by which its kind is told. It is empty if the file cannot be read."""
    try:
        with path.open("rb") as stream:
            return stream.read(count)
    except OSError:
        return b""
