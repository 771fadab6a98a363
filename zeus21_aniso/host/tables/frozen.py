"""The velocity spectrum at z = 50, where its shape has frozen.

Zeus21's main branch takes the spectrum at the drag epoch, and then we run CLASS once more. Its later code
takes it at z = 50 itself. A spectrum that the user has supplied or edited is never replaced.
"""

import numpy as np

from ...arrays import Array
from ...engine.cache import Cache
from ...engine.velocity.spectrum import FrozenSpectrum
from ...stats.spectrum import VelocitySpectrum, class_spectra, from_transfer
from ..adapter import Host
from ..agreement import agree, largest
from ..call import Inputs

REDSHIFT = 50.0
OWN_SPECTRUM = (
    "This run's P_vcb is not the one that CLASS gives for its cosmology, so it is taken to be yours, and the "
    "full term keeps it. If it is of the drag epoch, the acoustic peaks lie 7% too high in k: supply it at z "
    "= 50."
)

_COSMOLOGY = ("omega_b", "omega_cdm", "h", "A_s", "n_s", "tau_reio")  # what Zeus21 gives to CLASS
_K_MAX = 5.0  # 1/Mpc: CLASS takes three times as long up to 50, and 0.05% of the variance lies beyond
_FROZEN_RMS = 10.0  # km/s for A_s = 2.1e-9: the rms is 29 at the drag epoch, and falls below this at z = 320

_runs: Cache[list[VelocitySpectrum]] = Cache(16)


def _same_variance(k: Array, ours: Array, theirs: Array) -> bool:
    """Whether two P_v put the same variance at each k."""
    return agree(k**3 * ours, k**3 * theirs, absolute=1e-6 * largest(k**3 * theirs))


def frozen_spectrum(host: Host, inputs: Inputs) -> FrozenSpectrum | None:
    """The frozen spectrum of the run's cosmology, or None if the run's spectrum is the user's own."""
    (k, P_v, _), pars = host.velocity_spectrum(inputs), inputs.solver.pars
    k, P_v = np.array(k, dtype=float), np.array(P_v, dtype=float)
    try:
        cosmology = {name: float(pars[name]) for name in _COSMOLOGY}
        unedited = from_transfer(cosmology, k, pars["theta_b"], pars["theta_c"])
    except (KeyError, ValueError):  # the spectrum has been supplied, with no transfer functions to match
        return None
    if not _same_variance(k, unedited.P_v, P_v):
        return None
    if unedited.sigma_vcb < _FROZEN_RMS * np.sqrt(cosmology["A_s"] / 2.1e-9):
        return FrozenSpectrum(k, P_v)

    drag, late = _runs.get(
        tuple(cosmology.values()), lambda: class_spectra(cosmology, _K_MAX, [None, REDSHIFT])
    )
    count = min(len(k), len(drag.k))
    if not (
        agree(drag.k[:count], k[:count], 1e-9) and _same_variance(k[:count], drag.P_v[:count], P_v[:count])
    ):
        return None
    # On smaller scales the baryons' oscillations are damped at both epochs, and the two shapes are the same.
    tail = P_v[count:] * late.P_v[count - 1] / P_v[count - 1]
    return FrozenSpectrum(k, np.append(late.P_v[:count], tail))
