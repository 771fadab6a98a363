"""Writing results so that a file is either whole or not there."""

import csv
import io
import itertools
import json
import os
import reprlib
import shutil
import tempfile
import uuid
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError

PathLike = str | os.PathLike[str]
PARTIAL = ".partial"


def as_path(value: object, what: str) -> Path:
    """`value` as a Path. If it is no path, the error starts with `what`, which says what to give instead."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{what}, not {type(value).__name__} {reprlib.repr(value)}.")
    return Path(text)


def check_writable(folder: PathLike) -> None:
    """Raise unless `folder` can be written to, or created. Leaves nothing behind."""
    path = as_path(folder, "Give the folder to write to as a string or a Path, such as 'results'").absolute()
    try:
        existing = next(place for place in (path, *path.parents) if os.path.lexists(place))
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        cause = f"{existing} is a file" if os.path.isfile(existing) else error.strerror
        raise InputError(f"Cannot write to the folder {folder}: {cause}. Choose another with -o.") from None


def writable_folder(folder: PathLike) -> Path:
    """`folder` as a Path, after creating the folder if it does not exist."""
    check_writable(folder)
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot create the folder {folder}: {error.strerror}. Choose another with -o."
        ) from None
    return Path(folder)


@contextmanager
def atomic(path: Path) -> Iterator[BinaryIO]:
    """Open a temporary file, which replaces `path` only once it is complete and on disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}{PARTIAL}")
    try:
        with partial.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Free it, or choose another place."
        ) from None
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def staged(folder: PathLike, names: Sequence[str], obsolete: Sequence[str] = ()) -> Iterator[Path]:
    """Yield a hidden folder in which to write the files `names`, and then move them into `folder` in order.

    So no file of an old result is replaced before all of the new one is on disk. The files `obsolete` are
    removed too, unless they are among `names`. If the moving is interrupted, the hidden folder stays.
    """
    folder = writable_folder(folder)
    for blocked in (name for name in names if (folder / name).is_dir()):
        raise InputError(
            f"Cannot write {folder / blocked}: it is a folder. Move it, or choose another place."
        )
    stage = writable_folder(folder / f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield stage
    except BaseException:
        shutil.rmtree(stage, ignore_errors=True)
        raise
    try:
        for name in names:
            (stage / name).replace(folder / name)
        for name in set(obsolete) - set(names):
            (folder / name).unlink(missing_ok=True)
        stage.rmdir()
    except OSError as error:
        raise InputError(f"Cannot move the files in {stage} up into {folder}: {error.strerror}.") from None


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    with atomic(path) as stream:
        stream.write(json.dumps(content, indent=2, allow_nan=False).encode() + b"\n")


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would take for a formula gets the apostrophe that keeps it text."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return "None" if value is None else value


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(map(_cell, row) for row in itertools.chain([header], rows))
    with atomic(path) as stream:
        stream.write(text.getvalue().encode(errors="backslashreplace"))


class _Number(NamedTuple):
    """A number that prints to ten digits. As a string, a negative number would be escaped by `_cell`."""

    value: float

    def __str__(self) -> str:
        return f"{self.value:.10g}"


def write_columns(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """A CSV of arrays that broadcast together, to ten significant digits."""
    flat = (array.ravel() for array in np.broadcast_arrays(*columns.values()))
    write_csv(path, list(columns), (map(_Number, row) for row in zip(*flat, strict=True)))


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic(path) as stream:
        np.savez_compressed(stream, **arrays)


def read_arrays(path: Path) -> dict[str, Any]:
    """Return what `write_arrays` wrote, without running any code. A damaged file raises `ValueError`."""
    try:
        with path.open("rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
            return dict(archive)
    except FileNotFoundError:
        raise
    except (OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(str(error)) from None
