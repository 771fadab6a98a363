"""Makes the bundled noise of HERA and the SKA core with 21cmSense: pip install ".[forecast]".

python scripts/make_noise.py [hera|ska]...
"""

import json
import sys

import py21cmsense
from astropy import units

from zeus21_aniso.files.writing import write_arrays
from zeus21_aniso.study.forecasts.noise import FOREGROUNDS, TELESCOPES, bundled_path
from zeus21_aniso.study.forecasts.sense import FREQUENCIES, background, run_bands, settings_of

LAYOUTS = {"hera": ("HERA", "hera(11, split_core=True)"), "ska": ("SKA core", "profile SKA-LOW1-core")}


def spectrum(telescope, foregrounds):
    """Bands of 8 MHz for 180 days of 6 hours, and all else as 21cmSense has it."""
    if telescope == "hera":
        observatory = py21cmsense.Observatory(
            antpos=py21cmsense.antpos.hera(11, split_core=True),
            beam=py21cmsense.GaussianBeam(dish_size=14 * units.m),
            latitude=-30.7214 * units.deg,
            Trcv=100 * units.K,
        )
    else:
        observatory = py21cmsense.Observatory.from_profile("SKA-LOW1-core")
    observation = py21cmsense.Observation(
        observatory=observatory, bandwidth=8 * units.MHz, n_days=180, time_per_day=6 * units.hour
    )
    return py21cmsense.PowerSpectrum(observation=observation, foreground_model=foregrounds)


if __name__ == "__main__":
    for telescope in sys.argv[1:] or TELESCOPES:
        for foregrounds in FOREGROUNDS:
            configured, path = spectrum(telescope, foregrounds), bundled_path(telescope, foregrounds)
            settings = dict(zip(("telescope", "layout"), LAYOUTS[telescope], strict=True))
            settings |= settings_of(configured, FREQUENCIES)
            bands = run_bands(configured, FREQUENCIES, True)
            arrays = {
                f"{name}_{i}": array for i, band in enumerate(bands) for name, array in vars(band).items()
            }
            header = {"settings": json.dumps(settings), "bands": len(bands), "background": background()}
            write_arrays(path, header | arrays)
            print(f"Wrote {path} ({path.stat().st_size / 1000:.0f} kB)")
