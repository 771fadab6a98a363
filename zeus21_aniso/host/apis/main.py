"""Zeus21's main branch: CLASS and the correlation tables are objects of their own."""

from collections.abc import Callable
from copy import copy
from typing import Any, ClassVar

import numpy as np

from ...arrays import Array
from ..adapter import Cosmology, Host, Solve, Steps
from ..call import Inputs


class Main(Host):
    api = "main"
    commits: ClassVar = {"23f3645d0cb7": "8e8bfad", "ddc7a8c3abad": "9f2d210"}
    cosmology_classes = ("Cosmo_Parameters_Input", "Cosmo_Parameters")
    tested = frozenset(
        {
            "5e2fffea9a118a82",  # get_Pk_from_xi
            "afe679458f562cce",  # get_all_corrs_II of 8e8bfad
            "9f05f1b22339d3d6",  # get_all_corrs_II of 9f2d210
            "7bda3f10223395df",  # get_all_corrs_III
            "8a082818751cfc46",  # get_all_corrs_IIxIII
            "fcf94de5ebca644c",  # get_list_PS
            "788caab83b1a4941",  # get_xi_Sum_2ExpEta
        }
    )

    @classmethod
    def recognises(cls, spectra_class: Any) -> bool:
        return cls.roles_taken(spectra_class.__init__) == {
            "user",
            "cosmo",
            "astro",
            "t21",
            "tables",
            "solver",
        }

    def gather(self, roles: dict[str, Any], outer: Inputs | None) -> dict[str, Any]:
        return roles

    def adjusted(self, steps: Steps) -> Steps:
        # The redshift grid starts at 10^log10(zmin). Where that rounds below zmin, Pop III runs stop.
        zmin = steps["t21"].get("zmin")
        if zmin is None:
            return steps
        while np.logspace(np.log10(zmin), 2, 2)[0] < zmin:
            zmin = float(np.nextafter(zmin, np.inf))
        return steps | {"t21": steps["t21"] | {"zmin": zmin}}

    def cosmology(self, steps: Steps, solve: Solve) -> Cosmology:
        user = self.named("User_Parameters")(**steps["user"])
        given = self.named("Cosmo_Parameters_Input")(**steps["cosmo"])
        solver = solve(lambda: self.named("runclass")(given))
        cosmo = self.named("Cosmo_Parameters")(user, given, solver)
        tables = self.named("Correlations")(user, cosmo, solver)
        return Cosmology(user, cosmo, solver, tables, self.named("HMF_interpolator")(user, cosmo, solver))

    def arguments(self, c: Cosmology, steps: Steps, watched: Callable[[Any], Any]) -> tuple[Any, ...]:
        astro = self.named("Astro_Parameters")(c.user, c.cosmo, **steps["astro"])
        t21 = self.named("get_T21_coefficients")(
            c.user, c.cosmo, c.solver, watched(astro), c.halos, **steps["t21"]
        )
        return c.user, c.cosmo, astro, c.solver, c.tables, t21

    def window(self, inputs: Inputs, kind: str) -> Array:
        tables = copy(inputs.tables)
        tables.WINDOWTYPE = kind
        return tables.Window(tables._klistCF[None, :], inputs.cosmo._Rtabsmoo[:, None])

    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        tables = copy(inputs.tables)
        tables._PkEtaCF = power
        return tables.get_xiEta_R1R2(inputs.cosmo)
