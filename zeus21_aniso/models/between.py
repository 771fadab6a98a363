"""A model's spectra between the points of its grid."""

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..engine.interpolation import interpolate
from ..engine.shells import term_power, velocity_term
from ..errors import HostError
from ..settings import Settings
from .spectra import Spectra

_MOST_WAVENUMBERS = 800  # more than these are themselves interpolated


def _spline(source: Spectra, values: Array, k: Array) -> Array:
    return interpolate(source.z, source.k, values, source.z[:, None], k)


def velocity_at(source: Spectra, settings: Settings, k: Array) -> Array:
    """(z, k): the velocity term. On shells it is computed at `k` itself, since the grid misses its VAOs."""
    on_grid = source.velocity(settings)
    if not (settings.step.window and on_grid.any() and k.size):
        return _spline(source, on_grid, k)
    nodes, place = np.unique(k, return_inverse=True)
    if is_many := len(nodes) > _MOST_WAVENUMBERS:
        nodes = np.geomspace(nodes[0], nodes[-1], _MOST_WAVENUMBERS)
    term = velocity_term(source.response, term_power(settings, source.run, nodes), nodes)
    return CubicSpline(np.log(nodes), term, axis=1)(np.log(k)) if is_many else term[:, place]


def power_at(source: Spectra, settings: Settings, k: Array) -> Array:
    """(z, k): Δ²21, as `velocity_at` and a spline of the rest."""
    total = source.power(settings)
    try:
        rest = total - source.velocity(settings)
    except HostError:  # a fork hides the term
        return _spline(source, total, k)
    return _spline(source, rest, k) + velocity_at(source, settings, k)
