"""A `Hook` takes the place of a function: on a class of Zeus21, or on a Power_Spectra while it is built."""

import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import MethodType
from typing import Any

from ..host.loaded.bytecode import Transparent

Replacement = Callable[..., Any]  # called with the original function, and then its arguments


class Hook(Transparent):
    """Calls `replacement(original, ...)`, and otherwise reads and writes as the original.

    It is no function, so IPython's autoreload cannot overwrite its code: new code goes to the original.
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
        """By name, as a function is; or whole, for cloudpickle, in a class that a worker cannot import."""
        if self.__module__ in sys.modules.keys() - {"__main__"} and "<locals>" not in self.__qualname__:
            return self.__qualname__
        return Hook, (self.__wrapped__, self.replacement, self.inherited)


def is_hooked(owner: Any, name: str) -> bool:
    return isinstance(vars(owner).get(name), Hook)


def hook(owner: Any, name: str, replacement: Replacement) -> None:
    setattr(owner, name, Hook(getattr(owner, name), replacement, name not in vars(owner)))


def unhook(owner: Any, name: str) -> None:
    """Take the top hook off. Whatever someone else has put in its place stays."""
    if is_hooked(owner, name):
        top = vars(owner)[name]
        if top.inherited:
            delattr(owner, name)
        else:
            setattr(owner, name, top.__wrapped__)


@contextmanager
def hooked(owner: Any, replacements: Mapping[str, Replacement]) -> Iterator[None]:
    for name, replacement in replacements.items():
        hook(owner, name, replacement)
    try:
        yield
    finally:
        for name in replacements:
            unhook(owner, name)
