"""The Lyman-Werner (LW) feedback of a run, measured on its own Zeus21's functions.

Those functions must first give the run's own rate and flux back, so an edit is followed or refused.
"""

import gc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array, fraction
from ...engine.cache import Cache, digest
from ...engine.velocity.feedback import Feedback, shell_shares
from ...engine.velocity.rate import Rates
from ...steps import FEEDBACK, RATES, RERUN
from ..adapter import Host
from ..agreement import agree
from ..call import Inputs

_STEPS = 1e-3, 0.15  # in ln J: for the derivative, and to see that it holds over a fluctuation
_CONVERGED = 0.02  # Zeus21 iterates its flux to 1e-3, and interpolates it in two ways
_PROBE_POINTS = 1024
_EARLIER_STEP = 0.025  # in ln z above the run's grid, whose light reaches its highest redshifts
_SPEEDS = 5 * np.linspace(0, 1, 33) ** 2  # of a table, in units of the rms
_FLUXES = np.linspace(-4, 4, 17)  # of a table, in ln(J / mean J)

_halos: Cache[list[Any]] = Cache(4)
_horizons: Cache[Array] = Cache(8)


def _candidates(host: Host, inputs: Inputs, last: list[Any]) -> Iterator[Any]:
    """Halo mass functions that may be the run's: the last one that was, any that exists, and a new one."""
    yield from last
    cls = host.named("HMF_interpolator")
    yield from (item for item in gc.get_referrers(cls, *cls.__subclasses__()) if issubclass(type(item), cls))
    try:
        yield host.halos(inputs)
    except Exception as error:  # whatever CLASS raises once it has been cleaned up, or is absent
        fix = f"{RERUN} Otherwise keep your HMF_interpolator in a variable"
        raise FEEDBACK.refused(
            f"no halo mass function gives this run's rate, and none can be made ({error})", fix
        ) from error


def _halos_and_rate(host: Host, inputs: Inputs) -> tuple[Any, Array]:
    """The run's halo mass function, which Power_Spectra is not given, and SFRD_III at its flux's z."""
    t21, flux = inputs.t21, inputs.t21.J21LW_interp_conv_avg
    last = _halos.get((host.identity, digest(inputs.tables._PklinCF)), list)
    for halos in _candidates(host, inputs, last):
        if hasattr(halos, "logHMFint"):  # another thread may be making it
            rate = host.pop_iii_rate(inputs, halos, flux.x, flux)
            if agree(
                CubicSpline(flux.x, rate)(t21.zintegral),
                t21.SFRD_III_avg,
                1e-6,
                1e-12 * t21.SFRD_III_avg.max(),
            ):
                last[:] = [halos]
                return halos, rate
    raise FEEDBACK.refused(
        "its Pop III integrand does not give this run's SFRD_III_avg with any HMF_interpolator",
        f"{RERUN} Otherwise make your edit in that integrand",
    )


def _log_rate(
    host: Host, inputs: Inputs, halos: Any, z: Array, step: float, speed: float | None = None
) -> Array:
    """(z,): ln SFRD_III, with the run's flux raised by `step` in its logarithm."""

    def flux(at: Array) -> Array:
        if not np.array_equal(np.ravel(at), z):
            raise FEEDBACK.refused("its Pop III rate depends on the LW flux at another redshift")
        return np.exp(step) * inputs.t21.J21LW_interp_conv_avg(at)

    return np.log(np.maximum(host.pop_iii_rate(inputs, halos, z, flux, speed), np.finfo(float).tiny))


def _sensitivity(host: Host, inputs: Inputs, halos: Any, z: Array) -> Array:
    """(z,): ∂ ln SFRD_III / ∂ ln J."""
    log_rate = partial(_log_rate, host, inputs, halos, z)
    fine, coarse = ((log_rate(step) - log_rate(-step)) / (2 * step) for step in _STEPS)
    if not np.allclose(fine, coarse, rtol=0.1, atol=0.01):
        raise FEEDBACK.refused("its Pop III rate changes with the LW flux in steps, and so has no derivative")
    return fine


