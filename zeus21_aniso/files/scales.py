"""MontePython's scales: its chains hold each parameter divided by one."""

import re
from pathlib import Path

from ..errors import InputError, notify
from .chains import PARAMNAMES, read_labels
from .text import read_text
from .units import UnitOf, check_label

_CHAIN = re.compile(r"(.*_)_(\d+|accepted|rejected)")
_IN_LABEL = re.compile(r"\$?(?:10\^\{([+-]?\d+)\}|(\d+)~)")
_IN_LOG = re.compile(r"^ *data\.parameters\[['\"](.+?)['\"]\] *= *\[(?:[^,\n]*,){4}([^,\n]*),", re.MULTILINE)


def _logged(log: Path, names: list[str]) -> dict[str, float]:
    entries = dict(_IN_LOG.findall(read_text(log)))
    scales = {}
    for name in names:
        try:
            scales[name] = float(entries[name])
        except (KeyError, ValueError):
            raise InputError(
                f"{log} gives no number as the scale of {name}. Write it there, or move the chain and its "
                f"{PARAMNAMES} to a folder of their own if this file is from another run."
            ) from None
    return scales


def _log_of(path: Path) -> Path | None:
    """The log.param of the MontePython run that wrote `path`. Its nested samplers write in a subfolder."""
    folder = path.absolute().parent
    is_nested = folder.name in ("NS", "PC")
    log = (folder.parent if is_nested else folder) / "log.param"
    return log if (is_nested or _CHAIN.fullmatch(path.stem)) and log.is_file() else None


def _is_montepythons(path: Path) -> bool:
    chain = _CHAIN.fullmatch(path.stem)
    return bool(_log_of(path) or (chain and path.with_name(chain[1] + PARAMNAMES).is_file()))


def chain_scales(path: Path, header: str, names: list[str], unit_of: UnitOf) -> dict[str, float]:
    """The factors, other than 1, for the columns `names` of a table whose header stands at `header`."""
    is_montepython, beside = _is_montepythons(path), Path(header)
    if not header.endswith(PARAMNAMES):
        if is_montepython:
            notify(f"{header}: this chain was given a header, so MontePython's scales are not applied to it.")
        return {}
    labels = {name.rstrip("*"): label for name, label in read_labels(beside) if name.rstrip("*") in names}
    scales = {}
    for name, label in labels.items():
        found = _IN_LABEL.match(label) if is_montepython else None
        if found:
            scales[name] = float(found[2] or f"1e{found[1]}")
        check_label(str(beside), name, label[found.end() :] if found else label, unit_of(name))
    source = f"the labels in {beside.name}, which round them; keep log.param beside it for the exact ones"
    if log := _log_of(path):
        scales, source = _logged(log, list(labels)), str(log)
    scales = {name: scale for name, scale in scales.items() if scale != 1}
    if scales:
        done = ", ".join(f"{name} by {scale:g}" for name, scale in scales.items())
        notify(f"{path}: multiplied {done}. These are MontePython's scales, from {source}.")
    return scales
