"""Names for loaded code that do not depend on the version of Python: commits and fingerprints.

Both are read from files, so each is given only after the file is shown to compile to what is loaded.
"""

import ast
import hashlib
import inspect
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from ..names import Namespace
from .bytecode import code_digest, globals_written, nested, short_digest
from .identity import LoadedCode, value_text

NO_SOURCE = "not on disk"


def _read(filename: str) -> bytes:
    try:
        return Path(filename).read_bytes()
    except OSError:
        return b""


def _compile(source: bytes, flags: int = 0) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # importing it has given these already
        try:
            return compile(source, "<zeus21>", "exec", flags, dont_inherit=True)
        except (SyntaxError, ValueError):
            return _compile(b"", flags)


@lru_cache(maxsize=32)
def _first_lines(source: bytes) -> dict[str, int]:
    """For the digest of each function in `source`, the line where it starts."""
    return {code_digest(code): code.co_firstlineno for code in nested(_compile(source))}


def _outline(node: object) -> object:
    """The syntax tree as nested lists, without its docstrings."""
    if isinstance(node, list):
        statements = (
            item for item in node if not (isinstance(item, ast.Expr) and isinstance(item.value, ast.Constant))
        )
        return [_outline(item) for item in statements]
    if isinstance(node, ast.AST):
        parts = [(name, _outline(value)) for name, value in ast.iter_fields(node) if value not in (None, [])]
        return [type(node).__name__, parts]
    return node


@lru_cache(maxsize=64)
def _fingerprint(code: CodeType, filename: str) -> str:
    source = _read(filename)
    line = _first_lines(source).get(code_digest(code))
    if line is None:
        return NO_SOURCE
    text = "".join(
        inspect.getblock([row.decode(errors="replace") for row in source.splitlines(True)][line - 1 :])
    )
    # A method is indented, and its comments and docstring may not be, so it is parsed inside a block.
    tree = _compile(("if 1:\n" + text if text[0].isspace() else text).encode(), ast.PyCF_ONLY_AST)
    return short_digest(repr(_outline(tree)))


def fingerprint(function: object) -> str:
    """Of a loaded function, comments and layout aside. All it may do is save repeating a check."""
    if not isinstance(function, FunctionType):
        return NO_SOURCE
    return _fingerprint(function.__code__, function.__code__.co_filename)


def _settings(body: list[ast.stmt], scope: Any, state: set[str]) -> Iterator[tuple[ast.expr, Any]]:
    """The constants and defaults that `body` writes, each with the value that it has in `scope`."""
    stored = Counter(
        node.id
        for statement in body
        if not isinstance(statement, (ast.FunctionDef, ast.ClassDef))
        for node in ast.walk(statement)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    for node in body:
        if isinstance(node, ast.ClassDef) and isinstance(scope.get(node.name), type):
            yield from _settings(node.body, vars(scope[node.name]), state)
        elif isinstance(node, ast.FunctionDef) and callable(scope.get(node.name)):
            defaults = getattr(inspect.unwrap(scope[node.name]), "__defaults__", None) or ()
            yield from zip(node.args.defaults, defaults, strict=False)
        elif isinstance(node, (ast.Assign, ast.AnnAssign)) and node.value is not None:
            name = getattr(node.targets[0] if isinstance(node, ast.Assign) else node.target, "id", "")
            if stored[name] == 1 and name in scope and name not in state:
                yield node.value, scope[name]


def _same_settings(namespace: Namespace, state: set[str]) -> bool:
    tree = _compile(_read(namespace.get("__file__") or ""), ast.PyCF_ONLY_AST)
    for written, loaded in _settings(tree.body, namespace, state):
        if isinstance(loaded, (dict, list, set)) or any(isinstance(n, ast.Call) for n in ast.walk(written)):
            continue  # only arithmetic is repeated: a call could do anything, and a container may be a cache
        try:
            value = eval(compile(ast.Expression(written), "<zeus21>", "eval"), dict(namespace))
        except Exception:  # it uses a name that is local to its class, or has gone
            continue
        if value_text(value) != value_text(loaded):
            return False
    return True


def matches_files(loaded: LoadedCode) -> bool:
    """Whether importing the files afresh would give the functions and constants that are loaded."""
    sources = {name: _read(name) for name in {item.__code__.co_filename for item in loaded.functions}}
    for function in loaded.functions:
        code = function.__code__
        if code.co_filename == "<string>" and function.__name__.startswith("__"):
            continue  # written by dataclasses
        own = loaded.owns(function.__globals__.get("__name__"))
        if not own or code_digest(code) not in _first_lines(sources[code.co_filename]):
            return False
    state = {name for function in loaded.functions for name in globals_written(function.__code__)}
    return all(_same_settings(namespace, state) for namespace in loaded.namespaces)


def files_digest(folder: Path) -> str:
    state = hashlib.sha256()
    for path in sorted(folder.glob("*.py"), key=lambda path: path.name):
        state.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return state.hexdigest()[:12]