def _horizon(host: Host, inputs: Inputs, z: Array) -> Array:
    """(z,) in Mpc: how far LW light reaches.

    Sources that are spread evenly out to a horizon have a mean distance of half of it, and a variance of a
    third of that mean squared. The flux from rates of 1, χ and χ² gives both.
    """
    nodes = inputs.t21.J21LW_interp_conv_avg.x

    def measure() -> Array:
        fine = np.geomspace(nodes[0], nodes[-1], _PROBE_POINTS)
        chi = inputs.cosmo.chiofzint(fine)
        total, first, second = (host.lw_flux(inputs, fine, chi**power)[:-1] for power in range(3))
        mean, variance = first / total - chi[:-1], second / total - (first / total) ** 2
        in_run = fine[:-1] <= inputs.t21.zintegral[-1]
        if not np.allclose(3 * variance[in_run], mean[in_run] ** 2, rtol=_CONVERGED, atol=0):
            raise FEEDBACK.refused("its LW flux does not weigh all distances equally out to a horizon")
        return 2 * np.interp(z, fine[:-1], mean)

    unit_flux = host.lw_flux(inputs, nodes, np.ones_like(nodes))
    return _horizons.get((host.identity, digest(z, nodes, unit_flux)), measure)


def _pop_iii_share(host: Host, inputs: Inputs, rate: Array, z: Array) -> Array:
    """(z,): J_III / J."""
    t21, flux = inputs.t21, inputs.t21.J21LW_interp_conv_avg
    pop_iii = 2 * host.lw_flux(inputs, flux.x, rate / 2)  # this fails below unless the flux is linear
    for ours, theirs in ((pop_iii, t21.J_21_LW_III), (flux.y, t21.J_21_LW_II + t21.J_21_LW_III)):
        if not agree(
            CubicSpline(flux.x, ours)(t21.zintegral), theirs, _CONVERGED, 1e-6 * _CONVERGED * theirs.max()
        ):
            raise FEEDBACK.refused(
                "its LW flux is not the sum of Pop II's and one in proportion to the Pop III rate"
            )
    return np.interp(z, flux.x, fraction(pop_iii, flux.y))


def lw_feedback(host: Host, inputs: Inputs) -> Feedback:
    """The feedback of a run with Pop III stars. Raises `HostError` for an edit that it cannot follow."""
    t21, cosmo = inputs.t21, inputs.cosmo
    try:
        nodes = t21.J21LW_interp_conv_avg.x
        earlier = np.exp(
            np.arange(np.log(t21.zintegral[-1]) + _EARLIER_STEP, np.log(0.9 * nodes[-1]), _EARLIER_STEP)
        )
        z = np.append(t21.zintegral, earlier)
        distance, limit = cosmo.chiofzint(z)[:, None] + cosmo._Rtabsmoo, cosmo.chiofzint(nodes[-1])
        redshift = np.maximum(cosmo.zfofRint(np.minimum(distance, limit)), z[:, None])
        halos, rate = _halos_and_rate(host, inputs)
        gain = _sensitivity(host, inputs, halos, z)[:, None] * np.ones_like(redshift)
        if gain.any():
            on_shells = np.where(distance < limit, CubicSpline(nodes, rate)(redshift).clip(0), 0)
            gain *= shell_shares(on_shells, cosmo._Rtabsmoo, _horizon(host, inputs, z))
            gain *= _pop_iii_share(host, inputs, rate, z)[:, None]
    except (AttributeError, KeyError, TypeError) as error:
        raise FEEDBACK.refused(
            f"its LW feedback is not where it was, or takes other arguments ({error})"
        ) from error
    return Feedback(z, gain, redshift)


def rate_table(host: Host, inputs: Inputs, feedback: Feedback) -> Rates:
    """The Pop III rate over speed and LW flux, at the redshifts of `feedback`."""
    halos, speeds = _halos_and_rate(host, inputs)[0], host.velocity_spectrum(inputs)[2] * _SPEEDS
    log_rate = partial(_log_rate, host, inputs, halos, feedback.z)
    table = np.array([[log_rate(step, speed) for speed in speeds] for step in _FLUXES]) - log_rate(0)
    at_mean = CubicSpline(speeds, table[len(_FLUXES) // 2])(host.mean_speed(inputs))
    if not np.all(np.abs(at_mean) < 0.01):
        raise RATES.refused("its Pop III rate is not a smooth function of the speed")
    slope = _sensitivity(host, inputs, halos, feedback.z)[:, None] * np.ones_like(feedback.gain)
    return Rates(speeds, _FLUXES, table.T.astype(np.float32), fraction(feedback.gain, slope))
