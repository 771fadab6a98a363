"""One stellar population, as the sums see it: its emission, and its response to density and velocity.

The emission has two *channels*: the Lyman-α coupling x_α (0) and the X-ray temperature T_X (1). The velocity
enters through Y = v²/v̄², where v̄² is the variance of one component.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import UndefinedCorrelationError
from ..locks import cached_property
from .eta import Components

_NO_RESPONSE = np.array([0.0, 0, 1, 0])  # the fit (A, b, C, d) of a rate that does not depend on the speed
FIT_FAILED = "Zeus21's fit of the Pop III rate to the speed, vcb_expFitParams, has failed"
_USE_FULL = (
    "That happens where the threshold mass has a floor or a cap, or hardly depends on the speed, or leaves "
    "no stars. Stock Zeus21 needs the fit, and so do comparisons, budgets and snapshots. The full term does "
    "not: call power(..., velocity_term='full'), or forecast(..., fit_with='full')."
)
_MIXED_TERMS_LACK_FIT = (
    f"{FIT_FAILED} in some shells. The full velocity term does not need it. The terms that mix density and "
    "velocity do, and are left out in those shells; they are usually 0.2% of the power."
)


def from_above(values: Array, axis: int = 0) -> Array:
    """The sum over z' ≥ z, for every z along `axis`."""
    back = (slice(None),) * (axis % values.ndim) + (slice(None, None, -1),)
    return values[back].cumsum(axis)[back]


def velocity_mixture(fit: Array) -> tuple[Array, Array]:
    """Return the weights and κ, each (2, ...), of the two exponentials in A·exp(−bY) + C·exp(−dY).

    `fit` is (A, b, C, d). A weight is that exponential's share of the mean, and κ = 2λ/(1 + 2λ) for λ = b or
    d. The weights sum to 1. They are NaN where the mean is zero or does not exist.
    """
    amplitude = fit[0::2]
    rate = fit[1::2]
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = amplitude * (1 + 2 * rate) ** -1.5
        weight = mean / mean.sum(axis=0)
        return weight, np.where(weight == 0, 0.0, 2 * rate / (1 + 2 * rate))


def failed_fits(fit: Array) -> np.ndarray:
    """Return a mask of where `fit` (4, ...) is infinite, has no mean, or rises steeply with the speed.

    An exponent of −1/4 leaves the rate no variance. A real rate stays far from that, so −1/8 is the limit.
    """
    with np.errstate(over="ignore"):
        weight, kappa = velocity_mixture(fit)
    return ~(np.all(np.abs(fit) < 1e300, axis=0) & np.all(np.isfinite(weight) & (kappa > -1 / 3), axis=0))


def fit_failure(z: Array, failed: np.ndarray) -> str:
    """Return the message for a fit that has `failed` (z, R), with its redshifts and what to do."""
    rows = z[failed.any(axis=1)]
    return f"{FIT_FAILED}, for z = {rows[0]:.1f} to {rows[-1]:.1f}. {_USE_FULL}"


def without_response(fit: Array, shells: np.ndarray) -> Array:
    """Return `fit` (4, z, R) with a rate that ignores the speed in `shells` (z, R)."""
    return np.where(shells, _NO_RESPONSE[:, None, None], fit)


def for_full_term(fit: Array) -> tuple[Array, list[str]]:
    """Return the fit (4, z, R) that the mixed terms take beside the full term, and any notice."""
    failed = failed_fits(fit)
    return (without_response(fit, failed), [_MIXED_TERMS_LACK_FIT]) if failed.any() else (fit, [])


def velocity_moments(weight: Array, kappa: Array, exponents: np.ndarray) -> Array:
    """Return M_μ = Σ weight·κ^μ (exponent, ...), summed over the first axis, for each μ of `exponents`."""
    moments = np.empty((len(exponents), *weight.shape[1:]))
    last = 0
    for j in np.argsort(exponents):
        weight = weight * kappa ** (exponents[j] - last)
        last = exponents[j]
        weight[np.abs(weight) < 1e-100] = 0  # subnormal numbers are slow
        moments[j] = weight.sum(axis=0)
    return moments


