"""A *hook* is a wrapper that takes the place of one of Zeus21's methods, and can be taken off again.

Hooks go on Zeus21's classes (`patches.py`), and on one Power_Spectra while it is built (`run.py`).
"""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import MethodType
from typing import Any

from ..host.loaded.bytecode import Transparent

Replacement = Callable[..., Any]  # called with the original function, and then its arguments


class Hook(Transparent):
    """Calls `replacement(original, ...)`. Attributes are read from and written to the original function.

    A hook is not a Python function, so IPython's autoreload cannot overwrite the hook's code: reloaded code
    goes to the original.
    """

    inherited: bool  # the owner did not have the original as its own attribute
    replacement: Replacement

    def __init__(self, original: Any, replacement: Replacement, inherited: bool) -> None:
        vars(self).update(__wrapped__=original, replacement=replacement, inherited=inherited)
        text = original.__doc__ or inspect.getdoc(original)  # as help() would find it
        vars(self).update(__doc__=text, __module__=getattr(original, "__module__", None))

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self.replacement(self.__wrapped__, *args, **kwargs)

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        return self if instance is None else MethodType(self, instance)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self.__wrapped__, name, value)

    def __reduce__(self) -> str | tuple[Any, ...]:
        """Pickle the hook by name, as a function is pickled.

        If a worker could not import the hook's class, as with one defined in a notebook, pickle the hook's
        contents instead, for cloudpickle.
        """
        if self.__module__ in sys.modules.keys() - {"__main__"} and "<locals>" not in self.__qualname__:
            return self.__qualname__
        return Hook, (self.__wrapped__, self.replacement, self.inherited)


def is_hooked(owner: Any, name: str) -> bool:
    return isinstance(vars(owner).get(name), Hook)


def hook(owner: Any, name: str, replacement: Replacement) -> None:
    """Replace the method `name` of `owner`, a class or an object, with a hook that calls `replacement`."""
    setattr(owner, name, Hook(getattr(owner, name), replacement, name not in vars(owner)))


def unhook(owner: Any, name: str) -> None:
    """Take the outermost hook off `owner`'s method `name`. If someone has replaced the hook, do nothing."""
    if is_hooked(owner, name):
        top = vars(owner)[name]
        if top.inherited:
            delattr(owner, name)
        else:
            setattr(owner, name, top.__wrapped__)


@contextmanager
def hooked(owner: Any, replacements: Mapping[str, Replacement]) -> Iterator[None]:
    """Hook each method of `owner` that `replacements` names, for the length of a ``with`` block."""
    for name, replacement in replacements.items():
        hook(owner, name, replacement)
    try:
        yield
    finally:
        for name in replacements:
            unhook(owner, name)
