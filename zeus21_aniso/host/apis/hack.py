"""The branch zeus21_hack: dataclasses, and a cosmology that runs CLASS and holds the correlation tables."""

from collections.abc import Mapping
from copy import copy
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from ...arrays import Array
from ...errors import HostError
from ..adapter import Cosmology, Groups, Solve
from ..call import Inputs, View, underlying
from ..iteration import finite_iterations
from ..repeats import with_methods
from ..solver import CLEANED_UP, is_computed
from ..speedups import TRANSFORMS, ListTransform, shared_spline, with_globals
from .main import Main

_PREPARED = {"xi": "_corrdNL", "redshift": "_zGreaterMatrix100", "radii": "_iRnonlinear"}


class Hack(Main):
    api = "zeus21_hack"
    signs = "Cosmo_Parameters runs CLASS itself"
    row = "zeus21_hack"
    patch = "zeus21_hack.patch"
    commits: ClassVar = {"a2753a8bac3e": "e7e6ef2"}
    cosmology_input = "Cosmo_Parameters"
    renamed: ClassVar = {
        "epsstar_III": "fstar_III",
        "N_alpha_perbaryon_II": "Nalpha_lyA_II",
        "N_alpha_perbaryon_III": "Nalpha_lyA_III",
        "zmin_T21": "zmin",  # before July 2026
    }
    tested: ClassVar = {
        "845c473ebc0d9a40",  # __init__
        "8bf0c11750b1b779",  # get_Pk_from_xi
        "d2deec47222dd2d0",  # get_all_corrs_II
        "c3f64cfe53d4da55",  # get_all_corrs_III
        "5ac90c077c46ebc7",  # get_all_corrs_IIxIII
        "7f32aaef2325fa96",  # get_list_PS
        "788caab83b1a4941",  # get_xi_Sum_2ExpEta
        "bc1331c7ab8c3112",  # sigma_HI
        "a273279e66fa92ee",  # sigma_HeI
    }

    @classmethod
    def recognises(cls, spectra_class: Any) -> bool:
        return cls.roles_taken(spectra_class.__init__) == {"user", "cosmo", "astro", "t21"}

    def gather(self, roles: dict[str, Any]) -> dict[str, Any]:
        if "cosmo" not in roles:
            return roles
        return roles | {"tables": roles["cosmo"], "solver": getattr(roles["cosmo"], "ClassCosmo", None)}

    def check_solver(self, inputs: Inputs) -> None:
        if getattr(inputs.user, "USE_BARYON_FLAG", False) and not is_computed(inputs.solver):
            raise HostError(
                f"With USE_BARYON_FLAG, this Zeus21's Power_Spectra reads CLASS, and {CLEANED_UP}. Do that "
                "only after the power spectrum is computed."
            )

    def cosmology(self, groups: Groups, solve: Solve) -> Cosmology:
        cls = self.named("Cosmo_Parameters")
        user = self.named("User_Parameters")(**groups["user"])

        def runclass(cosmo: Any) -> Any:
            return self.own_solver(solve(lambda: cls.runclass(cosmo)))

        sharing = type(cls.__name__, (cls,), {"runclass": runclass})
        cosmo = sharing(UserParams=user, **groups["cosmo"])
        cosmo.__class__ = cls
        return Cosmology(user, cosmo, cosmo.ClassCosmo, cosmo, self.named("HMF_interpolator")(user, cosmo))

    def arguments(self, c: Cosmology, groups: Groups) -> tuple[Any, ...]:
        astro = self.named("Astro_Parameters")(CosmoParams=c.cosmo, **groups["astro"])
        with finite_iterations(astro) as twin:
            t21 = self.signal_maker()(c.user, c.cosmo, twin, c.halos, **groups["t21"])
        return c.user, c.cosmo, astro, t21

    def remembering(self, namespace: Mapping[str, Any]) -> dict[str, Any]:
        """On this branch the cross sections are methods."""
        xrays = namespace.get("Xrays_class")
        methods = super().remembering(getattr(xrays, "__dict__", {}))
        return {"Xrays_class": with_methods(xrays, methods)} if methods else {}

    def window(self, inputs: Inputs, kind: str) -> Array:
        utilities = self.namespace.get("z21_utilities") or self.submodule("z21_utilities")
        return utilities.Window(inputs.k[None, :], inputs.cosmo._Rtabsmoo[:, None], kind)

    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        cosmo = copy(underlying(inputs.tables))
        cosmo._PkEtaCF = power
        return cosmo.get_xi_R1R2(field="vcb")

    def halos(self, inputs: Inputs) -> Any:
        return self.named("HMF_interpolator")(inputs.user, underlying(inputs.cosmo))

    def mean_speed(self, inputs: Inputs) -> float:
        return inputs.cosmo.vcb_avg

    def pop_iii_integrand(self, pool: dict[str, Any]) -> Array:
        integrand = pool["t21"].SFRD_Init.SFRD_integrand
        usual = "cosmo astro halos masses z pop speed flux"
        return self.call(integrand, usual, pool | {"pop": 3})

    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        pool = vars(inputs) | {"rate": rate, "z": z, "pop": 3}
        return self.call(inputs.t21.SFRD_Init.J_LW_21, "cosmo astro rate z pop", pool)

    def in_bubbles(self, t21: Any) -> tuple[Array, bool]:
        """On this branch the neutral fraction counts only the ionised bubbles, so T21 has no 1 − x_e."""
        return t21.ReioGlobal.ion_frac, False

    def redshift_step(self, model: Mapping[str, Any]) -> float:
        return model["dlogzint_target"]

    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        """On this branch precisionboost does not refine the redshifts, so dlogzint_target is scaled too."""
        step = model["dlogzint_target"] * model["precisionboost"] / precisionboost
        return {"precisionboost": precisionboost, "dlogzint_target": step}

    def prepared(self, spectra: Any) -> dict[str, Any]:
        found = {role: vars(spectra)[name] for role, name in _PREPARED.items() if name in vars(spectra)}
        return found | ({"xi": found["xi"][0]} if "xi" in found else {})

    def set_prepared(self, spectra: Any, xi: Array, redshift: Array) -> None:
        tables = {"xi": xi[None], "redshift": redshift, "radii": np.arange(len(xi))}
        vars(spectra).update({_PREPARED[role]: tables[role] for role in self.prepared(spectra)})

    def constructor(self, init: Any, transform: ListTransform, fast: bool) -> Any:
        """Return a copy of `init` that shares its splines and transforms through `transform`.

        This branch's constructor fits two splines of the cosmology on every call, and transforms each
        redshift separately. Both are slow.
        """
        names: dict[str, Any] = {}
        if fast and self.namespace.get("RegularGridInterpolator") is RegularGridInterpolator:
            names["RegularGridInterpolator"] = shared_spline
        utilities: Any = self.namespace.get("z21_utilities")
        if hasattr(utilities, TRANSFORMS[0]):
            batch = fast and self.is_tested(*(getattr(utilities, name, None) for name in TRANSFORMS))

            def get_list_PS(*args: Any, **kwargs: Any) -> Array:
                if kwargs or len(args) != 3:
                    return utilities.get_list_PS(*args, **kwargs)
                cosmo, xi, z = args
                return transform(partial(utilities.get_list_PS, cosmo), cosmo.rlist_CF, xi, z, batch)

            names["z21_utilities"] = View(utilities, get_list_PS=get_list_PS)
        return with_globals(init, self.namespace, names)
