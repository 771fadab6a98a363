"""Zeus21's names, and how its classes are told from all others. Nothing here imports NumPy."""

import sys
from types import FunctionType, ModuleType
from typing import Any

from .loaded.bytecode import mentions, unhooked

SUMS = {name: f"get_all_corrs_{name}" for name in ("II", "IIxIII", "III")}  # Power_Spectra's nonlinear sums
KERNEL = "get_xi_Sum_2ExpEta"  # the method of Power_Spectra that computes ξ_U
# Maps a class to an attribute that every Pop III sum with velocities reads. `plugin/patches.py` watches these
# attributes, to catch a sum that runs uncorrected.
GUARDED = {"Cosmo_Parameters": "indexminNL", "get_T21_coefficients": "vcb_expFitParams"}
VELOCITY = "Deltasq_T21_velocity"  # what the plugin adds to a result
FLAG = "USE_ANISO_XI_ETA"
FLAG_GIVEN = "_aniso_flag_given"  # set on a cosmology whose FLAG the user gave, to tell it from a default
# The modules of Zeus21 that define the classes which the plugin patches.
MODULES = ("correlations", "cosmology", "inputs", "sfrd", "T21coefficients")

Namespace = dict[str, Any]


def all_classes() -> list[type]:
    """Return every class in this process, even one that a reload has replaced: old names may still use it."""
    found = {}
    waiting = [object]
    while waiting:
        for cls in type.__subclasses__(waiting.pop()):
            if id(cls) not in found:
                found[id(cls)] = cls
                waiting.append(cls)
    return list(found.values())


def has_sums(cls: type) -> bool:
    """Whether `cls` has a constructor of its own, and all three sums and the kernel."""
    return "__init__" in cls.__dict__ and all(
        any(name in base.__dict__ for base in cls.__mro__) for name in (KERNEL, *SUMS.values())
    )


def is_power_spectra(cls: type) -> bool:
    """Whether `cls` is a Zeus21's Power_Spectra, under any name, and not a subclass of one."""
    return has_sums(cls) and not any(map(has_sums, cls.__mro__[1:]))


def is_cosmology(cls: type) -> bool:
    """Whether `cls` is a class that holds a Zeus21's cosmological parameters."""
    is_named = cls.__name__ in ("Cosmo_Parameters", "Cosmo_Parameters_Input")
    return is_named and mentions(cls.__dict__.get("__init__"), "USE_RELATIVE_VELOCITIES")


def is_global_signal(cls: type) -> bool:
    return cls.__name__ == "get_T21_coefficients" and "__init__" in cls.__dict__


def is_star_formation(cls: type) -> bool:
    return cls.__name__ == "SFRD_class" and "__init__" in cls.__dict__


def namespace_of(cls: type) -> Namespace:
    """The globals that the methods of a Power_Spectra see. Its module may since have left `sys.modules`."""
    cls = next((base for base in reversed(cls.__mro__) if SUMS["II"] in vars(base)), cls)
    for method in map(unhooked, vars(cls).values()):
        if isinstance(method, FunctionType) and method.__globals__.get("__name__") == cls.__module__:
            return method.__globals__
    return vars(sys.modules[cls.__module__]) if cls.__module__ in sys.modules else {}


def package_of(cls: type) -> str:
    """Return the name of the Zeus21 package that the Power_Spectra class `cls` belongs to.

    For a copy of the class outside any Zeus21, that is the package whose module `cosmology` the copy imports.
    """
    namespace = namespace_of(cls)
    cosmology = namespace.get("cosmology")
    module = cosmology.__name__ if isinstance(cosmology, ModuleType) else namespace.get("__name__", "")
    return module.rpartition(".")[0] or module


def loaded_packages() -> list[str]:
    """The names of the Zeus21s that are imported."""

    def is_imported(cls: type) -> bool:
        return getattr(sys.modules.get(cls.__module__), "__dict__", None) is namespace_of(cls)

    packages = {package_of(cls) for cls in all_classes() if is_power_spectra(cls) and is_imported(cls)}
    return sorted(packages & sys.modules.keys())  # an import that failed late leaves modules, but no package


def sum_attribute(name: str, channels: str) -> str:
    """Return the attribute in which the sum `name` leaves its ξ of `channels`, such as "xa"."""
    return f"_{name}_deltaxi_{channels}"
