"""Handing Zeus21's constructor a power spectrum, where it expects a correlation function.

The term on shells is computed in k space, but Zeus21 takes ξ(r) from its Pop III sum and transforms it with
get_list_PS. Its grid of r is too short for that round trip, which loses 10% at the ends of the grid of k. So
we stand in for get_list_PS, and add back what was lost.
"""

import numpy as np

from ..arrays import Array
from ..engine.transforms import to_correlation, to_power
from ..host.agreement import agree, largest
from ..host.speedups import BatchedTransform, OwnTransform


class AddedPower:
    """Stands in for get_list_PS during one run."""

    def __init__(self) -> None:
        self._transform = BatchedTransform()
        # For each ξ that was handed out: the array, a copy to detect changes, and the P that the round trip
        # loses.
        self._pending: list[tuple[Array, Array, Array]] = []

    def with_power(self, xi: Array, r: Array, k: Array, power: Array) -> Array:
        """Return `xi` (z, r) plus the correlation of `power` (z, k), and note what the round trip loses."""
        part = to_correlation(k, power)
        total = xi + part
        self._pending.append((total, total.copy(), power - to_power(r, part)))
        return total

    @property
    def is_complete(self) -> bool:
        """Whether Zeus21 has handed each result of `with_power`, unchanged, to an unedited get_list_PS."""
        return not self._pending

    def __call__(self, theirs: OwnTransform, r: Array, xi: Array, z: Array, batch: bool) -> Array:
        """Transform `xi` (z, r) to P (z, k). If `xi` came from `with_power`, add back the lost power."""
        result = self._transform(theirs, r, xi, z, batch)
        for place, (table, before, lost) in enumerate(self._pending):
            is_unchanged = table is xi and np.array_equal(xi, before, equal_nan=True)
            if is_unchanged and agree(to_power(r, xi), result, absolute=1e-10 * largest(result)):
                del self._pending[place]
                return result + lost
        return result
