"""From a model's parameters to Δ²21 at the user's own z and k."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from ..arrays import Array, finite
from ..host.find import HostLike
from ..models.off_grid import power_at
from ..models.request import ModelLike, requested, settled
from ..models.spectra import announce
from ..progress import steps
from ..settings import EXACT, Settings, check_flag, chosen_term


def power(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    z: ArrayLike,
    k: ArrayLike,
    xi_U: str = EXACT,
    velocity_term: str | None = None,
    velocity_only: bool = False,
    progress: bool = False,
    host: HostLike = None,
) -> Array:
    """Compute the 21-cm power spectrum of a model at your own redshifts and wavenumbers.

    The call is the same for every version of Zeus21, and does not need `enable`, so it suits a likelihood
    that runs in a pool's workers. For a named model, CLASS runs once for a cosmology in each process. The two
    bundled models need no Zeus21. A telescope measures means over bins, and not values at points: to fit
    its data, use `Forecast.predict`.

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
        Redshifts, and wavenumbers in 1/Mpc, in any order. An astropy unit is converted, h/Mpc with the
        model's h. Between the points of Zeus21's grid the result is a
        cubic spline in ln z and ln k, but a velocity term on shells is computed at each k itself.
    xi_U : {"exact", "isotropic", "clipped"}
        The velocity correlation, as in `enable`. Stock Zeus21 is "isotropic" with the term "tophat".
        If this is left out, a cosmology of your own with ``USE_ANISO_XI_ETA=False`` gets "isotropic".
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term, as in `enable`. By default it is the model's own, or else "tophat".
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
        Δ²21 in mK², at every pair of a redshift and a wavenumber. A single number gives no axis.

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

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.power("paper", z=[15, 18], k=[0.1, 0.2, 0.3], velocity_term="full").shape
    (2, 3)
    """
    settings = Settings(xi_U, term=chosen_term(velocity_term, None, None)).checked()
    z, alone = finite("z", z), check_flag("velocity_only", velocity_only)
    finite("k", k, "1/Mpc", h=1.0)  # checks k before the model runs; the model's h is not yet known
    source = requested(model, changes, host).spectra(True, steps(progress))
    k = finite("k", k, "1/Mpc", source.h)
    values = power_at(source, settled(settings, source), z.reshape(z.shape + (1,) * k.ndim), k, alone)
    announce(source.notes)
    return values[()]
