"""The columns of a chain with no header: named in a .paramnames file, and ordered as its own name says."""

import re
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from .text import read_text

PARAMNAMES = ".paramnames"
_USUAL = "weight minuslogpost {}"
# How a file's name goes on after its root, and its columns. PolyChord's come first, then MultiNest's.
_LAYOUTS = (
    (r"_(equal_weights|prior)\.\w+", _USUAL),
    (r"_dead\.\w+", "logL {}"),
    (r"_phys_live\.\w+", "{} logL"),
    (r"_(dead|phys_live)-birth\.\w+", "{} logL logL_birth"),
    (r"post_separate(_strict)?\.\w+", _USUAL),
    (r"post_equal_weights\.\w+", "{} logL"),
    (r"ev\.dat", "{} logL logvol cluster"),
    (r"phys_live\.(points|dat)", "{} logL cluster"),
    (r"dead-birth\.\w+", "{} logL logL_birth logvol cluster"),
    (r"phys_live-birth\.\w+", "{} logL logL_birth cluster"),
)
_LOG_ZERO = -1e29  # nested samplers write log 0 as -1e30 or less
_ROWS_IN_ORDER = 10  # too many to be sorted by chance


def _readings(path: Path) -> list[tuple[Path, str]]:
    """Each .paramnames that may be this chain's, with the layout that the chain then has."""
    own = [path.stem, re.sub(r"[_.](\d+|(?<=__)(accepted|rejected))$", "", path.stem)]
    roots = [
        (root, layout)
        for ending, layout in _LAYOUTS
        if (found := re.fullmatch(f"(.*?){ending}", path.name))
        for root in (path.stem, found[1], found[1].rstrip("_-"))
    ]
    roots += [(root, _USUAL) for root in (*own, path.stem.rstrip("_-"))]
    besides = ((path.with_name(root + PARAMNAMES), layout) for root, layout in roots)
    return [(beside, layout) for beside, layout in besides if beside.is_file()]


def read_labels(beside: Path) -> list[tuple[str, str]]:
    """The name and the label of each parameter. What is derived has a star after its name."""
    rows = (row.partition("#")[0].split() for row in read_text(beside).splitlines())
    return [(words[0], " ".join(words[1:])) for words in rows if words]


def _check_weights_come_first(path: Path, rows: list[list[str]]) -> None:
    """Dead points have as many columns as a weighted chain, but end in logL and the logL of their birth."""
    try:
        numbers = [(float(row[0]), float(row[-2]), float(row[-1])) for row in rows]
    except (ValueError, IndexError):
        return  # the table's reader says what is wrong, and where
    likelihoods = [likelihood for _, likelihood, _ in numbers]
    if any(weight < 0 or birth < _LOG_ZERO for weight, _, birth in numbers) or (
        len(numbers) >= _ROWS_IN_ORDER
        and likelihoods == sorted(likelihoods)
        and all(birth < likelihood for _, likelihood, birth in numbers)
        and any(weight % 1 for weight, _, _ in numbers)
    ):
        raise InputError(
            f"{path}: by its name, this chain starts with weights, but its numbers look like a nested "
            "sampler's points, whose parameters come first. Give it the name that the sampler gave it, such "
            "as ROOT_dead-birth.txt, or add a header of names."
        )


def chain_columns(
    path: Path, rows: list[list[str]], knows: Callable[[str], bool]
) -> tuple[Path, list[str]] | None:
    """The .paramnames of the chain that starts with `rows`, if it has one, and the name of each column.

    The star of a derived parameter stays only on a name for which the reader has no use.
    """
    options = []
    for beside, layout in _readings(path):
        names = (name.rstrip("*") if knows(name.rstrip("*")) else name for name, _ in read_labels(beside))
        options.append((beside, layout, layout.format(" ".join(names)).split()))
    if not options or not rows:
        return None
    beside, layout, columns = next((item for item in options if len(item[2]) == len(rows[0])), options[0])
    if layout == _USUAL:
        _check_weights_come_first(path, rows)
    return beside, columns
