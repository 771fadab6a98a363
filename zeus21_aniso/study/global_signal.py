"""The sky-averaged 21-cm signal of a model, for a chain that joins it to the power spectrum."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, unit_of
from ..engine.geometry import NU_21
from ..engine.interpolation import along, check_redshifts
from ..errors import InputError, ModelError, announce
from ..host.find import HostLike
from ..models.request import ModelLike, requested
from ..progress import steps


def _redshifts(z: Any) -> Array:
    """Return the user's `z` as redshifts. With the unit of a frequency, it is that of the observed line."""
    if getattr(unit_of(z), "physical_type", None) != "frequency":
        return finite("z", z)
    frequency = finite("z", z, "MHz")
    if np.any(frequency <= 0):
        raise InputError(f"A frequency must be positive, not {frequency.min():g} MHz.")
    return np.asarray(NU_21 / frequency - 1)


def global_signal(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    z: ArrayLike,
    progress: bool = False,
    host: HostLike = None,
) -> Array:
    """Give Zeus21's mean 21-cm brightness temperature, T21avg, for a model at your own redshifts.

    Neither ξ_U nor the velocity term changes it. For a name or a TOML file that `power` or a forecast has
    just run with the same parameters, an unedited Zeus21 does not run again. A function is called afresh.

    Zeus21's own grid leaves an error of up to about 5 mK in "paper", which falls as 1/precisionboost. That
    figure is extrapolated from precisionboost 1.2 and 3. On zeus21_hack, lower dlogzint_target as well.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        Any model that `power` takes.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
    z : array_like
        Redshifts, or observed frequencies with an astropy unit, in any order. Between the redshifts of
        Zeus21's grid the result is a cubic spline in ln z.
    progress : bool
        Whether to print each step on standard error.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    ndarray, of the shape of `z`
        T21 in mK.

    Raises
    ------
    InputError
        If the model or a parameter cannot be used, a redshift lies outside the model, or the model is a
        snapshot that lacks the global signal.
    ModelError
        If Zeus21 or CLASS gives no usable signal for these parameters. A sampler rejects the point.
    HostError
        If the model needs Zeus21 and there is none.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.global_signal("paper", z=[15, 17]).round()
    array([-32., -83.])
    """
    z = _redshifts(z)
    source = requested(model, changes, host).spectra(True, steps(progress))
    grid, T21, notes = source.global_signal()
    check_redshifts(grid, z)
    if not np.isfinite(T21).all():
        raise ModelError("Zeus21's T21avg is NaN or infinite at some redshifts. Try less extreme parameters.")
    announce(notes)
    return along(grid, T21, z.ravel(), axis=0).reshape(z.shape)[()]
