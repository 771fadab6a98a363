"""The spectrum of the baryon–dark matter relative velocity, from CLASS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.constants import c
from scipy.integrate import trapezoid

from ..arrays import Array, one_number
from ..errors import AnisoError, InputError, ModelError
from ..stored import reduced

C_KM_S = c / 1000
# The parameters that an unedited Zeus21 gives to CLASS.
CLASS_NAMES = ("omega_b", "omega_cdm", "h", "A_s", "n_s", "tau_reio")
_PIVOT = 0.05  # 1/Mpc, where CLASS defines A_s


class VelocitySpectrum(NamedTuple):
    """The spectrum that `relative_velocity_spectrum` returns.

    Attributes
    ----------
    k : ndarray, shape (n,)
        Wavenumbers in 1/Mpc.
    P_v : ndarray, shape (n,)
        The spectrum of v/c in Mpc³, which is Zeus21's P_vcb.
    sigma_vcb : float
        The rms of the vector, in km/s.
    """

    k: Array  # 1/Mpc
    P_v: Array  # Mpc³, of v/c: Zeus21's P_vcb
    sigma_vcb: float

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced(self, self._asdict())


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
    """Compute the spectrum of the baryon–dark matter relative velocity with CLASS.

    It is P_v = P_ζ(k) (θ_b − θ_c)²/k². The parameters have Zeus21's names and defaults. This needs classy
    (``pip install ".[class]"``) but no Zeus21, and takes a few seconds.

    Parameters
    ----------
    omegab, omegac : float
        Ω h² of the baryons and of the cold dark matter.
    h_fid : float
        H0 / (100 km/s/Mpc).
    As, ns : float
        The amplitude and the tilt of the primordial spectrum, at 0.05 /Mpc.
    tau_fid : float
        The optical depth to reionisation.
    z : float, optional
        The redshift, from 0 to 12000. By default it is the end of the drag epoch, as on Zeus21's main branch.
        The spectrum's shape freezes only near z = 700, so for stars at cosmic dawn give ``z=50``: at the drag
        epoch the acoustic peaks lie 7% too high in k.
    k_max : float
        The largest wavenumber, in 1/Mpc.

    Returns
    -------
    VelocitySpectrum
        ``k`` in 1/Mpc, ``P_v`` of v/c in Mpc³, and ``sigma_vcb`` in km/s.

    Raises
    ------
    InputError
        If a parameter is not positive, or `z` is out of range.
    ModelError
        If CLASS cannot solve the cosmology.
    AnisoError
        If classy is not installed.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> k, P_v, sigma_vcb = za.relative_velocity_spectrum(k_max=2)
    >>> print(f"{sigma_vcb:.0f} km/s")
    29 km/s
    """
    given = zip(CLASS_NAMES, (omegab, omegac, h_fid, As, ns, tau_fid), strict=True)
    cosmology = {name: one_number(f"The cosmology's {name}", value) for name, value in given}
    k_max = one_number("k_max", k_max, "1/Mpc")
    z = None if z is None else one_number("z", z)
    if min(*cosmology.values(), k_max) <= 0:
        raise InputError("omegab, omegac, h_fid, As, ns, tau_fid and k_max must all be positive.")
    if z is not None and not 0 <= z <= 12000:
        raise InputError(f"z must lie between 0 and 12000, not {z}.")
    return class_spectra(cosmology, k_max, [z])[0]


def from_transfer(
    cosmology: Mapping[str, float], k: Array, theta_b: Array, theta_c: Array
) -> VelocitySpectrum:
    """The spectrum from CLASS's velocity divergences at `k` in 1/Mpc. `cosmology` is in CLASS's names."""
    per_log_k = cosmology["A_s"] * (k / _PIVOT) ** (cosmology["n_s"] - 1) * ((theta_b - theta_c) / k) ** 2
    rms = C_KM_S * float(np.sqrt(trapezoid(per_log_k / k, k)))
    return VelocitySpectrum(k, 2 * np.pi**2 * per_log_k / k**3, rms)


def class_spectra(
    cosmology: Mapping[str, float], k_max: float, redshifts: Sequence[float | None]
) -> list[VelocitySpectrum]:
    """The spectrum at each of `redshifts`, from one run of CLASS. None stands for the drag epoch."""
    try:
        import classy
    except ImportError as error:
        raise AnisoError(
            'This needs classy. In the zeus21-aniso checkout, run: pip install ".[class]"'
        ) from error

    solver = classy.Class()
    asked = {"output": "vTk", "gauge": "newtonian", "P_k_max_1/Mpc": k_max, "z_max_pk": 12000}
    solver.set({**cosmology, **asked})
    try:
        solver.compute()
        drag = solver.get_current_derived_parameters(["z_d"])["z_d"]
        transfers = [solver.get_transfer(drag if z is None else z) for z in redshifts]
    except (classy.CosmoComputationError, classy.CosmoSevereError) as error:
        raise ModelError(f"CLASS cannot solve this cosmology; check its parameters. {error}") from error
    finally:
        solver.struct_cleanup()
    k = cosmology["h"] * transfers[0]["k (h/Mpc)"]
    return [from_transfer(cosmology, k, table["t_b"], table["t_cdm"]) for table in transfers]
