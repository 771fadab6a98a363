"""The identity of a Zeus21: a digest of the functions, classes and constants that are loaded.

It changes with a reload, an in-place autoreload and a monkeypatch, and not with an edit on disk alone.
"""

import importlib
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from ..names import Namespace
from . import bytecode
from .bytecode import short_digest

_PLAIN = (bool, int, float, complex, str, bytes, type(None))
_CONTAINERS = (dict, list, set)


def value_text(value: Any, depth: int = 4) -> str:
    """A constant as text that is the same in every process. Other objects count by their type."""
    if isinstance(value, (np.generic, np.ndarray)) and value.dtype != object:
        return repr(value.item()) if value.ndim == 0 else short_digest(value.tobytes().hex())
    if isinstance(value, _PLAIN):
        return repr(value)
    if depth and isinstance(value, (tuple, frozenset, *_CONTAINERS)):
        items = value.items() if isinstance(value, dict) else value
        texts = [value_text(item, depth - 1) for item in items]
        return repr(sorted(texts) if isinstance(value, (set, frozenset)) else texts)
    return type(value).__name__


class LoadedCode:
    """The loaded code of `package` that can be reached from `roots` (classes, functions and modules).

    Its attribute `digest` is the identity.
    """

    def __init__(self, package: str, roots: Iterable[Any]) -> None:
        self.package = package
        self.namespaces: list[Namespace] = []  # the globals of each of the package's modules
        self.functions: list[FunctionType] = []  # the package's own, and any that a user has put into it
        self._texts: dict[int, str] = {}
        parts = [self._text(root) for root in roots]
        # Reading one module may add others to the list.
        members = [self._members(namespace) for namespace in self.namespaces]
        # The globals that the code itself sets are its state, and not its constants.
        self.state = {name for item in self.functions for name in bytecode.globals_written(item.__code__)}
        parts += sorted(repr([item for item in items if item[0] not in self.state]) for items in members)
        self.digest = short_digest(repr(parts))

    def globals(self) -> list[Any]:
        """Return the values of the modules' globals, without those that Python itself has put there."""
        items = (item for namespace in self.namespaces for item in namespace.items())
        return [value for name, value in items if not name.startswith("__")]

    def containers(self) -> str:
        """Return as text the modules' dictionaries, lists and sets, some of which the identity leaves out."""
        return value_text([value for value in self.globals() if isinstance(value, _CONTAINERS)])

    def owns(self, module: str | None) -> bool:
        return bytecode.is_inside(module, self.package)

    def _reach(self, namespace: Namespace) -> None:
        # The package's top level is skipped: it holds only other names for the same things, and modules that
        # nothing uses.
        name = namespace.get("__name__")
        if name != self.package and self.owns(name) and all(namespace is not n for n in self.namespaces):
            self.namespaces.append(namespace)

    def _members(self, namespace: Any) -> list[tuple[str, str]]:
        found = []
        for name, value in sorted(namespace.items()):
            if (name.startswith("__") and not callable(value)) or isinstance(value, bytecode.Addition):
                continue
            # A dictionary, list or set may be a cache, which fills as Zeus21 runs. So one counts only if its
            # name is in capitals, as a constant's is.
            if not isinstance(value, _CONTAINERS) or (name.isupper() and "CACHE" not in name):
                found.append((name, self._text(value)))
        return found

    def _text(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        value = bytecode.unhooked(value)
        if isinstance(value, (staticmethod, classmethod)):
            value = value.__func__
        elif isinstance(value, property):
            value = value.fget
        if isinstance(value, ModuleType):
            self._reach(vars(value))
            return "module"
        if not isinstance(value, (FunctionType, type)):
            inner = getattr(value, "__wrapped__", None) if callable(value) else None  # lru_cache, numba
            return value_text(value) if inner is None else self._text(inner)
        if id(value) not in self._texts:
            self._texts[id(value)] = value.__name__  # a placeholder, in case `value` refers to itself
            self._texts[id(value)] = self._class(value) if isinstance(value, type) else self._function(value)
        return self._texts[id(value)]

    def _class(self, cls: type) -> str:
        if not (self.owns(cls.__module__) or cls.__module__ == "__main__"):
            return cls.__name__
        return short_digest(repr((self._members(vars(cls)), [self._text(base) for base in cls.__bases__])))

    def _function(self, function: FunctionType) -> str:
        code = function.__code__
        inner = vars(function).get("__wrapped__")
        if bytecode.is_library(code.co_filename) and not self.owns(function.__globals__.get("__name__")):
            decorates = inner is not None and self.owns(function.__module__)
            return self._text(inner) if decorates else function.__name__
        self.functions.append(function)
        self._reach(function.__globals__)
        for name in bytecode.names_imported(code):
            self._reach_lazy(function, name.rpartition(".")[2])
        held = [inner]
        # A user's function, so the user's globals that it reads count too.
        if not self.owns(function.__globals__.get("__name__")):
            used = {name for part in bytecode.nested(code) for name in part.co_names}
            read = (used - bytecode.globals_written(code)) & function.__globals__.keys()
            held.append(repr(self._members({name: function.__globals__[name] for name in read})))
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # the closure's cell is still empty
                held += [] if isinstance(cell.cell_contents, _CONTAINERS) else [cell.cell_contents]
        defaults = value_text((function.__defaults__, function.__kwdefaults__))
        return bytecode.code_digest(code) + defaults + "".join(map(self._text, held))

    def _reach_lazy(self, function: FunctionType, name: str) -> None:
        """Import now a module that `function` imports when it runs, so that running it changes no digest."""
        module = f"{self.package}.{name}"
        if module in sys.modules or Path(function.__code__.co_filename).with_name(f"{name}.py").is_file():
            with suppress(ImportError):
                self._reach(vars(importlib.import_module(module)))
