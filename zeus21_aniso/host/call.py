"""One call into Zeus21: its arguments by role, and the same call with some of them swapped."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from ..arrays import Array


class View:
    """A proxy that reads as the object `base`, except for the attributes given.

    A view lets Zeus21's code see other tables while the user's object keeps its own. Writes to any other
    attribute go to `base`.
    """

    def __init__(self, base: Any, /, **attributes: Any) -> None:
        vars(self).update(attributes, _viewed=base)

    def __getattr__(self, name: str) -> Any:
        if name == "_viewed":  # not yet set, while being copied or unpickled
            raise AttributeError(name)
        return getattr(self._viewed, name)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in vars(self):
            vars(self)[name] = value
        else:
            setattr(self._viewed, name, value)


def underlying(value: Any) -> Any:
    """Return Zeus21's own object, with any `View` around it removed."""
    return underlying(value._viewed) if isinstance(value, View) else value


@dataclass(frozen=True)
class Inputs:
    """The Zeus21 objects that a power spectrum is made from. The name of each field is called a *role*.

    `user`, `cosmo` and `astro` are the three objects of parameters, and `t21` is the get_T21_coefficients.
    """

    user: Any
    cosmo: Any
    astro: Any
    t21: Any
    tables: Any  # holds the correlation tables; on some branches this is the cosmology
    solver: Any  # CLASS, or None

    @property
    def k(self) -> Array:
        """The wavenumbers (k,) of the run's spectra, in 1/Mpc."""
        return self.tables._klistCF

    @property
    def r(self) -> Array:
        """The separations (k,) of its correlation functions, in Mpc."""
        return self.tables.rlist_CF

    @property
    def P_density(self) -> Array:
        """The linear density spectrum (k,) at z = 0, in Mpc³."""
        return self.tables._PklinCF

    @property
    def switched_off(self) -> list[str]:
        """The names of those switches that are off, of the two that a velocity term needs."""
        switches = {"USE_POPIII": self.astro, "USE_RELATIVE_VELOCITIES": self.cosmo}
        return [name for name, owner in switches.items() if not getattr(owner, name)]


@dataclass(frozen=True)
class Call:
    """A call of `function(spectra, *args, **kwargs)` that has not been made yet."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any] = field(default_factory=dict)

    def __call__(self, spectra: Any) -> Any:
        return self.function(spectra, *self.args, **self.kwargs)

    def with_inputs(self, old: Inputs, new: Inputs) -> "Call":
        """Return this call with each argument that is an object of `old` swapped for that of `new`."""
        swaps = {id(getattr(old, role.name)): getattr(new, role.name) for role in fields(Inputs)}
        args = tuple(swaps.get(id(value), value) for value in self.args)
        kwargs = {name: swaps.get(id(value), value) for name, value in self.kwargs.items()}
        return Call(self.function, args, kwargs)


def viewed(inputs: Inputs, view: type[View] = View, **changes: dict[str, Any]) -> Inputs:
    """Return `inputs` with some attributes replaced through views. `changes` holds them for each role.

    An object that fills two roles gets one view.
    """
    views: dict[int, View] = {}
    for role, attributes in changes.items():
        base = getattr(inputs, role)
        vars(views.setdefault(id(base), view(base))).update(attributes)
    objects = (getattr(inputs, role.name) for role in fields(Inputs))
    return Inputs(*(views.get(id(item), item) for item in objects))
