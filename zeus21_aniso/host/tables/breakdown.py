"""Where Zeus21's tables break down, and what the sums are given there.

Under strong feedback Pop III *dies out*. Its response γ to the density then grows without limit, although it
emits next to nothing. The same happens in a *small* shell, which can hardly hold a halo. Apart from that,
Zeus21's fit of the rate to the speed can fail. docs/chains.md says what a user sees of each.
"""

from typing import Any

import numpy as np

from ...arrays import Array, fraction
from ...engine import population
from ...engine.population import failed_fits, from_above, without_response
from ...errors import ModelError
from ..call import Inputs
from .run import RunTables

# Pop III has died out in a shell that gives less than this share of the light. A few dozen such shells
# together stay within the series' error bound of 1e-9.
DEAD = 1e-11
# Shells that are left out get a notice if stock Zeus21 gives them more than this variance, the series' bound.
_UNSEEN = 1e-9
# A shell with less than this share of the light cannot really make most of the fluctuation. So if its
# variance exceeds 1, that of all the light, the sum has blown up.
_MINOR = 1e-3
# Mpc: a shell is small below this radius, the smallest on Zeus21's main branch, where the sums are stable.
_SMALL = 0.5 * (1 - 1e-6)
# A small shell keeps its γ while its exponent γ²σ² is below the first number, or its variance is below the
# second. Both lie just above what `paper` reaches with Rs_min = 0.05, so that model stays stock Zeus21's.
# Beyond them γ falls to zero at twice the exponent: a sudden cut would put steps into a likelihood.
_STEEP, _HARMLESS = 6.0, 2e-5
# If the speed has no effect, Zeus21 has fitted the rounding of the rate: the fit's d and A are below these.
_IDLE_D, _IDLE_A = 1e-12, 1e-9
_ROUNDING = 1e-6  # by which a mean neutral fraction may pass 0 or 1
_DEPARTS = "so this result departs from stock Zeus21's. fast=False (--engine host) keeps them."
_BLOWN_UP = (
    "Zeus21's own sum over Pop III blows up or is NaN in shells where Pop III has died out, or where the "
    f"speed has no effect. Their nonlinear terms cannot matter and are left out, {_DEPARTS}"
)
_TOO_SMALL = (
    "Zeus21's own sum over Pop III blows up or is NaN in shells below 0.5 Mpc, which can hardly hold a halo "
    f"of the threshold mass. Rs_min = 0.5 has no such shells. Their nonlinear terms are cut back, {_DEPARTS}"
)
_TOO_STEEP = (
    "Zeus21's sum over Pop III blows up, because its smallest shells can hardly hold a halo of the threshold "
    "mass. Weaken the feedback. fast=False gives the sum anyway."
)


def pop_iii_shares(t21: Any) -> Array:
    """Return each shell's Pop III share (z, R) of all Lyman-α light, or of all heat so far if larger."""
    lyman = np.abs([t21.coeff2LyAzpRR_II, t21.coeff2LyAzpRR_III])  # (population, z, R)
    xray = np.abs([t21.coeff2XzpRR_II * t21.coeff1Xzp[:, None], t21.coeff2XzpRR_III * t21.coeff1Xzp[:, None]])
    heating = np.abs([t21.coeff_Gammah_Tx_II, t21.coeff_Gammah_Tx_III])
    heat = np.sum(heating * from_above(xray.sum(axis=2), axis=1), axis=0)
    per_light = fraction(1, lyman.sum(axis=(0, 2)))
    per_heat = fraction(heating[1], heat)
    return np.maximum(lyman[1] * per_light[:, None], xray[1] * per_heat[:, None])


def is_small(inputs: Inputs) -> np.ndarray:
    """Return a mask (R,) of the shells that can hardly hold a halo."""
    return np.asarray(inputs.cosmo._Rtabsmoo < _SMALL)


def mended(run: RunTables) -> tuple[dict[str, Array], list[str]]:
    """Return the keywords of `RunTables.with_tables` that still the dead and the small shells of `run`.

    The second result holds a notice if stock Zeus21 differs. Raises `ModelError` if the sum blows up in any
    other shell.
    """
    fit = run.velocity_fit
    small = is_small(run.inputs)[: run.near]
    share = pop_iii_shares(run.inputs.t21)[:, : run.near]
    dead = share < DEAD
    failed = failed_fits(fit) & bool(run.inputs.cosmo.USE_RELATIVE_VELOCITIES)
    exponent = (run.gamma * run.growth) ** 2 * run.xi.diagonal().max(axis=0)
    with np.errstate(all="ignore"):
        limit = np.maximum(_STEEP, np.log(_HARMLESS / share**2))
        kept = np.where(dead, 0, np.where(small, np.clip(2 - exponent / limit, 0, 1), 1))
        # In stock Zeus21, a shell adds up to share² exp(γ²σ²) to the variance of the fractional fluctuation.
        variance = np.exp(2 * np.log(share) + exponent)
    if np.any(~dead & ~small & (share < _MINOR) & (variance > 1)):
        raise ModelError(_TOO_STEEP)
    is_idle = np.abs(fit[3]).max() < _IDLE_D and fit[0][np.isfinite(fit[0])].max(initial=0) < _IDLE_A
    still = dead | (failed & is_idle)
    cut = (kept < 1) | (failed & small)
    if not (still | cut).any():
        return {}, []
    notes = [] if variance[dead].sum() < _UNSEEN and not failed[still].any() else [_BLOWN_UP]
    gamma = np.where(kept == 0, 0, kept * run.gamma)
    tables = {"fit": without_response(fit, still | (failed & small)), "gamma": gamma}
    return tables, notes + [_TOO_SMALL] * bool((cut & ~still).any())


def fit_failure(run: RunTables) -> str:
    """Return where Zeus21's fit has failed in the shells of its sums and what to do, or "" if it has not."""
    if not (failed := failed_fits(run.velocity_fit)).any():
        return ""
    z = run.inputs.t21.zintegral
    shell_z = run.host.shell_redshifts(run.inputs, run.spectra)
    top = shell_z[:, : run.near][failed].max()
    # A higher zmin is a remedy only if it leaves a useful range, of 5 in z.
    higher = f" A zmin above {top + 0.1:.1f} avoids those redshifts." if top < z[-1] - 5 else ""
    return population.fit_failure(z, failed) + higher


def impossible_ionisation(t21: Any) -> list[str]:
    """Return a notice if Zeus21's mean neutral fraction lies outside 0 to 1 at some redshift."""
    neutral = np.asarray(getattr(t21, "xHI_avg", 1.0))
    if not (outside := np.abs(neutral - 0.5) > 0.5 + _ROUNDING).any():
        return []
    z = t21.zintegral[outside]
    return [
        f"Zeus21's mean neutral fraction, xHI_avg, is below 0 or above 1 for z = {z[0]:.1f} to {z[-1]:.1f}, "
        "so the 21-cm signal there has no meaning. Use only other redshifts, or other ionising sources."
    ]
