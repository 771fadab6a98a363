"""The result of a forecast: how significant each sky's difference is, and how far it would move a fit."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from ...arrays import Array
from ...choices import levels_for
from ...errors import InputError, announce, notify
from ...host.find import HostLike
from ...models.definition import TERM, as_changes
from ...models.off_grid import power_at
from ...models.request import ModelLike
from ...models.sources import Source
from ...progress import steps
from ...settings import Choice, Levels, Settings, check_flag, settle
from ..report import Report, Section
from . import printed, saved
from .best_fit import BestFit
from .data import ForecastData
from .fit import (
    FITTED,
    Fit as Fit,  # stored pickles name it here
)
from .fit_to_sky import fit_to_sky, sky_of
from .remembered import model_to_predict, other_zeus21, own_model

_WIDTH = 100  # columns of the printed table


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(ForecastData, Report):
    """How far each sky is from stock Zeus21 in a telescope's bins. `forecast` returns one.

    A sky is a spectrum that is taken as the truth: ``"exact"``, ``"clipped"``, ``"full"``, or one of
    the steps ``"shell"``, ``"lw_response"`` and ``"gas"``. In a telescope's bin, each spectrum is its
    weighted mean over the modes, each at its own angle to the line of sight.

    Attributes
    ----------
    z, k : ndarray, shape (bin,)
        The redshift of each bin, and the wavenumber of its centre in 1/Mpc. **A telescope's bin is not the
        spectrum at that centre**, so compare a model with `stock` through `evaluate`, and not `power`.
    sigma : ndarray, shape (bin,)
        The whole error on Δ²21, in mK², with any model error.
    stock : ndarray, shape (bin,)
        Δ²21 of stock Zeus21, in mK². It is None if stock has no value, and `difference` is then empty.
    difference : dict of ndarray, shape (bin,)
        For each sky, its Δ²21 less `stock`, in mK².
    about : dict
        Where the result came from: ``source``, ``engine``, ``parameters``, ``versions``, ``notes``, ``noise``
        and ``model``. ``mu`` is the one angle of all modes, or None, and ``mu_from`` says whether the angles
        are from the "telescope", the "table", the model's "RSD_MODE", or "given". ``alcock_paczynski`` says
        whether the geometry is on. ``model_error``, ``k_range`` and ``z_range`` are as they were given.
    undefined : dict of str
        For each sky that has no value in this model, the reason.
    fit : Fit or None
        The Fisher forecast, if parameters were varied.
    velocity : dict of ndarray, shape (bin,)
        The velocity term alone in mK², for "stock" and "full".
    detection : dict of float
        The signal to noise of that term's power, with all else held fixed. Nearly all of it is broadband.
    oscillations : dict of float
        The signal to noise of the acoustic oscillations themselves, for "stock" and "full": of what is left
        of the velocity term once a cubic in ln k, and μ² times another, are free in each band. For a
        telescope it is taken mode by mode, which is generous.
    ruler : dict of float
        The fractional error of H(z) times the sound horizon, from those oscillations alone, for "stock" and
        "full". It is for all bands together, with all else fixed. See `no_measurement`.
    fitted : ndarray, shape (bin,)
        Δ²21 in mK² of the spectrum that `fit_with` names.
    telescope : ndarray of str, shape (bin,)
        The telescope of each bin, such as "hera", or the name of its noise table.
    lacks : dict of str
        The reason for each part that a stored forecast does not hold, such as "modes" or "model".

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.forecast(foregrounds="optimistic", progress=False)
    >>> round(result.signal_to_noise, -1), round(result.significance["clipped"])
    (130.0, 9)
    >>> round(result.origin("exact")["z"], 1)
    17.2
    >>> result.table().startswith("HERA, optimistic foregrounds")
    True
    """

    _obsolete = ("forecast-fit.png",)

    @property
    def files(self) -> tuple[str, ...]:  # type: ignore[override]
        """The files that `save` writes."""
        return saved.ARRAYS, saved.JSON, "forecast.png", *(["forecast-fit.png"] if self.fit else [])

    def evaluate(
        self, changes: Mapping[str, Any] | None = None, *, progress: bool = False, host: HostLike = None
    ) -> Array:
        """Compute the fitted spectrum of this forecast's own model in its bins, as a likelihood needs it.

        This is always the spectrum that ``fit_with`` names, whatever `enable` or `using` say now.

        Parameters
        ----------
        changes : dict, optional
            Parameters to change on top of the forecast's own changes, such as ``{"A_vcb": 2}``.
        progress, host
            As in `power`.

        Returns
        -------
        ndarray, shape (bin,)
            Δ²21 in mK².

        Raises
        ------
        InputError
            If a change cannot be used, or the forecast `lacks` its modes or its model. Also if its model was
            a function that saving or pickling has lost: then give the function to `predict`.
        ModelError, UndefinedCorrelationError
            If these parameters have no spectrum. A sampler rejects the point.
        HostError
            If the model needs Zeus21 and there is none, or it has an edit that would be dropped.

        Warns
        -----
        AnisoWarning
            If the Zeus21 is not the one that made the forecast.

        Examples
        --------
        >>> import numpy as np, zeus21_aniso as za
        >>> survey = za.forecast("tutorial", fit_with="full", progress=False)
        >>> np.allclose(survey.evaluate(), survey.stock + survey.difference["full"])
        True
        """
        changes = as_changes(changes)
        if self._own()["kind"] == "fixed" and not changes:
            return self.fitted.copy()
        settings = FITTED[self.fit_with]
        terms = [changes[name] for name in changes.keys() - self.about["parameters"] if name.lower() == TERM]
        if any(term != settings.term for term in terms):
            raise InputError(
                f"evaluate gives the fitted spectrum, whose {TERM} is '{settings.term}'. Call "
                f"predict(changes=..., {TERM}=...) for another."
            )
        model = own_model(self.about, self._remembered, changes, host)
        return self._binned(model.spectra(True, steps(progress)), settings)

    def _own(self) -> dict[str, Any]:
        """Return the record of the forecast's own model, after a check that the forecast can run it."""
        self._modes()
        if "model" in self.lacks:
            raise InputError(f"{self.lacks['model']} Or give the model to predict.")
        return self.about["model"]

    def _settled(self, call: Choice, source: Source | None) -> Settings:
        """Return the settings of `predict` for the run `source`, with `fit_with` in the place of `enable`."""
        fitted = FITTED[self.fit_with]
        own = (source.term, source.flag) if source else (None, None)
        blocks = levels_for(source.package if source else None).blocks
        settings = settle(call, Levels(blocks, Choice(fitted.mode, fitted.term)), *own)
        if settings.step.on_shells:  # every sky on shells has the exact ξ_U
            settings = settle(call, Levels(blocks, Choice("exact", fitted.term)), *own)
        return settings._replace(fast=True).checked()

    def _kept(self, settings: Settings, alone: bool) -> Array | None:
        """Return the spectrum (bin,) with these `settings`, or its velocity term `alone`, if it is kept."""
        name = next((name for name in FITTED if FITTED[name] == settings), "")
        return self.velocity.get(name) if alone else self._spectrum(name)

    def _binned(self, source: Source, settings: Settings, alone: bool = False) -> Array:
        """Return the spectrum (bin,) of the run `source` in mK², or its velocity term `alone`."""
        bins = self._modes()
        found = power_at(source, settings, bins.points(source), alone)
        announce([*source.notes(found), other_zeus21(self.about, source), self.lacks.get("angles", "")])
        return bins.mean(found.total)

    def predict(
        self,
        model: ModelLike | None = None,
        changes: Mapping[str, Any] | None = None,
        *,
        xi_U: str | None = None,
        velocity_term: str | None = None,
        velocity_only: bool = False,
        progress: bool = False,
        host: HostLike = None,
    ) -> Array:
        """Compute any model's 21-cm power in this forecast's bins. For its own model, `evaluate` is simpler.

        A telescope's bin gets the weighted mean over its modes, and a noise table's the value at its point.
        The weights, like `sigma`, stay those of the forecast's own model. The angles are the forecast's, and
        the modes move with the geometry of the model's cosmology, unless the forecast turned that off.

        Parameters
        ----------
        model : str, path-like, tuple or callable, optional
            Any model that `power` takes. By default it is the forecast's own. A file that is given here
            brings its own ``velocity_term``, if it names one.
        changes : dict, optional
            Parameters to change, such as ``{"A_vcb": 2}``. For the forecast's own model, given here or not,
            they go on top of the forecast's own changes.
        xi_U, velocity_term, velocity_only, progress, host
            As in `power`, except that the forecast's ``fit_with`` stands in the place of `enable` and of the
            defaults. A term on shells has the exact ξ_U, unless another is named.

        Returns
        -------
        ndarray, shape (bin,)
            Δ²21 in mK².

        Raises
        ------
        InputError
            If the model or an option cannot be used, the model does not cover the bins, or the forecast
            `lacks` its modes.
        ModelError, UndefinedCorrelationError
            If these parameters have no spectrum. A sampler rejects the point.
        HostError
            If the model needs Zeus21 and there is none, or it has an edit that would be dropped.

        Warns
        -----
        AnisoWarning
            If the Zeus21 is not the one that made the forecast.

        Examples
        --------
        >>> import numpy as np, zeus21_aniso as za
        >>> survey = za.forecast(foregrounds="optimistic", progress=False)
        >>> sky = survey.predict("paper", velocity_term="full")
        >>> np.allclose(sky, survey.stock + survey.difference["full"])
        True
        """
        choice = Choice(xi_U, velocity_term).checked()
        alone = check_flag("velocity_only", velocity_only)
        self._modes()
        if model is None and self._own()["kind"] == "fixed" and not changes:
            kept = self._kept(self._settled(choice, None), alone)
            if kept is not None:
                return kept.copy()
        given = model_to_predict(self.about, self._remembered, model, as_changes(changes), host)
        source = given.spectra(True, steps(progress))

        return self._binned(source, self._settled(choice, source), alone)

    def best_fit(
        self,
        sky: str | ArrayLike | None = None,
        *,
        fixed: Mapping[str, Any] | None = None,
        max_evaluations: int | None = None,
        progress: bool = True,
        host: HostLike = None,
    ) -> BestFit:
        """Fit the varied parameters to a sky through `evaluate`, inside their ranges and with any priors.

        This is a true fit, where `bias` and `error` are linear. It starts at the forecast's own values, and
        finds the nearest minimum. It steps back from a point that has no spectrum.

        Parameters
        ----------
        sky : str or array_like of shape (bin,), optional
            "stock" or a sky such as "full", or Δ²21 in mK². By default it is `fitted`.
        fixed : dict, optional
            Parameters to hold at a value, whether varied or not, such as ``{"A_vcb": 0}``. The χ² is
            then a point of the profile likelihood.
        max_evaluations : int, optional
            The most runs of the model. By default there are 60 for each free parameter, and 60 more.
        progress, host
            As in `forecast`.

        Returns
        -------
        BestFit
            Its ``values`` by the names in ``vary``, its ``chi2``, and whether it has ``converged``.

        Raises
        ------
        InputError
            If no parameter was varied, an argument cannot be used, or `evaluate` has no model.
        ModelError, UndefinedCorrelationError
            If the start, with the `fixed` values, has no spectrum.
        HostError
            If there is no Zeus21, or it has an edit that would be dropped.

        Warns
        -----
        AnisoWarning
            If the fit has not converged, or the model gives a notice at the best fit.
        """
        if self.fit is None:
            raise InputError("This forecast has no free parameter. Name those of the fit with vary.")
        self._own()
        data = sky_of(self, sky)
        fixed = as_changes(fixed)
        model = own_model(self.about, self._remembered, fixed, host)
        found = fit_to_sky(self, model, data, fixed, max_evaluations, steps(progress))
        self.evaluate(found.values, host=host)  # gives the notices of that one point
        if not found.converged:
            notify(
                f"The fit has not converged in {found.evaluations} runs of the model, so its χ² is only an "
                "upper limit. If that is max_evaluations, raise it. Otherwise check that the sky is Δ² in "
                "mK², or fix a parameter or give it a prior."
            )
        return found

    def _sections(self) -> list[Section]:
        return printed.sections(self)

    def table(self) -> str:
        """Give the result as text of at most 100 columns, as its command prints it."""
        wrapper = textwrap.TextWrapper(_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
        return "\n".join(map(wrapper.fill, super().table().splitlines()))

    def __repr__(self) -> str:
        skies = (f"{sky} {value:.2g} sigma" for sky, value in printed.shown(self, self.significance).items())
        return f"<Forecast, {printed.caption(self)}; {', '.join(skies) or 'stock has no value'}>"

    def summary(self) -> dict[str, Any]:
        """Gather the whole result in plain numbers, lists and dictionaries.

        Returns
        -------
        dict
            The content of ``forecast.json``.

        Examples
        --------
        >>> import zeus21_aniso as za
        >>> list(za.forecast(progress=False).summary()["bins"])
        ['z', 'k', 'sigma', 'stock', 'mu', 'telescope', 'difference']
        """
        return saved.summary_of(self)

    def arrays(self) -> dict[str, Any]:
        """Give the content of forecast.npz: the modes, the background, and some of the spectra."""
        return saved.arrays_of(self)

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectrum with its errors, above each sky's difference and where it is significant.

        A new figure leaves out the steps on the way to the full term. `plot_fit` draws the error ellipses.
        If stock has no value, the fitted spectrum itself is drawn.

        Parameters
        ----------
        ax : matplotlib Axes, or one for each sky, optional
            Draw only the differences against the errors, into these.

        Returns
        -------
        matplotlib Figure or Axes
            A new figure, or `ax` if that was given.

        Raises
        ------
        InputError
            If `ax` has another number of Axes.

        Examples
        --------
        >>> import zeus21_aniso as za
        >>> figure = za.forecast(progress=False).plot()
        >>> figure.axes[0].get_title().startswith("exact")
        True
        """
        from ...plots.forecast import forecast_figure  # Matplotlib is slow to import

        bins = self.z, self.k, self.sigma, self.telescope
        named = {sky: self._spectrum(sky) for sky in (self.fit_with, "stock", "full")}
        spectra = {sky: power for sky, power in named.items() if power is not None}
        if self.stock is None:
            return forecast_figure(bins, spectra, spectra, "power", printed.caption(self), ax)
        return forecast_figure(bins, spectra, self.difference, "sky − stock", printed.caption(self), ax)

    def plot_fit(self) -> Any:
        """Draw the error ellipses of each pair of varied parameters, and the shifts that the table prints.

        Each axis is the distance from the true value in units of that parameter's marginalised error.

        Returns
        -------
        matplotlib Figure
            A new figure, which pyplot does not hold.

        Raises
        ------
        InputError
            If no parameter was varied.
        """
        from ...plots.ellipses import ellipse_figure  # Matplotlib is slow to import

        if self.fit is None:
            raise InputError("This forecast has no fit to draw. Name the free parameters with vary.")
        fit = self.fit
        shifts = printed.shown_shifts(self.fit)
        return ellipse_figure(fit.values, fit.covariance, shifts, fit.fit_with, fit.out_of_range)
