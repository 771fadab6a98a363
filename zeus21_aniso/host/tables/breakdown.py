"""Where Zeus21's tables of Pop III break down, and what the sums are given there.

Under strong feedback Pop III *dies out*. Its response γ to the density then grows without limit, although it
emits next to nothing. Apart from that, Zeus21's fit of the rate to the speed can fail. docs/chains.md says
what a user sees of both.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, fraction
from ...engine.population import FIT_FAILED, NO_RESPONSE, USE_FULL, failed_fits, from_above
from ...errors import ModelError
from ..call import viewed
from .run import RunTables

# Pop III has died out in a shell that gives less than this share of the light. A few dozen such shells
# together stay within the series' error bound of 1e-9.
DEAD = 1e-11
_BLOWN_UP = (
    "Zeus21's own sum over Pop III blows up or is NaN in shells where Pop III has died out, or where the "
    "speed has no effect. Their nonlinear terms cannot matter and are left out, so this result departs from "
    "stock Zeus21's. fast=False (--engine host) keeps them."
)
_MINOR = 1e-3  # a shell with less than this share of the light cannot really make most of the fluctuation
_TOO_STEEP = (
    "Zeus21's sum over Pop III blows up, because its smallest shells can hardly hold a halo of the threshold "
    "mass. Raise Rs_min to 0.5 Mpc if it is lower, or weaken the feedback. fast=False gives it anyway."
)


def pop_iii_shares(t21: Any) -> Array:
    """Return each shell's Pop III share (z, R) of all Lyman-α light, or of all heat so far if larger."""
    lyman = np.abs([t21.coeff2LyAzpRR_II, t21.coeff2LyAzpRR_III])  # (population, z, R)
    xray = np.abs([t21.coeff2XzpRR_II * t21.coeff1Xzp[:, None], t21.coeff2XzpRR_III * t21.coeff1Xzp[:, None]])
    heating = np.abs([t21.coeff_Gammah_Tx_II, t21.coeff_Gammah_Tx_III])
    heat = np.sum(heating * from_above(xray.sum(axis=2), axis=1), axis=0)
    per_light, per_heat = fraction(1, lyman.sum(axis=(0, 2))), fraction(heating[1], heat)
    return np.maximum(lyman[1] * per_light[:, None], xray[1] * per_heat[:, None])


def without_response(run: RunTables, shells: np.ndarray, **tables: Array) -> RunTables:
    """Return `run` with a rate that ignores the speed in `shells` (z, near R), and with `tables` replaced."""
    fit = np.array(run.inputs.t21.vcb_expFitParams)
    fit[:, : run.near][shells] = NO_RESPONSE
    return replace(run, inputs=viewed(run.inputs, t21={"vcb_expFitParams": fit, **tables}))


def without_dead(run: RunTables) -> tuple[RunTables, list[str]]:
    """Return `run` with no fluctuation where Pop III has died out, and a notice if stock Zeus21 differs.

    Raises `ModelError` if the sum blows up in a shell that gives too much light to be left out.
    """
    t21, (A, _, _, d) = run.inputs.t21, run.velocity_fit
    share = pop_iii_shares(t21)[:, : run.near]
    dead = share < DEAD
    failed = failed_fits(run.velocity_fit) & bool(run.inputs.cosmo.USE_RELATIVE_VELOCITIES)
    gamma = np.array(t21.gamma_III_index2D)
    exponent = (gamma[:, : run.near] * run.growth) ** 2 * run.xi.diagonal().max(axis=0)
    with np.errstate(all="ignore"):
        # In stock Zeus21, a shell adds up to share² exp(γ²σ²) to the variance of the fractional fluctuation.
        variance = np.exp(2 * np.log(share) + exponent)
    if np.any(~dead & (share < _MINOR) & (variance > 1)):
        raise ModelError(_TOO_STEEP)
    # If the speed has no effect beyond rounding, Zeus21 has fitted that rounding.
    is_idle = np.abs(d).max() < 1e-12 and A[np.isfinite(A)].max(initial=0) < 1e-9
    if not (still := dead | (failed & is_idle)).any():
        return run, []
    gamma[:, : run.near][dead] = 0
    notes = [] if variance[dead].sum() < 1e-9 and not failed[still].any() else [_BLOWN_UP]
    return without_response(run, still, gamma_III_index2D=gamma), notes


def fit_failure(run: RunTables) -> str:
    """Return where Zeus21's fit has failed in the shells of its sums and what to do, or "" if it has not."""
    if not (failed := failed_fits(run.velocity_fit)).any():
        return ""
    z, shell_z = run.inputs.t21.zintegral, run.host.shell_redshifts(run.inputs, run.spectra)
    rows, top = z[failed.any(axis=1)], shell_z[:, : run.near][failed].max()
    higher = f" A zmin above {top + 0.1:.1f} avoids those redshifts." if top < z[-1] - 5 else ""
    return f"{FIT_FAILED}, for z = {rows[0]:.1f} to {rows[-1]:.1f}. {USE_FULL}{higher}"
