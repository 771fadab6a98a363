"""Models: flat sets of Zeus21 parameters, by name or from TOML."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.tomlfile import Document, read_toml
from ..files.values import Value
from ..files.writing import PathLike, as_path
from ..settings import check_term
from .bundled import NAMED, bundled
from .parameters import Catalogue, linear, question_percentages

# Every model starts from these, because there is nothing to compare without them.
_STARTING_POINT: dict[str, Value] = {"USE_RELATIVE_VELOCITIES": True, "USE_POPIII": True}
_MOST_BASES = 100
TERM = "velocity_term"  # the one key of a model that is no parameter of Zeus21
WHAT_A_MODEL_IS = f"A model is {', '.join(NAMED)} or the path of a file"


def model_path(model: PathLike, folder: Path = Path(), where: str = "") -> Path:
    path = bundled(model, ".toml") or folder / as_path(model, WHAT_A_MODEL_IS)
    if not path.is_file():
        raise InputError(
            f"{where}There is no model '{model}'. Use {', '.join(NAMED)}, or the path of a file."
        )
    return path


def _checked(document: Document, catalogue: Catalogue, skip: Collection[str] = ()) -> dict[str, Value]:
    terms = [name for name in document.data if str(name).lower() == TERM]
    given = [(name, document.where(name)) for name in document.data if name not in {*skip, *terms}]
    found: dict[str, Value] = {}
    for name in terms:
        found[TERM] = check_term(str(document.data[name]).lower(), f"{document.where(name)}: ")
    for name, written, where in catalogue.names(given):
        plain, value = linear(name, catalogue.value(name, document.data[written], where))
        found[plain] = value
    return found


def without_term(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], str | None]:
    """Split `parameters` into Zeus21's own, and the model's velocity term or None."""
    return {name: value for name, value in parameters.items() if name != TERM}, parameters.get(TERM)


def parameters_of(
    document: Document, catalogue: Catalogue, skip: Collection[str] = (), _open: tuple[Path, ...] = ()
) -> dict[str, Value]:
    """The parameters of `document` on top of those of its `base`. Keys in `skip` are not parameters."""
    base = document.data.get("base")
    inherited = _STARTING_POINT
    if base is not None:
        if callable(base) or isinstance(base, tuple):
            raise InputError(
                f"{document.where('base')}: a scan's base is a model's name or file, because its workers "
                "must be able to build it. For a model of your own, call compare_model in a loop."
            )
        path = model_path(str(base), document.folder, f"{document.where('base')}: ")
        if path.resolve() in _open:
            raise InputError(f"{document.where('base')}: {path} is its own base. Remove that line.")
        if len(_open) >= _MOST_BASES:
            raise InputError(
                f"{document.where('base')}: the limit is {_MOST_BASES} base files in a chain. Merge some."
            )
        inherited = parameters_of(read_toml(path), catalogue, _open=(*_open, path.resolve()))
    return inherited | _checked(document, catalogue, {"base", *skip})


def as_changes(given: Mapping[str, Any] | None) -> dict[str, Any]:
    try:
        return {} if given is None else dict(**dict(given))  # the keys must be strings
    except (TypeError, ValueError):
        raise InputError(
            f"changes is a dictionary such as {{'A_vcb': 2}}, not this {type(given).__name__}. "
            "Give other options by name."
        ) from None


def overrides(changes: Mapping[str, Any], catalogue: Catalogue) -> dict[str, Value]:
    return _checked(Document(dict(changes), "In the parameters that were set"), catalogue)


def load_model(
    model: PathLike | Document, changes: Mapping[str, Any], catalogue: Catalogue
) -> dict[str, Value]:
    """The parameters of a named model, a TOML file or a document like one, with `changes` on top."""
    if isinstance(model, str) and catalogue.knows(model.partition("=")[0]) and not Path(model).is_file():
        raise InputError(f"'{model}' is a parameter, not a model. Repeat --set or --vary before each one.")
    document = model if isinstance(model, Document) else read_toml(model_path(model))
    if document.data.keys() & {"grid", "sample", "points"}:
        raise InputError(
            f"{model} describes a scan, not one model. Run it with: zeus21-aniso scan {model} -o DIR"
        )
    parameters = parameters_of(document, catalogue) | overrides(changes, catalogue)
    question_percentages(parameters)
    return parameters
