"""Finding Zeus21, whatever its package is called, and choosing its adapter."""

import importlib
import sys
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError
from types import ModuleType
from typing import Any

from ..errors import HostError, HostMissingError
from ..settings import host_name
from .adapter import Host, argument_names
from .apis import adapters
from .loaded.bytecode import is_inside
from .names import KERNEL, SUMS, has_sums, loaded_packages, namespace_of

ZEUS21_URL = "https://github.com/ZeusCosmo/Zeus21"
SUPPORTED = "Supported are Zeus21's main branch since January 2025, and its zeus21_hack branch."

HostLike = ModuleType | str | None


def missing() -> HostMissingError:
    return HostMissingError(
        f"Zeus21 is not installed in this environment. Get it from {ZEUS21_URL} and follow its README "
        "(it is not on PyPI), or put your checkout on PYTHONPATH. For a copy inside another package, import "
        "that first, or name it with host= or --host."
    )


def import_failure(error: Exception, name: str = "zeus21") -> HostError:
    """Return the error to show the user when importing the Zeus21 `name` has raised `error`."""
    if isinstance(error, PackageNotFoundError):  # a kind of ModuleNotFoundError, though the module is there
        return HostError(
            f"Zeus21 was found, but importing it fails, because it looks up the version of '{error.name}' "
            "and finds none. Install your copy with pip, as its README says, or use it from its git checkout."
        )
    if not isinstance(error, ImportError):
        return HostError(f"Zeus21 was found, but importing it fails: {error!r}. Check your edits to it.")
    lacking = error.name if isinstance(error, ModuleNotFoundError) else None
    if lacking and is_inside(name, lacking):
        if name == "zeus21":
            return missing()
        return HostError(f"There is no module '{name}' to use as the host. Check its name, and PYTHONPATH.")
    if lacking and lacking.partition(".")[0] != name.partition(".")[0]:
        package = lacking.partition(".")[0]
        return HostError(
            f"Zeus21 was found, but it needs '{package}', which is missing: pip install {package}"
        )
    return HostError(f"Zeus21 was found, but importing it fails: {error}. Check its installation.")


def _unusable(where: object, reason: str) -> HostError:
    return HostError(
        f"The Zeus21 at {where} is too old or too changed to hook: {reason}. "
        f"Update it from {ZEUS21_URL}. {SUPPORTED}"
    )


def adapt(cls: Any) -> Host:
    """The adapter for a Power_Spectra class."""
    absent = [name for name in (*SUMS.values(), KERNEL) if not hasattr(cls, name)]
    for adapter in () if absent else adapters():
        if adapter.recognises(cls):
            return adapter(cls)
    where = namespace_of(cls).get("__file__", cls.__module__)
    if absent:
        raise _unusable(where, f"it has no Power_Spectra.{absent[0]}")
    if not any(adapter.roles_taken(cls.__init__) for adapter in adapters()):
        raise HostError(
            f"The constructor of the Power_Spectra at {where} does not name its arguments, as when it has "
            "been wrapped. Put @functools.wraps(the original) on the wrapper."
        )
    raise _unusable(where, f"its Power_Spectra takes ({', '.join(argument_names(cls.__init__))})")


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except Exception as error:
        raise import_failure(error, name) from error


def _only(packages: list[str]) -> ModuleType:
    if len(packages) > 1:
        raise HostError(f"Several Zeus21s are loaded: {', '.join(packages)}. Pick one with host= or --host.")
    return sys.modules[packages[0]]


def _within(module: ModuleType) -> Host:
    """Return the adapter for the Zeus21 that `module` is, or contains."""
    cls = getattr(getattr(module, "correlations", None), "Power_Spectra", None)
    named = getattr(module, "Power_Spectra", None)
    cls = cls or named
    if cls is not None:
        given = cls = getattr(cls, "func", cls)  # unwraps a functools.partial
        cls = next(filter(has_sums, reversed(getattr(cls, "__mro__", ()))), cls)
        host = adapt(cls)
        for name in (named, given):  # the user may have put a subclass in the place of Power_Spectra
            if isinstance(name, type) and cls in name.__mro__[1:] and host.recognises(name):
                return type(host)(name)
        return host
    inside = [name for name in loaded_packages() if name.startswith(f"{module.__name__}.")]
    if inside:
        return _within(_only(inside))
    if module.__name__ != "zeus21":
        raise HostError(
            f"'{module.__name__}' neither is a Zeus21 nor imports one of its own. Name the package that "
            "holds correlations.py, such as 'mypackage.zeus21'."
        )
    if getattr(module, "__file__", None) is None:  # a folder named zeus21 with no package in it
        raise missing()
    raise _unusable(module.__file__, f"it has no Power_Spectra.{SUMS['II']}")


def find(host: HostLike = None, arguments: Iterable[Any] = ()) -> Host:
    """Return the adapter for one Zeus21.

    That is the Zeus21 that `host` names, or else the one that made `arguments`, or else the one that is
    loaded, or else the package `zeus21`.
    """
    name = host_name(host)
    if name is not None:
        return _within(host if isinstance(host, ModuleType) else _import(name))
    for cls in (base for value in arguments for base in type(value).__mro__):
        package = sys.modules.get(cls.__module__.rpartition(".")[0])
        if cls.__name__ == "Astro_Parameters" and package is not None and hasattr(package, "correlations"):
            return _within(package)
    others = [] if "zeus21" in sys.modules else loaded_packages()
    if others:
        return _within(_only(others))
    return _within(_import("zeus21"))


def find_if_present(host: HostLike = None) -> Host | None:
    """As `find`, but return None if no host is named and none is installed. A broken one still raises."""
    try:
        return find(host)
    except HostMissingError:
        if host is not None:
            raise
        return None
