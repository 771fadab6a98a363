"""All that the velocity term and the box need to know of one Zeus21 run.

`VelocityInputs` is the boundary between Zeus21 and the physics here. `host/tables/velocity.py` fills one
from a live run, and a snapshot holds one.
"""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any, TypeVar

from ...arrays import Array
from ...errors import SnapshotError
from ...stats.spectrum import C_KM_S
from ...steps import NEEDS, Need
from .feedback import Feedback
from .gas import Gas
from .rate import Rates
from .shells import Shells
from .spectrum import FrozenSpectrum, VelocityTable

Self = TypeVar("Self", bound="VelocityInputs")


@dataclass(frozen=True, kw_only=True)
class VelocityInputs:
    """The arrays of one run that the velocity term needs. Each array's annotation names its axes.

    Five fields are groups of arrays, one for each `Need` of `steps.py`. A group is None if it was
    not read, or if a snapshot lacks it.
    """

    z: Annotated[Array, "z"]
    k_v: Annotated[Array, "k_v"]  # 1/Mpc
    P_v: Annotated[Array, "k_v"]  # Mpc³: the run's own spectrum of v/c
    variance: Annotated[Array, ""]  # ⟨v²⟩/c²
    heating: Annotated[Array, "z"]  # turns Pop III's X-rays, summed over z' ≥ z, into K
    near: int  # how many shells lie within Zeus21's MAX_R_NONLINEAR
    shells: Shells | None = None
    feedback: Feedback | None = None
    gas: Gas | None = None
    rates: Rates | None = None
    frozen: FrozenSpectrum | None = None  # also None if the user has supplied the run's spectrum
    lacks: dict[str, str] = field(default_factory=dict)  # for each group that a snapshot lacks, the reason

    @property
    def rms(self) -> float:
        """The rms of the relative speed, in km/s: Zeus21's σ_vcb."""
        return C_KM_S * float(self.variance) ** 0.5

    @property
    def velocity(self) -> VelocityTable:
        """The velocity spectrum to use: the frozen one of z = 50 if present, or else the run's own."""
        return self.frozen or VelocityTable(self.k_v, self.P_v)

    def table(self, need: Need) -> Any:
        """The group of arrays `need`. Raises if a snapshot lacks it."""
        group = getattr(self, need.name)
        if group is None and (reason := self.lacks.get(need.name)):
            raise SnapshotError(reason)
        return group

    def only(self: Self, needs: tuple[Need, ...]) -> Self:
        """These inputs without the groups that are not in `needs`. Raises if a needed group is absent."""
        groups = {need.name: self.table(need) for need in needs}
        groups |= {need.name: None for need in NEEDS if need not in needs}
        return replace(self, **groups)
