"""The result of a forecast: how significant each sky's difference is, and how far it would move a fit."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...display import html_table, text_table
from ...errors import InputError
from ...files.writing import PathLike, writable_folder, write_json

_CENTRAL = 0.8  # the share of a significance² whose range in z and k is reported
_LINEAR = "A shift of more than a few sigma is beyond the linear formula: read it as large, not as its value."


@dataclass(frozen=True, eq=False)
class Fit:
    """The parameters that a fit with stock Zeus21 varies."""

    values: dict[str, float]
    covariance: Array  # (parameter, parameter), in the parameters' own units
    bias: dict[str, dict[str, float]]  # sky → parameter → shift, in its own units
    derivatives: dict[str, dict[str, float]]  # parameter → its step, and the change on halving it


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    z: Array  # (bin,)
    k: Array  # (bin,) 1/Mpc
    sigma: Array  # (bin,) mK²
    stock: Array  # (bin,) mK², Δ²21 of stock Zeus21
    difference: dict[str, Array]  # sky → (bin,) its Δ²21 less stock's
    about: dict[str, Any]  # source, engine, parameters, versions, notes, noise
    undefined: dict[str, str] = field(default_factory=dict)  # sky → why it has no value
    fit: Fit | None = None

    @property
    def signal_to_noise(self) -> float:
        return float(np.linalg.norm(self.stock / self.sigma))

    @property
    def significance(self) -> dict[str, float]:
        """Of each sky's difference from stock Zeus21, in σ, with every parameter held fixed."""
        return {sky: float(np.linalg.norm(delta / self.sigma)) for sky, delta in self.difference.items()}

    @property
    def error(self) -> dict[str, float]:
        """Each varied parameter's error, marginalised over the others."""
        if self.fit is None:
            return {}
        return dict(zip(self.fit.values, np.sqrt(np.diag(self.fit.covariance)).tolist(), strict=True))

    @property
    def bias(self) -> dict[str, dict[str, float]]:
        return {} if self.fit is None else self.fit.bias

    @property
    def bias_in_sigma(self) -> dict[str, dict[str, float]]:
        return {
            sky: {name: shift / self.error[name] for name, shift in row.items()}
            for sky, row in self.bias.items()
        }

    def origin(self, sky: str) -> dict[str, Any]:
        """The bin that gives most of a sky's significance, and the ranges that hold 80% of its square.

        Each is None for a sky that does not differ from stock Zeus21's.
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
        return [f"{sky} has no value. {why}" for sky, why in self.undefined.items()] + [_LINEAR] * is_far

    def table(self) -> str:
        parameters = ["", *text_table(*self._parameters())] if self.fit else []
        return "\n".join([self._caption(), *text_table(*self._skies()), *parameters, *self._notes()])

    def __repr__(self) -> str:
        skies = ", ".join(f"{sky} {value:.2g} sigma" for sky, value in self.significance.items())
        return f"<Forecast, {self._caption()}; {skies}>"

    def _repr_html_(self) -> str:
        skies = html_table(self._caption(), *self._skies(), self._notes())
        return skies + (html_table("Marginalised errors and shifts", *self._parameters()) if self.fit else "")

    def summary(self) -> dict[str, Any]:
        """The content of forecast.json."""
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
            "origin": {sky: self.origin(sky) for sky in self.difference},
            "undefined": self.undefined,
            **(fit or {}),
            "bins": {name: values.tolist() for name, values in columns.items()}
            | {"difference": {sky: delta.tolist() for sky, delta in self.difference.items()}},
        }

    def plot(self, ax: Any = None) -> Any:
        """A new figure; or, into `ax` (one Axes, or one a sky), the differences against the errors."""
        from ...plots.forecast import Ellipses, forecast_figure  # Matplotlib is slow to import

        ellipses = Ellipses(self.fit.values, self.fit.covariance, self.bias) if self.fit else None
        return forecast_figure(self.z, self.k, self.sigma, self.difference, ellipses, self._caption(), ax)

    def save(self, folder: PathLike) -> Path:
        """Write forecast.json and forecast.png into `folder`."""
        from ...plots.style import save_figure

        path = writable_folder(folder)
        write_json(path / "forecast.json", self.summary())
        save_figure(self.plot(), path / "forecast.png")
        return path
