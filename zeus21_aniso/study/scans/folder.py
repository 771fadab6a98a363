"""The folder of a scan. The files in models/ are the record; scan.csv is rebuilt from them."""

import hashlib
import json
import sys
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, notify
from ...files.writing import PARTIAL, writable_folder, write_arrays, write_csv, write_json
from ...host.adapter import Host
from ...host.environment import versions
from ...settings import recorded_term
from ...steps import STEPS
from ..peaks import Peak
from .spec import ScanSpec
from .worker import DIED, MACHINE, Order, Outcome

VERSION = 4
RESULTS = ("peak", "peak_z", "peak_k", "status")
CHANGE = ("change", "change_z", "change_k")  # a folder that began in format version 1 or 2 has none

Row = dict[str, Any]


def _began_with(manifest: dict[str, Any]) -> str:
    """Today's name of a folder's velocity term. Before format version 4, "full" was what is now "gas"."""
    scan = manifest["scan"]
    return scan["velocity_term"] if manifest["format_version"] >= 4 else recorded_term(scan)


def term_of(folder: Path) -> str:
    """Return today's name of the velocity term of the scan in `folder`."""
    return _began_with(json.loads((folder / "scan.json").read_bytes()))


def term_to_resume(folder: Path, term: str) -> str:
    """Return `term`; or "gas", with a notice, if release 0.4.0 began this folder under the name "full"."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):  # `ScanFolder` reports these
        manifest = json.loads((folder / "scan.json").read_bytes())
        if term == manifest["scan"]["velocity_term"] == "full" and _began_with(manifest) == "gas":
            notify(
                f"Release 0.4.0 began the scan in {folder}, and its 'full' is now called 'gas'. So the scan "
                "resumes with velocity_term='gas'. For today's full term, choose a new folder."
            )
            return "gas"
    return term


class ScanFolder:
    """Opens `folder` for `spec`: a new one, or one that holds an earlier run of the same scan.

    The caller must hold the folder's lock.
    """

    def __init__(self, folder: Path, spec: ScanSpec, host: Host, order: Order) -> None:
        self.path, self.spec = folder.absolute(), spec
        self.physics = STEPS[order.term].record
        points = hashlib.sha256(json.dumps(spec.points).encode()).hexdigest()
        models = {"base": spec.base, "varied": spec.names, "size": len(spec.points), "points_sha256": points}
        version = self._claim(models | {"zeus21": host.version()} | self.physics, host)
        self.columns = [*spec.columns, *RESULTS, *(CHANGE if version > 2 else ())]
        results = writable_folder(self.path / "models")
        for leftover in (*results.glob(f".*{PARTIAL}"), *self.path.glob(f".scan.*{PARTIAL}")):
            leftover.unlink(missing_ok=True)
        self.done: dict[int, Row] = {}
        for file in results.glob("*.npz"):
            self._recall(file)

    def _claim(self, identity: dict[str, Any], host: Host) -> int:
        """Write the manifest of a new folder, or check that of an old one. Returns its format version.

        `identity` says which scan this is.
        """
        code = {sys.implementation.cache_tag: host.identity}  # the digest differs between versions of Python
        manifest, other = self.path / "scan.json", "Choose another folder with -o."
        if not manifest.exists():
            if any((self.path / name).exists() for name in ("scan.csv", "scan.png", "models")):
                raise InputError(
                    f"{self.path} holds results that may be of a different scan: it has no scan.json. {other}"
                )
            record = {"scan": identity, "zeus21_code": code, "versions": versions() | host.versions()}
            write_json(manifest, {"format_version": VERSION} | record)
            return VERSION
        try:
            stored = json.loads(manifest.read_bytes())
            newer = stored["format_version"] > VERSION
            began = identity if newer else stored["scan"] | STEPS[_began_with(stored)].record
            differing = [key for key, value in identity.items() if began[key] != value]
            if any(code.get(python, then) != then for python, then in stored.get("zeus21_code", {}).items()):
                differing.append("zeus21_code")
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{manifest} is damaged, or belongs to something else. {other}") from None
        if newer:
            raise InputError(f"{self.path} was written by a newer release. Update zeus21-aniso.")
        if differing:
            raise InputError(
                f"{self.path} holds a different scan: see {', '.join(differing)} in {manifest}. {other}"
            )
        old, new = stored.get("versions", {}), versions()
        changed = [f"{name} {old.get(name)} to {new[name]}" for name in new if old.get(name) != new[name]]
        if changed:
            notify(f"Versions have changed since this scan began: {', '.join(changed)}.")
        return stored["format_version"]

    def marker(self, index: int) -> Path:
        """Return the path of a model's marker file, which shows how often the model was started in vain.

        The file grows by a byte at each start, and is deleted when the model has a result.
        """
        return self.path / "models" / f".{index:06d}.started"

    def forget_markers(self) -> None:
        for marker in self.path.glob("models/.*.started"):
            marker.unlink(missing_ok=True)

    def to_run(self, retry_failed: bool) -> list[int]:
        """Return the indices of the models that still have to run.

        A model that has twice ended the scan by killing its process is recorded as failed, and skipped this
        time.
        """
        markers = self.path.glob("models/.*[0-9].started")
        deaths = {int(file.stem[1:]): file.stat().st_size for file in markers}
        given_up = {index for index, count in deaths.items() if count >= 2 and index < len(self.spec.points)}
        for index in given_up:
            self.add(index, DIED)

        def stands(status: str) -> bool:
            # Release 0.1.0 stored a lack of memory as the model's own failure.
            is_machines = status.startswith(MACHINE) or "MemoryError:" in status
            return status.startswith("ok") or not (retry_failed or is_machines)

        kept = given_up | {index for index, row in self.done.items() if stands(row["status"])}
        return [index for index in range(len(self.spec.points)) if index not in kept]

    def _recall(self, file: Path) -> None:
        try:
            index = int(file.stem)
            with np.load(file, allow_pickle=False) as archive:
                self.done[index] = self._row(index, archive)
        except (OSError, ValueError, LookupError, EOFError, zipfile.BadZipFile, zlib.error):
            return  # damaged, so that model runs again

    def _row(self, index: int, stored: Any) -> Row:
        def numbers(name: str) -> list[float]:
            return [float(f"{value:.9g}") for value in stored[name]] if name in self.columns else []

        values = *self.spec.points[index], *numbers("peak"), str(stored["status"]), *numbers("change")
        return dict(zip(self.columns, values, strict=True))

    def add(self, index: int, outcome: Outcome) -> None:
        header = {
            "status": outcome.status,
            "peak": np.array(outcome.peak or [np.nan] * 3),
            "change": np.array(outcome.change or [np.nan] * 3),
            "parameters": json.dumps(self.spec.parameters(index)),
        }
        write_arrays(self.path / "models" / f"{index:06d}.npz", header | self.physics | outcome.arrays)
        self.done[index] = self._row(index, header)
        self.marker(index).unlink(missing_ok=True)

    @property
    def rows(self) -> list[Row]:
        return [self.done[index] for index in sorted(self.done)]

    def write_table(self) -> None:
        write_csv(self.path / "scan.csv", self.columns, (row.values() for row in self.rows))


def shown_change(row: Row) -> tuple[str, Peak]:
    """Return the name of what a row is compared with, and its largest change. More power is positive."""
    if "change" in row:
        return "stock", Peak(*(row[name] for name in CHANGE))
    return "isotropic", Peak(-row["peak"], row["peak_z"], row["peak_k"])
