"""Run Zeus21 with the mean signal of the simulation, and keep the tables that the predictions need.

    python validation/run_zeus21.py

Needs Zeus21's main branch. Reads `data/21cmfast-means.csv`, and writes `data/zeus21.npz`.
"""

from dataclasses import asdict
from importlib import import_module

import numpy as np
from predictions import DATA, read_table

from zeus21_aniso.host.call import Call, Inputs
from zeus21_aniso.host.find import find
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.host.tables.velocity import VelocityReader
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.steps import STEPS

CHANGES = {  # to the model `tutorial`, whose cosmology, X-ray slope and feedback are 21cmFAST's already
    "astromodel": 1,  # 21cmFAST's star-formation rate of a halo
    "epsstar": 1e-3,  # no Pop II to speak of
    "FLAG_FORCE_LINEAR_CF": 1,  # or the near shells are brightened by a density that the boxes lack
    "USE_LW_FEEDBACK": True,
    "precisionboost": 2.0,
    "zmin": 13.0,
}
START = {"fstar_III": 0.01, "L40_xray_III": 3.0, "Nalpha_lyA_III": 2e4}  # the parameters that are tuned
TUNED_AT = 20.0


def run(pipeline: Pipeline, tuned: np.ndarray) -> Inputs:
    """Zeus21's global signal, with the values `tuned` for the names in `START`."""
    changes = dict(zip(START, tuned.tolist(), strict=True))
    parameters = load_model("tutorial", CHANGES | changes, Catalogue.of(pipeline.host))
    arguments, _ = pipeline.arguments(parameters)
    return pipeline.host.inputs(Call(pipeline.host.spectra_class.__init__, arguments))


def tune(pipeline: Pipeline) -> np.ndarray:
    """The values that give the simulation's mean J_LW, T_X and x_α at `TUNED_AT`."""

    def at(z: np.ndarray, *histories: np.ndarray) -> np.ndarray:
        known = ((z < 30) & np.isfinite(values) for values in histories)
        pairs = zip(known, histories, strict=True)
        return np.exp([np.interp(TUNED_AT, z[kept], np.log(values[kept])) for kept, values in pairs])

    means = read_table("means")
    wanted, tuned = at(means["z"], means["J_LW"], means["T_X"], means["x_alpha"]), np.array([*START.values()])
    for _ in range(30):
        t21 = run(pipeline, tuned).t21
        ours = t21.J_21_LW_II + t21.J_21_LW_III, t21.Tk_xray, t21._coeff_Ja_xa_0 * t21.Jalpha_avg
        ratio = wanted / at(t21.zintegral, *ours)
        if np.abs(ratio - 1).max() < 0.002:
            return tuned
        tuned = tuned * [ratio[0], *ratio[1:] / ratio[0]]
    raise RuntimeError(f"No {', '.join(START)} give the simulation's mean signal.")


def xray_factors(inputs: Inputs) -> dict[str, np.ndarray]:
    """(z, R): by how much each shell's heating changes with 21cmFAST's spectrum, its opacity, and both.

    Both codes have a power law above 500 eV, but Zeus21 cuts it where the photons start, and 21cmFAST where
    they arrive. Zeus21 attenuates them by exp(−τ); 21cmFAST passes all with τ < 1, and no others.
    """
    xrays, astro, t21 = import_module("zeus21.xrays"), inputs.astro, inputs.t21
    gas = xrays.Xray_class(inputs.user, inputs.cosmo)
    energy = np.geomspace(astro.Energylist[0], astro.Energylist[-1], 1000)  # eV, on arrival
    cross_sections = np.array([xrays.sigma_HI(energy), xrays.sigma_HeI(energy)])
    heat = gas.atomfractions @ (cross_sections * (energy - gas.atomEnIon[:, None])) * energy

    factors = np.ones((3, *t21.zGreaterMatrix.shape))
    for row, shell in np.argwhere(t21.coeff2XzpRR_III > 0):
        z, source = t21.zintegral[row], t21.zGreaterMatrix[row, shell]
        tau = gas.optical_depth(inputs.user, inputs.cosmo, energy, z, source)
        emitted = heat * astro.SED_XRAY(energy * (1 + source) / (1 + z), pop=3)
        arriving = emitted * (energy > astro.E0_xray)
        theirs = np.array([arriving @ np.exp(-tau), emitted @ (tau < 1), arriving @ (tau < 1)])
        factors[:, row, shell] = theirs / (emitted @ np.exp(-tau))
    return dict(zip(("spectrum", "opacity", "spectrum_opacity"), factors, strict=True))


def tables(pipeline: Pipeline, inputs: Inputs) -> dict[str, np.ndarray]:
    """The run's own tables, as `predictions.py` reads them."""
    t21, read = inputs.t21, VelocityReader(pipeline.host, inputs).read(STEPS["rate"].needs)
    shells, feedback = read.shells, read.feedback
    return {
        "z": t21.zintegral,
        "radii": shells.radii,
        "near": inputs.cosmo.indexmaxNL,  # how many shells are within MAX_R_NONLINEAR
        "lyman": shells.lyman,
        "xray": shells.xray,
        "fit": shells.fit,
        "heating": t21.coeff_Gammah_Tx_III,
        "z_lw": feedback.z,
        "gain": feedback.gain,
        "redshift": feedback.redshift,
        "rate": t21.SFRDbar2D_III,  # (z, R) mean Pop III rate of each shell
        "J_LW": t21.J_21_LW_II + t21.J_21_LW_III,
        "T_X": t21.Tk_xray,
        "T21": t21.T21avg,
        "k_v": read.k_v,
        "P_v": read.P_v,
        "variance": read.variance,
        "speeds": read.rates.speeds,
        "log_rate": read.rates.log_rate.astype(float),
    } | {f"gas_{name}": values for name, values in asdict(read.gas).items()}


def shortened(values: np.ndarray) -> np.ndarray:
    """A table of shells rounded to 16 bits of mantissa, which compresses well. Others stay as they are."""
    if np.ndim(values) < 2:
        return values
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.round(mantissa * 2**16) / 2**16, exponent)


def main() -> None:
    pipeline = Pipeline(find())
    tuned = tune(pipeline)
    print(*(f"{name} = {value:.4g}" for name, value in zip(START, tuned, strict=True)), sep=", ")
    inputs = run(pipeline, tuned)
    found = tables(pipeline, inputs) | xray_factors(inputs)
    found = {name: shortened(values) for name, values in found.items()}
    np.savez_compressed(DATA / "zeus21.npz", tuned=tuned, zeus21=pipeline.host.version(), **found)


if __name__ == "__main__":
    main()
