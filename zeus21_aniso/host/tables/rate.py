"""The Pop III star-formation rate of a run, from its own Zeus21's integrand and halo mass function.

The two must first give the run's own mean rate back, so an edit to Zeus21 is either followed or refused.
"""

import gc
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...engine.cache import Cache, digest
from ...engine.velocity.feedback import Feedback
from ...steps import FEEDBACK, RATES, RERUN
from ..adapter import Host
from ..agreement import agree
from ..call import Inputs
from ..halos import is_halos, noted_halos
from ..solver import CLEANED_UP, is_computed
from .breakdown import DEAD, pop_iii_shares

_STEP, _WIDE_STEP = 1e-3, 0.15  # in ln J: for the derivative, and to check it over a large fluctuation
_NEGLIGIBLE = 1e-8  # no guard looks at a redshift where Pop III gives less than this share of the light
_SPEED_COUNTS = (33, 65, 129, 257)
# The allowed error of a spline through every second speed; a spline through all the speeds is 16 times more
# accurate.
_RESOLVED = 2e-3
# Zeus21 fits the rate at these multiples of the mean speed, relative to the rate at the mean speed. Both
# exponentials together pass through the first two points, and the second alone passes through the last two.
_FITTED_SPEEDS = np.array([0.2, 0.7, 1.25, 2.0])
_FITTED_RADIUS = 100.0  # Mpc: a region this large has the haloes of the whole universe
_KEEP_EDITS = (
    "We call Zeus21's functions and the mass function again for the power spectrum, so leave any edit to "
    "them in place until then."
)
_KEEP_HALOS = (
    "If you build your own HMF_interpolator, keep a reference to it until the power spectrum is computed, as "
    "with `t21.halos = halos`: Power_Spectra is not given it, and get_T21_coefficients does not keep it. "
    f"{_KEEP_EDITS}"
)

_last_halos: Cache[list[Any]] = Cache(4)


def _candidates(host: Host, inputs: Inputs, last: list[Any]) -> Iterator[Any]:
    """Yield the halo mass functions that may be the run's, the likeliest first.

    They are the one noted for this run, the last run's, any that exists in this process, and a new one.
    """
    yield from noted_halos(inputs.t21)
    yield from last
    cls = host.named("HMF_interpolator")
    yield from (item for item in gc.get_referrers(cls, *cls.__subclasses__()) if issubclass(type(item), cls))
    try:
        if not is_computed(inputs.solver):
            raise RuntimeError(CLEANED_UP)
        yield host.halos(inputs)
    except Exception as error:  # an edited mass function may fail in any way
        raise FEEDBACK.refused(
            f"no halo mass function gives this run's rate, and none can be made ({error})",
            f"{_KEEP_HALOS} {RERUN} Do that",
        ) from error


