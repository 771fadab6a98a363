"""What the studies may ask of a model, in whichever form the user has given it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ..errors import InputError
from ..progress import Progress, silent
from .sources import Source

VARYING = "In the parameters to vary"  # starts an error message about the parameters of a fit


class Varied(NamedTuple):
    """A parameter that a fit varies."""

    written: str  # its name as the user wrote it
    name: str  # its name in the model
    value: float
    scale: float  # the steps of its derivative are a fraction of this
    larger: tuple[float, ...]  # the scales to try next, if `value` is near zero and a step has little effect
    bounds: tuple[float, float]  # its range, in which a best fit lies
    is_cosmological: bool = False  # whether it is known to need a new run of CLASS

    def holds(self, value: float) -> bool:
        return self.bounds[0] <= value <= self.bounds[1]


class Model(ABC):
    """A model that has been read and checked, but not yet run. `request.requested` makes one."""

    kind = "fixed"  # or "parameters" for a set of Zeus21's, or "function"
    name = "the arguments of Power_Spectra"
    changes: Mapping[str, Any] = {}  # those that the user has given, under the model's own names

    @abstractmethod
    def spectra(self, fast: bool = True, report: Progress = silent, /, **changes: Any) -> Source:
        """Run the model, with any `changes` to parameters that `varied` or `refined` has named."""

    def varied(self, names: Iterable[str]) -> list[Varied]:
        """The parameters `names`, after a check that a fit can vary each."""
        raise InputError(
            "Varying parameters needs a model that can be run again: a name, a TOML file, or a function from "
            "parameters to the arguments of Power_Spectra. A snapshot or a tuple of arguments is fixed."
        )

    def plain_names(self, names: Iterable[str]) -> set[str]:
        """Return the model's own names for the parameters that a user has called `names`."""
        return set(names)

    def allows(self, name: str, value: float) -> bool:
        """Whether a parameter that `varied` has named may take `value`."""
        return True

    def refined(self, precisionboost: float | None) -> dict[str, Any]:
        """Return the changes that refine the model's grids to `precisionboost`, by default 5/3 of its own."""
        raise InputError(
            "The grid's own error needs Zeus21, and a model that is a name or a TOML file. For a model of "
            "your own, make a budget at two values of precisionboost."
        )
