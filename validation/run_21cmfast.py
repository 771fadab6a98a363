"""Run 21cmFAST 4 with the relative velocity as its only fluctuation, and keep the boxes.

    python validation/run_21cmfast.py FOLDER

Needs 21cmFAST (the extra `simulation`), and neither Zeus21 nor zeus21_aniso. A run that is already in
FOLDER is skipped. `measure.py` turns the boxes into the points of `data/`.
"""

import argparse
from pathlib import Path

import numpy as np
import py21cmfast

SEEDS = (1, 2, 3, 4, 5)
REDSHIFTS = 19 * 1.02 ** np.arange(33, -16, -1) - 1  # its default step, from above Z_HEAT_MAX to 13
KEPT = REDSHIFTS[[-1, -8, -16, -23, -30]]  # 13.1, 15.2, 18, 20.8 and 24.1
V_RMS = 29.0  # km/s: what 21cmFAST's turnover mass takes the rms velocity to be
CHANGES = {  # to the template Munoz21
    "SOURCE_MODEL": "L-INTEGRAL",  # filters the emission on shells
    "INTEGRATION_METHOD_MINI": "GAUSS-LEGENDRE",  # exponential cuts in halo mass, as in Zeus21
    "BOX_LEN": 640,
    "HII_DIM": 64,
    "DIM": 64,  # there is no density to resolve
    "K_MAX_FOR_CLASS": 500,  # as in Zeus21
    "F_STAR10": -3,  # no Pop II to speak of
    "F_STAR7_MINI": -1.3,
    "F_ESC7_MINI": -3,  # no reionisation
}


def parameters() -> py21cmfast.InputParameters:
    """Those of the first seed."""
    return py21cmfast.InputParameters.from_template(
        "Munoz21", random_seed=SEEDS[0], node_redshifts=tuple(REDSHIFTS), **CHANGES
    )


def velocity_alone(inputs: py21cmfast.InputParameters) -> py21cmfast.InitialConditions:
    """Initial conditions with next to no density, and the rms `V_RMS`, of which a box holds a little less."""
    initial = py21cmfast.compute_initial_conditions(inputs=inputs, write=False, regenerate=True)
    for name in initial.arrays:
        box = initial.get(name)
        box *= V_RMS / np.sqrt(np.mean(box**2, dtype=float)) if name == "lowres_vcb" else 1e-4
    return initial


def run(inputs: py21cmfast.InputParameters) -> dict[str, np.ndarray]:
    """The mean of each field at every redshift, and its boxes (z, x, y, z) at `KEPT` and the step before."""
    initial = velocity_alone(inputs)
    history = []
    steps = py21cmfast.generate_coeval(
        inputs=inputs, initial_conditions=initial, write=False, regenerate=True, progressbar=False
    )
    for coeval, _ in steps:
        fields = {
            "rate": coeval.halobox.get("halo_sfr_mini"),  # M_sun / s / Mpc³
            "rate_II": coeval.halobox.get("halo_sfr"),
            "J_LW": coeval.ts_box.get("J_21_LW"),  # 1e-21 erg / s / cm² / Hz / sr
            "T_k": coeval.ts_box.get("kinetic_temp_neutral"),  # K
            "T_s": coeval.ts_box.get("spin_temperature"),
            "T21": coeval.brightness_temperature.get("brightness_temp"),  # mK
            "x_e": coeval.ts_box.get("xray_ionised_fraction"),
            "x_HI": coeval.ionized_box.get("neutral_fraction"),
            "density": coeval.perturbed_field.get("density"),
        }
        history.append({name: box.copy() for name, box in fields.items()})
        print(f"z = {coeval.redshift:.2f}", *(f"{name} {box.mean():.4g}" for name, box in fields.items()))

    kept = np.searchsorted(-REDSHIFTS, -KEPT)
    found = {"z": REDSHIFTS, "kept": kept, "velocity": initial.get("lowres_vcb")}
    for name in history[0]:
        boxes = np.array([step[name] for step in history])
        found[name], found[f"previous_{name}"] = boxes[kept], boxes[kept - 1]
        found[f"mean_{name}"] = boxes.mean(axis=(1, 2, 3), dtype=float)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="where the boxes go: 95 MB a run")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)

    base = parameters()
    runs = {f"feedback-{seed}": base.clone(random_seed=seed) for seed in SEEDS}
    # For the temperature that the gas has without X-rays, which is the same everywhere.
    runs["unheated"] = base.evolve_input_structs(L_X=30, L_X_MINI=30, BOX_LEN=160, HII_DIM=16, DIM=16)

    for name, inputs in runs.items():
        if not (folder / f"{name}.npz").exists():
            print(name)
            found = run(inputs)
            found |= {"version": py21cmfast.__version__, "box": inputs.simulation_options.BOX_LEN}
            found |= {key: getattr(inputs.astro_params, key) for key in ("A_LW", "BETA_LW", "BETA_VCB")}
            found |= {key: getattr(inputs.cosmo_params, key) for key in ("hlittle", "OMm", "OMb", "Y_He")}
            np.savez(folder / "partial.npz", **found)
            (folder / "partial.npz").replace(folder / f"{name}.npz")


if __name__ == "__main__":
    main()
