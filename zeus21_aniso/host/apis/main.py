"""Zeus21's main branch: CLASS and the correlation tables are objects of their own."""

from collections.abc import Mapping, Set
from copy import copy
from typing import Any, ClassVar

from ...arrays import Array
from ..adapter import Cosmology, Groups, Host, Solve
from ..call import Inputs, View
from ..iteration import finite_iterations


class Main(Host):
    api = "main"
    signs, row, patch = "it has Cosmo_Parameters_Input and runclass", "main", "main.patch"
    commits: ClassVar[Mapping[str, str]] = {"23f3645d0cb7": "8e8bfad", "ddc7a8c3abad": "9f2d210"}
    builders: ClassVar[tuple[str, ...]] = (
        "User_Parameters",
        "Cosmo_Parameters_Input",
        "Cosmo_Parameters",
        "runclass",
        "Correlations",
        "HMF_interpolator",
        "Astro_Parameters",
        "get_T21_coefficients",
    )
    cosmology_input = "Cosmo_Parameters_Input"
    eta_grids: ClassVar[tuple[str, ...]] = ("k_eta",)
    windows = ("TOPHAT", "GAUSS", "TOPHAT1D")
    roles: ClassVar[Mapping[str, str]] = {
        "User_Parameters": "user",
        "UserParams": "user",
        "Cosmo_Parameters": "cosmo",
        "CosmoParams": "cosmo",
        "Astro_Parameters": "astro",
        "AstroParams": "astro",
        "T21_coefficients": "t21",
        "T21coeffs": "t21",
        "Correlations": "tables",
        "ClassCosmo": "solver",
    }
    aliases: ClassVar[Mapping[str, str]] = {
        "HMF_interpolator": "halos",
        "HMFinterp": "halos",
        "massVector": "masses",
        "J21LW_interp": "flux",
        "vCB": "speed",
        "sfrdIter": "rate",
        "z2": "z",
    }
    tested: ClassVar[Set[str]] = {
        "77c8edda7be76d7d",  # __init__ of 8e8bfad
        "305f4790b63230d7",  # __init__ of 9f2d210
        "5e2fffea9a118a82",  # get_Pk_from_xi
        "afe679458f562cce",  # get_all_corrs_II of 8e8bfad
        "9f05f1b22339d3d6",  # get_all_corrs_II of 9f2d210
        "7bda3f10223395df",  # get_all_corrs_III
        "8a082818751cfc46",  # get_all_corrs_IIxIII
        "fcf94de5ebca644c",  # get_list_PS
        "788caab83b1a4941",  # get_xi_Sum_2ExpEta
    }

    @classmethod
    def recognises(cls, spectra_class: Any) -> bool:
        return cls.roles_taken(spectra_class.__init__) == set(cls.roles.values())

    def cosmology(self, groups: Groups, solve: Solve) -> Cosmology:
        user = self.named("User_Parameters")(**groups["user"])
        given = self.named("Cosmo_Parameters_Input")(**groups["cosmo"])
        solver = self.own_solver(solve(lambda: self.named("runclass")(given)))
        cosmo = self.named("Cosmo_Parameters")(user, given, solver)
        pool = {"user": user, "cosmo": cosmo, "solver": solver}
        tables = self.call(self.named("Correlations"), "user cosmo solver", pool)
        halos = self.call(self.named("HMF_interpolator"), "user cosmo solver", pool)
        return Cosmology(user, cosmo, solver, tables, halos)

    @staticmethod
    def own_solver(solver: Any) -> Any:
        """Return a view of a shared CLASS run, with its own copy of `pars`.

        Zeus21 stores tables in `pars` that depend on the precision, so two runs must not share it.
        """
        return View(solver, pars=dict(solver.pars))

    def arguments(self, c: Cosmology, groups: Groups) -> tuple[Any, ...]:
        astro = self.call(self.named("Astro_Parameters"), "user cosmo", vars(c), **groups["astro"])
        with finite_iterations(astro) as twin:
            pool, usual = vars(c) | {"astro": twin}, "user cosmo solver astro halos"
            t21 = self.call(self.named("get_T21_coefficients"), usual, pool, **groups["t21"])
        return c.user, c.cosmo, astro, c.solver, c.tables, t21

    def redshift_step(self, model: Mapping[str, Any]) -> float:
        return 0.02 / model["precisionboost"]

    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        return {"precisionboost": precisionboost}

    def window(self, inputs: Inputs, kind: str) -> Array:
        tables = copy(inputs.tables)
        tables.WINDOWTYPE = kind
        return tables.Window(tables._klistCF[None, :], inputs.cosmo._Rtabsmoo[:, None])

    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        tables = copy(inputs.tables)
        tables._PkEtaCF = power
        return tables.get_xiEta_R1R2(inputs.cosmo)

    def halos(self, inputs: Inputs) -> Any:
        return self.call(self.named("HMF_interpolator"), "user cosmo solver", vars(inputs))

    def mean_speed(self, inputs: Inputs) -> float:
        return inputs.solver.pars["v_avg"]

    def pop_iii_integrand(self, pool: dict[str, Any]) -> Array:
        integrand = self.submodule("sfrd").SFRD_III_integrand
        return self.call(integrand, "astro cosmo halos masses flux z z speed", pool)

    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        pool = vars(inputs) | {"rate": rate, "z": z, "pop": 3}
        return 1e21 * self.call(self.submodule("sfrd").J_LW, "astro cosmo rate z pop", pool)

    def in_bubbles(self, t21: Any) -> tuple[Array, bool]:
        return t21.Qion_avg, True
