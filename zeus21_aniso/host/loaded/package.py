"""One Zeus21 package as it is loaded now: its objects by name, and which version of the code they are."""

import sys
from collections.abc import Iterable, Mapping, Set
from pathlib import Path
from types import FunctionType
from typing import Any, ClassVar

import numpy as np

from ...engine.cache import Cache
from ...errors import HostError
from ...locks import cached_property
from ..names import namespace_of, package_of
from .bytecode import is_inside, mentions, nested, unhooked
from .fingerprints import fingerprint
from .identity import LoadedCode
from .source_files import files_digest, is_own, matches_files, replaced_names

_names: Cache[str] = Cache(16)
_words: Cache[frozenset[str]] = Cache(16)


class Package:
    """The Zeus21 package that a Power_Spectra class belongs to.

    An instance caches what it reads of the code, so make a new one for each job, or a later edit is missed.
    """

    api: ClassVar[str]  # the branch that has this interface
    builders: ClassVar[tuple[str, ...]]  # the classes and functions that make the arguments of Power_Spectra
    commits: ClassVar[Mapping[str, str]] = {}  # digest of the files → commit
    tested: ClassVar[Set[str]] = frozenset()  # fingerprints of the functions that the tests cover

    def __init__(self, spectra_class: Any) -> None:
        self.spectra_class = spectra_class
        self.namespace = namespace_of(spectra_class)
        self.package = package_of(spectra_class)
        self.module: Any = sys.modules.get(self.package)

    def named(self, name: str) -> Any:
        """Return the package's class or function `name`. If its module was reloaded, return the new one."""
        found = getattr(self.module, name, None)
        if found is None:
            raise HostError(
                f"The Zeus21 '{self.package}' has no {name}, so its models cannot be built here. "
                "Build the objects in your script, and use zeus21_aniso.enable() or compare()."
            )
        home = found.__globals__.get("__name__") if isinstance(found, FunctionType) else found.__module__
        if is_inside(home, self.package) and home in sys.modules:
            return getattr(sys.modules[home], found.__qualname__, found)
        return found

    def submodule(self, name: str) -> Any:
        """Return the package's module `name`, such as "sfrd".

        After an import that failed late and was repeated, the package lacks its modules as attributes.
        """
        return getattr(self.module, name, None) or sys.modules[f"{self.package}.{name}"]

    def method(self, name: str) -> Any:
        return unhooked(getattr(self.spectra_class, name, None))

    @property
    def folder(self) -> Path:
        return Path(getattr(self.module, "__file__", None) or self.namespace.get("__file__", "")).parent

    def present_builders(self) -> dict[str, Any]:
        """Return those `builders` that the package has, as they are now, by name."""
        return {name: self.named(name) for name in self.builders if hasattr(self.module, name)}

    @cached_property
    def loaded(self) -> LoadedCode:
        return LoadedCode(self.package, [self.spectra_class, *self.present_builders().values()])

    @property
    def identity(self) -> str:
        """A digest of the loaded code. Caches of what Zeus21's code has made put it in their keys."""
        return self.loaded.digest

    @cached_property
    def replaced(self) -> list[str]:
        """The names of the functions and classes that the user has replaced in memory."""
        others = [name for name, item in self.present_builders().items() if not is_own(self.loaded, item)]
        return replaced_names(self.loaded) or [f"{self.package}.{name}" for name in others]

    def versions(self) -> dict[str, str]:
        """Return this Zeus21's entries for a result's record: `version`, and any ``__version__``."""
        own = getattr(self.module, "__version__", None)
        return {"zeus21": self.version()} | ({} if own is None else {"zeus21.__version__": str(own)})

    @cached_property
    def _name(self) -> str:
        """The loaded code's commit, or a digest of its files, or its identity if it differs from those."""
        files = files_digest(self.folder)

        def name() -> str:
            if self.replaced or not matches_files(self.loaded):
                return f"(loaded code {self.identity})"
            return self.commits.get(files, f"(source digest {files})")

        return _names.get((self.identity, files, *self.replaced), name)

    def version(self) -> str:
        """Return a readable name for the loaded code, such as "main 9f2d210"."""
        place = "" if self.package == "zeus21" else f" as {self.package}"
        return f"{self.api} {self._name}{place}"

    @property
    def is_unedited(self) -> bool:
        """Whether this is a tested commit as it stands, whose results depend on its parameters alone."""
        return self._name in self.commits.values() and is_own(self.loaded, self.spectra_class)

    def is_tested(self, *functions: object) -> bool:
        return all(fingerprint(function) in self.tested for function in functions)

    @cached_property
    def words(self) -> frozenset[str]:
        """Every string constant in Zeus21's code. The value of an option such as HMF_CHOICE must be one."""

        def in_functions() -> frozenset[str]:
            held: list[Any] = []
            for function in self.loaded.functions:
                held += [function.__defaults__, function.__kwdefaults__]
                held += [code.co_consts for code in nested(function.__code__)]
            return _strings(held)

        # A module's dictionaries may change while its identity does not.
        return _strings(self.loaded.globals()) | _words.get(self.identity, in_functions)

    def check_numpy(self) -> None:
        """Raise if this Zeus21's cosmology needs the trapezoid rule under a name that this NumPy lacks."""
        early = [f for f in self.loaded.functions if f.__module__.endswith((".cosmology", ".inputs"))]
        for name, wanted in (("trapz", "numpy<2.4"), ("trapezoid", "numpy>=2")):
            if not hasattr(np, name) and any(mentions(f, name) and name not in f.__globals__ for f in early):
                raise HostError(
                    f'This Zeus21 calls np.{name}, which NumPy {np.__version__} lacks: pip install "{wanted}"'
                )


def _strings(values: Iterable[Any], depth: int = 3) -> frozenset[str]:
    """Return the strings among `values`, and in so many levels of tuples, lists, sets and dictionaries."""
    found: set[str] = set()
    for value in values:
        if isinstance(value, str):
            found.add(value)
        elif depth and isinstance(value, (dict, tuple, list, set, frozenset)):
            found |= _strings([*value, *value.values()] if isinstance(value, dict) else value, depth - 1)
    return frozenset(found)
