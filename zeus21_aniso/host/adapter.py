"""The adapter interface: what the rest of the package may ask of one Zeus21, the host.

The answers that all branches share are here. The others are in `apis/`: `main.py` gives all of those, and
each other file gives the ones that differ.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from ..arrays import Array
from ..engine.transforms import clamp
from ..errors import HostError
from ..locks import cached_property
from ..settings import check_flag
from .call import Call, Inputs
from .loaded.bytecode import mentions, unhooked
from .loaded.package import Package
from .names import FLAG, FLAG_GIVEN, SUMS
from .speedups import TRANSFORMS, ListTransform

Groups = dict[str, dict[str, Any]]  # "user", "cosmo", "astro", "t21", "spectra" → their parameters
Solve = Callable[[Callable[[], Any]], Any]  # calls the given function to run CLASS, or returns a kept run
Flux = Callable[[Array], Array]  # z → the Lyman-Werner flux, in J21
_FAR_PAST = 100.0  # the redshift that Zeus21 gives to shells beyond the start of star formation


@dataclass(frozen=True)
class Cosmology:
    """The Zeus21 objects that do not depend on the astrophysics. `halos` is the halo mass function."""

    user: Any
    cosmo: Any
    solver: Any
    tables: Any
    halos: Any


class Grid(NamedTuple):
    """The sizes of a run's tables."""

    redshifts: int
    radii: int
    clamped: int  # radii below MIN_R_NONLINEAR
    near: int  # radii up to MAX_R_NONLINEAR
    masses: int
    span: tuple[float, float]  # of the radii, Mpc


def _flat(groups: Groups) -> dict[str, Any]:
    return {name: value for group in groups.values() for name, value in group.items()}


def argument_names(function: Any) -> list[str]:
    """Return the names of a method's arguments, after `self`."""
    return list(inspect.signature(unhooked(function)).parameters)[1:]


