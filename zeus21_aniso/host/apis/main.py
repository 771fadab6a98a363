"""Zeus21's main branch: CLASS and the correlation tables are objects of their own."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from copy import copy
from typing import Any, ClassVar

import numpy as np
from scipy.integrate import trapezoid

from ...arrays import Array
from ...engine.transforms import clamp
from ...errors import HostError
from ...locks import cached_property
from ..adapter import Cosmology, Grid, Groups, Host, Solve
from ..call import Inputs, View
from ..iteration import finite_iterations
from ..loaded.bytecode import mentions, unhooked
from ..names import FLAG, FLAG_GIVEN, SUMS
from ..speedups import TRANSFORMS, ListTransform

_FAR_PAST = 100.0  # the redshift that Zeus21 gives to shells beyond the start of star formation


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
    cosmology_input: ClassVar[str] = "Cosmo_Parameters_Input"  # the class that takes the parameters
    # The keys of ClassCosmo.pars that may hold the k of P_η.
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
    tested = frozenset(
        {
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
    )

    @classmethod
    def recognises(cls, spectra_class: Any) -> bool:
        return cls.roles_taken(spectra_class.__init__) == set(cls.roles.values())

    @cached_property
    def parameter_groups(self) -> Groups:
        takers = {
            "user": self.named("User_Parameters"),
            "cosmo": self.named(self.cosmology_input),
            "astro": self.named("Astro_Parameters"),
            "t21": self.named("get_T21_coefficients"),
            "spectra": self.spectra_class,
        }
        return {
            group: {
                item.name: item.default
                for item in inspect.signature(unhooked(cls.__init__)).parameters.values()
                if item.default is not item.empty and item.name not in self.roles
            }
            for group, cls in takers.items()
        }

    def adjusted(self, groups: Groups) -> Groups:
        given = {
            self.renamed.get(name, name): value for group in groups.values() for name, value in group.items()
        }
        if "zmin" in given and given["zmin"] < self.parameter_groups["cosmo"]["zmin_CLASS"]:
            # Otherwise the halo mass function stops short of zmin.
            groups = groups | {"cosmo": {"zmin_CLASS": given["zmin"]} | groups["cosmo"]}
        zmin = groups["t21"].get("zmin")
        if zmin is None:
            return groups
        # The redshift grid starts at 10^log10(zmin). Where that rounds below zmin, Pop III runs stop.
        while np.logspace(np.log10(zmin), 2, 2)[0] < zmin:
            zmin = float(np.nextafter(zmin, np.inf))
        return groups | {"t21": groups["t21"] | {"zmin": zmin}}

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

    @property
    def zmax(self) -> float:
        constants = self.namespace.get("constants", self.module)
        return getattr(constants, "ZMAX_INTEGRAL", np.inf)

    def redshift_step(self, model: Mapping[str, Any]) -> float:
        """Return the step of Zeus21's grid in ln z. `model` has every parameter, by its name on main."""
        return 0.02 / model["precisionboost"]

    def grid(self, model: Mapping[str, Any]) -> Grid | None:
        try:
            boost = min(model["precisionboost"], 1e9)
            span = model.get("Rs_min", 0.5), model.get("Rs_max", 2000.0)
            span = (0.93, 500.0) if model.get("Flag_emulate_21cmfast") else span
            radii = int(45 * boost)
            step = math.log(span[1] / span[0]) / (radii - 1)
            clamped, near = (
                int(math.log(model[f"{end}_R_NONLINEAR"] / span[0]) / step) for end in ("MIN", "MAX")
            )
            redshifts = math.ceil(
                1 + math.log(self.zmax / model["zmin"]) / max(self.redshift_step(model), 1e-15)
            )
        except (KeyError, OverflowError):
            return None
        return Grid(redshifts, radii, clamped, near + 1, int(35 * boost), span)

    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        return {"precisionboost": precisionboost}

    def gather(self, roles: dict[str, Any]) -> dict[str, Any]:
        return roles

    def flag(self, cosmo: Any) -> Any:
        value = getattr(cosmo, FLAG, None)
        if value or getattr(cosmo, FLAG_GIVEN, False):
            return value
        has_own_flag = mentions(self.method(SUMS["III"]), FLAG) or mentions(type(cosmo).__init__, FLAG)
        return None if has_own_flag else value

    def growth(self, cosmo: Any, z: Array) -> Array:
        return (self.namespace.get("cosmology") or self.submodule("cosmology")).growth(cosmo, z)

    def shell_redshifts(self, inputs: Inputs, spectra: Any) -> Array:
        table = self.prepared(spectra).get("redshift")
        return np.nan_to_num(inputs.t21.zGreaterMatrix, nan=_FAR_PAST) if table is None else table

    def density_table(self, inputs: Inputs, spectra: Any) -> Array:
        table = self.prepared(spectra).get("xi")
        if table is None:
            return clamp(inputs.tables.xi_RR_CF, int(inputs.cosmo.indexminNL), int(inputs.cosmo.indexmaxNL))
        return table

    def window(self, inputs: Inputs, kind: str) -> Array:
        tables = copy(inputs.tables)
        tables.WINDOWTYPE = kind
        return tables.Window(tables._klistCF[None, :], inputs.cosmo._Rtabsmoo[:, None])

    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        tables = copy(inputs.tables)
        tables._PkEtaCF = power
        return tables.get_xiEta_R1R2(inputs.cosmo)

    def velocity_spectrum(self, inputs: Inputs) -> tuple[Array, Array, float]:
        pars = getattr(inputs.solver, "pars", None)
        if pars is None:
            raise HostError(
                "ξ_η can be split into its components only with P_vcb, which Zeus21 keeps in ClassCosmo and "
                f"not in its tables, and ClassCosmo is {inputs.solver!r}. Pass the CLASS run of this "
                "cosmology, or use xi_U='isotropic'."
            )
        grid = next((name for name in self.eta_grids if name in pars), self.eta_grids[0])
        for name in ("k_vcb", "P_vcb", "sigma_vcb", grid):
            if name not in pars:
                raise HostError(
                    f"ClassCosmo.pars has no '{name}'. Run CLASS with USE_RELATIVE_VELOCITIES=True."
                )
        return pars["k_vcb"], pars["P_vcb"], pars["sigma_vcb"]

    def quadrature_grids(self, inputs: Inputs) -> Iterator[Array]:
        """Yield guesses at the grid of k on which Zeus21 integrated P_v, which it does not keep.

        Only the grid's spacing survives, in the k of P_η. Unedited, the grid has 512 points from 1e-4 /Mpc.
        """
        k_eta = next(inputs.solver.pars[name] for name in self.eta_grids if name in inputs.solver.pars)
        step = np.abs(np.diff(np.log(k_eta))).min()
        for points in (512, 256, 1024, 2048, 4096):
            for low in (1e-4, 1e-5, 1e-3):
                high = low * np.exp(step * (points - 1))
                # Zeus21 drops the k where P_η is not positive, so `k_eta` may end early.
                if k_eta.max() / 20 < high < 1e4:
                    yield np.geomspace(low, float(f"{high:.8g}"), points)

    def halos(self, inputs: Inputs) -> Any:
        return self.call(self.named("HMF_interpolator"), "user cosmo solver", vars(inputs))

    def pop_iii_rate(
        self,
        inputs: Inputs,
        halos: Any,
        z: Array,
        flux: Callable[[Array], Array],
        speed: Array | float | None = None,
    ) -> Array:
        pool = vars(inputs) | {"halos": halos, "masses": halos.Mhtab[None], "flux": flux, "z": z[:, None]}
        pool["speed"] = self.mean_speed(inputs) if speed is None else speed
        return trapezoid(self.pop_iii_integrand(pool), halos.logtabMh)

    def mean_speed(self, inputs: Inputs) -> float:
        return inputs.solver.pars["v_avg"]

    def pop_iii_integrand(self, pool: dict[str, Any]) -> Array:
        return self.call(
            self.submodule("sfrd").SFRD_III_integrand, "astro cosmo halos masses flux z z speed", pool
        )

    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        pool = vars(inputs) | {"rate": rate, "z": z, "pop": 3}
        return 1e21 * self.call(self.submodule("sfrd").J_LW, "astro cosmo rate z pop", pool)

    def neutral_brightness(self, inputs: Inputs) -> tuple[Array, bool]:
        t21 = inputs.t21
        return self.submodule("cosmology").T021(inputs.cosmo, t21.zintegral) * (1 - t21.Qion_avg), True

    def lyman_depth(self, inputs: Inputs) -> Array:
        cosmology, constants, at = (
            self.submodule("cosmology"),
            self.submodule("constants"),
            (inputs.cosmo, inputs.t21.zintegral),
        )
        column = cosmology.n_H(*at) * constants.Mpctocm / cosmology.HubinvMpc(*at)  # 1/cm²
        return 1.5 * column * constants.widthLyAcm * (1e-7 * constants.wavelengthLyA) ** 3

    def transform_method(self, spectra: Any, transform: ListTransform, fast: bool) -> dict[str, Any]:
        if not hasattr(spectra, TRANSFORMS[0]):
            return {}
        methods = (unhooked(getattr(type(spectra), name, None)) for name in TRANSFORMS)
        batch = fast and vars(spectra).keys().isdisjoint(TRANSFORMS) and self.is_tested(*methods)

        def get_list_PS(theirs: Any, /, *args: Any, **kwargs: Any) -> Array:
            if kwargs or len(args) != 2:
                return theirs(*args, **kwargs)
            return transform(theirs, spectra._rs_input_mcfit, args[0], args[1], batch)

        return {TRANSFORMS[0]: get_list_PS}
