"""Noticing a Zeus21 that is imported or reloaded while the plugin is on."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from ..errors import notify
from ..host.adapter import KERNEL, SUMS
from .patch import hook, unhook

_SIGNS = (f"def {SUMS['III']}".encode(), f"def {KERNEL}".encode(), b"class Cosmo_Parameters")


def _may_be_zeus21(spec: ModuleSpec) -> bool:
    if spec.name.rpartition(".")[2] in ("correlations", "inputs", "cosmology"):
        return hasattr(spec.loader, "__dict__") and not isinstance(spec.loader, type)
    if not isinstance(spec.loader, SourceFileLoader):
        return False
    try:
        source = Path(spec.loader.path).read_bytes()
    except OSError:
        return False
    return any(sign in source for sign in _SIGNS)


class Watcher:
    """An import finder that leaves the finding to the others, and calls `loaded` after parts of Zeus21."""

    def __init__(self, loaded: Callable[[ModuleType], None], retire: Callable[[], None]) -> None:
        self._loaded, self.retire = loaded, retire
        for finder in list(sys.meta_path):
            if type(finder).__module__ == __name__:  # this package has been purged and imported again
                finder.retire()  # type: ignore[attr-defined]
                notify("zeus21_aniso has been imported afresh, which turns it off. Call enable() again.")

    def watch(self, on: bool) -> None:
        others = [finder for finder in sys.meta_path if finder is not self]
        sys.meta_path[:] = [self, *others] if on else others

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        finders = list(sys.meta_path)
        later = finders[finders.index(self) + 1 :] if self in finders else []
        found = (finder.find_spec(name, path, target) for finder in later if hasattr(finder, "find_spec"))
        spec = next(filter(None, found), None)
        if spec is not None and _may_be_zeus21(spec):
            loader = spec.loader

            def execute(original: Callable[[ModuleType], None], module: ModuleType) -> None:
                unhook(loader, "exec_module")
                original(module)
                self._loaded(module)

            hook(loader, "exec_module", execute)
        return spec
