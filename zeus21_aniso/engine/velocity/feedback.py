"""The Lyman-Werner (LW) response: extra Pop III stars make LW light, which suppresses those around them.

To first order in the fluctuation of that light, a fractional change M of the Pop III rate brings another,

    D(k, z) = Σ_R g(z, R) W(k, R) [M(z, R) + D(k, z'(z, R))],

where z' is the redshift of the shell of radius R and W is its window. The feedback itself is that of Zeus21's
Pop III model (Cruz, Muñoz, Sabti & Kamionkowski, arXiv:2407.18294). docs/velocity-term.md derives its
response, in the same symbols.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from ...arrays import Array
from ...stored import Stored
from ..cache import Cache, digest


@dataclass(frozen=True)
class Feedback(Stored):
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


def onto_grid(z: Array, shell_z: Array) -> Array:
    """Return the weights (z, R) that interpolate linearly from `z` to each shell. They are 0 above `z`."""
    place = np.interp(shell_z, z, np.arange(len(z)), right=np.inf)
    return np.maximum(1 - np.abs(np.arange(len(z))[:, None] - place), 0)


_hats: Cache[list[tuple[int, np.ndarray, Array]]] = Cache(4)


def _hats_at_each_z(feedback: Feedback) -> list[tuple[int, np.ndarray, Array]]:
    """Return how the shells around each z are shared between the redshifts z' ≥ z, from the highest z down.

    Each entry holds the index of z, the indices of those z' > z that have a shell nearby, and the weights
    (z', R) of `onto_grid` for z itself and for those z'. All of this depends on the cosmology alone.
    """
    found = []
    for now in reversed(range(len(feedback.z))):
        hats = onto_grid(feedback.z[now:], feedback.redshift[now])
        earlier = 1 + np.flatnonzero(hats[1:].any(axis=1))
        found.append((now, now + earlier, hats[[0, *earlier]]))
    return found


def response_fields(feedback: Feedback, W: Array, M: Array, emission: Array) -> Array:
    """Return the light (channel, field, z, k) that the response adds: Σ_R emission · W · D(k, z').

    `W` is (R, k), `M` is (field, z, R) and `emission` is (channel, z, R). Above the run's grid M keeps its
    last value. D is linear in z between the points of `feedback`, so the equation for D becomes

        D(k, z) = Σ_R g W M + Σ_{z' ≥ z} G(k, z, z') D(k, z'),

    where G is Σ_R g W with each shell shared between its two nearest z'. Light comes from earlier times, so
    we solve from the highest z downwards. The nearest shells put D(k, z) itself on the right-hand side.
    """
    g = feedback.gain
    redshifts = M.shape[1]
    held = np.minimum(np.arange(len(g)), redshifts - 1)
    D = (g * M[:, held] @ W).swapaxes(0, 1).copy()  # (z, field, k): at first, only the part from M
    # The light sums D over the shells as G does, with the emission in place of g. So g is one more channel.
    weights = np.concatenate([g[None], emission[:, held]]).swapaxes(0, 1)[:, :, None]  # (z, channel, 1, R)
    added = np.empty((len(g), len(emission), *D.shape[1:]))
    cosmology = digest(feedback.z, feedback.redshift)
    for now, earlier, hats in _hats.get(cosmology, lambda: _hats_at_each_z(feedback)):
        # G is (channel, z', k). One flat product is quicker than one for each channel.
        G = ((weights[now] * hats).reshape(-1, len(W)) @ W).reshape(1 + len(emission), len(hats), -1)
        from_earlier = np.einsum("cjk,jfk->cfk", G[:, 1:], D[earlier])
        D[now] = (D[now] + from_earlier[0]) / (1 - G[0, 0])
        added[now] = from_earlier[1:] + G[1:, :1] * D[now]
    return np.moveaxis(added[:redshifts], 0, 2)
