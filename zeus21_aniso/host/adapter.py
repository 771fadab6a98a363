"""The adapter interface: all that the rest of the package may know about one Zeus21.

`Host` holds what every Zeus21 has in common. Each file in `apis/` adds what is particular to one API.
"""

import inspect
import math
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.cache import Cache
from ..engine.transforms import clamp
from ..errors import HostError
from .call import Call, Inputs
from .code import mentions, nested, unhooked
from .fingerprints import files_digest, fingerprint, matches_files
from .identity import LoadedCode, Namespace
from .shortcuts import TRANSFORMS, ListTransform

SUMS = {name: f"get_all_corrs_{name}" for name in ("II", "IIxIII", "III")}
KERNEL = "get_xi_Sum_2ExpEta"
FLAG = "USE_ANISO_XI_ETA"
FLAG_GIVEN = "_aniso_flag_given"  # on a cosmology whose FLAG the user gave, so that it is no default
FAR_PAST = 100.0  # the redshift that Zeus21 gives to shells beyond the start of star formation

Steps = dict[str, dict[str, Any]]  # "user", "cosmo", "astro", "t21", "spectra" → their parameters
Solve = Callable[[Callable[[], Any]], Any]  # runs CLASS by the function given, unless it has been run

_names: Cache[str] = Cache(16)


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


def namespace_of(cls: type) -> Namespace:
    """The globals that the methods of `cls` see. Its module may since have left `sys.modules`."""
    cls = next(
        (base for base in reversed(cls.__mro__) if SUMS["II"] in vars(base)), cls
    )  # under any subclass
    for method in map(unhooked, vars(cls).values()):
        if isinstance(method, FunctionType) and method.__globals__.get("__name__") == cls.__module__:
            return method.__globals__
    return vars(sys.modules[cls.__module__]) if cls.__module__ in sys.modules else {}


def package_of(cls: type) -> str:
    """The Zeus21 that a Power_Spectra belongs to. For a lone copy, the one whose cosmology it imports."""
    cosmology = namespace_of(cls).get("cosmology")
    module = (
        cosmology.__name__ if isinstance(cosmology, ModuleType) else namespace_of(cls).get("__name__", "")
    )
    return module.rpartition(".")[0] or module


def argument_names(function: Any) -> list[str]:
    """Those of a method, after `self`."""
    return list(inspect.signature(unhooked(function)).parameters)[1:]


