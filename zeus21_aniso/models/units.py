"""The units in which Zeus21 takes its parameters, against which a table's own are checked."""

import re

from .parameters import MASSES

_UNITS = {
    MASSES: "Msun",
    r"E0_xray|Emax_xray_norm": "eV",
    r"M(IN|AX)_R_NONLINEAR|Rs_m(in|ax)|Rbub_min|R_linear_\w+": "Mpc",
    r"kmax_CLASS": "1/Mpc",
    r"min_t_formation_Myr|tauPSD|_tcut_\w+": "Myr",
    r"L40\w*": "1e40 erg/s/SFR",
    r"sigmaUV|C[01]dust": "mag",
}


def unit_of(name: str) -> str:
    """Return the unit of the parameter `name`; "" for a pure number, or for a fork's unknown parameter."""
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, name, re.I)), "")
