"""Comparing the Zeus21 that is loaded with its files: has the user replaced a part of it in memory?"""

import ast
import hashlib
import importlib.util
import inspect
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

from .bytecode import code_digest, is_library, unhooked
from .fingerprints import compiled, first_lines, read_source
from .identity import LoadedCode, value_text


class _Binding(NamedTuple):
    """A name that one statement of a module or class defines, and no assignment changes afterwards."""

    classes: tuple[str, ...]  # the classes in whose body the statement stands
    name: str
    statement: ast.stmt


def _bindings_in(body: list[ast.stmt], classes: tuple[str, ...]) -> Iterator[_Binding]:
    last: dict[str, ast.stmt] = {}
    assigned: Counter[str] = Counter()
    for statement in body:
        if isinstance(statement, (ast.FunctionDef, ast.ClassDef)):
            last[statement.name] = statement
        elif isinstance(statement, ast.ImportFrom):
            last |= {alias.asname or alias.name: statement for alias in statement.names}
        else:
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    last[node.id] = statement
                    assigned[node.id] += 1
    for name, statement in last.items():
        if assigned[name] <= 1:
            yield _Binding(classes, name, statement)
        if isinstance(statement, ast.ClassDef):
            yield from _bindings_in(statement.body, (*classes, name))


@lru_cache(maxsize=64)
def _bindings(source: bytes) -> list[_Binding]:
    return list(_bindings_in(compiled(source, ast.PyCF_ONLY_AST).body, ()))


def _as_loaded(loaded: LoadedCode) -> Iterator[tuple[Mapping[str, Any], _Binding, Any]]:
    """Each binding in Zeus21's files, with the globals of its module and the value that it has now."""
    for namespace in loaded.namespaces:
        for binding in _bindings(read_source(namespace.get("__file__") or "")):
            scope = namespace
            for name in binding.classes:
                scope = getattr(scope.get(name), "__dict__", {})
            if binding.name in scope:
                yield namespace, binding, unhooked(scope[binding.name])


def is_own(loaded: LoadedCode, value: Any) -> bool:
    """Whether `value` is a function or class of Zeus21's, perhaps under the decorators of a library."""
    if isinstance(value, type):
        return loaded.owns(value.__module__)
    if isinstance(value, FunctionType):
        if loaded.owns(value.__globals__.get("__name__")):
            return True
        if not is_library(value.__code__.co_filename):
            return False
    if isinstance(value, cached_property):
        return is_own(loaded, value.func)
    inner = (getattr(value, name, None) for name in ("__wrapped__", "fget", "py_func", "pyfunc"))
    return any(item is not None and is_own(loaded, unhooked(item)) for item in inner)


def _is_as_imported(namespace: Mapping[str, Any], name: str, statement: ast.ImportFrom, value: Any) -> bool:
    """Whether `value` is still what the module that `statement` imports from has under that name."""
    written = "." * statement.level + (statement.module or "")
    module = importlib.util.resolve_name(written, namespace["__package__"])
    original = next(alias.name for alias in statement.names if name == (alias.asname or alias.name))
    return getattr(sys.modules.get(module), original, value) is value


def replaced_names(loaded: LoadedCode) -> list[str]:
    """The functions and classes that Zeus21's files define or import, and that now are something else."""
    found = []
    for namespace, (classes, name, statement), value in _as_loaded(loaded):
        if isinstance(statement, ast.ImportFrom):
            is_replaced = callable(value) and not _is_as_imported(namespace, name, statement, value)
        else:
            is_code = callable(value) or hasattr(type(value), "__get__")  # as a method may be
            is_replaced = isinstance(statement, (ast.FunctionDef, ast.ClassDef)) and is_code
        if is_replaced and not is_own(loaded, value):
            found.append(".".join([namespace["__name__"], *classes, name]))
    return found


def _constants(loaded: LoadedCode) -> Iterator[tuple[Mapping[str, Any], ast.expr | None, Any]]:
    """Each constant and default argument: the globals of its module, its expression, and its value now."""
    for namespace, (_, name, statement), value in _as_loaded(loaded):
        if isinstance(statement, ast.FunctionDef) and callable(value):
            defaults = getattr(inspect.unwrap(value), "__defaults__", None) or ()
            yield from ((namespace, *pair) for pair in zip(statement.args.defaults, defaults, strict=False))
        elif isinstance(statement, (ast.Assign, ast.AnnAssign)) and name not in loaded.state:
            target = statement.targets[0] if isinstance(statement, ast.Assign) else statement.target
            if isinstance(target, ast.Name):
                yield namespace, statement.value, value


def matches_files(loaded: LoadedCode) -> bool:
    """Whether importing the files afresh would give the functions and constants that are loaded."""
    sources = {name: read_source(name) for name in {item.__code__.co_filename for item in loaded.functions}}
    for function in loaded.functions:
        code = function.__code__
        if code.co_filename == "<string>" and function.__name__.startswith("__"):
            continue  # dataclasses writes these methods
        own = loaded.owns(function.__globals__.get("__name__"))
        if not own or code_digest(code) not in first_lines(sources[code.co_filename]):
            return False
    for namespace, written, value in _constants(loaded):
        if written is None or any(isinstance(node, ast.Call) for node in ast.walk(written)):
            continue  # a call may read a file, or give another value each time
        try:
            expected = eval(ast.unparse(written), dict(namespace))
        except Exception:  # such as a name that only the body of a class can see
            continue
        # A dictionary or a list may be a cache, which fills as Zeus21 runs.
        if not isinstance(value, (dict, list, set)) and value_text(expected) != value_text(value):
            return False
    return True


@lru_cache(maxsize=16)
def _sources_digest(*sources: bytes) -> str:
    return hashlib.sha256(b"".join(source.replace(b"\r\n", b"\n") for source in sources)).hexdigest()[:12]


def files_digest(folder: Path) -> str:
    """A digest of a package's Python files, by which the tested commits are known."""
    paths = sorted(folder.glob("*.py"), key=lambda path: path.name)
    return _sources_digest(*(read_source(str(path)) for path in paths))
