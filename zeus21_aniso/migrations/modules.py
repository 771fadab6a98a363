"""The modules that pickles of releases 0.1.0 to 0.4.0 name, and that are gone. Nothing here imports NumPy."""

import sys
from types import ModuleType
from typing import Any

from ..stored import HOMES, class_of

_GONE = (
    "engine.box",
    "engine.gas",
    "engine.response",
    "engine.shells",
    "files.snapshot",
    "host.run",
    "study.comparison",
    "study.explained",
    "study.simulation",
    "study.snapshot",
)


def _stored_class(name: str) -> Any:
    if name not in HOMES:
        raise AttributeError(f"This module only lets old pickles open, and has no {name!r}.")
    return class_of(name)


def register_moved_modules() -> None:
    """Put a stand-in for each module into sys.modules, where pickle looks for it."""
    for name in _GONE:
        module = ModuleType(f"zeus21_aniso.{name}")
        vars(module)["__getattr__"] = _stored_class
        sys.modules[module.__name__] = module
