"""MontePython's scales. Its chains hold each parameter divided by a scale, which log.param records."""

import re
from pathlib import Path

from ..errors import InputError, notify
from .chains import PARAMNAMES, read_labels
from .text import read_text
from .units import UnitOf, check_label

_CHAIN = re.compile(r"(.*_)_(\d+|accepted|rejected)")
_NESTED_FOLDERS = ("NS", "PC")  # where MontePython puts the files of MultiNest and of PolyChord
# A label starts with the integer part of a scale between 1 and 1000, as in "100~". Of any other scale it
# keeps only the exponent, after rounding to one digit: both 9.6e-4 and 9.4e-3 become "10^{-3}".
_IN_LABEL = re.compile(r"\$?(?:10\^\{(?P<exponent>[+-]?\d*)\}|(?P<integer>\d+)~)")
# The scale is the fifth item in a parameter's list.
_IN_LOG = re.compile(r"\s*data\.parameters\s*\[\s*['\"](.+?)['\"]\s*\]\s*=\s*\[(?:[^,]*,){4}([^,]*),")


def _logged(log: Path, names: list[str]) -> dict[str, float]:
    """The exact scale of each of `names`, from the file log.param."""
    entries = {found[1]: found[2] for found in map(_IN_LOG.match, read_text(log).splitlines()) if found}
    scales = {}
    for name in names:
        try:
            scales[name] = float(entries[name])
        except (KeyError, ValueError):
            raise InputError(
                f"{log} gives no number as the scale of {name}. Write it there, or replace this file with "
                "the log.param of the run that made the chain."
            ) from None
    return scales


def _labelled(beside: Path, name: str, label: str, log: Path) -> tuple[float, str]:
    """The scale that a label shows, and how far off the values may then be. The file `log` is missing."""
    found = _IN_LABEL.match(label)
    if label and not found:
        return 1.0, ""
    if found and found["integer"] in ("10", "100"):
        scale = float(found["integer"])
        return scale, f"{name} may be up to {1 / scale:.0%} larger"
    if found and (found["exponent"] or "").strip("+-"):
        return float(f"1e{found['exponent']}"), f"{name} may be up to 9.5 times as large, or 5% smaller"
    why = f"the label '{label}' has lost the digits of that scale" if label else "this file does not show it"
    raise InputError(
        f"{beside}: MontePython divides {name} by a scale, and {why}. Put the run's log.param at {log}. "
        "If the values need no scale, give the chain a header of names."
    )


def _expected_log(path: Path, beside: Path | None) -> Path | None:
    """Where the log.param of the chain `path` belongs, or None if the chain is not MontePython's.

    `beside` is the .paramnames file that named the chain's columns, if the chain has no header.
    """
    folder = path.absolute().parent
    log = folder / "log.param"
    chain = _CHAIN.fullmatch(path.stem)
    if chain and (log.is_file() or path.with_name(chain[1] + PARAMNAMES).is_file()):
        return log
    # For its nested samplers, MontePython writes names without labels, and a file ROOT.arguments.
    has_arguments = beside is not None and beside.with_suffix(".arguments").is_file()
    if folder.name not in _NESTED_FOLDERS:
        return log if has_arguments else None
    above = folder.parent / log.name
    is_unlabelled = beside is not None and not any(label for _, label in read_labels(beside))
    return above if above.is_file() or has_arguments or is_unlabelled else None


def chain_scales(path: Path, header: str, names: list[str], unit_of: UnitOf) -> dict[str, float]:
    """The factors, other than 1, by which to multiply the columns `names` of the table in `path`.

    `header` is the place that the names came from: a line of the table, or a .paramnames file.
    """
    beside = Path(header) if header.endswith(PARAMNAMES) else None
    log = _expected_log(path, beside)
    if beside is None:
        if log:
            notify(f"{header}: this chain was given a header, so MontePython's scales are not applied to it.")
        return {}
    labels = {name.rstrip("*"): label for name, label in read_labels(beside) if name.rstrip("*") in names}
    for name, label in labels.items():
        found = _IN_LABEL.match(label) if log else None
        check_label(str(beside), name, label[found.end() :] if found else label, unit_of(name))
    if log is None:
        return {}
    if log.is_file():
        scales = _logged(log, list(labels))
        source = str(log)
    else:
        if not _CHAIN.fullmatch(path.stem):  # in a nested run, any labels are the user's and show no scale
            labels = dict.fromkeys(labels, "")
        shown = {name: _labelled(beside, name, label, log) for name, label in labels.items()}
        scales = {name: scale for name, (scale, _) in shown.items()}
        doubts = "; ".join(doubt for _, doubt in shown.values() if doubt)
        source = (
            f"the labels in {beside.name}, which drop a scale's digits: the true {doubts}. For the exact "
            f"values, put the run's log.param at {log}"
        )
    scales = {name: scale for name, scale in scales.items() if scale != 1}
    if scales:
        done = ", ".join(f"{name} by {scale:g}" for name, scale in scales.items())
        notify(f"{path}: multiplied {done}. These are MontePython's scales, from {source}.")
    return scales
