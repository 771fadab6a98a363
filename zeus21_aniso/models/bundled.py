"""Where the files that ship with the package are."""

from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
NAMED = ("paper", "tutorial")  # each has a model file and a snapshot there


def named(model: object) -> str | None:
    """The named model that `model` stands for. In another letter case, a file of that name comes first."""
    if isinstance(model, str) and model.lower() in NAMED and (model in NAMED or not Path(model).is_file()):
        return model.lower()
    return None
