"""The result of a forecast: how significant each sky's difference is, and how far it would move a fit."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...host.find import HostLike
from ...models.request import ModelLike, requested, settled
from ...models.spectra import announce
from ...progress import steps
from ...settings import EXACT, Settings, check_flag, chosen_term
from ..partial_results import Explained
from ..report import Report, Section, absent, older_full
from .fit import Fit, against
from .noise import Bins

_CENTRAL = 0.8  # the share of a significance² whose range in z and k is reported
_WIDTH = 100  # columns of the printed table
_LINEAR = "A shift of more than a few sigma is beyond the linear formula: read it as large, not as its value."


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Report):
    """How far each sky is from stock Zeus21 in a telescope's bins. `forecast` returns one.

    A sky is a spectrum that is taken as the truth: ``"exact"``, ``"clipped"``, ``"full"``, or one of
    the steps ``"shell"``, ``"lw_response"`` and ``"gas"``. In a telescope's bin, each spectrum is its
    weighted mean over the modes.

    Attributes
    ----------
    z, k : ndarray, shape (bin,)
        The redshift of each bin, and the wavenumber of its centre in 1/Mpc. **A telescope's bin is not the
        spectrum at that centre**, so compare a model with `stock` through `predict`, and not through `power`.
    sigma : ndarray, shape (bin,)
        The whole error on Δ²21, in mK².
    stock : ndarray, shape (bin,)
        Δ²21 of stock Zeus21, in mK².
    difference : dict of ndarray, shape (bin,)
        For each sky, its Δ²21 less `stock`, in mK².
    about : dict
        Where the result came from: ``source``, ``engine``, ``parameters``, ``versions``, ``notes`` and
        ``noise``.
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

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.forecast(foregrounds="optimistic", progress=False)
    >>> round(result.signal_to_noise, -1), round(result.significance["clipped"])
    (110.0, 8)
    >>> round(result.origin("exact")["z"], 1)
    17.2
    >>> result.table().startswith("HERA, optimistic foregrounds")
    True
    """

    z: Array
    k: Array
    sigma: Array
    stock: Array
    difference: dict[str, Array]
    about: dict[str, Any]
    undefined: dict[str, str] = field(default_factory=dict)
    fit: Fit | None = None
    velocity: Explained[Array] | None = None
    oscillations: Explained[float] | None = None
    _bins: Bins | None = None  # None before release 0.6.0

    @property
    def files(self) -> tuple[str, ...]:  # type: ignore[override]
        """The files that `save` writes."""
        return "forecast.json", "forecast.png", *(["forecast-fit.png"] if self.fit else [])

    @property
    def signal_to_noise(self) -> float:
        """The signal to noise of stock Zeus21's Δ²21, over all bins."""
        return float(np.linalg.norm(self.stock / self.sigma))

    @property
    def significance(self) -> dict[str, float]:
        """The significance of each sky's difference from stock Zeus21, in σ, with all parameters fixed."""
        found = {sky: float(np.linalg.norm(delta / self.sigma)) for sky, delta in self.difference.items()}
        return Explained(found, self.undefined)

    @property
    def detection(self) -> dict[str, float]:
        """The signal to noise of the velocity term's power, for "stock" and "full", all else held fixed.

        Nearly all of it is broadband. That of the acoustic oscillations is `oscillations`.
        """
        if self.velocity is None:
            return Explained({}, dict.fromkeys(("stock", "full"), "This forecast is of an earlier release."))
        found = {name: float(np.linalg.norm(term / self.sigma)) for name, term in self.velocity.items()}
        return Explained(found, self.velocity.reasons)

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
            return {}
        error = np.sqrt(np.diag(self.fit.covariance))
        correlation, found = self.fit.covariance / np.outer(error, error), {}
        for sky, delta in against(self.fit.fit_with, self.difference).items():
            shift = np.array(list(self.fit.bias[sky].values())) / error
            chi2 = np.sum((delta / self.sigma) ** 2) - shift @ np.linalg.solve(correlation, shift)
            found[sky] = float(np.sqrt(max(chi2, 0)))
        return Explained(found, self.undefined)

    @property
    def bias_in_sigma(self) -> dict[str, dict[str, float]]:
        """Each `bias` over the parameter's `error`."""
        return {
            sky: {name: shift / self.error[name] for name, shift in row.items()}
            for sky, row in self.bias.items()
        }

    def predict(
        self,
        model: ModelLike = "paper",
        changes: Mapping[str, Any] | None = None,
        *,
        xi_U: str = EXACT,
        velocity_term: str | None = None,
        velocity_only: bool = False,
        progress: bool = False,
        host: HostLike = None,
    ) -> Array:
        """Compute any model's 21-cm power in this forecast's bins, as a likelihood needs it.

        A telescope's bin gets the weighted mean over its modes, and a noise table's the value at its point.
        The weights, like `sigma`, stay those of the forecast's own model. A pickled forecast predicts too.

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

        Examples
        --------
        >>> import numpy as np, zeus21_aniso as za
        >>> survey = za.forecast(foregrounds="optimistic", progress=False)
        >>> sky = survey.predict("paper", velocity_term="full")
        >>> np.allclose(sky, survey.stock + survey.difference["full"])
        True
        """
        if self._bins is None:
            raise InputError(
                "This forecast is of an earlier release, which did not keep the modes of its bins, so it "
                "cannot predict. Make it again with zeus21_aniso.forecast."
            )
        settings = Settings(xi_U, term=chosen_term(velocity_term, None, None)).checked()
        alone = check_flag("velocity_only", velocity_only)
        source = requested(model, changes, host).spectra(True, steps(progress))
        power = self._bins.at_cells(source, settled(settings, source), alone)
        announce(source.notes)
        return self._bins.mean(power)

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
                self.undefined.get(sky, f"Unknown sky {sky!r}. Use {', '.join(self.difference)}.")
            )
        chi2 = (self.difference[sky] / self.sigma) ** 2
        if not chi2.any():
            return dict.fromkeys(("z", "z_range", "k", "k_range"))
        top = chi2.argmax()
        found: dict[str, Any] = {}
        for name, axis in (("z", self.z), ("k", self.k)):
            order = np.argsort(axis)
            ends = np.searchsorted(
                np.cumsum(chi2[order]), chi2.sum() * (1 + np.array([-1, 1]) * _CENTRAL) / 2
            )
            found |= {name: float(axis[top]), f"{name}_range": axis[order][ends].tolist()}
        return found

    def _caption(self) -> str:
        return (
            f"{self.about['noise']['name']}: signal to noise {self.signal_to_noise:.3g} in {len(self.z)} bins"
        )

    def _shown(self, skies: Mapping[str, Any]) -> dict[str, Any]:
        """The entries of `skies` that are printed. The steps on the way to the full term are left out."""
        shown = "exact", "clipped", "full", self.fit and self.fit.fit_with
        return {sky: value for sky, value in skies.items() if sky in shown}

    def _skies(self) -> tuple[list[str], list[list[str]]]:
        header, rows = ["sky", "from stock, all fixed", "80% from z", "and k [1/Mpc]"], []
        for sky, significance in self._shown(self.significance).items():
            origin = self.origin(sky)
            ranges = (
                "{:.1f} to {:.1f}".format(*origin["z_range"]) if significance else "-",
                "{:.3f} to {:.3f}".format(*origin["k_range"]) if significance else "-",
            )
            rows.append([sky, f"{significance:.3g} sigma", *ranges])
        if self.fit is None:
            return header, rows
        if "stock" in self.residual:
            rows.append(["stock", "0 sigma", "-", "-"])
        rows = [[*row, f"{self.residual[row[0]]:.3g} sigma"] for row in rows]
        return [*header, f"residual, fitted with {self.fit.fit_with}"], rows

    def _shown_shifts(self, fit: Fit) -> dict[str, dict[str, float]]:
        """The `bias` of the two skies that the table and the figure have room for."""
        skies = [sky for sky in ("exact", "full", "stock") if sky in fit.bias and sky != fit.fit_with]
        return {sky: fit.bias[sky] for sky in skies[:2]}

    def _parameters(self, fit: Fit) -> Section:
        shifts, in_sigma = self._shown_shifts(fit), self.bias_in_sigma
        rows = [
            [name, f"{value:.4g}", f"{self.error[name]:.3g}"]
            + [f"{shifts[sky][name]:+.3g} ({in_sigma[sky][name]:+.2g} sigma)" for sky in shifts]
            for name, value in fit.values.items()
        ]
        worst = max(fit.derivatives, key=lambda name: fit.derivatives[name]["change"])
        notes = [f"The least accurate derivative is by {worst}: {fit.derivatives[worst]['change']:.2%}."]
        if fit.priors:
            notes.append(
                f"Gaussian priors: {', '.join(f'{name} +- {s:g}' for name, s in fit.priors.items())}"
            )
        if any(abs(shift) > 3 for sky in shifts for shift in in_sigma[sky].values()):
            notes.append(_LINEAR)
        header = ["parameter", "value", "error", *(f"shift for {sky}" for sky in shifts)]
        return Section(f"Marginalised errors and shifts of a fit with {fit.fit_with}", header, rows, notes)

    def _notes(self) -> list[str]:
        version = self.about.get("snapshot", self.about)["versions"].get("zeus21")
        notes = [f"These figures hold for this Zeus21 ({version}) and for this model's grid."]
        for what, found in (
            ("the velocity term's broadband power, with all else held fixed", self.detection),
            ("its oscillations, with a cubic in ln k free in each band", self.oscillations),
        ):
            if found:
                terms = ", ".join(f"{name} {value:.3g}" for name, value in found.items())
                notes.append(f"Signal to noise of {what}: {terms}")
        if bands := self.about["noise"].get("bands_MHz"):
            notes.append(f"Bands used, by their centres: {', '.join(f'{band:.4g}' for band in bands)} MHz")
        reasons = getattr(self.velocity, "reasons", {})
        hidden = {
            f"The velocity term of {name}": why for name, why in reasons.items() if name not in self.undefined
        }
        return notes + older_full(self.about, self.difference) + absent(self._shown(self.undefined) | hidden)

    def _sections(self) -> list[Section]:
        fit = [self._parameters(self.fit)] if self.fit else []
        return [Section(self._caption(), *self._skies(), self._notes()), *fit]

    def table(self) -> str:
        """Give the result as text of at most 100 columns, as its command prints it."""
        lines = super().table().splitlines()
        return "\n".join(
            textwrap.fill(line, _WIDTH, subsequent_indent="  ", break_on_hyphens=False) for line in lines
        )

    def __repr__(self) -> str:
        skies = ", ".join(f"{sky} {value:.2g} sigma" for sky, value in self._shown(self.significance).items())
        return f"<Forecast, {self._caption()}; {skies}>"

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
        ['z', 'k', 'sigma', 'stock', 'difference']
        """
        fit = self.fit and {
            "value": self.fit.values,
            "error": self.error,
            "bias": self.bias,
            "bias_in_sigma": self.bias_in_sigma,
            "covariance": self.fit.covariance.tolist(),
            "derivatives": self.fit.derivatives,
            "residual": self.residual,
            "fit_with": self.fit.fit_with,
            "priors": self.fit.priors or {},
        }
        columns = {"z": self.z, "k": self.k, "sigma": self.sigma, "stock": self.stock}
        return {
            "format_version": 1,
            **self.about,
            "signal_to_noise": self.signal_to_noise,
            "significance": self.significance,
            "detection": self.detection,
            "oscillations": self.oscillations or {},
            "origin": {sky: self.origin(sky) for sky in self.difference},
            "undefined": self.undefined,
            **(fit or {}),
            "bins": {name: values.tolist() for name, values in columns.items()}
            | {"difference": {sky: delta.tolist() for sky, delta in self.difference.items()}},
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw each sky's difference against the errors, and where it is significant.

        A new figure leaves out the steps on the way to the full term. `plot_fit` draws the error ellipses.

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

        return forecast_figure(self.z, self.k, self.sigma, self.difference, self._caption(), ax)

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
        return ellipse_figure(
            self.fit.values, self.fit.covariance, self._shown_shifts(self.fit), self.fit.fit_with
        )
