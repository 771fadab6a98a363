"""The exact relative-velocity correlation of Zhang & Kamionkowski, as a drop-in plugin for Zeus21.

Add ``zeus21_aniso.enable()`` to a Zeus21 script, and every later ``Power_Spectra`` is corrected.
`power` goes from a model's parameters to its spectrum. `compare_model`, `budget`, `forecast` and `simulate`
tell what the correction does. These five need no Zeus21 for the two bundled models.

Importing this package neither imports nor patches Zeus21. Each name loads its own module when it is first
used.

To read the code, start with the docstring of `plugin/`, which follows one call from Zeus21 to the numbers.
`host/` reads Zeus21, `engine/` and `stats/` hold the maths, `models/` turns parameters into runs, and
`study/` holds the comparisons, forecasts and scans. The full velocity term is all in `engine/velocity/`,
and every form of a model enters through `models/request.py`. "The paper" is that of Zhang & Kamionkowski, and
"stock" means Zeus21 without the plugin.
"""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from . import errors
from .errors import (
    AnisoError as AnisoError,
    AnisoWarning as AnisoWarning,
    HostError as HostError,
    HostMissingError as HostMissingError,
    InputError as InputError,
    ModelError as ModelError,
    SnapshotError as SnapshotError,
    UndefinedCorrelationError as UndefinedCorrelationError,
)
from .version import __version__ as __version__

# Type checkers and editors read these imports, where `as` marks a name as public. Python uses `_HOMES`.
if TYPE_CHECKING:
    from .models.capture import save_snapshot as save_snapshot
    from .models.snapshot import load_snapshot as load_snapshot
    from .plugin.dispatch import Power_Spectra as Power_Spectra
    from .plugin.info import AnisoInfo as AnisoInfo
    from .plugin.switch import (
        accept_flag as accept_flag,
        disable as disable,
        enable as enable,
        is_enabled as is_enabled,
        using as using,
    )
    from .stats.correlations import velocity_correlations as velocity_correlations
    from .stats.exponential import (
        coupling as coupling,
        mean_U as mean_U,
        xi_U as xi_U,
        xi_U_isotropic as xi_U_isotropic,
        xi_Y as xi_Y,
    )
    from .stats.laguerre import xi_f as xi_f
    from .stats.pdf import (
        joint_pdf as joint_pdf,
        joint_pdf_isotropic as joint_pdf_isotropic,
        sample_joint as sample_joint,
    )
    from .stats.spectrum import relative_velocity_spectrum as relative_velocity_spectrum
    from .study.budget import Budget as Budget, budget as budget
    from .study.compare import Comparison as Comparison, compare as compare, compare_model as compare_model
    from .study.forecasts.driver import forecast as forecast, load_forecast as load_forecast
    from .study.forecasts.result import Forecast as Forecast
    from .study.function_power import Deltasq_f as Deltasq_f
    from .study.global_signal import global_signal as global_signal
    from .study.power import power as power
    from .study.scans.driver import scan as scan
    from .study.simulate import Simulation as Simulation, simulate as simulate

_HOMES = {
    ".models.capture": ("save_snapshot",),
    ".models.snapshot": ("load_snapshot",),
    ".plugin.dispatch": ("Power_Spectra",),
    ".plugin.info": ("AnisoInfo",),
    ".plugin.switch": ("accept_flag", "disable", "enable", "is_enabled", "using"),
    ".stats.correlations": ("velocity_correlations",),
    ".stats.exponential": ("coupling", "mean_U", "xi_U", "xi_U_isotropic", "xi_Y"),
    ".stats.laguerre": ("xi_f",),
    ".stats.pdf": ("joint_pdf", "joint_pdf_isotropic", "sample_joint"),
    ".stats.spectrum": ("relative_velocity_spectrum",),
    ".study.budget": ("Budget", "budget"),
    ".study.compare": ("Comparison", "compare", "compare_model"),
    ".study.forecasts.driver": ("forecast", "load_forecast"),
    ".study.forecasts.result": ("Forecast",),
    ".study.global_signal": ("global_signal",),
    ".study.power": ("power",),
    ".study.function_power": ("Deltasq_f",),
    ".study.scans.driver": ("scan",),
    ".study.simulate": ("Simulation", "simulate"),
}

_ERRORS = [name for name in vars(errors) if name.endswith(("Error", "Warning"))]
_PUBLIC = sorted(["__version__", *_ERRORS, *(name for names in _HOMES.values() for name in names)])
if not TYPE_CHECKING:  # a type checker cannot read a computed list, and would find nothing in `import *`
    __all__ = _PUBLIC


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(home, __name__), name)
            return globals()[name]
    # So that `zeus21_aniso.engine` and the like work without an import of their own.
    if name in ("engine", "files", "host", "models", "plugin", "stats", "study"):
        for home in _HOMES:
            importlib.import_module(home, __name__)
        return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *_PUBLIC})


# If this package was removed from sys.modules and is being imported again, the earlier copy's import watcher
# is still installed. Retiring the watcher also undoes that copy's patches.
_WATCHER = f"{__name__}.plugin.imports"
for _finder in list(sys.meta_path):
    if type(_finder).__module__ == _WATCHER and _WATCHER not in sys.modules:
        _finder.retire()  # type: ignore[attr-defined]
        errors.notify("zeus21_aniso has been imported afresh, which turns it off. Call enable() again.")
