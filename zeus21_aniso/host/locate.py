"""Finding Zeus21, and telling which of its two interfaces it has."""

import hashlib
import importlib
import inspect
import re
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import HostError, HostMissingError

ZEUS21_URL = "https://github.com/ZeusCosmo/Zeus21"
SUPPORTED = "Supported are Zeus21's main branch since October 2025 and its zeus21_hack branch."
SUMS = {name: f"get_all_corrs_{name}" for name in ("II", "IIxIII", "III")}
KERNEL = "get_xi_Sum_2ExpEta"

_COMMITS = {
    "23f3645d0cb7": "8e8bfad",
    "ddc7a8c3abad": "9f2d210",
    "a2753a8bac3e": "e7e6ef2",
}  # by source digest

# What each argument of Power_Spectra and of its sums is, under the names of either branch.
ROLES = {
    "User_Parameters": "user",
    "UserParams": "user",
    "Cosmo_Parameters": "cosmo",
    "CosmoParams": "cosmo",
    "Astro_Parameters": "astro",
    "AstroParams": "astro",
    "T21_coefficients": "t21",
    "T21coeffs": "t21",
    "Correlations": "tables",
    "ClassCosmo": "solver",
}


@dataclass(frozen=True)
class Host:
    """An imported Zeus21 that can be hooked."""

    module: Any
    api: str  # "main" or "zeus21_hack", after the branch that has this interface

    @property
    def spectra_class(self) -> Any:
        return self.module.correlations.Power_Spectra

    @property
    def cosmology_input(self) -> Any:
        """The class that takes USE_RELATIVE_VELOCITIES."""
        return self.module.Cosmo_Parameters_Input if self.api == "main" else self.module.Cosmo_Parameters

    @property
    def folder(self) -> Path:
        return Path(self.module.__file__).parent

    def version(self) -> str:
        """The branch, and the commit or else a digest of the source: Zeus21 has no version number."""
        state = hashlib.sha256()
        for path in sorted(self.folder.glob("*.py"), key=lambda path: path.name):
            state.update(path.read_bytes().replace(b"\r\n", b"\n"))
        source = state.hexdigest()[:12]
        return f"{self.api} {_COMMITS.get(source, f'(source digest {source})')}"

    @property
    def zmax(self) -> float:
        return getattr(self.module, "ZMAX_INTEGRAL", np.inf)

    def _source(self, pattern: str) -> str:
        return "".join(path.read_text("utf-8", "replace") for path in self.folder.glob(pattern))

    def quoted_words(self) -> frozenset[str]:
        """Every short string in the source. An option such as HMF_CHOICE must be one of them."""
        return frozenset(re.findall(r"""["']([\w.+-]+)(?=["'])""", self._source("*.py")))

    def check_numpy(self) -> None:
        """Raise if this Zeus21 needs the trapezoid rule under a name that this NumPy lacks."""
        source = self._source("cosmology.py")
        for name, wanted in (("trapz", "numpy<2.4"), ("trapezoid", "numpy>=2")):
            if f"np.{name}(" in source and not hasattr(np, name):
                raise HostError(
                    f'This Zeus21 calls np.{name}, which NumPy {np.__version__} lacks: pip install "{wanted}"'
                )


def missing() -> HostMissingError:
    return HostMissingError(
        f"Zeus21 is not installed in this environment. Get it from {ZEUS21_URL} and follow its README "
        "(it is not on PyPI), or put your checkout on PYTHONPATH."
    )


def import_failure(error: ImportError) -> HostError:
    """What to tell the user when `import zeus21` has raised `error`."""
    if error.name == "zeus21" and isinstance(error, ModuleNotFoundError):
        return missing()
    if error.name and isinstance(error, ModuleNotFoundError) and not error.name.startswith("zeus21."):
        package = error.name.partition(".")[0]
        return HostError(
            f"Zeus21 was found, but it needs '{package}', which is missing: pip install {package}"
        )
    return HostError(f"Zeus21 was found, but importing it fails: {error}. Check its installation.")


def examine(module: ModuleType) -> Host:
    """Check that `module` is a Zeus21 that can be hooked."""
    where = getattr(module, "__file__", None)
    if where is None:  # a folder named zeus21 with no package in it
        raise missing()
    spectra = getattr(getattr(module, "correlations", None), "Power_Spectra", None)
    absent = [name for name in (*SUMS.values(), KERNEL) if not hasattr(spectra, name)]
    if spectra is None or absent:
        raise HostError(
            f"The Zeus21 at {where} is too old or too changed to hook: it has no "
            f"Power_Spectra.{absent[0]}. Update it from {ZEUS21_URL}. {SUPPORTED}"
        )
    arguments = list(inspect.signature(spectra.__init__).parameters)
    roles = {ROLES.get(name) for name in arguments}
    api = "main" if "tables" in roles else "zeus21_hack"
    needed = {"user", "cosmo", "astro", "t21"} | ({"solver"} if api == "main" else set())
    if not needed <= roles or (api == "main") != hasattr(module, "Cosmo_Parameters_Input"):
        raise HostError(
            f"The Zeus21 at {where} is too old or too changed to hook: its Power_Spectra takes "
            f"({', '.join(arguments[1:])}). Update it from {ZEUS21_URL}. {SUPPORTED}"
        )
    return Host(module, api)


def find() -> Host:
    """Import the Zeus21 that `import zeus21` gives."""
    try:
        module = importlib.import_module("zeus21")
    except ImportError as error:
        raise import_failure(error) from error
    except (SyntaxError, AttributeError, NameError) as error:
        raise HostError(
            f"Zeus21 was found, but importing it fails: {error!r}. Check your edits to it."
        ) from error
    return examine(module)


def find_if_present() -> Host | None:
    """As `find`, but None if there is no Zeus21. One that is there and broken is still an error."""
    try:
        return find()
    except HostMissingError:
        return None
