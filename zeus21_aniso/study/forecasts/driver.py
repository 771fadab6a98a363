"""Making a forecast: the skies in a telescope's bins, and any fit to them.

A *sky* is a corrected spectrum that is taken as the truth.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ... import progress as printing
from ...arrays import Array, band_numbers
from ...errors import InputError, announce
from ...files.writing import PathLike, as_path
from ...host.find import HostLike
from ...models.definition import as_changes, without_term
from ...models.off_grid import power_at
from ...models.request import ModelLike, requested
from ...models.sources import Source
from ...settings import STOCK_AND_FULL, Choice, Settings, host_name
from ..partial_results import evaluated
from .fit import FITTED, FitPlan, fitted
from .fit_to_sky import refitted
from .remembered import Remembered, private_copy
from .result import Forecast
from .saved import ARRAYS, JSON, read_forecast
from .survey import Survey

_STRETCH = 1e-5  # the step in α∥ of the ruler's derivative


def _held_fixed(source: Source, survey: Survey, fit_with: str) -> Forecast:
    """The forecast with no parameter free. It stands on stock Zeus21, or else on the spectrum `fit_with`."""
    bins, telescope, options = survey.bins(source, FITTED[fit_with])
    cells = bins.points()
    bands = band_numbers(bins.z, telescope)
    required = ("stock", "exact") if fit_with == "stock" else (fit_with,)
    spectra = evaluated(lambda sky: power_at(source, sky, cells), FITTED, required)
    power = spectra.mapped(lambda spectrum: bins.mean(spectrum.total))
    bins = replace(bins, sigma=np.hypot(bins.sigma, survey.model_error * power[fit_with]))
    stock = power.get("stock")
    difference = {} if stock is None else {sky: power[sky] - stock for sky in power if sky != "stock"}

    def term_and_slope(settings: Settings) -> tuple[Array, Array]:
        """The velocity term (cell,) in mK², and its derivative by α∥."""
        stretched = cells._replace(alpha=np.array([1 + _STRETCH, 1]))
        term, moved = (power_at(source, settings, at, alone=True).total for at in (cells, stretched))
        return term, (moved - term) / _STRETCH

    terms = evaluated(term_and_slope, STOCK_AND_FULL, ())
    slopes = terms.mapped(lambda term: bins.beyond_smooth(term[1], bands))
    about = source.about(*spectra.values())
    noise = dict(bins.about)
    about |= {"notes": about["notes"] + noise.pop("notes"), "noise": noise, "fit_with": fit_with, **options}
    velocity = terms.mapped(lambda term: bins.mean(term[0]))
    return Forecast(
        z=bins.z,
        k=bins.k,
        sigma=bins.sigma,
        stock=stock,
        difference=difference,
        about=about,
        undefined=spectra.reasons,
        velocity=velocity,
        detection=velocity.mapped(lambda term: float(np.linalg.norm(term / bins.sigma))),
        oscillations=terms.mapped(lambda term: bins.beyond_smooth(term[0], bands)),
        ruler=slopes.mapped(lambda slope: 1 / slope if slope else np.inf),
        fitted=power[fit_with],
        telescope=telescope,
        _bins=bins,
    )


def forecast(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    telescope: Any = None,
    foregrounds: str | None = None,
    days: float | None = None,
    noise: Any = None,
    mu: float | None = None,
    alcock_paczynski: bool = True,
    model_error: float = 0.0,
    k_range: Sequence[Any] | None = None,
    z_range: Sequence[Any] | None = None,
    vary: Iterable[str] = (),
    fit_with: str | None = None,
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
    telescope : str, path or object, or a list of them, optional
        ``"hera"`` (the default) or ``"ska"``, which are bundled. With 21cmSense, also a profile of its, such
        as ``"MWA-PhaseII"``, or its YAML file for a sensitivity, an observation or an observatory.
        Or its ``PowerSpectrum`` or ``Observation``, which is run at its own frequency. Several are fitted
        together, as independent measurements.
    foregrounds : {"moderate", "optimistic", "foreground_free"}, optional
        Whether the wedge is lost up to the horizon plus 0.1 h/Mpc, up to the primary beam, or not at all. The
        last is not for the bundled telescopes. By default a telescope's own choice holds, or else "moderate".
    days : float, optional
        The days of observing, in place of the telescope's own, which are 180 for the bundled ones. The
        thermal error is inversely proportional to them, and the sample variance stays as it is. On the Moon,
        a plain number counts lunar days, and one in astropy's unit ``day`` is a time.
    noise : path, list of paths, tuple of arrays or table, optional
        The whole error of each bin, in place of a telescope. A file is a table with the columns z, k and
        sigma, or an HDF5 file of 21cmSense's. Arrays are ``(z, k, sigma)``, or a dictionary or table with
        those names: k in 1/Mpc and sigma in mK², unless they have astropy units. Their shapes are all
        (bin,), or (z,), (k,) and (z, k). Bins of infinite error or outside the model are left out.
        A table or dictionary may also have ``mu``, or have ``kperp`` and ``kpar`` in place of k. On a grid,
        sigma then has the axes (z, k, mu) or (z, kperp, kpar).
    mu : float, optional
        One cosine k∥/k for all modes; 0.6 is Zeus21's spherical average. By default each mode has its own. If
        `noise` gives no angle, that is the one of the model's RSD_MODE.
    alcock_paczynski : bool
        Whether the modes move with H(z) and the distances: from 21cmSense's Planck15 to this model's
        cosmology, and from there to any other, in the derivatives and in ``evaluate`` and ``predict``.
    model_error : float
        A fraction of the fitted Δ²21 that is added in quadrature to each bin's error, such as 0.2.
    k_range, z_range : pair of float, optional
        Keep only the bins whose centres lie in (low, high), with k in 1/Mpc. An end may be None.
    vary : list of str
        The free parameters of a fit. Each gets its error, and the shift that each sky would cause. This needs
        Zeus21, and four runs or more for each; a parameter that changes the cosmology takes four at most.
        For a name or a TOML file, ``"log10_"`` before a parameter's name varies its logarithm. Where the
        linear shift of a printed sky leaves a range, `Forecast.best_fit` runs for that sky.
    fit_with : str, optional
        The spectrum that is fitted, and gives the sample variance: ``"stock"``, or a sky such as ``"full"``.
        By default it is the velocity term that `power` would take for this model, or "stock" if that is
        Zeus21's spheres. If stock has no value, the forecast stands on the fitted spectrum alone.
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
        also the errors, the shifts, and the residual that the best fit leaves. Its method ``evaluate`` gives
        the model in the same bins for other parameters, as a likelihood needs it.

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
        If the fitted spectrum has no value, or if that is stock and the exact ξ_U has none. Any other sky
        with none is listed in `Forecast.undefined`.

    Warns
    -----
    AnisoWarning
        If a derivative is inaccurate, or the slopes on the two sides of a parameter's value disagree.

    Notes
    -----
    A derivative's steps are one-sided on a bound. They are halved until it changes by under 0.2%, or 2% where
    Zeus21's own noise takes over. For a function's parameter at zero, or at a residue such as 1e-16, the step
    grows until it has an effect; the slope counts only if the smaller steps agree with it.

    A telescope's file is run at its own frequency if the model reaches that, and otherwise in the standard
    bands. Files that it names are looked for beside it first.

    21cmSense's HDF5 files have the sample variance of their own theory. They do not record their redshift, so
    that is found from 21cmSense's default theory, or else from a name such as hera_78MHz.h5 or hera_z17.2.h5.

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
    0.2

    With errors of your own, in mK², at z = 17 and two wavenumbers:

    >>> za.forecast(noise=(17, [0.05, 0.1], [1.0, 4.0]), progress=False).sigma
    array([1., 4.])
    """
    given = requested(model, changes, host)
    report = printing.steps(progress)
    plan = FitPlan(given, vary, fit_with, priors, steps)
    survey = Survey(
        telescope=telescope,
        foregrounds=foregrounds,
        noise=noise,
        days=days,
        mu=mu,
        alcock_paczynski=alcock_paczynski,
        model_error=model_error,
        k_range=k_range,
        z_range=z_range,
        progress=progress,
    )
    keywords = {
        name: private_copy(value) for name, value in as_changes(changes).items() if name in given.changes
    }
    source = given.spectra(True, report)
    if fit_with is None:
        term = source.settled(Choice()).term
        fit_with = "stock" if term == "tophat" else term
    result = _held_fixed(source, survey, fit_with)

    own: dict[str, Any] = {"kind": given.kind, "name": given.name, "changes": without_term(given.changes)[0]}
    own["host"] = host_name(host)
    remembered = Remembered((model, keywords)) if callable(model) else None
    result = replace(result, about=result.about | {"model": own}, _remembered=remembered)
    if plan.parameters:
        fit, notes = fitted(plan, fit_with, source, result._modes(), result.fitted, result.difference, report)
        result = replace(result, fit=fit, about=result.about | {"notes": result.about["notes"] + notes})
        result = replace(result, fit=refitted(result, given, report))
    announce(result.about["notes"])
    return result


def load_forecast(folder: PathLike) -> Forecast:
    """Open a forecast that ``Forecast.save`` or the command wrote, with its modes, its fit and its model.

    No pickle is read and no code is run. A named or TOML model is kept as its parameters, so its file is not
    needed. A function is not kept: give it to ``predict``.

    Parameters
    ----------
    folder : str or path-like
        The folder, or the ``forecast.json`` in it.

    Returns
    -------
    Forecast
        The forecast as it was saved.

    Raises
    ------
    InputError
        If a file is missing, damaged, edited, or from a newer release.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> folder = za.forecast(fit_with="full", progress=False).save("proposal")
    >>> za.load_forecast(folder).evaluate().shape == za.load_forecast(folder).sigma.shape
    True
    """
    path = as_path(folder, "Give the forecast's folder as a string or a Path")
    path = path / JSON if path.is_dir() else path.with_name(JSON) if path.name == ARRAYS else path
    try:
        result = Forecast(**read_forecast(path))
        result.table()  # reads every part, and so finds damage that no checksum has covered
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path} is damaged: {cause}. Restore the folder, or make the forecast again."
        ) from None
    return result
