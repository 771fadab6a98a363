"""The relative speed in a box, and the part of the velocity's variance that the box lacks.

A box has no modes longer than its side or shorter than its cells, and so holds only a share h of the variance
σ². The rest is an independent Gaussian vector with s² = (1 − h) σ²/3 in each component. Where the box's own
speed is v, the whole speed u then has the density

    p(u | v) = u / (v s √2π) · [exp(−(u − v)²/2s²) − exp(−(u + v)²/2s²)],

and a cell's rate is its mean over u.
"""

from dataclasses import replace

import numpy as np
from scipy.integrate import trapezoid
from scipy.interpolate import CubicSpline
from scipy.special import exprel

from ...arrays import Array
from ...stats.field import Box
from .inputs import VelocityInputs
from .rate import Rates

_WHOLE_SPEEDS = 1024  # the points on which the rate is averaged over u


def variance_held(inputs: VelocityInputs, box: Box) -> float:
    """Return h, the share of the velocity's variance that is in the modes of `box`."""
    velocity = inputs.velocity
    k, count = box.mode_counts()
    in_box = count @ velocity.at(k) / box.length**3
    q = np.geomspace(velocity.k[0], velocity.k[-1], 4096)
    whole = trapezoid(q**2 * velocity.at(q), q) / (2 * np.pi**2)
    return float(min(in_box / whole, 1))


def draw_speed(inputs: VelocityInputs, box: Box, seed: int) -> np.ndarray:
    """The speed (x, y, z) in km/s of a Gaussian, curl-free field, scaled to the variance h σ²."""
    Y = next(box.speeds(inputs.velocity.at, [np.random.SeedSequence(seed)]))
    variance = variance_held(inputs, box) * inputs.rms**2
    return np.sqrt(Y * np.float32(variance / Y.mean(dtype=float)))


def whole_speeds(v: Array, u: Array, held: float) -> Array:
    """Return the probability (v, u) of each whole speed `u` in a cell of speed `v`, where h is `held`.

    Both speeds are in units of the whole rms, and `u` is evenly spaced from zero.
    """
    s = max(np.sqrt((1 - held) / 3), u[1])  # the grid of u must resolve the Gaussian
    v = v[:, None]
    # This is p(u | v) up to a factor for each v, in a form that is finite at v = 0.
    density = u**2 * np.exp(-((u - v) ** 2) / (2 * s**2)) * exprel(-2 * u * v / s**2)
    return density / density.sum(axis=1, keepdims=True)


def rates_in_cells(inputs: VelocityInputs, box: Box) -> Rates:
    """Return the rate against a cell's own speed v, averaged over the variance that `box` lacks."""
    rates = inputs.rates
    assert rates is not None
    v = rates.speeds / inputs.rms
    u = np.linspace(0, v[-1], _WHOLE_SPEEDS)
    density = whole_speeds(v, u, variance_held(inputs, box))
    log_rate = CubicSpline(v, rates.log_rate, axis=1)(u)  # (z_lw, u, flux)
    top = log_rate.max(axis=1, keepdims=True)
    mean = density @ np.exp(log_rate - top)
    return replace(rates, log_rate=top + np.log(np.maximum(mean, np.finfo(float).tiny)))
