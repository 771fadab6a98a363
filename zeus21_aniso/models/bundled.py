"""Where the files that ship with the package are."""

from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
NAMED = ("paper", "tutorial")  # each has a model file and a snapshot there


def named(model: object) -> str | None:
    """Return "paper" or "tutorial" if `model` names that bundled model, and otherwise None.

    A name in another letter case, such as "Paper", counts only if there is no file of that name.
    """
    if isinstance(model, str) and model.lower() in NAMED and (model in NAMED or not Path(model).is_file()):
        return model.lower()
    return None


def bundled(model: object, suffix: str) -> Path | None:
    """Return the file with this `suffix` of the bundled model that `model` names, if it names one."""
    return DATA / f"{name}{suffix}" if (name := named(model)) else None
