"""The FFTLog transforms of mcfit, with the conventions that Zeus21 uses."""

import warnings
from typing import Any

import mcfit

from ..arrays import Array


def apply(transform: Any, grid: Array, values: Array, **options: float) -> tuple[Array, Array]:
    """Run one of mcfit's transforms along the last axis, taking `values` to be zero off the grid."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # mcfit advertises its JAX backend
        return transform(grid, lowring=True, **options)(values, extrap=False)


def power_from_correlation(r: Array, xi: Array) -> tuple[Array, Array]:
    """k and P(k) = 4π ∫ r² ξ(r) j0(kr) dr, for a log-spaced r."""
    return apply(mcfit.xi2P, r, xi)


def correlation_from_power(k: Array, power: Array) -> tuple[Array, Array]:
    """r and ξ(r) = ∫ k² P(k) j0(kr) dk/2π², for a log-spaced k."""
    return apply(mcfit.P2xi, k, power)
