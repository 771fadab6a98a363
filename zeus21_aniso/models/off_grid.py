"""A model's spectra away from its grid. `power`, forecasts and boxes all leave Zeus21's grid here.

This is also where each mode gets its angle to the line of sight, and the geometry of its cosmology.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.computed import Computed, negative_power
from ..engine.geometry import RSD_MU, true_modes
from ..engine.interpolation import LARGER_K, along, check_redshifts, check_within, interpolate, within
from ..errors import HostError, ModelError
from ..settings import Settings
from .sources import Source

_MOST_WAVENUMBERS = 800  # for more, a term on shells is computed on a fixed lattice, and splined
_PER_E_FOLD = 64  # the lattice's points for each unit of ln k, which leave 2e-5 of the term's peak
_REACH = 1.5  # a mode may lie above the model's largest k by this factor, along the spline's tangent
_ABOVE = "help(zeus21_aniso.power) gives the size of that error, and how to reach further."


class Points(NamedTuple):
    """The modes at which a spectrum is wanted. The arrays broadcast together."""

    z: Array
    k: Array  # 1/Mpc
    mu: Array | None = None  # k∥/k; None keeps the run's own
    alpha: Array | None = None  # (2, ...): α∥ and α⊥, if the modes are labelled in another cosmology


def _term_on_shells(source: Source, settings: Settings, z: Array, k: Array) -> Computed:
    """The velocity term in mK² at the points `z`, `k`. Zeus21's grid of k would miss the term's peaks."""
    if len(nodes := np.unique(k)) > _MOST_WAVENUMBERS:
        low, high = (_PER_E_FOLD * np.log(nodes[[0, -1]])).astype(int)
        nodes = np.exp(np.arange(low - 4, high + 5) / _PER_E_FOLD)
        term = source.term_at(settings, nodes)
        return term._replace(velocity=interpolate(source.z, nodes, term.velocity, z, k))
    term = source.term_at(settings, nodes)
    redshifts = np.unique(z)
    rows = along(source.z, term.velocity, redshifts, axis=0)
    return term._replace(velocity=rows[np.searchsorted(redshifts, z), np.searchsorted(nodes, k)])


def _at_angles(source: Source, grid: Computed, z: Array, k: Array, mu: Array) -> Array:
    """`grid.total` at any points: splined at Zeus21's three angles, and the quadratic in μ² between."""
    nodes = list(RSD_MU.values())
    splined = interpolate(source.z, source.k, np.array([grid.total + grid.to_angle(n) for n in nodes]), z, k)
    weights = (np.prod([(mu**2 - m**2) / (n**2 - m**2) for m in nodes if m != n], axis=0) for n in nodes)
    return np.asarray(sum(weight * values for weight, values in zip(weights, splined, strict=True)))


def power_at(source: Source, settings: Settings, points: Points, alone: bool = False) -> Computed:
    """Return the spectrum at `points`. With `alone`, its `total` is the velocity term alone.

    All is splined in ln z. All is splined in ln k too, except a velocity term on shells. Below the grid's
    smallest k, P is held constant.
    """
    z, k, mu, alpha = points
    check_redshifts(source.z, z)
    lowest, highest = source.k[[0, -1]]
    larger = f" {LARGER_K}" if np.any(k > highest) else ""
    check_within("k", np.array([0, _REACH * highest]), k, f"Ask for a k in that range, in 1/Mpc.{larger}")
    grid = source.spectrum(settings, with_term=False)
    scale = np.ones(())
    if alone and grid.hidden:
        raise HostError(f"{grid.hidden} Undo that edit to get the velocity term alone.")
    on_shells = settings.step.on_shells and source.has_term and k.size > 0
    if on_shells and grid.hidden:  # the term cannot be computed apart, so the whole spectrum is splined
        grid = source.spectrum(settings)
        on_shells = False
    if alpha is not None:
        k, mu, scale = true_modes(k, grid.mu if mu is None else mu, alpha)
        if k.max() > _REACH * highest:
            raise ModelError(
                f"This cosmology moves the modes to {k.min():.3g} ≤ k ≤ {k.max():.3g} /Mpc, far outside the "
                "model's. Narrow the prior, or make the forecast with a cosmology nearer to this one."
            )
    scale = scale * np.minimum(k / lowest, 1) ** 3
    k = np.maximum(k, lowest)
    if on_shells:
        term = _term_on_shells(source, settings, z, k)
    else:
        velocity = np.nan if grid.hidden else interpolate(source.z, source.k, grid.velocity, z, k)
        term = grid._replace(velocity=np.asarray(velocity))
    if alone:
        total = term.velocity
    elif mu is None or np.all(np.abs(mu) == grid.mu):
        total = interpolate(source.z, source.k, grid.total, z, k)
    else:
        source.check_angles(settings)
        total = _at_angles(source, grid, z, k, mu)
    total = scale * (total + term.velocity if on_shells and not alone else total)
    notes = grid.notes + (() if alone else negative_power(total, z, points.k))
    if np.any((points.k > highest) & ~within(source.k, points.k)):
        notes += (f"Above the model's largest k, {highest:.4g} /Mpc, the power is extrapolated. {_ABOVE}",)
    return grid._replace(total=total, velocity=scale * term.velocity, notes=notes, is_frozen=term.is_frozen)
