"""How much does the correction matter for one model?  Usage: python ab_comparison.py [PRECISIONBOOST]"""

import sys

from plain_zeus21 import cosmology

import zeus21_aniso

arguments = cosmology(precisionboost=float(sys.argv[1]) if sys.argv[1:] else 1.2)
result = zeus21_aniso.compare(*arguments(A_vcb=2.0))  # Power_Spectra's; or add velocity_term="full"

print(result.table())
print("Wrote", result.save("aniso-ab"))

# Each mode's Power_Spectra is there too, with all of Zeus21's attributes.
heating = {mode: spectra.Deltasq_Tx_III for mode, spectra in result.spectra.items()}
change = (heating["exact"] / heating["isotropic"] - 1)[:, result.in_range]
print(f"The power of Pop III heating changes by up to {abs(change).max():.2%}")
