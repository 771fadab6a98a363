"""Writes tests/data/camb-velocity.csv: the relative velocity's spectrum for the model `paper`, from CAMB.

CAMB shares no code with CLASS, so this is an independent check of the frozen velocity. It needs the package
camb:  python scripts/make_camb_reference.py
"""

from pathlib import Path

import camb
import numpy as np

import zeus21_aniso as za

model = za.load_snapshot("paper").resolved
parameters = camb.set_params(
    H0=100 * model["h_fid"],
    ombh2=model["omegab"],
    omch2=model["omegac"],
    As=model["As"],
    ns=model["ns"],
    tau=model["tau_fid"],
    mnu=0,  # as in CLASS, by default
    num_massive_neutrinos=0,
)
k = np.geomspace(0.005, 2, 200)  # 1/Mpc
(transfer,) = camb.get_background(parameters).get_redshift_evolution(k, [50.0], ["v_baryon_cdm"]).T[:, 0]
variance = model["As"] * (k / 0.05) ** (model["ns"] - 1) * transfer**2
path = Path(__file__).parents[1] / "tests" / "data" / "camb-velocity.csv"
np.savetxt(path, np.c_[k, variance], fmt="%.7g", delimiter=",", header="k,variance", comments="")
