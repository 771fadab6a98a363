"""Making a forecast: the skies in a telescope's bins, and any fit to them.

A *sky* is a corrected spectrum that is taken as the truth.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from ... import progress as printing
from ...errors import InputError
from ...files.writing import PathLike
from ...host.find import HostLike
from ...models.request import ModelLike, requested
from ...models.spectra import Spectra, announce
from ...settings import STOCK, STOCK_AND_FULL, Default
from ..partial_results import Explained, evaluated
from .fit import SKIES, fitted, planned
from .noise import FOREGROUNDS, Bins
from .result import Forecast
from .telescopes import open_noise

_MODERATE = Default("moderate")


def _held_fixed(source: Spectra, bins: Bins, required: tuple[str, ...]) -> Forecast:
    """The forecast with no parameter free. A sky that is not `required` may have no value."""
    stock = bins.mean(bins.at_cells(source, STOCK))
    difference = evaluated(lambda sky: bins.mean(bins.at_cells(source, sky)) - stock, SKIES, required)
    terms = evaluated(partial(bins.at_cells, source, alone=True), STOCK_AND_FULL, ())
    velocity = Explained({name: bins.mean(term) for name, term in terms.items()}, terms.reasons)
    oscillations = Explained({name: bins.beyond_smooth(term) for name, term in terms.items()}, terms.reasons)
    about = source.about()
    noise = {key: value for key, value in bins.about.items() if key != "notes"}
    about |= {"noise": noise, "notes": [*about["notes"], *bins.about["notes"]]}
    result = Forecast(bins.z, bins.k, bins.sigma, stock, dict(difference), about, difference.reasons)
    return replace(result, velocity=velocity, oscillations=oscillations, _bins=bins)


def forecast(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    telescope: PathLike = "hera",
    foregrounds: str = _MODERATE,
    noise: Any = None,
    vary: Iterable[str] = (),
    fit_with: str = "stock",
    priors: Mapping[str, float] | None = None,
    steps: Mapping[str, float] | None = None,
    progress: bool = True,
    host: HostLike = None,
) -> Forecast:
    """Find whether a telescope would tell the corrected spectra from that of stock Zeus21.

    Each correction is taken in turn as the true sky, and compared with stock Zeus21 in the telescope's
    bins of z and k. The skies are ``"exact"`` (the exact ξ_U), ``"clipped"`` (the first author's code),
    ``"full"`` (the exact ξ_U with the full velocity term), and the steps ``"shell"``, ``"lw_response"`` and
    ``"gas"``.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file. Or a model of your own, as
        in `power`: the arguments of your ``Power_Spectra`` as a tuple, or a function that returns them.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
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
        The free parameters of a fit. Each gets its error, and the shift that each sky would cause. This needs
        Zeus21, and four runs or more for each; a parameter that changes the cosmology takes four at most.
    fit_with : str
        The spectrum that is fitted: ``"stock"``, or a sky such as ``"full"``.
    priors : dict, optional
        The widths of Gaussian priors on varied parameters, about their true values and in their own units.
        A parameter that has no effect gets its prior back.
    steps : dict, optional
        The steps of the derivatives by varied parameters, in their own units. The model runs at that step and
        half of it, on each side. By default a step starts at 4% of the parameter, and is halved as needed.
        A function's parameter is never stepped through zero, or below it from zero.
    progress : bool
        Whether to print the steps of a live run of Zeus21 or 21cmSense.
    host : str or module, optional
        Your Zeus21, if its package is not named ``zeus21``.

    Returns
    -------
    Forecast
        The significance of each sky, the signal to noise of the velocity term, and the bins. With `vary`,
        also the errors, the shifts, and the residual that the best fit leaves. Its method ``predict`` gives
        any model in the same bins, for a likelihood.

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

    Warns
    -----
    AnisoWarning
        If a derivative is inaccurate, or the slopes on the two sides of a parameter's value disagree.

    Notes
    -----
    To use one file of k and sigma for each redshift, stack the files::

        rows = []
        for path in sorted(Path().glob("errors_z*.txt")):
            z = float(path.stem.removeprefix("errors_z"))
            rows += [(z, k, sigma) for k, sigma in np.loadtxt(path)]  # if k is in h/Mpc, write k * h
        result = za.forecast(noise=tuple(np.transpose(rows)))
        np.savetxt("errors.txt", rows, header="z k sigma")  # for --noise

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
    given, report = requested(model, changes, host), printing.steps(progress)
    plan = planned(given, vary, fit_with, priors, steps)
    if not isinstance(foregrounds, str) or foregrounds.lower() not in FOREGROUNDS:
        raise InputError(f"Unknown foregrounds {foregrounds!r}. Use {' or '.join(FOREGROUNDS)}.")
    errors = open_noise(telescope, None if isinstance(foregrounds, Default) else foregrounds, noise, progress)
    source = given.spectra(True, report)
    bins = errors.bins(source)
    result = _held_fixed(source, bins, required=("exact", plan.fit_with))
    if plan.parameters:
        fit, notes = fitted(given, source, plan, bins, result.difference, report)
        result = replace(result, fit=fit, about=result.about | {"notes": result.about["notes"] + notes})
    announce(result.about["notes"])
    return result