class PopIIIRate:
    """SFRD_III of one run, at any redshift, speed and Lyman-Werner flux J."""

    def __init__(self, host: Host, inputs: Inputs) -> None:
        self.host = host
        self.inputs = inputs
        t21 = inputs.t21
        flux = inputs.t21.J21LW_interp_conv_avg
        self._share = pop_iii_shares(t21)[:, inputs.cosmo._Rtabsmoo < _FITTED_RADIUS].sum(axis=1)
        last = _last_halos.get((host.identity, digest(inputs.P_density)), list)
        for halos in filter(is_halos, _candidates(host, inputs, last)):
            mean = host.pop_iii_rate(inputs, halos, flux.x, flux)
            expected = t21.SFRD_III_avg
            if agree(CubicSpline(flux.x, mean)(t21.zintegral), expected, 1e-6, 1e-12 * expected.max()):
                last[:] = [halos]
                self.halos = halos
                self.mean = mean  # the mean rate is at the redshifts `flux.x`
                return
        raise FEEDBACK.refused(
            "its Pop III integrand does not give this run's SFRD_III_avg with any HMF_interpolator",
            f"{_KEEP_HALOS} {RERUN} Otherwise make your edit in that integrand",
        )

    def log(self, z: Array, step: float = 0.0, speed: Array | float | None = None) -> Array:
        """ln SFRD_III (..., z), with ln J raised by `step`. `speed` is as for `Host.pop_iii_rate`."""

        def flux(at: Array) -> Array:
            if not np.array_equal(np.ravel(at), z):
                raise FEEDBACK.refused("its Pop III rate depends on the LW flux at another redshift")
            return np.exp(step) * self.inputs.t21.J21LW_interp_conv_avg(at)

        rate = self.host.pop_iii_rate(self.inputs, self.halos, z, flux, speed)
        return np.log(np.maximum(rate, np.finfo(float).tiny))

    def share(self, z: Array) -> Array:
        """Return the share (z,) of all Lyman-α light or heat that comes from nearby Pop III stars."""
        return np.interp(z, self.inputs.t21.zintegral, self._share)

    def sensitivity(self, z: Array) -> Array:
        """∂ ln SFRD_III / ∂ ln J (z,), at the mean speed. It is 0 where Pop III has died out."""
        steps = np.add.outer([-_WIDE_STEP, 0, _WIDE_STEP], [-_STEP, _STEP])
        logs = np.array([[self.log(z, step) for step in pair] for pair in steps])
        share = self.share(z)
        slopes = (logs[:, 1] - logs[:, 0]) / (2 * _STEP)
        across = (logs[2, 0] - logs[0, 0]) / (2 * _WIDE_STEP)
        # Across a curve, or the kink of a floor or a cap, the mean slope lies among the local slopes. Across
        # a step it does not.
        nearest = np.clip(across, slopes.min(axis=0), slopes.max(axis=0))
        if not np.isclose(nearest, across, rtol=0.1, atol=0.01)[share > _NEGLIGIBLE].all():
            raise FEEDBACK.refused(
                "its Pop III rate changes with the LW flux in steps, and so has no derivative",
                "Smooth those steps",
            )
        return np.where(share < DEAD, 0, slopes[1])

    def against_speed(self, z: Array, speeds: Array, step: float = 0.0) -> Array:
        """ln SFRD_III (speed, z) at `speeds` in km/s."""
        try:
            return np.broadcast_to(self.log(z, step, speeds[:, None, None]), (len(speeds), len(z)))
        except (ValueError, IndexError):  # an edited integrand may not take all speeds at once
            return np.array([self.log(z, step, speed) for speed in speeds])

    def resolved(self, z: Array) -> tuple[Array, Array]:
        """Return speeds (speed,) in km/s, spaced finely enough for a spline, and ln SFRD_III (speed, z).

        Strong feedback needs more speeds, because the rate then shows the steps of Zeus21's grid of masses.
        """
        rms = self.host.velocity_spectrum(self.inputs)[2]
        share = self.share(z)
        for count in _SPEED_COUNTS:
            u = 5 * np.linspace(0, 1, count) ** 2  # in units of the rms
            table = self.against_speed(z, rms * u)
            rate = (table - table.max(axis=0))[:, share > _NEGLIGIBLE]
            weight = u**2.5 * np.exp(-1.5 * u**2)  # the Maxwellian, times the spacing
            with np.errstate(over="ignore"):
                missed = np.abs(np.exp(CubicSpline(u[::2], rate[::2])(u)) - np.exp(rate))
            if np.all(weight @ missed <= _RESOLVED * weight @ np.exp(rate)):
                return rms * u, table
        raise RATES.refused(
            f"it is not a smooth function of the speed, even on a grid of {count} speeds",
            "Smooth any step that you have put in",
        )

    def check_fit(self, feedback: Feedback) -> None:
        """Raise unless the rate depends on the speed as it did when the run made its fits.

        The constructor has checked the rate at the mean speed alone, which an edit may leave as it is.
        """
        t21 = self.inputs.t21
        rms = self.host.velocity_spectrum(self.inputs)[2]
        shell = np.abs(self.inputs.cosmo._Rtabsmoo - _FITTED_RADIUS).argmin()
        A, b, C, d = np.asarray(t21.vcb_expFitParams)[:, shell].T
        z = feedback.redshift[: len(A), shell]
        speeds = self.host.mean_speed(self.inputs) * _FITTED_SPEEDS
        ours = self.against_speed(z, speeds) - self.log(z)
        Y = 3 * (speeds[:, None] / rms) ** 2
        with np.errstate(all="ignore"):
            theirs = np.log(C) - d * Y
            theirs[:2] = np.logaddexp(theirs[:2], np.log(A) - b * Y[:2])
            excess = (ours - theirs) / (0.01 * np.abs(theirs) + 1e-6)  # in units of the tolerance
        # Zeus21 writes A = 0 if the rate at either slow speed is not above the second exponential.
        excess[:2] = np.where(A == 0, np.maximum(excess[:2].min(axis=0), 0), excess[:2])
        if np.any((np.abs(excess) > 1) & np.isfinite(theirs) & (self.share(z) > _NEGLIGIBLE)):
            raise RATES.refused(
                "its integrand does not depend on the speed as this run's vcb_expFitParams do",
                f"{_KEEP_EDITS} {RERUN} Otherwise make your edit in that integrand",
            )
