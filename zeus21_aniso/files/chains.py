"""The columns of a chain with no header: a .paramnames file names them, and the file name orders them."""

import itertools
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .text import read_text

PARAMNAMES = ".paramnames"
_USUAL = "weight minuslogpost {}"
_DEAD = "logL {}"
# The ending of a file's name, and that file's columns, where {} stands for the parameters. The first four
# endings are PolyChord's, and the rest are MultiNest's.
_LAYOUTS = (
    (r"_(equal_weights|prior)\.\w+", _USUAL),
    (r"_dead\.\w+", _DEAD),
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
_ROWS_IN_ORDER = 10  # this many rows are unlikely to be sorted by chance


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
    """The name and the label of each parameter. A derived parameter has a star after its name."""
    rows = (row.partition("#")[0].split() for row in read_text(beside).splitlines())
    return [(words[0], " ".join(words[1:]).lstrip(',;" ')) for words in rows if words]


def _numbers(rows: list[list[str]], *columns: int) -> list[list[float]]:
    """The given columns of each row that has numbers there. `read_table` reports the other rows later."""
    numbers = []
    for row in rows:
        with suppress(ValueError, IndexError):
            numbers.append([float(row[at].lower().replace(",", ".").replace("d", "e")) for at in columns])
    return numbers


def _disorder(column: Sequence[float]) -> int:
    """The number of steps against a column's main direction: 0 if sorted, and about half if random."""
    steps = list(itertools.pairwise(column))
    return min(sum(a < b for a, b in steps), sum(a > b for a, b in steps))


def _check_likelihood_comes_first(path: Path, rows: list[list[str]]) -> None:
    """Refuse a ROOT_dead.txt unless logL is its first column, as PolyChord has it. nestcheck puts logL last.

    Both programs list the points in order of logL. Some versions of PolyChord also list the points that
    they rejected, out of order, so the first column need only be mostly sorted.
    """
    ends = _numbers(rows, 0, -1)
    if not ends:
        return
    first, last = map(_disorder, zip(*ends, strict=True))
    if last == 0 or first > len(ends) / 3:
        raise InputError(
            f"{path}: the likelihood may be the first column, as PolyChord writes this file, or the last, as "
            f"nestcheck does. Give {path.stem}-birth.txt instead, which both write alike, or add a header of "
            "names."
        )


def _check_weights_come_first(path: Path, rows: list[list[str]]) -> None:
    """Refuse dead points that were renamed as a weighted chain, which has the same number of columns.

    Dead points end in their logL and the logL at their birth, and are sorted by logL.
    """
    numbers = _numbers(rows, 0, -2, -1)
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

    A derived parameter loses its star if `knows` accepts its name. The others keep it, and are skipped later.
    """
    options = []
    for beside, layout in _readings(path):
        names = (name.rstrip("*") if knows(name.rstrip("*")) else name for name, _ in read_labels(beside))
        options.append((beside, layout, layout.format(" ".join(names)).split()))
    if not options or not rows:
        return None
    beside, layout, columns = next((item for item in options if len(item[2]) == len(rows[0])), options[0])
    fits = len(columns) == len(rows[0])  # if not, `read_table` refuses the chain for its width
    if fits and layout == _USUAL:
        _check_weights_come_first(path, rows)
    elif fits and layout == _DEAD:
        _check_likelihood_comes_first(path, rows)
    return beside, columns
