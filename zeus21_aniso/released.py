"""The modules in which earlier releases defined public names. Pickles and imports still name them."""

import importlib
import sys
from functools import partial
from types import ModuleType
from typing import Any

# A module that has gone → the modules that now hold what it held.
_MOVED = {
    "engine.box": ("engine.velocity.box", "engine.velocity.rate"),
    "engine.gas": ("engine.velocity.gas",),
    "engine.response": ("engine.velocity.feedback",),
    "engine.shells": ("engine.velocity.shells",),
    "files.snapshot": ("models.snapshot",),
    "host.run": ("plugin.dispatch", "plugin.info"),
    "host.switch": ("plugin.switch",),
    "stats.functions": ("stats.laguerre",),
    "study.comparison": ("study.compare",),
    "study.explained": ("study.partial_results",),
    "study.functions": ("study.function_power",),
    "study.limits": ("models.limits",),
    "study.models": ("models.definition",),
    "study.parameters": ("models.parameters",),
    "study.runs": ("study.compare", "models.capture", "models.sources"),
    "study.simulation": ("study.simulate",),
    "study.snapshot": ("models.snapshot",),
    "study.snapshots": ("models.capture",),
    "study.sources": ("models.sources", "models.request"),
}


def _look_up(old: str, name: str) -> Any:
    if not name.startswith("_"):
        for home in _MOVED[old]:
            module = importlib.import_module(f"{__package__}.{home}")
            if hasattr(module, name):
                return getattr(module, name)
    raise AttributeError(f"module '{__package__}.{old}' has no attribute {name!r}")


def keep_old_modules(package: str) -> None:
    """Register stand-ins for the old modules of the subpackage `package`, which forward to the new ones."""
    for old in _MOVED:
        parent, _, name = f"{__package__}.{old}".rpartition(".")
        if parent == package:
            module = sys.modules[f"{parent}.{name}"] = ModuleType(f"{parent}.{name}")
            vars(module)["__getattr__"] = partial(_look_up, old)
            setattr(sys.modules[parent], name, module)