@dataclass(frozen=True)
class Population:
    """Emission from shells of radius R, seen at redshift z (ascending).

    The emission responds to the linear density δ (at z = 0) as a field whose Hermite generating
    function is exp(linear·t + quadratic·t²); with `quadratic` zero that is exp(linear·δ).
    """

    lyman: Array  # (z, R) share of each shell in x_α
    xray: Array  # (z, R) X-ray heating from each shell, to be summed over z' ≥ z
    heating: Array  # (z,) factor that turns that sum into K
    linear: Array  # (z, R)
    quadratic: Array  # (z, R)
    fit: Array | None = None  # (4, z, R): A, b, C, d of the response to Y = v²/v̄²
    faint: Array | float = 0.0  # (channel, z): errors are measured against at least this much emission

    @cached_property
    def mixture(self) -> tuple[Array, Array]:
        """The weights and κ of `velocity_mixture`, each (exponential, z, R). Without a fit, κ is 0."""
        if self.fit is None:
            return np.ones((1, *self.linear.shape)), np.zeros((1, *self.linear.shape))
        return velocity_mixture(self.fit)

    def channels(self, response: Array) -> Array:
        """Return the emission (..., z, channel, R), weighted by `response` (..., z, R).

        `response` may cover only the first radii. Channel 0 is Lyman-α, and channel 1 is the X-ray
        temperature.
        """
        radii = response.shape[-1]
        out = np.empty((*response.shape[:-1], 2, radii))
        np.multiply(response, self.lyman[:, :radii], out=out[..., 0, :])
        heat = from_above(response * self.xray[:, :radii], axis=-2)
        np.multiply(heat, self.heating[:, None], out=out[..., 1, :])
        return out

    @cached_property
    def magnitude(self) -> Array:
        """The emission (z, channel, R) with every sign made positive. Errors are measured against this."""
        positive = replace(self, lyman=abs(self.lyman), xray=abs(self.xray), heating=abs(self.heating))
        return positive.channels(np.ones_like(self.linear))

    @cached_property
    def mean(self) -> Array:
        """The mean emission (channel, z): the sum of `magnitude` over the shells, or `faint` if more."""
        return np.maximum(self.magnitude.sum(axis=-1).T, self.faint)

    def finite_part(self) -> tuple["Population", np.ndarray]:
        """Return a copy with zeros for what is not finite or emits nothing, and a mask (z, channel).

        The mask marks the results that depend on a value that is not finite.
        """
        with np.errstate(invalid="ignore"):
            parts = (*self.mixture, *([] if self.fit is None else [self.fit]))
            response = self.linear + self.quadratic + sum(part.sum(axis=0) for part in parts)
            spoilt = np.isnan((0 * self.channels(0 * response)).sum(axis=-1))
        lyman, xray = (np.where(np.isfinite(part + response), part, 0.0) for part in (self.lyman, self.xray))
        emits = (lyman != 0) | (xray != 0)
        heating = np.where(np.isfinite(self.heating), self.heating, 0.0)
        linear, quadratic = np.where(emits, [self.linear, self.quadratic], 0.0)
        fit = None if self.fit is None else without_response(self.fit, ~emits)
        return Population(lyman, xray, heating, linear, quadratic, fit, self.faint), spoilt


def check_defined(fit: Array, xi_eta: Components, mode: str, failure: str = "") -> None:
    """Raise unless Kρ² < 1 for every pair of shells. `fit` is (4, z, R); `xi_eta` is (R1, R2, r).

    If Zeus21's fit has failed, `failure` says so, and is then the cause that the error names.
    """
    kappa = np.nan_to_num(velocity_mixture(fit)[1], posinf=0, neginf=0)
    if 1.5 * np.abs(kappa).max() ** 2 * np.max([(table.max(), -table.min()) for table in xi_eta]) < 1:
        return
    ends = np.array([kappa.min(axis=(0, 1)), kappa.max(axis=(0, 1))])
    K = ends[:, None, :, None] * ends[None, :, None, :]
    largest = 1.5 * max(np.max(K * end(table, axis=2)) for table in xi_eta for end in (np.min, np.max))
    if largest >= 1:
        remedy = "Coarse grids lift the smoothed ρ² above 1: raise precisionboost to 1 or more"
        if mode == "clipped":
            remedy = "The mask of 'clipped' lifts ρ∥² above 1 on any grid: use xi_U='exact'"
        raise UndefinedCorrelationError(
            f"ξ_U has no value in mode '{mode}': 1 − Kρ² falls to {1 - largest:.3g}. "
            + (failure or f"{remedy}, or weaken the velocity feedback (A_vcb, beta_vcb).")
        )
