"""One adapter for each API of Zeus21. Start with `main.py`: `hack.py` and `pull44.py` give what differs.

What all of them share is in `Host`, in `adapter.py` one folder up. Every subclass of `Host` in this folder is
found without being listed.
"""

import importlib
import pkgutil
from functools import cache

from ..adapter import Host


@cache
def adapters() -> tuple[type[Host], ...]:
    """Return every adapter class, with each subclass before the adapter that it extends."""
    modules = [importlib.import_module(f"{__name__}.{item.name}") for item in pkgutil.iter_modules(__path__)]
    found = [
        value
        for module in modules
        for value in vars(module).values()
        if Host in getattr(value, "__mro__", ()) and value.__module__ == module.__name__
    ]
    return tuple(sorted(found, key=lambda adapter: -len(adapter.__mro__)))


@cache
def renamed() -> dict[str, str]:
    """Return a map from a parameter's name on any other branch to its name on Zeus21's main branch."""
    return {new: old for adapter in adapters() for new, old in adapter.renamed.items()}
