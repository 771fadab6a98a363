"""The Lyman-Werner (LW) response: extra Pop III stars make LW light, which suppresses those around them.

To first order in the fluctuation of that light, a fractional change M of the Pop III rate brings another,

    D(k, z) = Σ_R g(z, R) W(k, R) [M(z, R) + D(k, z'(z, R))],

where z' is the redshift of the shell of radius R and W is its window. docs/velocity-term.md has the details.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...arrays import Array


@dataclass(frozen=True)
class Feedback:
    """How the Pop III rate at each redshift depends on the rate in each shell around it."""

    z: Annotated[Array, "z_lw"]  # ascending: those of the run, and then any earlier ones
    gain: Annotated[Array, "z_lw shell"]  # g = ∂ ln SFRD_III(z) / ∂ ln SFRD_III(shell); negative
    redshift: Annotated[Array, "z_lw shell"]  # z' of each shell


def shell_shares(rate: Array, radii: Array, horizon: Array) -> Array:
    """Return each shell's share (z, R) of the LW flux, from its `rate` (z, R) and `horizon` (z,) in Mpc."""
    half = np.sqrt(radii[1] / radii[0])
    light = rate * np.maximum(np.minimum(radii * half, horizon[:, None]) - radii / half, 0)
    total = light.sum(axis=1, keepdims=True)
    return light / np.where(total > 0, total, 1)


def response_fields(feedback: Feedback, window: Array, moments: Array, emission: Array) -> Array:
    """Return the emission (channel, term, z, k) that the response adds: Σ_R emission · W · D(k, z').

    `window` is W (R, k), `moments` is M (term, z, R) and `emission` is (channel, z, R). Above the run's grid
    M keeps its last value. D is linear in z between the points of `feedback`, and zero above them. Light
    comes from earlier times, so each z needs only those above it.
    """
    z, radii, rows = feedback.z, np.arange(len(window)), moments.shape[1]
    moments, emission = (part[:, np.minimum(np.arange(len(z)), rows - 1)] for part in (moments, emission))
    place = np.interp(feedback.redshift, z, np.arange(len(z)))
    below = place.astype(int)
    weights = np.array([feedback.gain, *emission]) * (feedback.redshift <= z[-1])

    response = np.ascontiguousarray((feedback.gain * moments @ window).T)  # (k, z, term); so far, of M alone
    added = np.empty((len(z), window.shape[1], len(emission), len(moments)))
    for row in reversed(range(len(z))):
        hats = np.zeros((len(z) + 1, len(radii)))  # (z', R): the weights of the interpolation
        hats[below[row] + 1, radii] = place[row] - below[row]
        hats[below[row], radii] = 1 - (place[row] - below[row])
        shells = (weights[:, row, None] * hats[row:-1]).reshape(-1, len(radii))
        seen = (window.T @ shells.T).reshape(window.shape[1], len(weights), -1)  # (k, 1 + channel, z' ≥ z)
        earlier, now = seen[..., 1:] @ response[:, row + 1 :], seen[..., :1]
        response[:, row] = (response[:, row] + earlier[:, 0]) / (1 - now[:, 0])
        added[row] = earlier[:, 1:] + now[:, 1:] * response[:, row, None]
    return added[:rows].transpose(2, 3, 0, 1)
