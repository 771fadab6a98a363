"""A model's spectra away from its grid. `power`, forecasts and boxes all leave Zeus21's grid here."""

from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..engine.interpolation import LARGER_K, along, check_redshifts, check_within, interpolate
from ..errors import HostError
from ..settings import Settings
from .spectra import Spectra

# For more wavenumbers than the first number, a term on shells is computed on a fixed lattice, and splined.
# The lattice has the second number of points for each unit of ln k, which leaves 2e-5 of the term's peak.
_MOST_WAVENUMBERS, _PER_E_FOLD = 800, 64


def _term_on_shells(source: Spectra, settings: Settings, z: Array, k: Array) -> Array:
    """The velocity term in mK² at the points `z`, `k`. Zeus21's grid of k would miss the term's peaks."""
    nodes, column = np.unique(k, return_inverse=True)
    if len(nodes) > _MOST_WAVENUMBERS:
        low, high = (_PER_E_FOLD * np.log(nodes[[0, -1]])).astype(int)
        nodes = np.exp(np.arange(low - 4, high + 5) / _PER_E_FOLD)
        return interpolate(source.z, nodes, source.term_at(settings, nodes), z, k)
    redshifts, row = np.unique(z, return_inverse=True)
    term = along(source.z, source.term_at(settings, nodes), redshifts, axis=0)
    return term[row.reshape(z.shape), column.reshape(k.shape)]


def power_at(source: Spectra, settings: Settings, z: Array, k: Array, alone: bool = False) -> Array:
    """Return Δ²21 in mK², or its velocity term `alone`, at the points `z` and `k` (1/Mpc), which broadcast.

    All is splined in ln z. All is splined in ln k too, except a velocity term on shells.
    """
    check_redshifts(source.z, z)
    larger = f" {LARGER_K}" if np.any(k > source.k[-1]) else ""
    check_within("k", source.k, k, f"Ask for a k in that range, in 1/Mpc.{larger}")
    if settings.step.on_shells and source.has_term and k.size:
        # If an edit to Zeus21 hides the velocity term, the total is splined. Other HostErrors recur below.
        with suppress(HostError):
            rest = 0 if alone else interpolate(source.z, source.k, source.without_term(settings), z, k)
            return rest + _term_on_shells(source, settings, z, k)
    return interpolate(source.z, source.k, (source.velocity if alone else source.power)(settings), z, k)
