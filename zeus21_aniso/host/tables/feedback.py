"""The Lyman-Werner (LW) feedback of a run, measured on its own Zeus21's functions.

Those functions must first give the run's own flux back, so an edit to Zeus21 is either followed or refused.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array, fraction
from ...engine.cache import Cache, digest
from ...engine.velocity.feedback import Feedback, shell_shares
from ...steps import FEEDBACK
from ..adapter import Host
from ..agreement import agree
from ..call import Inputs
from .rate import PopIIIRate

_CONVERGED = 0.02  # a relative tolerance: Zeus21 iterates its flux to 1e-3, and interpolates it in two ways
_PROBE_POINTS = 1024
# The step in ln z of the redshifts that we add above the run's grid, whose light reaches the run's highest
# redshifts.
_EARLIER_STEP = 0.025

_horizons: Cache[Array] = Cache(8)


def _horizon(host: Host, inputs: Inputs, z: Array) -> Array:
    """Return how far LW light reaches, (z,) in Mpc.

    Sources that are spread evenly out to a horizon have a mean distance of half of it, and a variance of a
    third of that mean squared. Zeus21's flux for rates of 1, χ and χ² gives both (χ is the distance).
    """
    nodes = inputs.t21.J21LW_interp_conv_avg.x

    def measure() -> Array:
        fine = np.geomspace(nodes[0], nodes[-1], _PROBE_POINTS)
        chi = inputs.cosmo.chiofzint(fine)
        total, first, second = (host.lw_flux(inputs, fine, chi**power)[:-1] for power in range(3))
        mean = first / total - chi[:-1]
        variance = second / total - (first / total) ** 2
        in_run = fine[:-1] <= inputs.t21.zintegral[-1]
        if not np.allclose(3 * variance[in_run], mean[in_run] ** 2, rtol=_CONVERGED, atol=0):
            raise FEEDBACK.refused("its LW flux does not weigh all distances equally out to a horizon")
        return 2 * np.interp(z, fine[:-1], mean)

    unit_flux = host.lw_flux(inputs, nodes, np.ones_like(nodes))
    return _horizons.get((host.identity, digest(z, nodes, unit_flux)), measure)


def _pop_iii_share(host: Host, inputs: Inputs, rate: Array, z: Array) -> Array:
    """Return J_III / J (z,), the share of the LW flux that comes from Pop III stars."""
    t21 = inputs.t21
    flux = inputs.t21.J21LW_interp_conv_avg
    # Halved and doubled, so that the check below fails unless the flux is linear in the rate.
    pop_iii = 2 * host.lw_flux(inputs, flux.x, rate / 2)
    for ours, theirs in ((pop_iii, t21.J_21_LW_III), (flux.y, t21.J_21_LW_II + t21.J_21_LW_III)):
        floor = 1e-6 * _CONVERGED * theirs.max()
        if not agree(CubicSpline(flux.x, ours)(t21.zintegral), theirs, _CONVERGED, floor):
            raise FEEDBACK.refused(
                "its LW flux is not the sum of Pop II's and one in proportion to the Pop III rate"
            )
    return np.interp(z, flux.x, fraction(pop_iii, flux.y))


def lw_feedback(rate: PopIIIRate) -> tuple[Feedback, Array]:
    """Return the `Feedback` of the run behind `rate`, and `Rates.light`, each shell's share (z, R) of J."""
    host = rate.host
    inputs = rate.inputs
    t21 = inputs.t21
    cosmo = inputs.cosmo
    nodes = inputs.t21.J21LW_interp_conv_avg.x
    earlier = np.arange(np.log(t21.zintegral[-1]) + _EARLIER_STEP, np.log(0.9 * nodes[-1]), _EARLIER_STEP)
    z = np.append(t21.zintegral, np.exp(earlier))
    distance = cosmo.chiofzint(z)[:, None] + cosmo._Rtabsmoo
    limit = cosmo.chiofzint(nodes[-1])
    redshift = np.maximum(cosmo.zfofRint(np.minimum(distance, limit)), z[:, None])
    sensitivity = rate.sensitivity(z)
    light = np.zeros_like(redshift)
    if sensitivity.any():
        on_shells = np.where(distance < limit, CubicSpline(nodes, rate.mean)(redshift).clip(0), 0)
        light = shell_shares(on_shells, cosmo._Rtabsmoo, _horizon(host, inputs, z))
        light *= _pop_iii_share(host, inputs, rate.mean, z)[:, None]
    return Feedback(z, sensitivity[:, None] * light, redshift), light
