"""Whether rows that give the same bin of noise are separate measurements, as of two fields, or a mistake."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from ..errors import InputError

Tags = dict[str, str]  # a row's cells in the columns that can tell rows apart, such as field or pol

# The columns in which numbers tell measurements apart. In any other column, a number may be a result, such
# as the power, or only a row's index.
_NUMBERED = re.compile(
    r"(field|pol(ari[sz]ation)?|band|spw|night|epoch|season|baseline)s?([ _]?(id|name|no))?"
)
_WORD = re.compile(r"(?!(inf|true|false)$)[^\W\d_]")
_COMBINED = re.compile(r"total|all|both|combined|joint|sum|mean|average")
_EMPTY = ("", "nan", "none", "na", "<na>", "--")


def tags_of(others: Mapping[str, Sequence[Any]], size: int) -> list[Tags]:
    """The tags of each of `size` rows, from the columns other than z, k and sigma."""
    tags: list[Tags] = [{} for _ in range(size)]
    for name, values in others.items():
        for row, value in zip(tags, values, strict=True):
            cell = (f"{value:.15g}" if isinstance(value, float) else str(value)).lower()
            if cell not in _EMPTY and (_NUMBERED.fullmatch(name.lower()) or _WORD.match(cell)):
                row[name.lower()] = cell
    return tags


def telling_apart(bin_name: str, rows: list[tuple[str, Tags]]) -> set[str]:
    """The columns in which the `rows` (where, tags) of one bin differ. No two rows may agree in all."""
    filled = (name for name in rows[0][1] if all(name in tags for _, tags in rows))
    differing = [name for name in filled if len({tags[name] for _, tags in rows}) > 1]
    seen: dict[tuple[str, ...], str] = {}
    for where, tags in rows:
        key = tuple(tags[name] for name in differing)
        if any(_COMBINED.fullmatch(tags[name]) for name in differing):
            raise InputError(
                f"{where}: this row seems to combine the others of the bin {bin_name}, which would then "
                "count twice. Keep either it or them."
            )
        if key in seen:
            raise InputError(
                f"{where}: the bin {bin_name} is repeated from {seen[key]}. Keep one. If they are "
                "independent measurements, tell them apart in a column named field or pol."
            )
        seen[key] = where
    return set(differing)