class Host(ABC):
    """One Zeus21 as it is loaded now, reached through its Power_Spectra. Make a new one for each job."""

    api: ClassVar[str]  # the branch that has this interface
    commits: ClassVar[Mapping[str, str]] = {}  # digest of the files → commit
    tested: ClassVar[frozenset[str]] = frozenset()  # fingerprints of the functions that the tests cover
    renamed: ClassVar[Mapping[str, str]] = {}  # a parameter's name here → its name on main
    cosmology_classes: ClassVar[tuple[str, ...]] = ("Cosmo_Parameters",)  # the first takes the parameters
    eta_grids: ClassVar[tuple[str, ...]] = ("k_eta",)  # where in ClassCosmo.pars the k of P_η may be
    roles: ClassVar[Mapping[str, str]] = {  # the name of an argument → the field of `Inputs`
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

    def __init__(self, spectra_class: Any) -> None:
        self.spectra_class = spectra_class
        self.namespace = namespace_of(spectra_class)
        self.package = package_of(spectra_class)
        self.module: Any = sys.modules.get(self.package)

    # What each API must say.

    @classmethod
    @abstractmethod
    def recognises(cls, spectra_class: Any) -> bool:
        """Whether `spectra_class` has this interface. An adapter is asked before the one that it extends."""

    @abstractmethod
    def gather(self, roles: dict[str, Any], outer: Inputs | None) -> dict[str, Any]:
        """The roles of a call's arguments, with those that they imply. `outer` is the constructor's."""

    @abstractmethod
    def cosmology(self, steps: Steps, solve: Solve) -> Cosmology:
        """Zeus21's objects up to the halo mass function."""

    @abstractmethod
    def arguments(self, c: Cosmology, steps: Steps, watched: Callable[[Any], Any]) -> tuple[Any, ...]:
        """The positional arguments of Power_Spectra. The global signal gets `watched(astrophysics)`."""

    @abstractmethod
    def window(self, inputs: Inputs, kind: str) -> Array:
        """(R, k): Zeus21's own window function of the type `kind`."""

    @abstractmethod
    def smoothed(self, inputs: Inputs, power: Array) -> Array:
        """(R1, R2, r): what Zeus21's own routine makes of `power` as P_η."""

    # What an API may do in its own way.

    def completed(self, inputs: Inputs) -> Inputs:
        """`inputs` for an isotropic run, with `_PkEtaCF` and `xiEta_RR_CF` among the tables."""
        return inputs

    def component_slots(self, inputs: Inputs) -> tuple[str, ...]:
        """The tables from which the Pop III sum itself reads ξ_η,∥ and ξ_η,⊥, if it does."""
        return ()

    def prepared(self, spectra: Any) -> dict[str, Any]:
        """What the constructor has made for its sums, of `xi` (R1, R2, r), `redshift` (z, R) and `radii`."""
        return {}

    def set_prepared(self, spectra: Any, xi: Array, redshift: Array) -> None:  # noqa: B027
        """Put thinned tables in the place of those of `prepared`."""

    def constructor(self, init: Any, transform: ListTransform, fast: bool) -> Any:
        """`init`, or a copy of it that uses `transform` and, if `fast`, other stand-ins for module names."""
        return init

    def adjusted(self, steps: Steps) -> Steps:
        """The parameters, after any change that this Zeus21 needs to run them."""
        return steps

    def redshift_step(self, model: Mapping[str, Any]) -> float:
        """In ln z. `model` has every parameter, by its name on main."""
        return 0.02 / model["precisionboost"]

    def grid(self, model: Mapping[str, Any]) -> Grid | None:
        """Foreseen from the parameters alone; None if this Zeus21 lacks the usual ones."""
        try:
            boost, span = (
                min(model["precisionboost"], 1e9),
                (model.get("Rs_min", 0.5), model.get("Rs_max", 2000.0)),
            )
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

    def refined(self, resolved: Mapping[str, Any], precisionboost: float) -> dict[str, Any]:
        """The changes to a model's parameters that make all of its grids that fine."""
        return {"precisionboost": precisionboost}

    # Reading a run.

    @classmethod
    def roles_taken(cls, function: Any) -> set[str]:
        return {cls.roles[name] for name in argument_names(function) if name in cls.roles}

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
        return (
            Inputs(**self.gather(roles, None))
            if outer is None
            else replace(outer, **self.gather(roles, outer))
        )

    def check_not_replaced(self) -> None:
        """Raise if the package's own name stands for a subclass that takes other arguments."""
        named = getattr(self.module, "Power_Spectra", None)
        if isinstance(named, type) and self.spectra_class in named.__mro__[1:] and not self.recognises(named):
            raise HostError(
                f"{self.package}.Power_Spectra has been replaced by {named.__name__}, whose arguments are "
                "not known, and which would be left out here. Call it yourself, after zeus21_aniso.enable()."
            )

    def method(self, name: str) -> Any:
        return unhooked(getattr(self.spectra_class, name, None))

    def transform_method(self, spectra: Any, transform: ListTransform, fast: bool) -> dict[str, Any]:
        """A replacement for get_list_PS where that is a method, to be called with the original first."""
        if not hasattr(spectra, TRANSFORMS[0]):
            return {}
        methods = (unhooked(getattr(type(spectra), name, None)) for name in TRANSFORMS)
        batch = fast and vars(spectra).keys().isdisjoint(TRANSFORMS) and self.is_tested(*methods)

        def get_list_PS(theirs: Any, /, *args: Any, **kwargs: Any) -> Array:
            if kwargs or len(args) != 2:
                return theirs(*args, **kwargs)
            return transform(theirs, spectra._rs_input_mcfit, args[0], args[1], batch)

        return {TRANSFORMS[0]: get_list_PS}

    def has_own_flag(self, cosmo: Any) -> bool:
        """Whether this Zeus21 knows USE_ANISO_XI_ETA without the plugin."""
        code = self.method(SUMS["III"]), type(cosmo).__init__
        return any(mentions(function, FLAG) for function in code)

    def flag(self, cosmo: Any) -> Any:
        """USE_ANISO_XI_ETA as the user chose it, or None: Zeus21's own default is not a choice."""
        value = getattr(cosmo, FLAG, None)
        is_default = not value and self.has_own_flag(cosmo) and not getattr(cosmo, FLAG_GIVEN, False)
        return None if is_default else value

    def density_table(self, inputs: Inputs, spectra: Any) -> Array:
        """(R1, R2, r) density correlation at z = 0, as the sums use it."""
        table = self.prepared(spectra).get("xi")
        if table is None:
            return clamp(inputs.tables.xi_RR_CF, int(inputs.cosmo.indexminNL), int(inputs.cosmo.indexmaxNL))
        return table

    def shell_redshifts(self, inputs: Inputs, spectra: Any) -> Array:
        """(z, R)"""
        table = self.prepared(spectra).get("redshift")
        return np.nan_to_num(inputs.t21.zGreaterMatrix, nan=FAR_PAST) if table is None else table

    def growth(self, cosmo: Any, z: Array) -> Array:
        return (self.namespace.get("cosmology") or self.module.cosmology).growth(cosmo, z)

    # The package.

    def named(self, name: str) -> Any:
        """What the package calls `name`: after a reload of its module, the new one."""
        found = getattr(self.module, name, None)
        if found is None:
            raise HostError(
                f"The Zeus21 '{self.package}' has no {name}, so its models cannot be built here. "
                "Build the objects in your script, and use zeus21_aniso.enable() or compare()."
            )
        home = found.__globals__.get("__name__") if isinstance(found, FunctionType) else found.__module__
        if f"{home}.".startswith(f"{self.package}.") and home in sys.modules:
            return getattr(sys.modules[home], found.__qualname__, found)
        return found

    def parameter_groups(self) -> Steps:
        """The parameters that this Zeus21 takes, with their defaults, by the step that takes them."""
        steps = {
            "user": self.named("User_Parameters"),
            "cosmo": self.named(self.cosmology_classes[0]),
            "astro": self.named("Astro_Parameters"),
            "t21": self.named("get_T21_coefficients"),
            "spectra": self.spectra_class,
        }
        return {
            step: {
                item.name: item.default
                for item in inspect.signature(unhooked(cls.__init__)).parameters.values()
                if item.default is not item.empty and item.name not in self.roles
            }
            for step, cls in steps.items()
        }

    @property
    def folder(self) -> Path:
        return Path(getattr(self.module, "__file__", None) or self.namespace.get("__file__", "")).parent

    @property
    def zmax(self) -> float:
        constants = self.namespace.get("constants", self.module)
        return getattr(constants, "ZMAX_INTEGRAL", np.inf)

    # Which code this is.

    def now(self) -> "Host":
        """This Zeus21 afresh, with whatever has been reloaded or patched since."""
        return type(self)(self.namespace.get(self.spectra_class.__name__, self.spectra_class))

    @cached_property
    def loaded(self) -> LoadedCode:
        names = ("User_Parameters", *self.cosmology_classes, "runclass", "Correlations", "HMF_interpolator")
        present = [
            name
            for name in (*names, "Astro_Parameters", "get_T21_coefficients")
            if hasattr(self.module, name)
        ]
        return LoadedCode(self.package, [self.spectra_class, *map(self.named, present)])

    @property
    def identity(self) -> str:
        """A digest of the code that is loaded. Whatever one run keeps of it for another keys on this."""
        return self.loaded.digest

    def version(self) -> str:
        """The identity, for people: the commit or a digest of the files, if those are what is loaded."""
        loaded, files = self.loaded, files_digest(self.folder)

        def name() -> str:
            if not matches_files(loaded):
                return f"(loaded code {loaded.digest})"
            return self.commits.get(files, f"(source digest {files})")

        place = "" if self.package == "zeus21" else f" as {self.package}"
        return f"{self.api} {_names.get((loaded.digest, files), name)}{place}"

    def is_tested(self, *functions: object) -> bool:
        return all(fingerprint(function) in self.tested for function in functions)

    @cached_property
    def words(self) -> frozenset[str]:
        """Every string in the code. An option such as HMF_CHOICE must be one of them."""
        loaded = self.loaded
        held: list[Any] = [value for namespace in loaded.namespaces for value in namespace.values()]
        for function in loaded.functions:
            held += [function.__defaults__, function.__kwdefaults__]
            held += [code.co_consts for code in nested(function.__code__)]
        for _ in range(3):  # out of the tuples, sets and dictionaries that hold them
            held = [item for value in held for item in _opened(value)]
        return frozenset(value for value in held if isinstance(value, str))

    def check_numpy(self) -> None:
        """Raise if this Zeus21's cosmology needs the trapezoid rule under a name that this NumPy lacks."""
        early = [
            item for item in self.loaded.functions if item.__module__.endswith((".cosmology", ".inputs"))
        ]
        for name, wanted in (("trapz", "numpy<2.4"), ("trapezoid", "numpy>=2")):
            if not hasattr(np, name) and any(mentions(f, name) and name not in f.__globals__ for f in early):
                raise HostError(
                    f'This Zeus21 calls np.{name}, which NumPy {np.__version__} lacks: pip install "{wanted}"'
                )


def _opened(value: Any) -> Any:
    if isinstance(value, dict):
        return (*value, *value.values())
    return value if isinstance(value, (tuple, list, set, frozenset)) else (value,)
