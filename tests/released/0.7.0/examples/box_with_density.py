"""Adds the velocity's box to a map of Zeus21's density.  Usage: python box_with_density.py [PRECISIONBOOST]

It needs Zeus21's main branch. `CoevalMaps` with KIND=0 uses the linear density alone, so it ignores every
setting of the plugin, and has no velocity term to count twice. The sum lacks the terms that mix the two.
"""

import sys

import numpy as np
import zeus21
from plain_zeus21 import cosmology

import zeus21_aniso

CELLS, SIDE, Z = 64, 448.0, 24

arguments = cosmology(precisionboost=float(sys.argv[1]) if sys.argv[1:] else 1.2)()
box = zeus21_aniso.simulate(*arguments, cells=CELLS, side=SIDE, z=Z)
spectra = zeus21_aniso.Power_Spectra(*arguments)
density = zeus21.CoevalMaps(arguments[-1], spectra, box.z[0], Lbox=SIDE, Nbox=CELLS, KIND=0).T21map

velocity = box.T21[0] - box.T21[0].mean()  # Zeus21's map has the mean already
np.save("aniso-T21.npy", density + velocity)
print(f"rms at z = {box.z[0]:.1f}: density {density.std():.2f} mK, velocity {velocity.std():.2f} mK")
print("Wrote aniso-T21.npy")
