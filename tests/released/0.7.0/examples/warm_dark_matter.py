"""A model of your own, from its spectrum to the error on its parameter: warm dark matter.

Usage: python warm_dark_matter.py [PRECISIONBOOST]

The mass function is Zeus21's times (1 + M_hm/M)^-1.16 (Schneider et al. 2012), where M_hm is the half-mode
mass. This is an illustration: it leaves the variance of the density, and so the haloes' bias, as they are.
"""

import copy
import sys

import numpy as np
from plain_zeus21 import cosmology

import zeus21_aniso as za

arguments = cosmology(precisionboost=float(sys.argv[1]) if sys.argv[1:] else 1.2)  # CLASS runs once, here


def warm(cold, m_wdm):
    """A copy of Zeus21's mass function `cold`, for a thermal relic of mass `m_wdm` in keV."""
    half_mode = 3e8 * (m_wdm / 3.3) ** -3.33  # solar masses

    def logHMFint(at):
        # Zeus21 gives the points (ln M, z) as a tuple of two arrays, or as one array with a row for each.
        log_mass = at[0] if isinstance(at, tuple) else np.asarray(at)[..., 0]
        return cold.logHMFint(at) - 1.16 * np.log1p(half_mode / np.exp(log_mass))

    halos = copy.copy(cold)
    halos.logHMFint = logHMFint
    return halos


def model(m_wdm=20.0, fstar_III=10**-2.5):
    """The arguments of Power_Spectra."""
    return arguments(fstar_III, edit_halos=lambda cold: warm(cold, m_wdm))


k = np.array([0.03, 0.05, 0.07, 0.09])  # 1/Mpc: your own, not Zeus21's grid
for m_wdm in (10.0, 20.0):
    power = za.power(model, {"m_wdm": m_wdm}, z=17, k=k, velocity_term="full")
    print(f"m_wdm = {m_wdm:g} keV: Deltasq_T21 at z = 17 is {power.round(2)} mK^2")

result = za.forecast(
    model, foregrounds="optimistic", vary=["m_wdm", "fstar_III"], fit_with="full", progress=False
)
print(result.table())
print(
    f"HERA would measure m_wdm = 20 +- {result.error['m_wdm']:.3g} keV, if only fstar_III is free beside it"
)
