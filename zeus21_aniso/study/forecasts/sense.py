"""Running 21cmSense, which is optional, and reading its result cell by cell."""

import importlib.metadata
import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from tqdm import tqdm

from ...arrays import Array
from ...engine.geometry import REDSHIFTS
from ...errors import AnisoError
from .noise import Band

FREQUENCIES = tuple(range(54, 199, 8))  # MHz: the centres of the standard bands, of 8 MHz each
_HOURS_IN_A_DAY = {"earth": 24.0, "moon": 655.2}  # 21cmSense counts the days of the observatory's own world


def _import() -> Any:
    try:
        import py21cmsense
    except ImportError as error:
        raise AnisoError(
            f"This telescope or noise file needs 21cmSense ({error}). In the checkout run: "
            'pip install ".[forecast]", which needs Python 3.11 or later.'
        ) from error
    return py21cmsense


@contextmanager
def quiet_and_offline() -> Iterator[Any]:
    """Give the module py21cmsense, with its progress bars and astropy's downloads turned off.

    astropy would download tables of the Earth's rotation, whose precision a forecast does not need.
    """
    sense = _import()
    from astropy.utils import data, iers

    logger = logging.getLogger("py21cmsense")
    before = (sense.config.PROGRESS, logger.level)
    sense.config.PROGRESS = False
    logger.setLevel(logging.WARNING)
    try:
        with (
            iers.conf.set_temp("auto_download", False),
            iers.conf.set_temp("auto_max_age", None),
            iers.conf.set_temp("iers_degraded_accuracy", "ignore"),
            data.conf.set_temp("allow_internet", False),
        ):
            yield sense
    finally:
        sense.config.PROGRESS = before[0]
        logger.setLevel(before[1])


@cache
def unit_power() -> Any:
    """A theory with Δ² = 1 mK² everywhere. Its sample error, times any model's Δ², is that model's error."""
    from astropy import units

    class UnitPower(_import().theory.TheoryModel):  # type: ignore[misc]
        def delta_squared(self, z: float, k: Any) -> Any:
            return np.ones(np.shape(k)) * units.mK**2

    return UnitPower()


def spectrum_of(telescope: Any) -> Any:
    """Return 21cmSense's PowerSpectrum for a user's PowerSpectrum or Observation, and None for all else."""
    sense = sys.modules.get("py21cmsense")  # it is loaded if the user has one of its objects
    if sense and isinstance(telescope, sense.Observation):
        return sense.PowerSpectrum(observation=telescope, theory_model=unit_power())
    return telescope if sense and isinstance(telescope, sense.PowerSpectrum) else None


def background() -> Array:
    """Return the background (3, z) of Planck15, the cosmology in which 21cmSense is always run."""
    from astropy.constants import c
    from astropy.cosmology import Planck15

    H = (Planck15.H(REDSHIFTS) / c).to_value("1/Mpc")
    return np.array([REDSHIFTS, H, Planck15.comoving_transverse_distance(REDSHIFTS).to_value("Mpc")])


def standard_bands(spectrum: Any) -> list[float]:
    """The centres of the bands, in MHz. Bands wider than 8 MHz stand further apart, so that none overlap."""
    usual = FREQUENCIES[1] - FREQUENCIES[0]
    width = max(float(spectrum.observation.bandwidth.to_value("MHz")), usual)
    count = max(int(usual * len(FREQUENCIES) / width), 1)
    return [FREQUENCIES[0] - usual / 2 + width * (band + 0.5) for band in range(count)]


def at_frequency(spectrum: Any, frequency: float) -> Any:
    """A copy of `spectrum` that observes at `frequency`, in MHz, and in the cosmology Planck15.

    21cmSense 3.0.0 takes another cosmology for its wavenumbers but not for its noise. By default, an LST bin
    lasts as long as a source takes to cross the beam. The beam's width depends on the frequency, so a default
    bin is computed again.
    """
    from astropy import units
    from astropy.cosmology import Planck15
    from astropy.cosmology.units import littleh, with_H0

    observation = spectrum.observation
    moved = observation.clone(frequency=frequency * units.MHz, cosmo=Planck15, use_approximate_cosmo=False)
    if observation.track is None and observation.lst_bin_size == observation.observation_duration:
        moved = moved.clone(lst_bin_size=min(moved.observation_duration, moved.time_per_day))
    # 21cmSense accepts a buffer in 1/Mpc, and can then use only one in h/Mpc.
    buffer = spectrum.horizon_buffer.to(littleh / units.Mpc, with_H0(Planck15.H0))
    return spectrum.clone(observation=moved, horizon_buffer=buffer)


def _band(spectrum: Any) -> Band:
    spectrum = spectrum.clone(theory_model=unit_power())
    h = spectrum.cosmo.h  # 21cmSense gives k in h/Mpc
    thermal, sample = (spectrum.calculate_sensitivity_2d(thermal=on, sample=not on) for on in (True, False))
    k_perp, k_para = (h * np.array([k.value for k in ks]) for ks in (thermal, spectrum.kparallel))
    cells = [[errors[key].to_value("mK2") for key in thermal] for errors in (thermal, sample)]
    thermal, sample = np.reshape(cells, (2, -1, len(k_para)))
    return Band(
        z=np.array(spectrum.observation.redshift),
        k=h * spectrum.k1d.value,
        k_perp=k_perp,
        k_para=k_para,
        thermal=(thermal / np.hypot(k_perp[:, None], k_para) ** 3).min(axis=1),
        sample=sample.min(axis=1),
        clean=np.isfinite(thermal),
    )


def run_bands(spectrum: Any, frequencies: Sequence[float], progress: bool) -> list[Band]:
    with quiet_and_offline():
        bar = tqdm(frequencies, "21cmSense", unit="band", disable=not progress)
        return [_band(at_frequency(spectrum, frequency)) for frequency in bar]


def settings_of(spectrum: Any, frequencies: Sequence[float]) -> dict[str, Any]:
    observation = spectrum.observation
    observatory = observation.observatory
    return {
        "21cmSense": importlib.metadata.version("21cmSense"),
        "frequencies_MHz": list(frequencies),
        "bandwidth_MHz": float(observation.bandwidth.to_value("MHz")),
        "channels": observation.n_channels,
        "days": observation.n_days,
        "hours_per_day": float(observation.time_per_day.to_value("hour")),
        "hours_in_a_day": _HOURS_IN_A_DAY[observatory.world],
        "antennas": len(observatory.antpos),
        "beam": repr(observatory.beam),
        "latitude_deg": float(observatory.latitude.to_value("deg")),
        "Trcv_K": float(observation.Trcv.to_value("K")),
        "foreground_model": spectrum.foreground_model,
        "horizon_buffer": str(spectrum.horizon_buffer),
    }
