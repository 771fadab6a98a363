"""The snapshot file: the tables of one Zeus21 run, as plain arrays in an .npz. See docs/formats.md."""

import json
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np

from ..arrays import Array
from ..engine.geometry import REDSHIFTS
from ..engine.signal import Signal
from ..errors import SnapshotError
from ..files.text import first_bytes
from ..files.writing import PathLike, as_path, read_arrays, write_arrays
from ..host.agreement import agree
from ..migrations.snapshots import snapshot_arrays
from ..steps import GROUPS, Need
from ..stored import Guarded
from .bundled import bundled
from .definition import without_term

FORMAT = "zeus21-aniso snapshot"
VERSION = 7
WHAT_TO_WRITE = "Give the file to write as a string or a Path"
_REMAKE = "Make a new one with: zeus21-aniso snapshot MODEL -o FILE"


def _axes(cls: Any, prefix: str = "") -> dict[str, list[str]]:
    """The axes that each array of `cls` declares."""
    arrays = (item for item in fields(cls) if get_origin(item.type) is Annotated)
    return {prefix + item.name: get_args(item.type)[1].split() for item in arrays}


def _groups(lacks: dict[str, str]) -> dict[Need, Any]:
    """Return the groups of arrays that a file must have if it `lacks` the others, each with its class."""
    hints = get_type_hints(Signal)
    return {need: get_args(hints[need.name])[0] for need in GROUPS if need.name not in lacks}


@dataclass(frozen=True)
class Snapshot(Guarded):
    """The tables of one Zeus21 run, from which Δ²21 can be computed again without Zeus21 or CLASS.

    Attributes
    ----------
    signal : Signal
        The tables. Its method ``power`` computes Δ²21 from them.
    stock : ndarray, shape (z, k)
        Δ²21 in mK², from Zeus21's own loops. It is stock Zeus21's, unless `notes` say that shells were left
        out in which those loops blow up.
    provenance : dict
        The "parameters" that were given, Zeus21's "defaults", and the "versions" of the software. "xi_U" is
        there too if the model's cosmology asked for a mode with ``USE_ANISO_XI_ETA``.
    """

    signal: Signal
    stock: Array
    provenance: dict[str, Any]

    @property
    def resolved(self) -> dict[str, Any]:
        """Every parameter of the run, given or not."""
        return self.provenance["defaults"] | without_term(self.provenance["parameters"])[0]

    @property
    def notes(self) -> tuple[str, ...]:
        """The run's notices, which every use of the snapshot repeats."""
        return self.signal.notes

    def save(self, path: PathLike) -> None:
        """Write the snapshot to `path`."""
        arrays = {name: getattr(self.signal, name) for name in _axes(Signal)}
        lacks = {}
        for need in GROUPS:
            if group := getattr(self.signal, need.name):
                arrays |= {need.prefix + name: array for name, array in vars(group).items()}
            else:
                lacks[need.name] = self.signal.lacks.get(need.name, "")
        header = {
            "format": FORMAT,
            "version": VERSION,
            "provenance": json.dumps(self.provenance, default=repr),
            "lacks": json.dumps(lacks),
            "notes": json.dumps(self.signal.notes),
        }
        write_arrays(as_path(path, WHAT_TO_WRITE), header | arrays | {"stock": self.stock})


def is_snapshot(path: Path) -> bool:
    """Whether `path` is meant as a snapshot and not as TOML."""
    return path.is_file() and (path.suffix in (".npz", ".npy") or first_bytes(path, 4) == b"PK\x03\x04")


