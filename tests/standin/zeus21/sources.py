import os
import time

import numpy as np

from .cosmology import TABLES, growth, log


class Astro_Parameters:
    def __init__(self, user, cosmo, USE_POPIII=False, epsstar=0.1, L40_xray=3.0, fstar_III=1e-3, A_vcb=1.0):
        vars(self).update(
            USE_POPIII=USE_POPIII, epsstar=epsstar, L40_xray=L40_xray, fstar_III=fstar_III, A_vcb=A_vcb
        )
        self.N_LW_III = 1.0


class get_T21_coefficients:
    """Fails as Zeus21 does: by raising, giving NaN, iterating for ever or running out of memory."""

    def __init__(self, user, cosmo, solver, astro, halos, zmin=10.0):
        log("model", astro.A_vcb)
        if astro.A_vcb == float(os.environ.get("STANDIN_DIES", "nan")):
            os._exit(9)
        if astro.A_vcb == float(os.environ.get("STANDIN_NO_MEMORY", "nan")):
            np.empty(2**58)
        time.sleep(float(os.environ.get("STANDIN_DELAY", 0)))
        if astro.epsstar > 1:
            raise ValueError("efficiency out of range")
        while astro.fstar_III * astro.N_LW_III == 0:
            pass
        rows = slice(0, 60, 12)
        z, radii = TABLES.z[rows], TABLES.linear.shape[1]
        self.zintegral, self.Rtabsmoo = z, cosmo._Rtabsmoo
        self.zGreaterMatrix = z[:, None] + np.linspace(0, 0.5, radii)
        self.coeff1LyAzp = self.coeff_Ja_xa = self.coeff1Xzp = np.ones_like(z)
        self.T21avg = -0.1 * astro.A_vcb * np.log(z)
        self.response = TABLES.response[:, rows]
        self.vcb_expFitParams = np.moveaxis(TABLES.fit[:, rows], 0, -1) * [1, astro.A_vcb, 1, astro.A_vcb]
        slope = TABLES.linear[rows] / growth(cosmo, self.zGreaterMatrix)
        for name, efficiency, bias in (
            ("II", astro.epsstar / 0.1, 1.4),
            ("III", astro.fstar_III / 1e-3, 1.0),
        ):
            vars(self)[f"gamma_{name}_index2D"] = bias * slope * cosmo.omegac / 0.12
            vars(self)[f"coeff2LyAzpRR_{name}"] = efficiency * TABLES.lyman[rows]
            vars(self)[f"coeff2XzpRR_{name}"] = (
                efficiency * TABLES.xray[rows] * np.sqrt(astro.L40_xray * (1 - astro.L40_xray / 1e3))
            )
            vars(self)[f"coeff_Gammah_Tx_{name}"] = TABLES.heating[rows]
