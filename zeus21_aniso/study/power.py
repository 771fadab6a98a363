"""From a model's parameters to Δ²21 at the user's own z and k."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, finite, numbers
from ..engine.geometry import check_mu
from ..errors import InputError, announce
from ..host.find import HostLike
from ..models.memory import check_fits
from ..models.off_grid import Points, power_at
from ..models.request import ModelLike, requested
from ..progress import steps
from ..settings import Choice, check_flag

_BYTES_A_POINT = 300  # at the peak, as measured with an angle for each point
_BYTES_A_REDSHIFT = 100_000


def _check_size(z: Any, k: Any, mu: Any) -> None:
    """Refuse more points than fit in memory. This looks only at the sizes, and so copies nothing."""
    redshifts, *modes = (math.prod(getattr(axis, "shape", ())) for axis in (z, k, mu))
    need = redshifts * (_BYTES_A_REDSHIFT + _BYTES_A_POINT * max(modes))
    if need > 1e8:  # a chain's few points need no look at the machine
        what = f"The power at {redshifts:,} redshifts and {max(modes):,} wavenumbers"
        check_fits(0.6e9 + need, what, "It is given for every pair of the two: ask for fewer at a time.")


def _cosines(mu: ArrayLike, k: Array) -> Array:
    """Return `mu` checked, and broadcast with `k`. At k = 0 there is no angle, and k∥/k may be NaN."""
    given = numbers("mu", mu)
    try:
        shape = np.broadcast_shapes(k.shape, given.shape)
    except ValueError:
        raise InputError(
            f"mu has the shape {given.shape}, which does not fit k's, {k.shape}. Give one mu, or one for "
            "each k. For every pair of a k and a mu, give k[:, None]."
        ) from None
    _check_size(0, np.broadcast_to(0.0, shape), None)
    return check_mu(np.where((k == 0) & np.isnan(given), 0, given))


def power(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    z: ArrayLike,
    k: ArrayLike,
    mu: ArrayLike | None = None,
    xi_U: str | None = None,
    velocity_term: str | None = None,
    velocity_only: bool = False,
    progress: bool = False,
    host: HostLike = None,
) -> Array:
    """Compute the 21-cm power spectrum of a model at your own redshifts and wavenumbers.

    The call is the same for every version of Zeus21, and does not need `enable`, so it suits a likelihood
    that runs in a pool's workers. For a named model, CLASS runs once for a cosmology in each process, and
    calls in a row with the same parameters share one run of an unedited Zeus21. The two bundled models need
    no Zeus21. A telescope measures means over bins, and not values at points: to fit its data, use
    `Forecast.evaluate`, or apply its own window to this function.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file. Or a model of your own: the
        arguments of your ``Power_Spectra`` as a tuple, or a function that returns that tuple. The function's
        keywords are the model's parameters, and need not be Zeus21's; its defaults are their values. It is
        called afresh each time, so make what does not change, such as the run of CLASS, outside it.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
    z, k : array_like
        Redshifts, and wavenumbers in 1/Mpc from 0 to 1.5 times the model's largest, in any order. An astropy
        unit is converted, h/Mpc with the model's h. Between the points of Zeus21's grid the result is a
        cubic spline in ln z and ln k, but a velocity term on shells is computed at each k itself.
    mu : array_like, optional
        The cosine k∥/k of each mode's angle to the line of sight, which broadcasts with `k`. By default it is
        that of the model's RSD_MODE, which is 0.6, Zeus21's spherical average, unless you have changed it.
    xi_U : {"exact", "isotropic", "clipped"}, optional
        The velocity correlation. Stock Zeus21 is "isotropic" with the term "tophat".
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term. `enable` describes both settings, and says what holds if one is left out.
    velocity_only : bool
        Whether to give only the part with no density in it, which carries the velocity acoustic oscillations.
        Zeus21's own term, "tophat", is negative at about a tenth of its points, such as z = 17 and k = 1 /Mpc
        in "paper". A term on shells never is.
    progress : bool
        Whether to print each step on standard error.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    ndarray, shape (z, k)
        Δ²21 in mK², at every pair of a redshift and a wavenumber. A single number gives no axis. With `mu`,
        the axes of k are those of `k` and `mu` broadcast together.

    Raises
    ------
    InputError
        If the model, a parameter or an option cannot be used, or a point lies outside the model.
    ModelError
        If Zeus21 or CLASS gives no usable spectrum for these parameters. A sampler rejects the point.
    HostError
        If the model needs Zeus21 and there is none, or it has an edit that would be dropped.
    UndefinedCorrelationError
        If ξ_U has no value for these parameters. A sampler rejects the point.

    Warns
    -----
    AnisoWarning
        If the power is negative at one of the points, a k lies above the model's grid, or Zeus21's neutral
        fraction is below 0 or above 1.

    Notes
    -----
    For "paper", even on a grid half as fine, the spline's median error is 0.01% in z (at most 0.8%) and 0.4%
    in k (at most 7%). A spline of the velocity term can miss its oscillations by 3% of the total power. A
    higher precisionboost reduces these errors. Where the spline would dip below zero between two points of
    the grid that are not negative, the result is zero.

    Below the grid's smallest k, P is held constant. Above its largest, 1.469 /Mpc for "paper", the spline
    goes on along its tangent. Against a model that reaches further, that adds an error of up to 0.5% at 1.15
    times that k, and 2% at 1.5 times. It is far larger where the power falls towards zero, as for "paper"
    near z = 14. To reach further, use precisionboost 1.3, which ends at 1.857 /Mpc, or lower Rs_min if your
    Zeus21 has it.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.power("paper", z=[15, 18], k=[0.1, 0.2, 0.3], velocity_term="full").shape
    (2, 3)
    >>> za.power("paper", z=15, k=0.1, mu=[0, 0.6, 1], xi_U="isotropic").round(1)
    array([17.3, 13. ,  7.8])
    """
    _check_size(z, k, mu)
    z = finite("z", z)
    unscaled = finite("k", k, "1/Mpc", h=1.0)  # checks k before the model runs; its h is not yet known
    cosines = None if mu is None else _cosines(mu, unscaled)
    shape = unscaled.shape if cosines is None else cosines.shape
    _check_size(z, np.broadcast_to(0.0, shape), None)

    choice = Choice(xi_U, velocity_term).checked()
    alone = check_flag("velocity_only", velocity_only)
    source = requested(model, changes, host).spectra(True, steps(progress))

    at_z = z.reshape(z.shape + (1,) * len(shape))
    at_k = np.broadcast_to(finite("k", k, "1/Mpc", source.h), shape)
    found = power_at(source, source.settled(choice), Points(at_z, at_k, cosines), alone)
    announce(source.notes(found))
    return found.total[()]
