"""The spectrum of the baryon–dark matter relative velocity, from CLASS."""

from typing import NamedTuple

import numpy as np
from scipy.constants import c
from scipy.integrate import trapezoid

from ..arrays import Array, finite
from ..errors import AnisoError, InputError, ModelError

C_KM_S = c / 1000
_PIVOT = 0.05  # 1/Mpc, where CLASS defines A_s


class VelocitySpectrum(NamedTuple):
    k: Array  # 1/Mpc
    P_v: Array  # Mpc³, of v/c: Zeus21's P_vcb
    sigma_vcb: float  # km/s, the rms of the vector


def relative_velocity_spectrum(
    *,
    omegab: float = 0.0223828,
    omegac: float = 0.1201075,
    h_fid: float = 0.6781,
    As: float = 2.100549e-9,
    ns: float = 0.9660499,
    tau_fid: float = 0.05430842,
    z: float | None = None,
    k_max: float = 50.0,
) -> VelocitySpectrum:
    """P_v = P_ζ(k) (θ_b − θ_c)²/k² and σ_vcb at redshift `z`, by default the end of the drag epoch.

    The parameters have Zeus21's names and defaults. Needs classy, and takes a few seconds.
    """
    cosmology = {
        "omega_b": omegab,
        "omega_cdm": omegac,
        "h": h_fid,
        "A_s": As,
        "n_s": ns,
        "tau_reio": tau_fid,
    }
    if finite("The cosmology, with k_max,", [*cosmology.values(), k_max]).min() <= 0:
        raise InputError("omegab, omegac, h_fid, As, ns, tau_fid and k_max must all be positive.")
    if z is not None and not 0 <= finite("z", z) <= 12000:
        raise InputError(f"z must lie between 0 and 12000, not {z}.")
    try:
        import classy
    except ImportError as error:
        raise AnisoError(
            'This needs classy. In the zeus21-aniso checkout, run: pip install ".[class]"'
        ) from error

    solver = classy.Class()
    solver.set(cosmology | {"output": "vTk", "gauge": "newtonian", "P_k_max_1/Mpc": k_max, "z_max_pk": 12000})
    try:
        solver.compute()
        transfer = solver.get_transfer(
            solver.get_current_derived_parameters(["z_d"])["z_d"] if z is None else z
        )
    except (classy.CosmoComputationError, classy.CosmoSevereError) as error:
        raise ModelError(f"CLASS cannot solve this cosmology; check its parameters. {error}") from error
    finally:
        solver.struct_cleanup()

    k = h_fid * transfer["k (h/Mpc)"]
    per_log_k = As * (k / _PIVOT) ** (ns - 1) * ((transfer["t_b"] - transfer["t_cdm"]) / k) ** 2
    return VelocitySpectrum(
        k, 2 * np.pi**2 * per_log_k / k**3, C_KM_S * float(np.sqrt(trapezoid(per_log_k / k, k)))
    )
