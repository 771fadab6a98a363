"""The numbers of a forecast, and those that follow from them. The class `Forecast` documents the fields."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...stored import Guarded
from ..partial_results import Explained
from .fit import SKIES, Fit, against
from .noise import Bins
from .remembered import Remembered

_CENTRAL = (1 + 0.8 * np.array([-1, 1])) / 2  # the ends of the central 80% of a significance², in z or k
_LINEAR_RULER = 0.1  # a larger fractional error of H(z) is beyond a linear estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ForecastData(Guarded):
    """All that a `Forecast` knows without running a model. `printed.py` and `saved.py` work on this."""

    z: Array
    k: Array
    sigma: Array
    telescope: np.ndarray
    stock: Array | None
    difference: dict[str, Array]
    fitted: Array
    undefined: dict[str, str]
    velocity: Explained[Array]
    detection: Explained[float]
    oscillations: Explained[float]
    ruler: Explained[float]
    about: dict[str, Any]
    fit: Fit | None = None
    lacks: dict[str, str] = field(default_factory=dict)
    _bins: Bins | None = None  # None if `lacks` has "modes"
    _remembered: Remembered | None = None  # the model, if it is a function that has not been lost in saving

    @property
    def fit_with(self) -> str:
        """The name of the spectrum that is fitted, which `evaluate` gives."""
        return self.about["fit_with"]

    @property
    def mu(self) -> Array | None:
        """The rms (bin,) of the cosine k∥/k over each bin's modes. None if all have the model's RSD_MODE."""
        if self._bins is None or self._bins.cell_mu is None:
            return None
        return np.sqrt(np.minimum(self._bins.mean(self._bins.cell_mu**2), 1))

    @property
    def no_measurement(self) -> list[str]:
        """The names whose `ruler` is no measurement: it is above 0.1, or `oscillations` is below 1σ."""
        seen = self.oscillations
        return [name for name, error in self.ruler.items() if error > _LINEAR_RULER or seen[name] < 1]

    @property
    def _reasons(self) -> dict[str, str]:
        """For each sky that has no `difference`, the reason."""
        if self.stock is not None:
            return self.undefined
        return dict.fromkeys(SKIES, f"It is measured from stock. {self.undefined['stock']}") | self.undefined

    def _modes(self) -> Bins:
        if self._bins is None:
            raise InputError(self.lacks["modes"])
        return self._bins

    def _spectrum(self, sky: str) -> Array | None:
        """Return Δ²21 (bin,) in mK² of `sky` or of "stock", or None if that has no value."""
        if sky == self.fit_with:
            return self.fitted
        if sky == "stock" or self.stock is None:
            return self.stock
        return self.stock + self.difference[sky] if sky in self.difference else None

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
        correlation = self.fit.covariance / np.outer(error, error)
        found = {}
        for sky, delta in against(self.fit.fit_with, self.difference).items():
            shift = np.array(list(self.fit.bias[sky].values())) / error
            chi2 = np.sum((delta / self.sigma) ** 2) - shift @ np.linalg.solve(correlation, shift)
            chi2 = self.fit.true_fits.get(sky, {}).get("chi2", chi2)
            found[sky] = float(np.sqrt(max(chi2, 0)))
        return Explained(found, self._reasons)

    @property
    def bias_in_sigma(self) -> dict[str, dict[str, float]]:
        """Each `bias` over the parameter's `error`."""
        error = self.error
        return {sky: {name: row[name] / error[name] for name in row} for sky, row in self.bias.items()}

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
