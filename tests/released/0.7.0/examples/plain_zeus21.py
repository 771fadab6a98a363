"""The part of a Zeus21 script that comes before Power_Spectra. Nothing here imports the plugin.

The other examples share it. It works on both of Zeus21's branches.
"""

import inspect

import zeus21

ON_MAIN = hasattr(zeus21, "Cosmo_Parameters_Input")


def cosmology(precisionboost, omegac=0.12):
    """Run CLASS once. Returns a function from astrophysics to the arguments of Power_Spectra.

    Its option `edit_halos` takes the halo mass function, and returns the one to use.
    """
    flags = {"omegac": omegac, "USE_RELATIVE_VELOCITIES": True}
    if ON_MAIN:
        user = zeus21.User_Parameters(precisionboost=precisionboost)
        given = zeus21.Cosmo_Parameters_Input(**flags)
        solver = zeus21.runclass(given)
        cosmo = zeus21.Cosmo_Parameters(user, given, solver)
        tables = zeus21.Correlations(user, cosmo, solver)
        halos = zeus21.HMF_interpolator(user, cosmo, solver)
    else:
        zmin = "zmin" if "zmin" in inspect.signature(zeus21.User_Parameters).parameters else "zmin_T21"
        user = zeus21.User_Parameters(precisionboost=precisionboost, **{zmin: 10.0})
        cosmo = zeus21.Cosmo_Parameters(UserParams=user, **flags)
        halos = zeus21.HMF_interpolator(user, cosmo)

    def arguments(fstar_III=10**-2.5, edit_halos=None, **others):
        used = halos if edit_halos is None else edit_halos(halos)
        others = {"USE_POPIII": True, "epsstar": 0.15} | others
        if ON_MAIN:
            astro = zeus21.Astro_Parameters(user, cosmo, fstar_III=fstar_III, **others)
            t21 = zeus21.get_T21_coefficients(user, cosmo, solver, astro, used, zmin=10.0)
        else:
            astro = zeus21.Astro_Parameters(CosmoParams=cosmo, epsstar_III=fstar_III, **others)
            t21 = zeus21.get_T21_coefficients(user, cosmo, astro, used)
        t21.halos = used  # Zeus21 does not keep the mass function, and the full velocity term needs it
        return (user, cosmo, astro, solver, tables, t21) if ON_MAIN else (user, cosmo, astro, t21)

    return arguments
