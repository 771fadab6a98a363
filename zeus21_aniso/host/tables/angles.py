"""A run's spectrum at any angle to the line of sight, and the background of its cosmology.

Peculiar velocities add μ²δ to the signal. Zeus21 takes one μ0 for a run, by its RSD_MODE, and adds μ0² to the
coefficient of the density. So its spectrum is quadratic in μ², and one run gives every angle:

    Δ²(μ) = Δ²(μ0) + 2 (μ² − μ0²) T21 Δ²_δT + (μ² − μ0²)² T21² Δ²_δ
"""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...engine.computed import Computed
from ...engine.geometry import REDSHIFTS, RSD_MU
from ...errors import HostError
from ..adapter import Host
from ..agreement import agree
from ..call import Call, Inputs
from ..loaded.bytecode import mentions

_MODE = "RSD_MODE"
_CONSTANTS = {1: "MU_AVG", 2: "MU_LoS"}  # the constant of Zeus21's that holds the μ of each mode


def _cosines(host: Host) -> dict[int, float]:
    """Return the μ of each RSD_MODE. Two are constants of Zeus21's, which a user can edit."""
    constants = host.namespace.get("constants")
    return RSD_MU | {mode: getattr(constants, name, RSD_MU[mode]) for mode, name in _CONSTANTS.items()}


def terms_in_mu(host: Host, spectra: Any, t21: Any) -> tuple[float, Array | None]:
    """Return `Computed.mu` and `Computed.in_mu` of a Power_Spectra. The second is None if it lacks a part."""
    mu = float(_cosines(host).get(getattr(spectra, _MODE, 1), 0))
    try:
        T21 = t21.T21avg[:, None]
        density = T21**2 * spectra.Deltasq_d
        return mu, np.array([2 * T21 * spectra.Deltasq_dT21 - 2 * mu**2 * density, density])
    except (AttributeError, ValueError):
        return mu, None


def _in_mode(call: Call, mode: int) -> Call:
    """Return the `call` of Zeus21's constructor with another RSD_MODE."""
    bound = inspect.signature(call.function).bind(None, *call.args, **call.kwargs)
    if _MODE not in bound.signature.parameters:
        raise TypeError(f"it takes no {_MODE}")
    bound.arguments[_MODE] = mode
    return Call(call.function, bound.args[1:], bound.kwargs)


def check_quadratic(host: Host, call: Call, computed: Computed, run: Callable[[Call], Array]) -> None:
    """Raise unless `computed`, the result of `call`, gives this Zeus21's spectrum at every angle.

    A constructor that our tests do not cover is `run` with the other values of RSD_MODE, and compared.
    """
    readers = [function for function in host.loaded.functions if mentions(function, _MODE)]
    reason = "its Power_Spectra has no Deltasq_d or Deltasq_dT21" if computed.in_mu is None else ""
    if not reason and not host.is_tested(call.function, *readers):
        for mode, mu in (item for item in _cosines(host).items() if item[1] != computed.mu):
            try:
                theirs = run(_in_mode(call, mode))
            except TypeError as error:
                reason = f"its Power_Spectra cannot be run at another angle ({error})"
                break
            scale = np.abs(theirs).max(axis=1, keepdims=True)
            if not agree(computed.total + computed.to_angle(mu), theirs, 1e-9, 1e-12 * scale):
                reason = f"an edit makes its spectrum for {_MODE}={mode} depart from Zeus21's quadratic in μ²"
    if reason:
        raise HostError(
            f"This Zeus21 gives a spectrum only at μ = {computed.mu:g}, because {reason}. Undo that edit, or "
            f"give mu={computed.mu:g}, and to a forecast also alcock_paczynski=False."
        )


def background(inputs: Inputs) -> Array:
    """Return z, H in 1/Mpc and the transverse comoving distance in Mpc, (3, z), of the run's cosmology.

    H and the radial distance are from the tables that Zeus21 took from CLASS. The run of CLASS is asked only
    for numbers that it keeps after a clean-up: see `host/solver.py`.
    """
    cosmo = inputs.cosmo
    solver = inputs.solver
    try:
        tables = CubicSpline(cosmo._ztabinchi, [cosmo._Hztab, cosmo._chitab], axis=1)
        if (solver.Omega_m(), solver.Omega_Lambda()) != (cosmo.OmegaM, cosmo.OmegaL):
            raise ValueError("it is of another cosmology than Cosmo_Parameters")
        curvature = solver.Omega0_k() * tables(0)[0] ** 2  # 1/Mpc², positive in an open universe
    except (AttributeError, TypeError, ValueError) as error:
        raise HostError(
            f"This model's CLASS gives no H(z) and D(z) ({error}). Pass the run of CLASS from which its "
            "cosmology was made, or make the forecast with alcock_paczynski=False."
        ) from error
    H, radial = tables(REDSHIFTS)
    # sinc(x/π) is sin(x)/x, and for an imaginary x it is sinh|x|/|x|.
    transverse = radial * np.sinc(np.emath.sqrt(-curvature) * radial / np.pi).real
    return np.array([REDSHIFTS, H, transverse])
