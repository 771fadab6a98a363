"""Making a forecast: the skies in a telescope's bins, and the fit of stock Zeus21 to each."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...engine.interpolation import interpolate
from ...errors import HostError, InputError, SnapshotError, UndefinedCorrelationError
from ...files.writing import PathLike
from ...host.find import HostLike
from ...models.limits import check_model
from ...models.parameters import Catalogue
from ...models.request import Request
from ...models.spectra import LiveModel, Spectra, announce
from ...progress import steps
from .fisher import Derivative, covariance, derivative
from .result import Fit, Forecast
from .telescopes import Bins, Unchosen, open_noise

SKIES = {  # its mode, its window, and whether it has the Lyman-Werner response
    "exact": ("exact", "tophat", False),
    "clipped": ("clipped", "tophat", False),
    "shell": ("exact", "shell", False),
    "lw_response": ("exact", "shell", True),
}
_MODERATE = Unchosen("moderate")


class Varied(NamedTuple):
    written: str  # as the user has it
    name: str  # as this Zeus21 has it
    value: float
    scale: float  # what its steps are a part of


def varied(names: Iterable[str], catalogue: Catalogue, parameters: Mapping[str, Any]) -> list[Varied]:
    written, where = list(names), "In the parameters to vary"
    found = []
    for given, name in zip(written, catalogue.names((name, where) for name in written), strict=True):
        default = catalogue.defaults[name]
        value = parameters.get(name, default)
        if not catalogue.is_physical(name):
            raise InputError(
                f"{where}: {given} is an option or a setting of the grid, which no fit measures."
            )
        if not isinstance(value, (int, float)):
            raise InputError(f"{where}: {given} is {value!r} in this model. Set it to a number first.")
        usual = abs(default) if isinstance(default, (int, float)) else 0
        # An index that happens to be near zero needs steps as large as usual. An amplitude does not.
        scale = max(abs(value), usual or 1) if catalogue.allows(name, -1.0) else abs(value) or usual or 1
        found.append(Varied(given, name, float(value), float(scale)))
    return found


def _binned(
    source: Spectra, bins: Bins, mode: str = "isotropic", window: str = "tophat", lw_response: bool = False
) -> Array:
    return interpolate(source.z, source.k, source.power(mode, window, lw_response), bins.z, bins.k)


def _fit(model: LiveModel, bins: Bins, parameters: list[Varied], difference: dict[str, Array]) -> Fit:
    catalogue, cosmological = Catalogue.of(model.host), model.host.parameter_groups()["cosmo"]

    def by(item: Varied) -> Derivative:
        def spectrum(value: float) -> Array:
            model.report(f"Varying {item.written}: {value:.6g}")
            return (
                _binned(model if value == item.value else model.changed({item.name: value}), bins)
                / bins.sigma
            )

        def allows(value: float) -> bool:
            try:
                check_model(
                    model.host, model.parameters | {item.name: catalogue.value(item.name, value, "")}, ""
                )
            except InputError:
                return False
            return True

        return derivative(spectrum, item.written, item.value, item.scale, allows)

    # Astrophysics first, while the model's own CLASS run is still the one that is kept.
    found = {item: by(item) for item in sorted(parameters, key=lambda item: item.name in cosmological)}
    names, derivatives = [item.written for item in parameters], [found[item] for item in parameters]
    inverse, design = covariance(names, derivatives), np.array([item.value for item in derivatives])
    shifts = {sky: inverse @ design @ (delta / bins.sigma) for sky, delta in difference.items()}
    return Fit(
        {item.written: item.value for item in parameters},
        inverse,
        {sky: dict(zip(names, shift.tolist(), strict=True)) for sky, shift in shifts.items()},
        {item.written: {"step": found[item].step, "change": found[item].accuracy} for item in parameters},
    )


def forecast_of(source: Spectra, bins: Bins, parameters: Iterable[Varied] = ()) -> Forecast:
    stock, difference, undefined = _binned(source, bins), {}, {}
    for sky, physics in SKIES.items():
        try:
            difference[sky] = _binned(source, bins, *physics) - stock
        except (UndefinedCorrelationError, SnapshotError, HostError, InputError) as error:
            if sky == "exact":
                raise
            undefined[sky] = str(error)
    parameters, about = list(parameters), source.about()
    fit = _fit(source, bins, parameters, difference) if parameters and isinstance(source, LiveModel) else None
    noise = {key: value for key, value in bins.about.items() if key != "notes"}
    about |= {"noise": noise, "notes": [*about["notes"], *bins.about["notes"]]}
    return Forecast(bins.z, bins.k, bins.sigma, stock, difference, about, undefined, fit)


def forecast(
    model: PathLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    telescope: PathLike = "hera",
    foregrounds: str = _MODERATE,
    noise: PathLike | None = None,
    vary: Iterable[str] = (),
    progress: bool = True,
    host: HostLike = None,
) -> Forecast:
    """Would a telescope tell the skies `exact`, `clipped`, `shell` and `lw_response` from stock Zeus21's?

    `telescope` is "hera", "ska" or a 21cmSense file; `noise` is a table of z, k and sigma to use instead.
    The parameters in `vary`, which needs Zeus21, get their errors and the shift that each sky would cause.
    """
    request, names = (
        Request(model, changes, host),
        [vary] if isinstance(vary, str) else list(() if vary is None else vary),
    )
    parameters = []
    if names:
        parameters = varied(names, Catalogue.of(request.need_host("Varying parameters")), request.parameters)
    errors = open_noise(telescope, foregrounds, noise, progress)
    source = request.open(report=steps(progress))
    result = forecast_of(source, errors.bins(source.z, source.k, source.power("isotropic")), parameters)
    announce(result.about)
    return result
