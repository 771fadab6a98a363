"""Zeus21's table of the redshift at each distance, which can end too soon. Nothing here imports NumPy.

The table ends at z = 1100. With more matter than about omegac = 0.137, the largest shell reaches past that,
and Zeus21 stops. It discards every shell beyond z = 50, so holding z at the table's end changes no result.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import InputError


def extend_distances(cosmo: Any) -> None:
    """Let a cosmology of our own hold z at the end of its table, for any distance beyond."""
    table: Any = getattr(cosmo, "zfofRint", None)
    if getattr(table, "bounds_error", False):
        table.bounds_error = False
        table.fill_value = tuple(table.y[[0, -1]])


@contextmanager
def explaining_distances(arguments: Iterable[Any]) -> Iterator[None]:
    """Name the cause if Zeus21 stops at the end of the table of a user's cosmology among `arguments`."""
    try:
        yield
    except ValueError as error:
        tables = [value._chitab for value in arguments if hasattr(value, "_chitab")]
        if not any(f"maximum value ({table[-1]})" in str(error) for table in tables):
            raise
        raise InputError(
            "Zeus21's largest shell reaches past z = 1100, where its table zfofRint ends, as happens above "
            "about omegac = 0.137. It discards such shells, so no result changes if you add this after you "
            "make the cosmology: cosmo.zfofRint.bounds_error = False; cosmo.zfofRint.fill_value = 1100"
        ) from error
