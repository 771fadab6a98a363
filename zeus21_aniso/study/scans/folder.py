"""The folder of a scan. The files in models/ are the record; scan.csv is rebuilt from them."""

import hashlib
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, notify
from ...files.writing import PARTIAL, read_arrays, writable_folder, write_arrays, write_csv, write_json
from ...host.adapter import Host
from ...host.environment import versions
from ...migrations import scans as migration
from .spec import ScanSpec
from .worker import DIED, MACHINE, Outcome

VERSION = 5
CHANGE = ("change", "change_z", "change_k")
RESULTS = ("peak", "peak_z", "peak_k", "status", *CHANGE, "notes")
_SPECTRA = {"z", "k", "exact", "isotropic", "stock"}  # the arrays that every model has unless it failed
_OTHER = "Choose another folder with -o."

Row = dict[str, Any]


def term_of(folder: Path) -> str:
    """Return the velocity term of the scan in `folder`."""
    return json.loads((folder / "scan.json").read_bytes())["scan"]["velocity_term"]


class ScanFolder:
    """Opens `folder` for `spec`: a new one, or one that holds an earlier run of the same scan.

    The caller must hold the folder's lock.
    """

    def __init__(self, folder: Path, spec: ScanSpec, host: Host, term: str) -> None:
        self.path = folder.absolute()
        self.spec = spec
        self.columns = [*spec.columns, *RESULTS]
        manifest = {
            "format_version": VERSION,
            "scan": {
                "base": spec.base,
                "varied": spec.names,
                "size": len(spec.points),
                "points_sha256": hashlib.sha256(json.dumps(spec.points).encode()).hexdigest(),
                "zeus21": host.version(),
                "velocity_term": term,
            },
            "zeus21_code": {sys.implementation.cache_tag: host.identity},  # each Python has its own digest
            "versions": versions() | host.versions(),
        }
        is_begun = (self.path / "scan.json").exists()
        scan = self._resume(manifest) if is_begun else self._begin(manifest)
        self.term = scan["velocity_term"]
        self._shared = {name: scan[name] for name in ("velocity_term", "zeus21")}  # in every model's file

        results = writable_folder(self.path / "models")
        for leftover in (*results.glob(f".*{PARTIAL}"), *self.path.glob(f".scan.*{PARTIAL}")):
            leftover.unlink(missing_ok=True)
        self.done: dict[int, Row] = {}
        for index in range(len(spec.points)):
            self._recall(index)

    def _begin(self, manifest: dict[str, Any]) -> dict[str, Any]:
        """Write the `manifest` of a new folder, and return its entry "scan"."""
        if any((self.path / name).exists() for name in ("scan.csv", "scan.png", "models")):
            raise InputError(
                f"{self.path} holds results that may be of a different scan: it has no scan.json. {_OTHER}"
            )
        write_json(self.path / "scan.json", manifest)
        return manifest["scan"]

    def _resume(self, wanted: dict[str, Any]) -> dict[str, Any]:
        """Return the entry "scan" of the folder's manifest, after a check that it is the scan `wanted`."""
        file = self.path / "scan.json"
        try:
            stored = json.loads(file.read_bytes())
            if stored["format_version"] > VERSION:
                raise InputError(f"{self.path} was written by a newer release. Update zeus21-aniso.")
            manifest = migration.manifest(stored)
            term = migration.term_to_resume(manifest, wanted["scan"]["velocity_term"])
            scan = wanted["scan"] | {"velocity_term": term}
            differing = [key for key in scan if manifest["scan"][key] != scan[key]]
            code = manifest["zeus21_code"]
            if any(code.get(python, now) != now for python, now in wanted["zeus21_code"].items()):
                differing.append("zeus21_code")
            old = dict(manifest["versions"])
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            raise InputError(f"{file} is damaged, or belongs to something else. {_OTHER}") from None
        if differing:
            raise InputError(
                f"{self.path} holds a different scan: see {', '.join(differing)} in {file}. {_OTHER}"
            )
        if manifest != stored:
            write_json(file, manifest)
        new = versions()
        changed = [f"{name} {old.get(name)} to {new[name]}" for name in new if old.get(name) != new[name]]
        if changed:
            notify(f"Versions have changed since this scan began: {', '.join(changed)}.")
        return scan

    def _file(self, index: int) -> Path:
        return self.path / "models" / f"{index:06d}.npz"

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
            return status.startswith("ok") or not (retry_failed or status.startswith(MACHINE))

        kept = given_up | {index for index, row in self.done.items() if stands(row["status"])}
        return [index for index in range(len(self.spec.points)) if index not in kept]

    def _recall(self, index: int) -> None:
        """Take a model's row from its file. If that is absent, damaged or of another model, it runs again."""
        try:
            stored = migration.model_file(read_arrays(self._file(index)), self._shared, MACHINE)
            is_own = json.loads(str(stored["parameters"])) == self.spec.parameters(index)
            is_of_this_scan = all(stored[name] == value for name, value in self._shared.items())
            is_whole = stored.keys() >= _SPECTRA or not str(stored["status"]).startswith("ok")
            if is_own and is_of_this_scan and is_whole:
                self.done[index] = self._row(index, stored)
        except (FileNotFoundError, ValueError, KeyError):
            return

    def _row(self, index: int, stored: dict[str, Any]) -> Row:
        peak = [float(f"{value:.9g}") for value in stored["peak"]]
        change = [float(f"{value:.9g}") for value in stored["change"]]
        values = *self.spec.points[index], *peak, str(stored["status"]), *change, str(stored["notes"])
        return dict(zip(self.columns, values, strict=True))

    def add(self, index: int, outcome: Outcome) -> None:
        header = {
            "status": outcome.status,
            "peak": np.array(outcome.peak or [np.nan] * 3),
            "change": np.array(outcome.change or [np.nan] * 3),
            "parameters": json.dumps(self.spec.parameters(index)),
            "notes": " ".join(outcome.notes),
        }
        # The header comes last, so that a file whose table of contents is cut short lacks a part of it.
        write_arrays(self._file(index), self._shared | outcome.arrays | header)
        self.done[index] = self._row(index, header)
        self.marker(index).unlink(missing_ok=True)

    @property
    def rows(self) -> list[Row]:
        return [self.done[index] for index in sorted(self.done)]

    def write_table(self) -> None:
        write_csv(self.path / "scan.csv", self.columns, (row.values() for row in self.rows))
