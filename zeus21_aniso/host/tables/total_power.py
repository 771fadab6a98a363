"""How Zeus21's constructor turns the Pop III sum into Δ²21, read from its result and checked."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...engine.series.bound import NotCovered
from ..agreement import agree
from ..names import VELOCITY
from .run import CHANNELS

_FIELDS = slice(1, 3)  # x_α and T_X, among Zeus21's four


def _is_sum(parts: Array, total: Array) -> bool:
    """Whether `parts` (part, z, k) add up to `total` (z, k), at each redshift where they are finite."""
    rows = np.isfinite(parts).all(axis=(0, 2))
    scale = np.abs(parts[:, rows]).sum(axis=0).max(axis=-1, keepdims=True)
    return agree(parts[:, rows].sum(axis=0), total[rows], absolute=1e-8 * scale)


def own_response(spectra: Any, t21: Any) -> Array:
    """Return Zeus21's ∂T21/∂x_α in mK and ∂T21/∂T_X in mK/K, (channel, z), with no check."""
    return t21.T21avg * spectra._allbetas[_FIELDS]


def response(spectra: Any, t21: Any, pop_iii: dict[str, Array]) -> Array:
    """Return Zeus21's ∂T21/∂x_α and ∂T21/∂T_X, (channel, z), which carry the Pop III sum into Δ²21.

    `pop_iii` holds that sum's P (z, k) for each pair of channels. Raises `NotCovered` if the sum has entered
    Δ²21 in any other way.
    """
    try:
        betas = t21.T21avg * spectra._allbetas
        fields = spectra._allcorrs
        for name, (a, b) in CHANNELS.items():
            parts = [getattr(spectra, f"Deltasq_{name}_{part}") for part in ("II", "IIxIII", "lin_III")]
            parts.append(pop_iii[name] * spectra._k3over2pi2)
            if not _is_sum(np.array(parts), fields[1 + a, 1 + b]):
                raise NotCovered(f"this Zeus21's Deltasq_{name} is not the usual sum of its parts")
        terms = (betas[:, None] * betas)[..., None] * fields
        if not _is_sum(np.concatenate(terms), spectra.Deltasq_T21):
            raise NotCovered("this Zeus21's Deltasq_T21 is not the usual sum over its fields")
    except (AttributeError, ValueError, IndexError, TypeError) as error:
        raise NotCovered(f"this Zeus21 does not keep the parts of its Deltasq_T21 ({error})") from None
    return own_response(spectra, t21)


def add_to_total(spectra: Any, t21: Any, response: Array, change: Array) -> list[str]:
    """Add `change` (z, k) to Δ²21, after a check that Zeus21's `response` has its usual form.

    Returns the attributes that the constructor may have made from Δ²21 before the change.
    """
    x_alpha = t21.xa_avg
    T_cmb = t21.T_CMB
    with np.errstate(all="ignore"):
        T_colour = 1 / t21.invTcol_avg
        usual = t21.T21avg / np.array([x_alpha * (1 + x_alpha), t21.Tk_avg * (T_colour / T_cmb - 1)])
    if not agree(response, usual, 1e-6):
        raise NotCovered("this Zeus21's _betaxa or _betaT is not the usual one")
    spectra.Deltasq_T21 += change
    names = list(vars(spectra))
    later = names[names.index("Deltasq_T21") + 1 :]
    arrays = (name for name in later if isinstance(vars(spectra)[name], (np.ndarray, float)))
    return [name for name in arrays if not name.endswith(("_lin", "Deltasq_dT21", VELOCITY))]
