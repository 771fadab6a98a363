"""The result of a forecast: how significant each sky's difference is, and how far it would move a fit."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError, announce
from ...host.find import HostLike
from ...models.definition import as_changes
from ...models.model import Model
from ...models.request import ModelLike, requested
from ...settings import EXACT, TOPHAT, Default
from ..partial_results import Explained
from ..power import spectrum_at
from ..report import Report, Section
from . import printed, saved
from .fit import FITTED, SKIES, Fit, against
from .noise import Bins
from .remembered import Remembered, departures, other_zeus21, unfitted_term

_CENTRAL = (1 + 0.8 * np.array([-1, 1])) / 2  # the ends of the central 80% of a significance², in z or k
_LINEAR_RULER = 0.1  # a larger fractional error of H(z) is beyond a linear estimate
_WIDTH = 100  # columns of the printed table
_PAPER = Default("paper")


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Report):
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
        The whole error on Δ²21, in mK².
    stock : ndarray, shape (bin,)
        Δ²21 of stock Zeus21, in mK². It is None if stock has no value, and `difference` is then empty.
    difference : dict of ndarray, shape (bin,)
        For each sky, its Δ²21 less `stock`, in mK².
    about : dict
        Where the result came from: ``source``, ``engine``, ``parameters``, ``versions``, ``notes``, ``noise``
        and ``model``. ``mu`` is the one angle of all modes, or None, and ``mu_from`` says whether the angles
        are from the "telescope", the "table", the model's "RSD_MODE", or "given". ``alcock_paczynski`` says
        whether the geometry is on.
    undefined : dict of str
        For each sky that has no value in this model, the reason.
    fit : Fit or None
        The Fisher forecast, if parameters were varied.
    velocity : dict of ndarray, shape (bin,)
        The velocity term alone in mK², for "stock" and "full". It is None if an earlier release made this.
    oscillations : dict of float
        The signal to noise of the acoustic oscillations themselves, for "stock" and "full": of what is left
        of the velocity term once a cubic in ln k is free in each band. For a telescope it is taken mode by
        mode, which is generous. It is None before release 0.5.0.
    ruler : dict of float
        The fractional error of H(z) times the sound horizon, from those oscillations alone, for "stock" and
        "full". It is for all bands together, with all else fixed. See `no_measurement`.
        This and the next two are None before release 0.7.0.
    fitted : ndarray, shape (bin,)
        Δ²21 in mK² of the spectrum that `fit_with` names.
    telescope : ndarray of str, shape (bin,)
        The telescope of each bin, such as "hera", or the name of its noise table.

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

    z: Array
    k: Array
    sigma: Array
    stock: Array | None
    difference: dict[str, Array]
    about: dict[str, Any]
    undefined: dict[str, str] = field(default_factory=dict)
    fit: Fit | None = None
    velocity: Explained[Array] | None = None
    oscillations: Explained[float] | None = None
    _bins: Bins | None = None  # None before release 0.6.0
    ruler: Explained[float] | None = None
    fitted: Array | None = None
    telescope: np.ndarray | None = None
    _remembered: Remembered | None = None  # None in a forecast that was loaded from its files
    _detection: Explained[float] | None = None  # for an older forecast.json, which has no `velocity`

    @property
    def files(self) -> tuple[str, ...]:  # type: ignore[override]
        """The files that `save` writes."""
        return saved.JSON, "forecast.png", *(["forecast-fit.png"] if self.fit else []), saved.ARRAYS

    @property
    def fit_with(self) -> str:
        """The name of the spectrum that is fitted, which `evaluate` gives."""
        return self.fit.fit_with if self.fit else self.about.get("fit_with", "stock")

    @property
    def mu(self) -> Array | None:
        """The rms (bin,) of the cosine k∥/k over each bin's modes. None if all have the model's RSD_MODE."""
        if self._bins is None or self._bins.cell_mu is None:
            return None
        return np.sqrt(np.minimum(self._bins.mean(self._bins.cell_mu**2), 1))

    @property
    def no_measurement(self) -> list[str]:
        """The names whose `ruler` is no measurement: it is above 0.1, or their `oscillations` are below 1σ.

        Where the oscillations are unseen, a small `ruler` comes from the anisotropy of the broadband power.
        """
        ruler, seen = dict(self.ruler or {}), dict(self.oscillations or {})
        return [name for name, error in ruler.items() if error > _LINEAR_RULER or seen[name] < 1]

    @property
    def _reasons(self) -> dict[str, str]:
        """For each sky that has no `difference`, the reason."""
        if self.stock is not None:
            return self.undefined
        return dict.fromkeys(SKIES, f"It is measured from stock. {self.undefined['stock']}") | self.undefined

    def _in_sigma(self, power: Any) -> float:
        """Return the signal to noise of `power` (bin,), which is in mK²."""
        return float(np.linalg.norm(power / self.sigma))

    @property
    def signal_to_noise(self) -> float:
        """The signal to noise of stock Zeus21's Δ²21 over all bins, or of `fitted` if stock has no value."""
        return self._in_sigma(self.fitted if self.stock is None else self.stock)

    @property
    def significance(self) -> dict[str, float]:
        """The significance of each sky's difference from stock Zeus21, in σ, with all parameters fixed."""
        return Explained(self.difference, self._reasons).mapped(self._in_sigma)

    @property
    def detection(self) -> dict[str, float]:
        """The signal to noise of the velocity term's power, for "stock" and "full", all else held fixed.

        Nearly all of it is broadband. That of the acoustic oscillations is `oscillations`.
        """
        if self.velocity is None:
            reasons = dict.fromkeys(("stock", "full"), "This forecast is of an earlier release.")
            return self._detection or Explained({}, reasons)
        return self.velocity.mapped(self._in_sigma)

    @property
    def error(self) -> dict[str, float]:
        """Each varied parameter's error, in its own units, marginalised over the others."""
        if self.fit is None:
            return {}
        return dict(zip(self.fit.values, np.sqrt(np.diag(self.fit.covariance)).tolist(), strict=True))

    @property
    def bias(self) -> dict[str, dict[str, float]]:
        """``bias[sky][name]`` is how far that sky would move a varied parameter, in its own units."""
        return {} if self.fit is None else self.fit.bias

    @property
    def residual(self) -> dict[str, float]:
        """What the best fit leaves of each sky, in σ: √χ², with any priors' share. Empty without a fit."""
        if self.fit is None:
            return Explained({}, {})
        error = np.sqrt(np.diag(self.fit.covariance))
        correlation, found = self.fit.covariance / np.outer(error, error), {}
        for sky, delta in against(self.fit.fit_with, self.difference).items():
            shift = np.array(list(self.fit.bias[sky].values())) / error
            chi2 = np.sum((delta / self.sigma) ** 2) - shift @ np.linalg.solve(correlation, shift)
            found[sky] = float(np.sqrt(max(chi2, 0)))
        return Explained(found, self._reasons)

    @property
    def bias_in_sigma(self) -> dict[str, dict[str, float]]:
        """Each `bias` over the parameter's `error`."""
        return {sky: {name: row[name] / self.error[name] for name in row} for sky, row in self.bias.items()}

    def evaluate(
        self, changes: Mapping[str, Any] | None = None, *, progress: bool = False, host: HostLike = None
    ) -> Array:
        """Compute the fitted spectrum of this forecast's own model in its bins, as a likelihood needs it.

        This is `predict` with the model, the changes and the ``fit_with`` that `forecast` was given.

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
            If a change cannot be used, or a release before 0.7.0 made this forecast. Also if its model was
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
        self._modes()
        if self.fitted is None:
            raise InputError(
                "This forecast is of release 0.6.0, which did not keep its model. Make it again with "
                "zeus21_aniso.forecast, or give the model to predict."
            )
        announce([unfitted_term(self.about["model"])])
        if not (changes := as_changes(changes)) and self.about["model"]["kind"] == "fixed":
            return self.fitted.copy()
        model = (self._remembered or Remembered()).model(self.about, changes, host)
        fitted = FITTED[self.fit_with]
        return self._binned(model, set(), str(fitted.mode), fitted.step.name, False, progress)

    def _modes(self) -> Bins:
        if self._bins is None:
            raise InputError(
                "This forecast is of an earlier release, which did not keep the modes of its bins, so it "
                "cannot predict. Make it again with zeus21_aniso.forecast."
            )
        return self._bins

    def _binned(self, model: Model, defaults: set[str], *options: Any) -> Array:
        """Return `model` in the bins. `defaults` names the arguments that `predict` was not given."""
        source, settings, found = spectrum_at(model, self._modes().points, *options)
        origin = source.origin()
        notes = [*source.notes(found), other_zeus21(self.about, origin)]
        if "model" not in self.about:
            notes.append(printed.ONE_ANGLE)
        elif defaults:
            notes.append(departures(self.about["model"], model, origin["parameters"], settings, defaults))
        announce(notes)
        return self._modes().mean(found.total)

    def predict(
        self,
        model: ModelLike = _PAPER,
        changes: Mapping[str, Any] | None = None,
        *,
        xi_U: str = EXACT,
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
        model : str, path-like, tuple or callable
            Any model that `power` takes. By default it is "paper", whichever model made this forecast.
        changes : dict, optional
            Parameters to change, such as ``{"A_vcb": 2}``. Repeat any that you gave to `forecast`.
        xi_U, velocity_term, velocity_only, progress, host
            As in `power`. `stock` is ``xi_U="isotropic"`` with the term "tophat".

        Returns
        -------
        ndarray, shape (bin,)
            Δ²21 in mK².

        Raises
        ------
        InputError
            If the model or an option cannot be used, the model does not cover the bins, or a release before
            0.6.0 made this forecast.
        ModelError, UndefinedCorrelationError
            If these parameters have no spectrum. A sampler rejects the point.
        HostError
            If the model needs Zeus21 and there is none, or it has an edit that would be dropped.

        Warns
        -----
        AnisoWarning
            If a default departs from the model, a change or the ``fit_with`` that `forecast` was given, or
            the Zeus21 is not the one that made the forecast.

        Examples
        --------
        >>> import numpy as np, zeus21_aniso as za
        >>> survey = za.forecast(foregrounds="optimistic", progress=False)
        >>> sky = survey.predict("paper", velocity_term="full")
        >>> np.allclose(sky, survey.stock + survey.difference["full"])
        True
        """
        self._modes()
        given = {"model": model, "xi_U": xi_U, "velocity_term": velocity_term or TOPHAT}
        defaults = {"changes", *(name for name, value in given.items() if isinstance(value, Default))}
        options = xi_U, velocity_term, velocity_only, progress
        return self._binned(requested(model, changes, host), defaults, *options)

    def origin(self, sky: str) -> dict[str, Any]:
        """Find the redshifts and wavenumbers from which a sky's significance comes.

        Parameters
        ----------
        sky : {"exact", "clipped", "full", "shell", "lw_response", "gas"}
            One of the skies that have a value.

        Returns
        -------
        dict
            ``"z"`` and ``"k"`` (1/Mpc) of the most significant bin, and the ``"z_range"`` and ``"k_range"``
            that hold the central 80% of the significance². Each is None if the sky equals stock Zeus21's.

        Raises
        ------
        InputError
            If the sky is unknown, or has no value.

        Examples
        --------
        >>> import zeus21_aniso as za
        >>> round(za.forecast(progress=False).origin("shell")["k"], 1)
        0.1
        """
        if sky not in self.difference:
            raise InputError(
                self._reasons.get(sky, f"Unknown sky {sky!r}. Use {', '.join(self.difference)}.")
            )
        chi2 = (self.difference[sky] / self.sigma) ** 2
        if not chi2.any():
            return dict.fromkeys(("z", "z_range", "k", "k_range"))
        top = chi2.argmax()
        found: dict[str, Any] = {}
        for name, axis in (("z", self.z), ("k", self.k)):
            order = np.argsort(axis)
            ends = np.searchsorted(np.cumsum(chi2[order]), chi2.sum() * _CENTRAL)
            found |= {name: float(axis[top]), f"{name}_range": axis[order][ends].tolist()}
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
        """Draw each sky's difference against the errors, and where it is significant.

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
        if self.stock is None and self.fitted is not None:
            return forecast_figure(bins, {self.fit_with: self.fitted}, "power", printed.caption(self), ax)
        return forecast_figure(bins, self.difference, "sky − stock", printed.caption(self), ax)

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
        fit, shifts = self.fit, printed.shown_shifts(self.fit)
        return ellipse_figure(fit.values, fit.covariance, shifts, fit.fit_with, fit.out_of_range or ())