def _check_arrays(arrays: dict[str, Any], groups: dict[Need, Any]) -> None:
    """Raise ValueError or KeyError unless the arrays are finite numbers on consistent axes."""
    sizes: dict[str, int] = {"2": 2, "3": 3, "4": 4}
    declared = {"z": ["z"], "k": ["k"], "stock": ["z", "k"]} | _axes(Signal)
    for need, cls in groups.items():
        declared |= _axes(cls, need.prefix)
    for name, axes in declared.items():
        array = np.asarray(arrays[name])
        if array.dtype.kind not in "fi" or not np.isfinite(array).all():
            raise ValueError(f"{name} does not hold finite numbers")
        sizes = dict(zip(axes, array.shape, strict=False)) | sizes  # the first array on an axis sets its size
        if array.shape != tuple(map(sizes.get, axes)):
            raise ValueError(f"{name} has the wrong shape")
    if not 0 <= arrays["clamp_below"] < sizes["R"]:
        raise ValueError("clamp_below is not the index of a radius")
    if "shell_radii" in declared and not (
        sizes["shell"] >= max(sizes["R"], 2) and np.all(np.diff([0, *arrays["shell_radii"]]) > 0)
    ):
        raise ValueError("shell_radii are not the rising radii of all shells")
    if "lw_z" in declared and not (
        np.array_equal(arrays["lw_z"][: sizes["z"]], arrays["z"])
        and np.all(arrays["lw_z"] <= arrays["lw_redshift"].T)
    ):
        raise ValueError("lw_z and lw_redshift are not the redshifts of the run and of its shells")
    if not all(np.all(np.diff(arrays.get(name, ())) > 0) for name in ("rate_speeds", "rate_fluxes")):
        raise ValueError("rate_speeds or rate_fluxes do not rise")
    if not np.all(np.diff([0, *arrays.get("frozen_k", ())]) > 0):
        raise ValueError("frozen_k does not rise")
    if "angle_mu" in declared and not (
        0 <= arrays["angle_mu"] <= 1
        and agree(arrays["angle_background"][0], REDSHIFTS, 1e-12)
        and np.all(arrays["angle_background"] > 0)
    ):
        raise ValueError("angle_mu is no cosine, or angle_background is not that of a cosmology")


def _snapshot_of(arrays: dict[str, Any]) -> Snapshot:
    """Return the snapshot in a file's `arrays`. KeyError, TypeError and ValueError mean damage."""
    lacks = json.loads(str(arrays["lacks"]))
    groups = _groups(lacks)
    _check_arrays(arrays, groups)
    parts = {name: arrays[name] for name in _axes(Signal)}
    for need, cls in groups.items():
        parts[need.name] = cls(*(arrays[name] for name in _axes(cls, need.prefix)))
    notes = tuple(map(str, json.loads(str(arrays["notes"]))))
    signal = Signal(**parts, near=len(arrays["window"]), lacks=lacks, notes=notes)

    stored = json.loads(str(arrays["provenance"]))
    provenance = stored | {key: dict(stored[key]) for key in ("parameters", "defaults", "versions")}
    return Snapshot(signal, arrays["stock"], provenance)


def load_snapshot(source: "PathLike" = "paper") -> Snapshot:
    """Open a snapshot: the stored tables of one Zeus21 run.

    Parameters
    ----------
    source : str or path-like
        "paper" or "tutorial" for a bundled one, or a file that `save_snapshot` wrote.

    Returns
    -------
    Snapshot
        Its tables, stock Zeus21's Δ²21, and where they came from.

    Raises
    ------
    SnapshotError
        If the file is missing, damaged, or from a newer release.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> signal = za.load_snapshot("paper").signal
    >>> signal.power("exact", velocity_term="full").shape  # Δ²21 (z, k) in mK²
    (77, 54)
    """
    path = bundled(source, ".npz") or as_path(source, "A snapshot is a name or a path")
    try:
        arrays = read_arrays(path)
    except FileNotFoundError:
        raise SnapshotError(f"There is no snapshot at {path}. Check the path.") from None
    except ValueError as error:
        raise SnapshotError(f"{path} is truncated, damaged or not a snapshot ({error}). {_REMAKE}") from None
    if str(arrays.get("format")) != FORMAT:
        raise SnapshotError(f"{path} is not a zeus21-aniso snapshot. {_REMAKE}")
    try:
        version = int(arrays["version"])
        if version < 1:
            raise ValueError(f"its format version is {version}")
        if version <= VERSION:
            return _snapshot_of(snapshot_arrays(arrays))
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise SnapshotError(f"{path} is damaged: {cause}. {_REMAKE}") from None
    raise SnapshotError(
        f"{path} has the newer format version {version}; this release reads up to {VERSION}. "
        "Update zeus21-aniso."
    )
