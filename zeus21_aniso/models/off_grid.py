"""A model's spectra at wavenumbers that are not those of its grid."""

from contextlib import suppress

import numpy as np

from ..arrays import Array
from ..engine.interpolation import along
from ..errors import HostError
from ..settings import Settings
from .spectra import Spectra

_MOST_WAVENUMBERS = 800  # for more k than this, the velocity term is computed at this many and splined


def velocity_at(source: Spectra, settings: Settings, k: Array) -> Array:
    """The velocity term (z, k) in mK². On shells it is computed at `k`, since the grid misses its peaks."""
    if not (settings.step.on_shells and source.has_term and k.size):
        return along(source.k, source.velocity(settings), k, axis=1)
    nodes, place = np.unique(k, return_inverse=True)
    if len(nodes) <= _MOST_WAVENUMBERS:
        return source.term_at(settings, nodes)[:, place]
    nodes = np.geomspace(nodes[0], nodes[-1], _MOST_WAVENUMBERS)
    return along(nodes, source.term_at(settings, nodes), k, axis=1)


def power_at(source: Spectra, settings: Settings, k: Array) -> Array:
    """Return Δ²21 (z, k) in mK² by a spline in ln k. A velocity term on shells comes from `velocity_at`."""
    if settings.step.on_shells:
        # If an edit to Zeus21 hides the velocity term, spline the total; any other HostError is raised again
        # below.
        with suppress(HostError):
            rest = along(source.k, source.without_term(settings), k, axis=1)
            return rest + velocity_at(source, settings, k)
    return along(source.k, source.power(settings), k, axis=1)
