"""The one way in for a model, in any form that a user may give it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..files.tomlfile import Document
from ..files.writing import PathLike, as_path
from ..host.find import HostLike, find_if_present
from .bundled import named
from .definition import WHAT_A_MODEL_IS, as_changes
from .model import Model
from .named import NamedModel, SnapshotFile, WithoutZeus21
from .own import ArgumentsModel, FunctionModel
from .snapshot import is_snapshot

ModelLike = PathLike | Sequence[Any] | Callable[..., Sequence[Any]]


def requested(
    model: ModelLike | Document,
    changes: Mapping[str, Any] | None = None,
    host: HostLike = None,
    /,
    **keywords: Any,
) -> Model:
    """Read and check `model`, so that a study can check its own options too before CLASS runs.

    `keywords` go to Power_Spectra, beside the arguments of a model of the user's own.
    """
    changes = as_changes(changes)
    if isinstance(model, (tuple, list)):
        return ArgumentsModel(model, keywords, changes, host)
    if callable(model):
        return FunctionModel(model, keywords, changes, host)
    if not isinstance(model, Document):
        path = as_path(
            model, f"{WHAT_A_MODEL_IS}, the arguments of Power_Spectra, or a function that returns them"
        )
        if not named(model) and is_snapshot(path):
            return SnapshotFile(path, changes)
        model = model if isinstance(model, str) else path
    found = find_if_present(host)
    return WithoutZeus21(model, changes) if found is None else NamedModel(model, changes, found)
