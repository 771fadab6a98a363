"""Making a forecast: the skies in a telescope's bins, and the fit of stock Zeus21 to each."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...files.writing import PathLike
from ...host.find import HostLike
from ...models.limits import check_model
from ...models.parameters import Catalogue
from ...models.request import Request
from ...models.spectra import LiveModel, Spectra, announce
from ...progress import steps
from ...settings import STOCK, STOCK_AND_FULL, Default, Settings
from ...steps import TERMS
from ..partial_results import evaluated
from .fisher import Derivative, covariance, derivative
from .noise import FOREGROUNDS, Bins
from .result import Fit, Forecast
from .telescopes import open_noise

SKIES = {"exact": Settings(), "clipped": Settings("clipped")} | {
    term: Settings(term=term) for term in TERMS[1:]
}
_MODERATE = Default("moderate")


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


def _binned(source: Spectra, bins: Bins, settings: Settings = STOCK) -> Array:
    return bins.measured(source.z, source.k, source.power(settings))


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
    stock = _binned(source, bins)
    difference = evaluated(lambda sky: _binned(source, bins, sky) - stock, SKIES, required=("exact",))
    velocity = evaluated(
        lambda sky: bins.measured(source.z, source.k, source.velocity(sky)), STOCK_AND_FULL, ()
    )
    parameters, about = list(parameters), source.about()
    fit = _fit(source, bins, parameters, difference) if parameters and isinstance(source, LiveModel) else None
    noise = {key: value for key, value in bins.about.items() if key != "notes"}
    about |= {"noise": noise, "notes": [*about["notes"], *bins.about["notes"]]}
    return Forecast(
        bins.z, bins.k, bins.sigma, stock, dict(difference), about, difference.reasons, fit, velocity
    )


def forecast(
    model: PathLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    telescope: PathLike = "hera",
    foregrounds: str = _MODERATE,
    noise: Any = None,
    vary: Iterable[str] = (),
    progress: bool = True,
    host: HostLike = None,
) -> Forecast:
    """Find whether a telescope would tell the corrected spectra from that of stock Zeus21.

    Each correction is taken in turn as the true sky, and compared with stock Zeus21 in the telescope's
    bins of z and k. The skies are ``"exact"`` (the exact ξ_U), ``"clipped"`` (as in the paper's Fig. 3),
    ``"full"`` (the exact ξ_U with the full velocity term), and the steps ``"shell"`` and ``"lw_response"``.

    Parameters
    ----------
    model : str or path
        ``"paper"``, ``"tutorial"``, a TOML file of Zeus21's parameters, or a snapshot. The first two and a
        snapshot need no Zeus21.
    changes : dict, optional
        Parameters to change in the model, by their names in Zeus21, such as ``{"A_vcb": 2}``.
    telescope : str or path
        ``"hera"`` or ``"ska"``, which are bundled. With 21cmSense installed, also one of its profiles, such
        as ``"MWA-PhaseII"``, or its YAML file for a sensitivity, an observation or an observatory.
    foregrounds : {"moderate", "optimistic"}
        Whether the wedge is lost up to the horizon plus 0.1 h/Mpc, or up to the primary beam. If this is
        not given, a telescope file's own choice holds.
    noise : path, list of paths, tuple of arrays or table, optional
        The whole error of each bin, in place of a telescope. A file is a table with the columns z, k and
        sigma, or an HDF5 file of 21cmSense's. Arrays are ``(z, k, sigma)``, or a dictionary or table with
        those names: k in 1/Mpc and sigma in mK², unless they have astropy units. Their shapes are all
        (bin,), or (z,), (k,) and (z, k). Bins of infinite error or outside the model are left out.
    vary : list of str
        The parameters of a fit with stock Zeus21. Each gets its error, and the shift that each sky would
        cause. This needs Zeus21, and four runs or more for each.
    progress : bool
        Whether to print the steps of a live run of Zeus21 or 21cmSense.
    host : str or module, optional
        Your Zeus21, if its package is not named ``zeus21``.

    Returns
    -------
    Forecast
        The significance of each sky, the detection of the velocity term, the bins, and with `vary` the
        errors and shifts.

    Raises
    ------
    InputError
        If an argument or file cannot be used, no bin lies inside the model, or the varied parameters are
        degenerate.
    HostMissingError
        If the model or `vary` needs Zeus21, and there is none.
    ModelError
        If Zeus21 fails for this model, or a derivative does not converge.
    UndefinedCorrelationError
        If the exact ξ_U has no value. Any other sky with none is listed in `Forecast.undefined`.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.forecast(telescope="hera", foregrounds="optimistic", progress=False)
    >>> round(result.significance["exact"], 2)
    0.18

    With errors of your own, in mK², at z = 17 and two wavenumbers:

    >>> za.forecast(noise=(17, [0.05, 0.1], [1.0, 4.0]), progress=False).sigma
    array([1., 4.])
    """
    request = Request(model, changes, host)
    names = [vary] if isinstance(vary, str) else list(() if vary is None else vary)
    parameters = []
    if names:
        parameters = varied(names, Catalogue.of(request.need_host("Varying parameters")), request.parameters)
    if not isinstance(foregrounds, str) or foregrounds.lower() not in FOREGROUNDS:
        raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(FOREGROUNDS)}.")
    errors = open_noise(telescope, None if isinstance(foregrounds, Default) else foregrounds, noise, progress)
    source = request.open(report=steps(progress))
    result = forecast_of(source, errors.bins(source), parameters)
    announce(result.about)
    return result
