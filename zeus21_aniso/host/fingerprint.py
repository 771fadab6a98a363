"""Recognising functions of Zeus21 that are, comments and layout aside, ones that the tests cover.

A match only saves time: a known sum is checked against the series once, an unknown one on every call.
"""

import ast
import dis
import hashlib
import inspect
from functools import lru_cache
from types import CodeType

# With the commits that have them. `zeus21-aniso doctor` prints the fingerprints of any other Zeus21.
KNOWN = {
    "5e2fffea9a118a82",  # get_Pk_from_xi: 8e8bfad, 9f2d210
    "8bf0c11750b1b779",  # get_Pk_from_xi: e7e6ef2
    "afe679458f562cce",  # get_all_corrs_II: 8e8bfad
    "9f05f1b22339d3d6",  # get_all_corrs_II: 9f2d210
    "d2deec47222dd2d0",  # get_all_corrs_II: e7e6ef2
    "7bda3f10223395df",  # get_all_corrs_III: 8e8bfad, 9f2d210
    "c3f64cfe53d4da55",  # get_all_corrs_III: e7e6ef2
    "8a082818751cfc46",  # get_all_corrs_IIxIII: 8e8bfad, 9f2d210
    "5ac90c077c46ebc7",  # get_all_corrs_IIxIII: e7e6ef2
    "fcf94de5ebca644c",  # get_list_PS: 8e8bfad, 9f2d210
    "7f32aaef2325fa96",  # get_list_PS: e7e6ef2
    "788caab83b1a4941",  # get_xi_Sum_2ExpEta: 8e8bfad, 9f2d210, e7e6ef2
}
_WRITERS = {"open", "write", "dump", "save", "savez", "savez_compressed", "savetxt", "savefig", "tofile"}


def _outline(node: object) -> object:
    """The syntax tree as nested lists, in a form that does not depend on the version of Python."""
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
def _of_code(code: CodeType) -> str:
    try:
        source = inspect.getsource(code)
        # A method is indented, and its comments and docstring may not be, so it is parsed inside a block.
        tree = ast.parse("if 1:\n" + source if source[0].isspace() else source)
    except (OSError, SyntaxError):
        return "no source"
    return hashlib.sha256(repr(_outline(tree)).encode()).hexdigest()[:16]


def fingerprint(function: object) -> str:
    return _of_code(function.__code__) if inspect.isfunction(function) else "no source"


@lru_cache(maxsize=16)
def writes_globals(code: CodeType) -> bool:
    return dis.opmap["STORE_GLOBAL"] in code.co_code[::2]


def has_side_effects(function: object) -> bool:
    """Whether `function` shows signs of writing a file or a global variable."""
    if not inspect.isfunction(function):
        return False
    return writes_globals(function.__code__) or not _WRITERS.isdisjoint(function.__code__.co_names)


def is_known(*functions: object) -> bool:
    return all(fingerprint(function) in KNOWN for function in functions)
