"""The result of a forecast: how significant each sky's difference is, and how far it would move a fit."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..partial_results import Explained
from ..report import Report, Section, absent

_CENTRAL = 0.8  # the share of a significance² whose range in z and k is reported
_LINEAR = "A shift of more than a few sigma is beyond the linear formula: read it as large, not as its value."


@dataclass(frozen=True, eq=False)
class Fit:
    """The parameters that a fit with stock Zeus21 varies, as `forecast` finds them with ``vary``.

    Attributes
    ----------
    values : dict
        Each parameter's true value, by name. Like all else here, it is in Zeus21's units.
    covariance : ndarray, shape (parameter, parameter)
        The inverse of the Fisher matrix, in the order of `values`.
    bias : dict
        ``bias[sky][name]`` is the best fit less the true value, to linear order.
    derivatives : dict
        For each parameter, the ``"step"`` of its finite difference, and the relative ``"change"`` of the
        derivative when that step was last halved.

    Examples
    --------
    A forecast has none unless it varies parameters, which needs Zeus21:

    >>> import zeus21_aniso as za
    >>> za.forecast(progress=False).fit is None
    True
    """

    values: dict[str, float]
    covariance: Array
    bias: dict[str, dict[str, float]]
    derivatives: dict[str, dict[str, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Report):
    """How far each sky is from stock Zeus21 in a telescope's bins. `forecast` returns one.

    A sky is a spectrum that is taken as the truth: ``"exact"``, ``"clipped"``, ``"shell"``,
    ``"lw_response"`` or ``"full"``. In a telescope's bin, each spectrum is its weighted mean over the modes.

    Attributes
    ----------
    z, k : ndarray, shape (bin,)
        The redshift of each bin, and its wavenumber in 1/Mpc.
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

    files = ("forecast.json", "forecast.png")

    z: Array
    k: Array
    sigma: Array
    stock: Array
    difference: dict[str, Array]
    about: dict[str, Any]
    undefined: dict[str, str] = field(default_factory=dict)
    fit: Fit | None = None
    velocity: Explained[Array] | None = None

    @property
    def signal_to_noise(self) -> float:
        """Of stock Zeus21's Δ²21, over all bins."""
        return float(np.linalg.norm(self.stock / self.sigma))

    @property
    def significance(self) -> dict[str, float]:
        """Of each sky's difference from stock Zeus21, in σ, with every parameter held fixed."""
        found = {sky: float(np.linalg.norm(delta / self.sigma)) for sky, delta in self.difference.items()}
        return Explained(found, self.undefined)

    @property
    def detection(self) -> dict[str, float]:
        """The signal to noise of the velocity term alone, for "stock" and "full", all else held fixed."""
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
    def bias_in_sigma(self) -> dict[str, dict[str, float]]:
        """Each `bias` over the parameter's `error`."""
        return {
            sky: {name: shift / self.error[name] for name, shift in row.items()}
            for sky, row in self.bias.items()
        }

    def origin(self, sky: str) -> dict[str, Any]:
        """Find the redshifts and wavenumbers from which a sky's significance comes.

        Parameters
        ----------
        sky : {"exact", "clipped", "shell", "lw_response", "full"}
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

    def _skies(self) -> tuple[list[str], list[list[str]]]:
        rows = []
        for sky, significance in self.significance.items():
            origin = self.origin(sky)
            ranges = (
                "{:.1f} to {:.1f}".format(*origin["z_range"]) if significance else "-",
                "{:.3f} to {:.3f}".format(*origin["k_range"]) if significance else "-",
            )
            rows.append([sky, f"{significance:.3g} sigma", *ranges])
        return ["sky, fitted with stock Zeus21", "significance", "80% from z", "and k [1/Mpc]"], rows

    def _parameters(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [name, f"{value:.4g}", f"{self.error[name]:.3g}"]
            + [
                f"{self.bias[sky][name]:+.3g} ({self.bias_in_sigma[sky][name]:+.2g} sigma)"
                for sky in self.bias
            ]
            for name, value in (self.fit.values if self.fit else {}).items()
        ]
        return ["parameter", "value", "error", *(f"shift for {sky}" for sky in self.bias)], rows

    def _notes(self) -> list[str]:
        is_far = any(abs(shift) > 3 for row in self.bias_in_sigma.values() for shift in row.values())
        notes = []
        if self.detection:
            terms = ", ".join(f"{name} {value:.3g}" for name, value in self.detection.items())
            notes.append(f"Signal to noise of the velocity term alone, with all else held fixed: {terms}")
        if bands := self.about["noise"].get("bands_MHz"):
            notes.append(f"Bands used, by their centres: {', '.join(f'{band:.4g}' for band in bands)} MHz")
        reasons = getattr(self.velocity, "reasons", {})
        hidden = {
            f"The detection for {name}": why for name, why in reasons.items() if name not in self.undefined
        }
        return notes + absent(self.undefined | hidden) + [_LINEAR] * is_far

    def _sections(self) -> list[Section]:
        fit = [Section("Marginalised errors and shifts", *self._parameters())] if self.fit else []
        return [Section(self._caption(), *self._skies(), self._notes()), *fit]

    def __repr__(self) -> str:
        skies = ", ".join(f"{sky} {value:.2g} sigma" for sky, value in self.significance.items())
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
        }
        columns = {"z": self.z, "k": self.k, "sigma": self.sigma, "stock": self.stock}
        return {
            "format_version": 1,
            **self.about,
            "signal_to_noise": self.signal_to_noise,
            "significance": self.significance,
            "detection": self.detection,
            "origin": {sky: self.origin(sky) for sky in self.difference},
            "undefined": self.undefined,
            **(fit or {}),
            "bins": {name: values.tolist() for name, values in columns.items()}
            | {"difference": {sky: delta.tolist() for sky, delta in self.difference.items()}},
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw each sky's difference against the errors, where it is significant, and any error ellipses.

        A new figure leaves out the steps on the way to the last term.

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
        from ...plots.forecast import Ellipses, forecast_figure  # Matplotlib is slow to import

        ellipses = Ellipses(self.fit.values, self.fit.covariance, self.bias) if self.fit else None
        return forecast_figure(self.z, self.k, self.sigma, self.difference, ellipses, self._caption(), ax)
