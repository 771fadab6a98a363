# The one list of public names. Type checkers read it, and so does lazy_loader, for `__init__.py`.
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
from .version import __version__ as __version__