class Host(Package, ABC):
    """The adapter for one Zeus21, made from that Zeus21's Power_Spectra class.

    A *role* is what an argument of Zeus21's is for, whatever a branch calls it: a field of `Inputs`. "Main"
    is Zeus21's main branch.
    """

    signs: ClassVar[str]  # how a user can tell that their Zeus21 has this API
    row: ClassVar[str]  # this API's name in the table of docs/zeus21.md
    patch: ClassVar[str]  # the file in patches/ for this API; empty if no patch is needed
    roles: ClassVar[Mapping[str, str]]  # the name of an argument → the field of `Inputs`
    # The name of any other argument → its key in the `pool` of `call`.
    aliases: ClassVar[Mapping[str, str]] = {}
    renamed: ClassVar[Mapping[str, str]] = {}  # a parameter's name here → its name on main
    windows: ClassVar[tuple[str, ...]]  # the types of window function, the top hat first
    cosmology_input: ClassVar[str]  # the class that takes the cosmological parameters
    eta_grids: ClassVar[tuple[str, ...]]  # the keys of ClassCosmo.pars that may hold the k of P_η

    @classmethod
    @abstractmethod
    def recognises(cls, spectra_class: Any) -> bool:
        """Whether `spectra_class` has this interface. An adapter is asked before the one that it extends."""

    # Building a run from parameters.

    @abstractmethod
    def cosmology(self, groups: Groups, solve: Solve) -> Cosmology:
        """Build Zeus21's objects, from the user parameters up to the halo mass function."""

    @abstractmethod
    def arguments(self, c: Cosmology, groups: Groups) -> tuple[Any, ...]:
        """Build the positional arguments of Power_Spectra. Raises `ModelError` where Zeus21 would hang."""

    @abstractmethod
    def redshift_step(self, model: Mapping[str, Any]) -> float:
        """Return the step of Zeus21's grid in ln z. `model` has every parameter, by its name on main."""

    @abstractmethod
    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        """Return the changes to `model` that make all of its grids as fine as `precisionboost`."""

    # Reading a run.

    @abstractmethod
    def window(self, inputs: Inputs, kind: str) -> Array:
        """Return Zeus21's own window function (R, k) of the type `kind`, which is one of `windows`."""

    @abstractmethod
    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        """Return the correlation (R1, R2, r) that Zeus21's own routine gives if P_η is `power`."""

    @abstractmethod
    def halos(self, inputs: Inputs) -> Any:
        """A new halo mass function for the run's cosmology."""

    @abstractmethod
    def pop_iii_integrand(self, pool: dict[str, Any]) -> Array:
        """Return the Pop III rate (..., z, mass) for each unit of ln M, for the `pool` of `pop_iii_rate`."""

    @abstractmethod
    def mean_speed(self, inputs: Inputs) -> float:
        """Return the speed, in km/s, at which Zeus21 evaluates its mean Pop III rate."""

    @abstractmethod
    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        """Return the Lyman-Werner flux (z,), in units of J21, from a Pop III star-formation `rate` (z,)."""

    @abstractmethod
    def in_bubbles(self, t21: Any) -> tuple[Array, bool]:
        """Return the ionised bubbles' share (z,) of the volume, and whether T21 also has a factor 1 − x_e."""

    # What only some branches have.

    def gather(self, roles: dict[str, Any]) -> dict[str, Any]:
        """Return `roles`, a call's arguments by role, plus any roles that those objects also fill."""
        return roles

    def check_solver(self, inputs: Inputs) -> None:
        """Raise if this Zeus21's Power_Spectra would make a cleaned-up run of CLASS compute again."""

    def completed(self, inputs: Inputs) -> Inputs:
        """Return `inputs` with the isotropic tables `_PkEtaCF` and `xiEta_RR_CF`, which one fork lacks."""
        return inputs

    def component_slots(self, inputs: Inputs) -> tuple[str, ...]:
        """Return the names of this Zeus21's own tables of ξ_η,∥ and ξ_η,⊥, if its Pop III sum reads such."""
        return ()

    def prepared(self, spectra: Any) -> dict[str, Any]:
        """Return the tables that the constructor has stored on `spectra` for its sums, if it stores any.

        The possible keys are "xi" (R1, R2, r), "redshift" (z, R) and "radii".
        """
        return {}

    def set_prepared(self, spectra: Any, xi: Array, redshift: Array) -> None:
        """Replace the tables that `prepared` returns with these thinned ones."""

    def constructor(self, init: Any, transform: ListTransform, fast: bool) -> Any:
        """Return `init`, or a copy whose module-level get_list_PS goes through `transform`.

        With `fast`, the copy may also use faster stand-ins for other globals of its module.
        """
        return init

    # The same for every branch so far.

    @cached_property
    def parameter_groups(self) -> Groups:
        """The parameters that this Zeus21 takes, with their defaults, by the object that takes them."""
        names = {"user": "User_Parameters", "cosmo": self.cosmology_input}
        names |= {"astro": "Astro_Parameters", "t21": "get_T21_coefficients"}
        takers = {group: self.named(name) for group, name in names.items()} | {"spectra": self.spectra_class}
        return {group: self._defaults_of(cls) for group, cls in takers.items()}

    def _defaults_of(self, cls: Any) -> dict[str, Any]:
        taken = inspect.signature(unhooked(cls.__init__)).parameters.values()
        optional = (item for item in taken if item.default is not item.empty)
        return {item.name: item.default for item in optional if item.name not in self.roles}

    def adjusted(self, groups: Groups) -> Groups:
        """Return the parameters, with any change that this Zeus21 needs in order to run them."""
        given = {self.renamed.get(name, name): value for name, value in _flat(groups).items()}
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

    @property
    def zmax(self) -> float:
        """The redshift at which Zeus21's integrals start."""
        constants = self.namespace.get("constants", self.module)
        return getattr(constants, "ZMAX_INTEGRAL", np.inf)

    def grid(self, model: Mapping[str, Any]) -> Grid | None:
        """Predict the sizes of a run's tables, or return None if this Zeus21 lacks the usual parameters.

        `model` holds every parameter, under its name on main.
        """
        try:
            boost = min(model["precisionboost"], 1e9)
            span = model.get("Rs_min", 0.5), model.get("Rs_max", 2000.0)
            span = (0.93, 500.0) if model.get("Flag_emulate_21cmfast") else span
            radii = int(45 * boost)
            step = math.log(span[1] / span[0]) / (radii - 1)
            clamped, near = (
                int(math.log(model[f"{end}_R_NONLINEAR"] / span[0]) / step) for end in ("MIN", "MAX")
            )
            steps = math.log(self.zmax / model["zmin"]) / max(self.redshift_step(model), 1e-15)
            redshifts = math.ceil(1 + steps)
        except (KeyError, OverflowError):
            return None
        return Grid(redshifts, radii, clamped, near + 1, int(35 * boost), span)

    def flag(self, cosmo: Any) -> bool | None:
        """USE_ANISO_XI_ETA as the user chose it, or None: Zeus21's own default is not a choice."""
        value = getattr(cosmo, FLAG, None)
        if value is None:
            return None
        has_own_flag = mentions(self.method(SUMS["III"]), FLAG) or mentions(type(cosmo).__init__, FLAG)
        is_default = has_own_flag and not value and not getattr(cosmo, FLAG_GIVEN, False)
        return None if is_default else check_flag(FLAG, value)

    def growth(self, cosmo: Any, z: Array) -> Array:
        """The linear growth factor, 1 at z = 0."""
        return (self.namespace.get("cosmology") or self.submodule("cosmology")).growth(cosmo, z)

    def shell_redshifts(self, inputs: Inputs, spectra: Any) -> Array:
        """Return each shell's redshift (z, R). One from before any star formation is far above the grid."""
        table = self.prepared(spectra).get("redshift")
        return np.nan_to_num(inputs.t21.zGreaterMatrix, nan=_FAR_PAST) if table is None else table

    def density_table(self, inputs: Inputs, spectra: Any) -> Array:
        """Return the density correlation (R1, R2, r) at z = 0, as the sums use it."""
        table = self.prepared(spectra).get("xi")
        if table is None:
            return clamp(inputs.tables.xi_RR_CF, int(inputs.cosmo.indexminNL), int(inputs.cosmo.indexmaxNL))
        return table

    def velocity_spectrum(self, inputs: Inputs) -> tuple[Array, Array, float]:
        """Return k in 1/Mpc, the spectrum P_v of v/c in Mpc³, and σ_vcb in km/s."""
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
                    f"ClassCosmo.pars has no '{name}'. Run CLASS with USE_RELATIVE_VELOCITIES=True, and call "
                    "its empty() only after the power spectrum is computed."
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

    def pop_iii_rate(
        self, inputs: Inputs, halos: Any, z: Array, flux: Flux, speed: Array | float | None = None
    ) -> Array:
        """SFRD_III (..., z) in the Lyman-Werner `flux`(z) in J21.

        `speed` in km/s is a number or has the axes (..., 1, 1). By default it is the mean speed.
        """
        pool = vars(inputs) | {"halos": halos, "masses": halos.Mhtab[None], "flux": flux, "z": z[:, None]}
        pool["speed"] = self.mean_speed(inputs) if speed is None else speed
        return trapezoid(self.pop_iii_integrand(pool), halos.logtabMh)

    def lyman_depth(self, inputs: Inputs) -> Array:
        """Return the Gunn-Peterson depth (z,) of neutral gas."""
        cosmology = self.submodule("cosmology")
        constants = self.submodule("constants")
        at = inputs.cosmo, inputs.t21.zintegral
        column = cosmology.n_H(*at) * constants.Mpctocm / cosmology.HubinvMpc(*at)  # 1/cm²
        return 1.5 * column * constants.widthLyAcm * (1e-7 * constants.wavelengthLyA) ** 3

    def transform_method(self, spectra: Any, transform: ListTransform, fast: bool) -> dict[str, Any]:
        """Return {"get_list_PS": a hook's replacement that uses `transform`}, or {} if that is no method."""
        if not hasattr(spectra, TRANSFORMS[0]):
            return {}
        methods = (unhooked(getattr(type(spectra), name, None)) for name in TRANSFORMS)
        batch = fast and vars(spectra).keys().isdisjoint(TRANSFORMS) and self.is_tested(*methods)

        def get_list_PS(theirs: Any, /, *args: Any, **kwargs: Any) -> Array:
            if kwargs or len(args) != 2:
                return theirs(*args, **kwargs)
            return transform(theirs, spectra._rs_input_mcfit, args[0], args[1], batch)

        return {TRANSFORMS[0]: get_list_PS}

    @property
    def defaults(self) -> dict[str, Any]:
        """Every parameter that this Zeus21 takes, with its default."""
        return _flat(self.parameter_groups)

    @classmethod
    def roles_taken(cls, function: Any) -> set[str]:
        return {cls.roles[name] for name in argument_names(function) if name in cls.roles}

    def call(self, function: Any, usual: str, pool: Mapping[str, Any], /, **keywords: Any) -> Any:
        """Call one of Zeus21's functions with the values of `pool` that its parameters name.

        If the function hides or has changed those names, it gets the keys that `usual` lists, by position.
        """
        named = {}
        meanings = {**self.roles, **self.aliases}
        for name, item in inspect.signature(function).parameters.items():
            if (key := meanings.get(name, name)) in pool and item.kind is not item.POSITIONAL_ONLY:
                named[name] = pool[key]
            elif item.default is item.empty and item.kind is not item.VAR_KEYWORD and name not in keywords:
                return function(*(pool[key] for key in usual.split()), **keywords)
        return function(**named, **keywords)

    def inputs(self, call: Call, outer: Inputs | None = None) -> Inputs:
        """Return the arguments of `call` by role. Roles that `call` lacks are taken from `outer`."""
        signature = inspect.signature(call.function)
        kwargs = call.kwargs
        if hasattr(call.function, "__wrapped__"):  # a wrapper may take keywords of its own
            kwargs = {name: value for name, value in kwargs.items() if name in signature.parameters}
        try:
            bound = signature.bind(None, *call.args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{call.function.__qualname__}(): {error}") from None
        roles = {self.roles[name]: value for name, value in bound.arguments.items() if name in self.roles}
        return Inputs(**self.gather(roles)) if outer is None else replace(outer, **self.gather(roles))

    def check_not_replaced(self) -> None:
        """Raise if the package's Power_Spectra has been replaced by a subclass that takes other arguments."""
        named = getattr(self.module, "Power_Spectra", None)
        if isinstance(named, type) and self.spectra_class in named.__mro__[1:] and not self.recognises(named):
            raise HostError(
                f"{self.package}.Power_Spectra has been replaced by {named.__name__}, whose arguments are "
                "not known, and which would be left out here. Call it yourself, after zeus21_aniso.enable()."
            )
