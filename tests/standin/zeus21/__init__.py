"""A small stand-in with the interface of Zeus21's main branch, for testing where there is no Zeus21.

Its tables come from the bundled snapshot and its sums are written out directly. It shows that the
patching and the scans work; only the tests marked `host` show anything about Zeus21.
"""

import os

from zeus21_aniso.host.apis.main import Main

from . import correlations, cosmology
from .correlations import Correlations, Power_Spectra
from .cosmology import Cosmo_Parameters, Cosmo_Parameters_Input, HMF_interpolator, User_Parameters, runclass
from .sources import Astro_Parameters, get_T21_coefficients

Main.tested |= set(os.environ.get("STANDIN_TESTED", "").split())  # see the fixture `supported`

__all__ = [
    "Astro_Parameters",
    "Correlations",
    "Cosmo_Parameters",
    "Cosmo_Parameters_Input",
    "HMF_interpolator",
    "Power_Spectra",
    "User_Parameters",
    "correlations",
    "cosmology",
    "get_T21_coefficients",
    "runclass",
]
