"""The fingerprint of one loaded function: a digest of its syntax tree, which is the same in every Python.

A sum of Zeus21's whose fingerprint the tests cover is checked against the series once, and not on every call.
The tree is read from the function's file, after that file is shown to compile to the code that is loaded.
"""

import ast
import inspect
import warnings
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from .bytecode import code_digest, nested, short_digest

NO_SOURCE = "not on disk"


@lru_cache(maxsize=128)
def _content(filename: str, *stamp: int) -> bytes:
    return Path(filename).read_bytes()


def read_source(filename: str) -> bytes:
    """Return the content of a file, which is read again only if it has changed. A missing file is empty."""
    try:
        found = Path(filename).stat()
        return _content(filename, found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns)
    except OSError:
        return b""


def compiled(source: bytes, flags: int = 0) -> Any:
    """Compile `source` without warnings. Source that does not compile counts as empty."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Python gave these warnings when it imported the source
        try:
            return compile(source, "<zeus21>", "exec", flags, dont_inherit=True)
        except (SyntaxError, ValueError):
            return compiled(b"", flags)


@lru_cache(maxsize=32)
def first_lines(source: bytes) -> dict[str, int]:
    """For the digest of each function in `source`, the line where it starts."""
    return {code_digest(code): code.co_firstlineno for code in nested(compiled(source))}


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
    source = read_source(filename)
    line = first_lines(source).get(code_digest(code))
    if line is None:
        return NO_SOURCE
    rows = [row.decode(errors="replace") for row in source.splitlines(True)]
    text = "".join(inspect.getblock(rows[line - 1 :]))
    # A method is indented, and its comments and docstring may not be, so it is parsed inside a block.
    tree = compiled(("if 1:\n" + text if text[0].isspace() else text).encode(), ast.PyCF_ONLY_AST)
    return short_digest(repr(_outline(tree)))


def fingerprint(function: object) -> str:
    """A digest of a loaded function that ignores comments and layout."""
    if not isinstance(function, FunctionType):
        return NO_SOURCE
    return _fingerprint(function.__code__, function.__code__.co_filename)
