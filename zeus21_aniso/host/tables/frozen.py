"""The velocity spectrum at z = 50, where its shape has frozen.

Zeus21's main branch takes the spectrum at the drag epoch, and then we run CLASS once more. Its later code
takes it at z = 50 itself. A spectrum that the user has supplied or edited is never replaced.
"""

import re
from contextlib import suppress
from functools import partial
from itertools import takewhile

import numpy as np

from ...arrays import Array
from ...engine.cache import Cache
from ...engine.velocity.spectrum import FrozenSpectrum
from ...errors import ModelError
from ...stats.spectrum import CLASS_NAMES, VelocitySpectrum, class_spectra, from_transfer
from ..adapter import Host
from ..agreement import agree, largest
from ..call import Inputs

REDSHIFT = 50.0
OWN_SPECTRUM = (
    "This run has no frozen velocity, so the velocity term keeps the run's own P_vcb. That happens if CLASS "
    "does not give that spectrum back for the parameters in ClassCosmo.pars, or if a snapshot lacks it. If "
    "P_vcb is of the drag epoch, the acoustic peaks lie 7% too high in k: supply it at z = 50."
)

_OUTPUTS = r"output|gauge|lensing|non.linear|z_(max_)?pk|P_k_max_.*|l_max_scalars"  # what a run is asked for
_K_MAX = 5.0  # 1/Mpc: CLASS takes three times as long up to 50, and 0.05% of the variance lies beyond
_FROZEN_RMS = 10.0  # km/s for A_s = 2.1e-9: the rms is 29 at the drag epoch, and falls below this at z = 320

_runs: Cache[list[VelocitySpectrum]] = Cache(16)


def _same_variance(k: Array, ours: Array, theirs: Array) -> bool:
    """Whether two P_v put the same variance at each k."""
    return agree(k**3 * ours, k**3 * theirs, absolute=1e-6 * largest(k**3 * theirs))


def frozen_spectrum(host: Host, inputs: Inputs) -> FrozenSpectrum | None:
    """The frozen spectrum of the run's cosmology, or None if the run's spectrum is the user's own."""
    k, P_v, _ = host.velocity_spectrum(inputs)
    pars = inputs.solver.pars
    k = np.array(k, dtype=float)
    P_v = np.array(P_v, dtype=float)
    try:
        cosmology = {name: float(pars[name]) for name in CLASS_NAMES}
        unedited = from_transfer(cosmology, k, pars["theta_b"], pars["theta_c"])
    except (KeyError, ValueError):  # the spectrum has been supplied, with no transfer functions to match
        return None
    if not _same_variance(k, unedited.P_v, P_v):
        return None
    if unedited.sigma_vcb < _FROZEN_RMS * np.sqrt(cosmology["A_s"] / 2.1e-9):
        return FrozenSpectrum(k, P_v)

    # Zeus21 stores its own tables in `pars` too, after the parameters that it has given to CLASS.
    given = takewhile(lambda name: name not in ("Flag_emulate_21cmfast", "sigma_vcb"), pars)
    whole = {name: pars[name] for name in given if not re.fullmatch(_OUTPUTS, name)} | cosmology
    # A fork may have given its further parameters to the run for the density alone.
    for parameters in (whole, cosmology):
        with suppress(ModelError):
            run = partial(class_spectra, parameters, _K_MAX, [None, REDSHIFT])
            drag, late = _runs.get(repr(sorted(parameters.items())), run)
            n = min(len(k), len(drag.k))
            if agree(drag.k[:n], k[:n], 1e-9) and _same_variance(k[:n], drag.P_v[:n], P_v[:n]):
                # On smaller scales the baryons' oscillations are damped at both epochs, so the shapes agree.
                return FrozenSpectrum(k, np.append(late.P_v[:n], P_v[n:] * late.P_v[n - 1] / P_v[n - 1]))
    return None
