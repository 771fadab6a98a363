"""Reading the HDF5 files that 21cmSense's `PowerSpectrum.write` makes. They do not record their redshift."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from ...arrays import Array
from ...engine.geometry import NU_21
from ...errors import InputError
from ...files.noise_table import NoiseTable
from .sense import quiet_and_offline

# The names of the whole error in 21cmSense 3 and in 21cmSense 2, and then of the thermal error alone.
_ERRORS = ("sample+thermal", "sample+thermal_noise", "thermal_noise")
_SAMPLE = "The sample variance in 21cmSense's files is that of the theory with which they were made."
_NUMBER = r"(\d+(?:\.\d+)?)"


def _redshift_of_theory(theory: Any, k: Array, power: Array) -> float | None:
    """The z at which `theory` has exactly the spectrum `power`, if there is one."""

    def misfit(z: Array) -> Array:
        return (theory.delta_squared(z[0], k).value - power) / np.linalg.norm(power)

    starts = np.arange(theory.z[0], theory.z[-1], 0.05)[:, None]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the theory warns whenever it extrapolates in k
        nearest = sorted(starts, key=lambda z: np.linalg.norm(misfit(z)))[:5]
        fits = [least_squares(misfit, z, xtol=1e-14, ftol=1e-14, gtol=1e-14) for z in nearest]
    best = min(fits, key=lambda fit: fit.cost)
    # The theory is constant beyond its range of z, so a match at either end does not fix the redshift.
    is_inside = theory.z[0] + 1e-3 < best.x[0] < theory.z[-1] - 1e-3
    return float(best.x[0]) if is_inside and np.linalg.norm(best.fun) < 1e-8 else None


def _redshift_in_name(path: Path) -> float:
    found = []
    name = re.sub(r"(?<=\d)p(?=\d)", ".", path.name)
    for number, prefix in re.findall(rf"{_NUMBER}[ _]?([MG])Hz", name, re.I):
        frequency = float(number) * (1000 if prefix in "Gg" else 1)
        if frequency > 30:  # a smaller number of MHz is taken to be the bandwidth
            found.append(NU_21 / frequency - 1)
    found += map(float, re.findall(rf"(?<![a-z])z[=_]?{_NUMBER}", name, re.I))
    if not found or max(found) - min(found) > 0.1:
        raise InputError(
            f"{path}: 21cmSense does not save the redshift, and this file does not show it. Put one "
            "frequency or redshift in its name, as in hera_78MHz.h5 or hera_z17.2.h5."
        )
    return found[0]


def read_sensitivity(path: Path, notes: list[str]) -> NoiseTable:
    """The z, k (1/Mpc) and sigma (mK²) of each bin. Appends notices to `notes`."""
    with quiet_and_offline() as sense:
        import h5py

        try:
            with h5py.File(path, "r") as file:
                name = next((name for name in _ERRORS if name in file), _ERRORS[0])
                k, power, sigma = np.array([file[key][()] for key in ("k", "delta_squared", name)], float)
                k_unit = file.attrs["k_unit"]
        except (OSError, KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is not a file of 21cmSense's PowerSpectrum.write ({error}). Write it again, or "
                "give a table of z, k and sigma."
            ) from None
        if k_unit != "1/Mpc":
            raise InputError(
                f"{path} gives k in {k_unit}, not 1/Mpc. Give a table of z, k and sigma instead."
            )
        z = _redshift_of_theory(sense.theory.EOS2021(), k, power) if power.any() else None
    if z is None:
        z = _redshift_in_name(path)
        notes.append(f"{path.name} is taken to be at z = {z:.4g}, from its name.")
    if name == "thermal_noise":
        notes.append(f"{path.name} has no sample variance.")
    elif _SAMPLE not in notes:
        notes.append(_SAMPLE)
    places = [f"{path}, bin {index}" for index in range(len(k))]
    return NoiseTable(str(path), places, {"z": np.full_like(k, z), "k": k, "sigma": sigma}, {})
