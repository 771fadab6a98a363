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
Solve = Callable[[Callable[[], Any]], Any]  # runs CLASS by the function given, unless it has been run


@dataclass(frozen=True)
class Cosmology:
    """What does not depend on astrophysics."""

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
    """Those of a method, after `self`."""
    return list(inspect.signature(unhooked(function)).parameters)[1:]


class Host(Package, ABC):
    """One Zeus21, reached through its Power_Spectra."""

    signs: ClassVar[str]  # how a user can tell that their Zeus21 has this API
    row: ClassVar[str]  # its name in the table of docs/zeus21.md
    patch: ClassVar[str]  # the file in patches/ that fits it; empty if it needs none
    roles: ClassVar[Mapping[str, str]]  # the name of an argument → the field of `Inputs`
    aliases: ClassVar[Mapping[str, str]] = {}  # the name of any other argument → what `call` knows it as
    renamed: ClassVar[Mapping[str, str]] = {}  # a parameter's name here → its name on main
    windows: ClassVar[tuple[str, ...]]  # the types of window function, the top hat first

    @classmethod
    @abstractmethod
    def recognises(cls, spectra_class: Any) -> bool:
        """Whether `spectra_class` has this interface. An adapter is asked before the one that it extends."""

    # Building a run from parameters.

    @abstractmethod
    def parameter_groups(self) -> Groups:
        """The parameters that this Zeus21 takes, with their defaults, by the object that takes them."""

    @abstractmethod
    def adjusted(self, groups: Groups) -> Groups:
        """The parameters, after any change that this Zeus21 needs to run them."""

    @abstractmethod
    def cosmology(self, groups: Groups, solve: Solve) -> Cosmology:
        """Zeus21's objects up to the halo mass function."""

    @abstractmethod
    def arguments(self, c: Cosmology, groups: Groups) -> tuple[Any, ...]:
        """The positional arguments of Power_Spectra. Raises `ModelError` where Zeus21 would never return."""

    @property
    @abstractmethod
    def zmax(self) -> float:
        """The redshift at which Zeus21's integrals start."""

    @abstractmethod
    def grid(self, model: Mapping[str, Any]) -> Grid | None:
        """Foreseen from every parameter, by its name on main; None if this Zeus21 lacks the usual ones."""

    @abstractmethod
    def refined(self, model: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        """The changes to a model's parameters that make all of its grids that fine."""

    # Reading a run.

    @abstractmethod
    def gather(self, roles: dict[str, Any]) -> dict[str, Any]:
        """The roles of a call's arguments, with those that they imply."""

    @abstractmethod
    def flag(self, cosmo: Any) -> Any:
        """USE_ANISO_XI_ETA as the user chose it, or None: Zeus21's own default is not a choice."""

    @abstractmethod
    def growth(self, cosmo: Any, z: Array) -> Array:
        """The linear growth factor, 1 at z = 0."""

    @abstractmethod
    def shell_redshifts(self, inputs: Inputs, spectra: Any) -> Array:
        """(z, R): the redshift of each shell; far above the grid for one before any star formation."""

    @abstractmethod
    def density_table(self, inputs: Inputs, spectra: Any) -> Array:
        """(R1, R2, r): the density correlation at z = 0, as the sums use it."""

    @abstractmethod
    def window(self, inputs: Inputs, kind: str) -> Array:
        """(R, k): Zeus21's own window function of one of the types in `windows`."""

    @abstractmethod
    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        """(R1, R2, r): what Zeus21's own routine makes of `power` as P_η."""

    @abstractmethod
    def velocity_spectrum(self, inputs: Inputs) -> tuple[Array, Array, float]:
        """k in 1/Mpc, P_v of v/c in Mpc³, and σ_vcb in km/s."""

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
        """In km/s: the speed at which Zeus21 takes its mean Pop III rate."""

    @abstractmethod
    def lw_flux(self, inputs: Inputs, z: Array, rate: Array) -> Array:
        """(z,): the Lyman-Werner flux, in units of J21, from a Pop III `rate` (z,)."""

    @abstractmethod
    def neutral_brightness(self, inputs: Inputs) -> tuple[Array, bool]:
        """(z,): `Gas.amplitude` in mK; and whether a factor 1 − x_e multiplies it."""

    @abstractmethod
    def lyman_depth(self, inputs: Inputs) -> Array:
        """(z,): the Gunn-Peterson depth of neutral gas."""

    @abstractmethod
    def transform_method(self, spectra: Any, transform: ListTransform, fast: bool) -> dict[str, Any]:
        """A replacement for get_list_PS where that is a method, to be called with the original first."""

    # What only some branches have.

    def completed(self, inputs: Inputs) -> Inputs:
        """`inputs` for an isotropic run, with `_PkEtaCF` and `xiEta_RR_CF` among the tables."""
        return inputs

    def component_slots(self, inputs: Inputs) -> tuple[str, ...]:
        """The tables from which the Pop III sum itself reads ξ_η,∥ and ξ_η,⊥, if it does."""
        return ()

    def prepared(self, spectra: Any) -> dict[str, Any]:
        """What the constructor has made for its sums, of `xi` (R1, R2, r), `redshift` (z, R) and `radii`."""
        return {}

    def set_prepared(self, spectra: Any, xi: Array, redshift: Array) -> None:
        """Put thinned tables in the place of those of `prepared`."""

    def constructor(self, init: Any, transform: ListTransform, fast: bool) -> Any:
        """`init`, or a copy of it that uses `transform` and, if `fast`, other stand-ins for module names."""
        return init

    # The same for every adapter.

    @classmethod
    def roles_taken(cls, function: Any) -> set[str]:
        return {cls.roles[name] for name in argument_names(function) if name in cls.roles}

    def call(self, function: Any, usual: str, pool: Mapping[str, Any], /, **keywords: Any) -> Any:
        """Call one of Zeus21's functions with the values of `pool` that its parameters name.

        One that hides or has changed those names gets the `usual` values, in their order.
        """
        named, meanings = {}, {**self.roles, **self.aliases}
        for name, item in inspect.signature(function).parameters.items():
            if (key := meanings.get(name, name)) in pool and item.kind is not item.POSITIONAL_ONLY:
                named[name] = pool[key]
            elif item.default is item.empty and item.kind is not item.VAR_KEYWORD and name not in keywords:
                return function(*(pool[key] for key in usual.split()), **keywords)
        return function(**named, **keywords)

    def inputs(self, call: Call, outer: Inputs | None = None) -> Inputs:
        """The inputs of `call`. Those that it does not take are the ones of the `outer` call."""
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
        """Raise if the package's own name stands for a subclass that takes other arguments."""
        named = getattr(self.module, "Power_Spectra", None)
        if isinstance(named, type) and self.spectra_class in named.__mro__[1:] and not self.recognises(named):
            raise HostError(
                f"{self.package}.Power_Spectra has been replaced by {named.__name__}, whose arguments are "
                "not known, and which would be left out here. Call it yourself, after zeus21_aniso.enable()."
            )
