"""The adapter interface: what the rest of the package may ask of one Zeus21, the host.

The answers are in `apis/`: `main.py` gives all of them, and each other file gives those that differ.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

from ..arrays import Array
from ..errors import HostError
from .call import Call, Inputs
from .loaded.bytecode import unhooked
from .loaded.package import Package
from .speedups import ListTransform

Groups = dict[str, dict[str, Any]]  # "user", "cosmo", "astro", "t21", "spectra" → their parameters
Solve = Callable[[Callable[[], Any]], Any]  # calls the given function to run CLASS, or returns a kept run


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

    @classmethod
    @abstractmethod
    def recognises(cls, spectra_class: Any) -> bool:
        """Whether `spectra_class` has this interface. An adapter is asked before the one that it extends."""

    # Building a run from parameters.

    @property
    @abstractmethod
    def parameter_groups(self) -> Groups:
        """The parameters that this Zeus21 takes, with their defaults, by the object that takes them."""

    @abstractmethod
    def adjusted(self, groups: Groups) -> Groups:
        """Return the parameters, with any change that this Zeus21 needs in order to run them."""

    @abstractmethod
    def cosmology(self, groups: Groups, solve: Solve) -> Cosmology:
        """Build Zeus21's objects, from the user parameters up to the halo mass function."""

    @abstractmethod
    def arguments(self, c: Cosmology, groups: Groups) -> tuple[Any, ...]:
        """Build the positional arguments of Power_Spectra. Raises `ModelError` where Zeus21 would hang."""

    @property
    @abstractmethod
    def zmax(self) -> float:
        """The redshift at which Zeus21's integrals start."""

    @abstractmethod
    def grid(self, model: Mapping[str, Any]) -> Grid | None:
        """Predict the sizes of a run's tables, or return None if this Zeus21 lacks the usual parameters.

        `model` holds every parameter, under its name on main.
        """

    @abstractmethod
    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        """Return the changes to `model` that make all of its grids as fine as `precisionboost`."""

    # Reading a run.

    @abstractmethod
    def gather(self, roles: dict[str, Any]) -> dict[str, Any]:
        """Return `roles`, a call's arguments by role, plus any roles that those objects also fill."""

    @abstractmethod
    def flag(self, cosmo: Any) -> Any:
        """USE_ANISO_XI_ETA as the user chose it, or None: Zeus21's own default is not a choice."""

    @abstractmethod
    def growth(self, cosmo: Any, z: Array) -> Array:
        """The linear growth factor, 1 at z = 0."""

    @abstractmethod
    def shell_redshifts(self, inputs: Inputs, spectra: Any) -> Array:
        """Return each shell's redshift (z, R). One from before any star formation is far above the grid."""

    @abstractmethod
    def density_table(self, inputs: Inputs, spectra: Any) -> Array:
        """Return the density correlation (R1, R2, r) at z = 0, as the sums use it."""

    @abstractmethod
    def window(self, inputs: Inputs, kind: str) -> Array:
        """Return Zeus21's own window function (R, k) of the type `kind`, which is one of `windows`."""

    @abstractmethod
    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        """Return the correlation (R1, R2, r) that Zeus21's own routine gives if P_η is `power`."""

    @abstractmethod
    def velocity_spectrum(self, inputs: Inputs) -> tuple[Array, Array, float]:
        """Return k in 1/Mpc, the spectrum P_v of v/c in Mpc³, and σ_vcb in km/s."""

    @abstractmethod
    def quadrature_grids(self, inputs: Inputs) -> Iterator[Array]:
        """The k (1/Mpc) on which Zeus21 may have integrated P_v, the likeliest first."""

    @abstractmethod
    def halos(self, inputs: Inputs) -> Any:
        """A new halo mass function for the run's cosmology."""

    @abstractmethod
    def pop_iii_rate(
        self,
        inputs: Inputs,
        halos: Any,
        z: Array,
        flux: Callable[[Array], Array],
        speed: Array | float | None = None,
    ) -> Array:
        """SFRD_III (..., z) in the Lyman-Werner `flux`(z) in J21.

        `speed` in km/s is a number or has the axes (..., 1, 1). By default it is the mean speed.
        """

    @abstractmethod
    def mean_speed(self, inputs: Inputs) -> float:
        """Return the speed, in km/s, at which Zeus21 evaluates its mean Pop III rate."""

    @abstractmethod
    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        """Return the Lyman-Werner flux (z,), in units of J21, from a Pop III star-formation `rate` (z,)."""

    @abstractmethod
    def neutral_brightness(self, inputs: Inputs) -> tuple[Array, bool]:
        """Return `Gas.amplitude` (z,) in mK, and whether this Zeus21's T21 also has a factor 1 − x_e."""

    @abstractmethod
    def lyman_depth(self, inputs: Inputs) -> Array:
        """Return the Gunn-Peterson depth (z,) of neutral gas."""

    @abstractmethod
    def transform_method(self, spectra: Any, transform: ListTransform, fast: bool) -> dict[str, Any]:
        """Return {"get_list_PS": a hook's replacement that uses `transform`}, or {} if that is no method."""

    # What only some branches have.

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

    # The same for every adapter.

    @property
    def defaults(self) -> dict[str, Any]:
        """Every parameter that this Zeus21 takes, with its default."""
        return {name: value for group in self.parameter_groups.values() for name, value in group.items()}

    @classmethod
    def roles_taken(cls, function: Any) -> set[str]:
        return {cls.roles[name] for name in argument_names(function) if name in cls.roles}

    def call(self, function: Any, usual: str, pool: Mapping[str, Any], /, **keywords: Any) -> Any:
        """Call one of Zeus21's functions with the values of `pool` that its parameters name.

        If the function hides or has changed those names, it gets the keys that `usual` lists, by position.
        """
        named, meanings = {}, {**self.roles, **self.aliases}
        for name, item in inspect.signature(function).parameters.items():
            if (key := meanings.get(name, name)) in pool and item.kind is not item.POSITIONAL_ONLY:
                named[name] = pool[key]
            elif item.default is item.empty and item.kind is not item.VAR_KEYWORD and name not in keywords:
                return function(*(pool[key] for key in usual.split()), **keywords)
        return function(**named, **keywords)

    def inputs(self, call: Call, outer: Inputs | None = None) -> Inputs:
        """Return the arguments of `call` by role. Roles that `call` lacks are taken from `outer`."""
        signature, kwargs = inspect.signature(call.function), call.kwargs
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
