"""Reading the Python code that is loaded, as opposed to the files that it once came from."""

import dis
import hashlib
import os
from collections.abc import Callable, Iterator
from functools import wraps
from types import CodeType, FunctionType
from typing import Any, TypeVar

T = TypeVar("T")

_STANDARD_LIBRARY = (os.path.dirname(os.__file__), "<frozen")
_WRITERS = {"open", "write", "dump", "save", "savez", "savez_compressed", "savetxt", "savefig", "tofile"}


class Transparent:
    """The base class of the plugin's hooks. Code that inspects Zeus21 looks through one to `__wrapped__`."""

    __wrapped__: Any


class Addition:
    """The base class of the attributes that the plugin adds to Zeus21's classes. The identity skips them."""


def is_library(filename: str) -> bool:
    """Whether this file is of Python itself or of an installed package, and so not the user's own."""
    is_installed = "site-packages" in filename or "dist-packages" in filename
    return is_installed or filename.startswith(_STANDARD_LIBRARY)


def is_inside(module: str | None, package: str) -> bool:
    """Whether `module` is `package`, or lies within it."""
    return f"{module}.".startswith(f"{package}.")


def unhooked(function: Any) -> Any:
    """Return `function` with this package's hooks removed. Wrappers that others put on it stay."""
    while isinstance(function, Transparent):
        function = function.__wrapped__
    return function


def nested(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and the code of every function, class and comprehension inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def short_digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:16]


def _once_for_each(function: Callable[[CodeType], T]) -> Callable[[CodeType], T]:
    """Cache `function` by the id of its code object, because hashing a code object reads all of it.

    Each entry keeps a reference to the code object, so that its id is not reused.
    """
    found: dict[int, tuple[CodeType, T]] = {}

    @wraps(function)
    def cached(code: CodeType) -> T:
        entry = found.get(id(code))
        if entry is None:
            if len(found) > 8192:
                found.clear()
            entry = found[id(code)] = code, function(code)
        return entry[1]

    return cached


@_once_for_each
def code_digest(code: CodeType) -> str:
    """Return a digest of what `code` does, without its line numbers. It depends on the version of Python."""

    def constant(value: object) -> str:
        if isinstance(value, CodeType):
            return code_digest(value)
        return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)

    names = code.co_names, code.co_varnames, code.co_freevars, code.co_argcount, code.co_kwonlyargcount
    return short_digest(repr((code.co_code, names, [constant(value) for value in code.co_consts])))


def _operands(code: CodeType, operation: str) -> frozenset[str]:
    found: set[str] = set()
    for part in nested(code):
        if dis.opmap[operation] in part.co_code[::2]:
            found |= {item.argval for item in dis.get_instructions(part) if item.opname == operation}
    return frozenset(found)


@_once_for_each
def globals_written(code: CodeType) -> frozenset[str]:
    return _operands(code, "STORE_GLOBAL")


@_once_for_each
def names_imported(code: CodeType) -> frozenset[str]:
    """The modules and names in the import statements inside a function."""
    return _operands(code, "IMPORT_NAME") | _operands(code, "IMPORT_FROM")


def mentions(function: Any, name: str, as_argument: bool = False) -> bool:
    """Whether `function` has an argument `name` or, unless `as_argument`, uses an attribute of that name."""
    function = unhooked(function)
    if not isinstance(function, FunctionType):
        return False
    code = function.__code__
    own = name in code.co_varnames or (name in code.co_names and not as_argument)
    return own or mentions(vars(function).get("__wrapped__"), name, as_argument)


def has_side_effects(function: object) -> bool:
    """Whether `function` shows signs of writing a file or a global variable."""
    if not isinstance(function, FunctionType):
        return False
    return bool(globals_written(function.__code__)) or not _WRITERS.isdisjoint(function.__code__.co_names)
