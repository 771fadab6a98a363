"""The snapshot file: the tables of one Zeus21 run, as plain arrays in an .npz. See docs/formats.md."""

import json
import zipfile
import zlib
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import numpy as np

from ..arrays import Array
from ..engine.shells import Shells
from ..engine.signal import Signal
from ..errors import SnapshotError
from ..files.writing import PathLike, write_arrays
from .bundled import DATA, named

FORMAT = "zeus21-aniso snapshot"
VERSION = 2
_SHELL = "shell_"  # before the names of the arrays of `Shells`, which came with version 2
_REMAKE = "Make a new one with: zeus21-aniso snapshot MODEL -o FILE"


def _axes(cls: Any, prefix: str = "") -> dict[str, list[str]]:
    """The axes that each array of `cls` declares."""
    arrays = (item for item in fields(cls) if get_origin(item.type) is Annotated)
    return {prefix + item.name: get_args(item.type)[1].split() for item in arrays}


@dataclass(frozen=True)
class Snapshot:
    signal: Signal
    stock: Array  # (z, k) mK², Δ²21 as stock Zeus21 gave it
    provenance: dict[str, Any]  # parameters, defaults, versions

    @property
    def resolved(self) -> dict[str, Any]:
        """Every parameter of the run, given or not."""
        return self.provenance["defaults"] | self.provenance["parameters"]

    def save(self, path: Path) -> None:
        shells = self.signal.shells
        header = {
            "format": FORMAT,
            "version": 1 if shells is None else VERSION,
            "provenance": json.dumps(self.provenance, default=repr),
        }
        arrays = {name: getattr(self.signal, name) for name in _axes(Signal)} | {"stock": self.stock}
        if shells is not None:
            arrays |= {_SHELL + name: array for name, array in vars(shells).items()}
        write_arrays(path, header | arrays)


def is_snapshot(path: Path) -> bool:
    """Whether `path` is meant as a snapshot and not as TOML."""
    if path.suffix in (".npz", ".npy") or not path.is_file():
        return path.is_file()
    with path.open("rb") as stream:
        return stream.read(4) == b"PK\x03\x04"


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            return dict(archive)
    except FileNotFoundError:
        raise SnapshotError(f"There is no snapshot at {path}. Check the path.") from None
    except (OSError, ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise SnapshotError(f"{path} is truncated, damaged or not a snapshot ({error}). {_REMAKE}") from None


def _check_arrays(arrays: dict[str, Any], version: int) -> None:
    """Raise ValueError or KeyError unless the arrays are finite numbers on consistent axes."""
    sizes: dict[str, int] = {"2": 2, "4": 4}
    declared = _axes(Signal) | {"stock": ["z", "k"]} | (_axes(Shells, _SHELL) if version > 1 else {})
    for name, axes in declared.items():
        array = np.asarray(arrays[name])
        if array.dtype.kind not in "fi" or not np.isfinite(array).all():
            raise ValueError(f"{name} does not hold finite numbers")
        if array.ndim != len(axes) or any(
            sizes.setdefault(a, n) != n for a, n in zip(axes, array.shape, strict=True)
        ):
            raise ValueError(f"{name} has the wrong shape")
    if not 0 <= arrays["clamp_below"] < sizes["R"]:
        raise ValueError("clamp_below is not the index of a radius")
    if version > 1 and not (
        sizes["shell"] >= max(sizes["R"], 2) and np.all(np.diff([0, *arrays["shell_radii"]]) > 0)
    ):
        raise ValueError("shell_radii are not the rising radii of all shells")


def load_snapshot(source: PathLike = "paper") -> Snapshot:
    """Open a snapshot file, or the bundled one of "paper" or "tutorial"."""
    path = DATA / f"{named(source)}.npz" if named(source) else Path(source)
    arrays = _read(path)
    if str(arrays.get("format")) != FORMAT:
        raise SnapshotError(f"{path} is not a zeus21-aniso snapshot. {_REMAKE}")
    try:
        version = int(arrays["version"])
        if version <= VERSION:
            _check_arrays(arrays, version)
            stored = json.loads(str(arrays["provenance"]))
            provenance = {key: dict(stored[key]) for key in ("parameters", "defaults", "versions")}
            shells = Shells(*(arrays[name] for name in _axes(Shells, _SHELL))) if version > 1 else None
            signal = Signal(**{name: arrays[name] for name in _axes(Signal)}, shells=shells)
            return Snapshot(signal, arrays["stock"], provenance)
    except (KeyError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise SnapshotError(f"{path} is damaged: {cause}. {_REMAKE}") from None
    raise SnapshotError(
        f"{path} has the newer format version {version}; this release reads up to {VERSION}. "
        "Update zeus21-aniso."
    )
