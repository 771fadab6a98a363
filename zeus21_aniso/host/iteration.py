"""Stopping Zeus21's Lyman-Werner iteration, which has no limit of its own. Nothing here imports NumPy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

from ..errors import ModelError

COUNTED = "N_LW_III"  # the attribute of Astro_Parameters that Zeus21 reads once in each iteration
_MOST_ITERATIONS = 300
_EFFICIENCY = re.compile(r"(epsstar|fstar|fesc10|fesc7|L40_xray)(_III)?")
_NO_STARS = "Pop III's efficiency is zero: raise it, or turn USE_POPIII off."
_UNSETTLED = (
    "Under feedback this strong, the Pop III rate swings from one iteration to the next, or falls to zero: "
    "lower beta_LW or A_LW, or lower Pop III's efficiency; if those are modest, lower A_vcb or beta_vcb. A "
    "mass function with no haloes for Pop III at some redshift below 50 stops here too, and needs a floor."
)


def negative_efficiency(astro: Any) -> str:
    """Return a message if one of the efficiencies in the Astro_Parameters `astro` is negative, or else ""."""
    for name, value in vars(astro).items():
        if _EFFICIENCY.fullmatch(name) and isinstance(value, (int, float)) and value < 0:
            return f"{name} is {value:g}, and an efficiency cannot be negative. Give it a positive value."
    return ""


@contextmanager
def finite_iterations(astro: Any) -> Iterator[Any]:
    """Yield a twin of the Astro_Parameters `astro`, which raises `ModelError` if the iteration does not end.

    The twin shares all attributes with `astro`. It is of a subclass until the block ends, and of the same
    class afterwards, so that Zeus21's objects may keep it.
    """
    cls: Any = type(astro)
    reads = count()

    def read(self: Any, name: str) -> Any:
        if name == COUNTED and next(reads) > _MOST_ITERATIONS:
            is_zero = getattr(astro, "fstar_III", getattr(astro, "epsstar_III", None)) == 0
            cause = negative_efficiency(astro) or (_NO_STARS if is_zero else _UNSETTLED)
            raise ModelError(f"Zeus21's Lyman-Werner iteration does not converge. {cause}")
        return cls.__getattribute__(self, name)

    twin: Any = object.__new__(type(cls.__name__, (cls,), {"__getattribute__": read}))
    object.__setattr__(twin, "__dict__", vars(astro))
    try:
        yield twin
    finally:
        object.__setattr__(twin, "__class__", cls)
