"""Noticing a Zeus21 that is imported or reloaded while the plugin is on. No module's source is read."""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from ..host.loaded.bytecode import is_library
from ..host.names import MODULES


def _may_be_zeus21(spec: ModuleSpec) -> bool:
    """Whether the module is named like one of Zeus21's, or is the user's own and not an installed library."""
    if spec.name.rpartition(".")[2] in MODULES:
        return True
    origin = spec.origin or ""
    return origin.endswith(".py") and not is_library(origin) and not spec.name.startswith("zeus21_aniso.")


class Watcher:
    """An import finder that calls `imported` with each module that may be Zeus21's, once it has run.

    The other finders do the finding. A fresh import of this package calls `retire` to undo our patches.
    """

    def __init__(self, imported: Callable[[ModuleType], None], retire: Callable[[], None]) -> None:
        self.imported = imported
        self.retire = retire

    def watch(self, on: bool) -> None:
        others = [finder for finder in sys.meta_path if finder is not self]
        sys.meta_path[:] = [self, *others] if on else others

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        finders = list(sys.meta_path)
        later = finders[finders.index(self) + 1 :] if self in finders else []
        found = (finder.find_spec(name, path, target) for finder in later if hasattr(finder, "find_spec"))
        spec = next(filter(None, found), None)
        if spec is not None and hasattr(spec.loader, "exec_module") and _may_be_zeus21(spec):
            spec.loader = _Loader(spec.loader, self.imported)  # type: ignore[assignment]
        return spec


class _Loader:
    """Wraps a module's loader, to call `imported` afterwards. The module itself sees only the real loader."""

    def __init__(self, loader: Any, imported: Callable[[ModuleType], None]) -> None:
        self._loader = loader
        self._imported = imported

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        try:
            self._loader.exec_module(module)
        except BaseException as error:
            # From Python 3.11 on, this hides our frame from the traceback.
            error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
            raise
        self._imported(module)
