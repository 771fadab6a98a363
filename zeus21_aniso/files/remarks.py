"""The units that a noise table states in words, in a title or a comment. One that is not ours is refused.

A unit after a number is part of a quantity, as in "the horizon + 0.1 h/Mpc", and may say nothing of a column.
"""

import re

from .dialects import Line
from .units import IN_ECSV, bare, check_unit

_CUBED = r"\)?(\^|\*\*)?\{?\(?[3³]\}?"
_KELVIN = r"(?<![A-Za-z])[muµμ]?K"
_SQUARED = rf"{_KELVIN}\)?(\^|\*\*)?\{{?[2²]\}}?"
_VOLUME = rf"(\(?h\S*-\S* *)?\(?c?Mpc( */ *h)?{_CUBED}"
_POWER = re.compile(rf"{_SQUARED}[ *·.×]*{_VOLUME}|{_VOLUME}[ *·.×]*{_SQUARED}")  # the unit of P(k)
_OTHER_SQUARE = re.compile(r"(?<![A-Za-z])[uµμ]?K(\^|\*\*)?[2²]")
_NOT_SQUARED = re.compile(rf"\b(sigma|errors?)\b.*\bin ({_KELVIN})(?![\w^*²)])", re.IGNORECASE)
_OTHER_K = re.compile(r"(?P<number>\d *)?(?P<unit>\b(little)?h *[/ ]? *c?Mpc|1 */ *[kG]pc|[kG]pc\S*[-⁻]\S)")
_NAMES_K = re.compile(r"(?<![A-Za-z])k(?![A-Za-z])|\bk_?(perp|par)|wave ?numbers?")
_NAMES_ERROR = re.compile(r"sigma|σ|error|uncertaint|noise|sensitivit", re.IGNORECASE)
_ERROR_OF_P = re.compile(r"(?i:sigma|σ|errors?|uncertaint(y|ies)) (on|of|in) P(_?21)?\b")
_OF_ANOTHER_COLUMN = re.compile(r"(?<![\w)])(?!sigma|units?\b)[A-Za-z]\w*(\(k\))? *[\[(] *$", re.IGNORECASE)
_K_IN_OURS = re.compile(r"\bk\w* *([\[(]|in) *(1 */ *c?Mpc|c?Mpc\S*[-⁻])")


def _check_k(where: str, text: str, is_stated: bool) -> None:
    """Refuse another unit of k in `text`. `is_stated` is whether another line says that k is in 1/Mpc."""
    for found in _OTHER_K.finditer(text):
        is_an_aside = found["number"] and (is_stated or not _NAMES_K.search(text))
        if not is_an_aside and bare("1/Mpc") not in bare(text):
            check_unit(where, "k", found["unit"], "1/Mpc")


def _check_sigma(where: str, text: str) -> None:
    """Refuse another unit of sigma in `text`, above all that of an error on P(k) in place of Δ²."""
    states_ours = "mK2" in bare(_POWER.sub("", text))
    for clause in re.split(r"[,;]|\. ", text):
        unit = _POWER.search(clause)
        if _ERROR_OF_P.search(clause) and (unit or not states_ours):
            check_unit(where, "sigma", unit[0] if unit else "an error on P(k)", "mK²")
        is_of_sigma = unit and not _OF_ANOTHER_COLUMN.search(clause[: unit.start()])
        if unit and is_of_sigma and (_NAMES_ERROR.search(clause) or not states_ours):
            check_unit(where, "sigma", unit[0], "mK²")
        if found := _NOT_SQUARED.search(clause):
            check_unit(where, "sigma", found[2], "mK²")
    if (found := _OTHER_SQUARE.search(text)) and "mK2" not in bare(text):
        check_unit(where, "sigma", found[0], "mK²")


def check_remarks(lines: list[Line]) -> None:
    """Refuse a table whose `lines` say that k is not in 1/Mpc, or that sigma is not an error on Δ² in mK²."""
    texts = {line.where: f"{line.text} {line.comment}" for line in lines}
    in_words = {where: text for where, text in texts.items() if re.search(r"pc|K|P\b", text)}
    is_stated = any(map(_K_IN_OURS.search, in_words.values()))
    for where, text in in_words.items():
        if not IN_ECSV.search(text):  # `check_units` reads such a line
            _check_k(where, text, is_stated)
            _check_sigma(where, text)
