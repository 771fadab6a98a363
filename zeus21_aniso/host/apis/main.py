"""Zeus21's main branch: CLASS and the correlation tables are objects of their own."""

import inspect
from collections.abc import Mapping, Set
from copy import copy
from typing import Any, ClassVar

from ...arrays import Array
from ..adapter import Cosmology, Groups, Host, Solve
from ..call import Inputs, View
from ..iteration import finite_iterations
from ..loaded.bytecode import unhooked
from ..repeats import CROSS_SECTIONS, remembered, with_methods
from ..speedups import with_globals


class Main(Host):
    api = "main"
    signs = "it has Cosmo_Parameters_Input and runclass"
    row = "main"
    patch = "main.patch"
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
        "f6d434bfbb4ee9de",  # sigma_HI
        "da5efe05f747cec1",  # sigma_HeI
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
            pool = vars(c) | {"astro": twin}
            usual = "user cosmo solver astro halos"
            t21 = self.call(self.signal_maker(), usual, pool, **groups["t21"])
        return c.user, c.cosmo, astro, c.solver, c.tables, t21

    def signal_maker(self) -> Any:
        """Return get_T21_coefficients, or a subclass that makes the same object with kept cross sections."""
        cls = self.named("get_T21_coefficients")
        # A copy of the constructor would not see a global that other code writes while it runs.
        if self.replaced or self.loaded.state or not isinstance(cls, type):
            return cls
        init = unhooked(cls.__init__)  # type: ignore[misc]
        namespace = getattr(inspect.unwrap(init), "__globals__", {})
        names = self.remembering(namespace)
        return with_methods(cls, {"__init__": with_globals(init, namespace, names)}) if names else cls

    def remembering(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        """Return what stands in for some of the globals `namespace` of get_T21_coefficients."""
        found = {name: namespace.get(name) for name in CROSS_SECTIONS}
        return {name: remembered(function) for name, function in found.items() if self.is_tested(function)}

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
