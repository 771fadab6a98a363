"""The modules in which earlier releases defined public names. Pickles and imports still name them."""

import sys
from types import ModuleType

# A module that has gone → the modules that now hold what it held.
_MOVED = {
    "host.run": ("plugin.dispatch", "plugin.info"),
    "host.switch": ("plugin.switch",),
    "study.runs": ("study.compare", "models.capture", "models.spectra"),
    "study.snapshot": ("models.snapshot",),
    "study.snapshots": ("models.capture",),
    "files.snapshot": ("models.snapshot",),
}


def keep_old_modules() -> None:
    for old, homes in _MOVED.items():
        module = sys.modules[f"{__package__}.{old}"] = ModuleType(f"{__package__}.{old}")
        for home in homes:
            names = vars(sys.modules[f"{__package__}.{home}"])
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})
        parent, _, name = module.__name__.rpartition(".")
        setattr(sys.modules[parent], name, module)
