import os
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_info

import zeus21_aniso

TABLES = zeus21_aniso.load_snapshot("paper").signal


def log(*words):
    """Lets a test see what each process did."""
    if "STANDIN_LOG" in os.environ:
        with open(os.environ["STANDIN_LOG"], "a") as stream:
            stream.write(" ".join(map(str, (*words, os.getpid()))) + "\n")


class User_Parameters:
    def __init__(self, precisionboost=1.0, FLAG_DO_DENS_NL=False):
        vars(self).update(precisionboost=precisionboost, FLAG_DO_DENS_NL=FLAG_DO_DENS_NL)


class Cosmo_Parameters_Input:
    def __init__(self, omegac=0.12, zmin_CLASS=5.0, HMF_CHOICE="ST", USE_RELATIVE_VELOCITIES=False):
        vars(self).update(omegac=omegac, USE_RELATIVE_VELOCITIES=USE_RELATIVE_VELOCITIES)


@dataclass
class Solver:
    """A universe of matter alone."""

    pars: dict
    H0: float

    def Omega_m(self):
        return 1.0

    def Omega_Lambda(self):
        return 0.0

    Omega0_k = Omega_Lambda


def runclass(given):
    threads = max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    log("class", given.omegac, threads)
    sigma = 299792.458 * np.sqrt(TABLES.variance)
    pars = {"k_vcb": TABLES.k_v, "P_vcb": TABLES.P_v, "sigma_vcb": sigma, "k_eta": TABLES.eta_spectra().k}
    return Solver(pars, 1.26e-4 * (given.omegac / 0.12) ** 0.5)


class Cosmo_Parameters:
    def __init__(self, user, given, solver):
        vars(self).update(omegac=given.omegac, USE_RELATIVE_VELOCITIES=given.USE_RELATIVE_VELOCITIES)
        self._Rtabsmoo, self.indexminNL, self.indexmaxNL = np.geomspace(0.5, 2000, 54), 8, 16
        self.OmegaM, self.OmegaL, self._ztabinchi = 1.0, 0.0, np.linspace(0, 110, 1000)
        self._Hztab = solver.H0 * (1 + self._ztabinchi) ** 1.5
        self._chitab = 2 / solver.H0 * (1 - (1 + self._ztabinchi) ** -0.5)


class HMF_interpolator:
    def __init__(self, user, cosmo, solver):
        pass


def growth(cosmo, z):
    return 1.3 / (1 + z)
