"""The exact relative-velocity correlation of Zhang & Kamionkowski, as a drop-in plugin for Zeus21.

Importing this package does not import or patch Zeus21. `enable()` does.
"""

from .errors import (
    AnisoError,
    AnisoWarning,
    HostError,
    HostMissingError,
    InputError,
    ModelError,
    SnapshotError,
    UndefinedCorrelationError,
)
from .models.capture import save_snapshot
from .models.snapshot import load_snapshot
from .plugin.dispatch import Power_Spectra
from .plugin.info import AnisoInfo
from .plugin.switch import accept_flag, disable, enable, is_enabled, using
from .released import keep_old_modules
from .stats.correlations import velocity_correlations
from .stats.exponential import coupling, mean_U, xi_U, xi_U_isotropic, xi_Y
from .stats.pdf import joint_pdf, joint_pdf_isotropic, sample_joint
from .stats.spectrum import relative_velocity_spectrum
from .study.budget import Budget, budget
from .study.compare import compare, compare_model
from .study.comparison import Comparison
from .study.forecasts.driver import forecast
from .study.forecasts.result import Forecast
from .study.scans.driver import scan
from .version import __version__

keep_old_modules()

__all__ = [
    "AnisoError",
    "AnisoInfo",
    "AnisoWarning",
    "Budget",
    "Comparison",
    "Forecast",
    "HostError",
    "HostMissingError",
    "InputError",
    "ModelError",
    "Power_Spectra",
    "SnapshotError",
    "UndefinedCorrelationError",
    "__version__",
    "accept_flag",
    "budget",
    "compare",
    "compare_model",
    "coupling",
    "disable",
    "enable",
    "forecast",
    "is_enabled",
    "joint_pdf",
    "joint_pdf_isotropic",
    "load_snapshot",
    "mean_U",
    "relative_velocity_spectrum",
    "sample_joint",
    "save_snapshot",
    "scan",
    "using",
    "velocity_correlations",
    "xi_U",
    "xi_U_isotropic",
    "xi_Y",
]
