"""A Zeus21 script with the plugin switched on.  Usage: python drop_in.py [PRECISIONBOOST]"""

import sys

import zeus21
from plain_zeus21 import cosmology

import zeus21_aniso

zeus21_aniso.enable()  # the one added line

arguments = cosmology(precisionboost=float(sys.argv[1]) if sys.argv[1:] else 1.2)()
spectra = zeus21.Power_Spectra(*arguments)

z, k = arguments[-1].zintegral, spectra.klist_PS
iz, ik = abs(z - 18.7).argmin(), abs(k - 0.04).argmin()
print(f"xi_U is {spectra.aniso.xi_U}, from the {spectra.aniso.engine} engine")
print(f"z = {z[iz]:.2f}, k = {k[ik]:.3f} /Mpc: Deltasq_T21 = {spectra.Deltasq_T21[iz, ik]:.4f} mK^2")
