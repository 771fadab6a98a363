"""Where the files that ship with the package are."""

from pathlib import Path

DATA = Path(__file__).parents[1] / "data"
NAMED = ("paper", "tutorial")  # each has a model file and a snapshot there
