"""What can be asked of a user's run of CLASS without making it compute again.

Most methods of classy's `Class` first run CLASS if its results are gone, as after ``struct_cleanup()``. That
run would take its parameters from ``pars``. Zeus21 stores arrays there, which overflow a buffer and kill
Python; and after ``empty()`` it would be of CLASS's default cosmology.
"""

import gc
from typing import Any

from .call import underlying

CLEANED_UP = "its run of CLASS has been cleaned up, by struct_cleanup() or empty()"


def is_computed(solver: Any) -> bool:
    """Whether `solver` still holds its results, so that its methods will not run CLASS again.

    classy has no method that tells. It keeps the names of the finished steps in a private set, which only the
    garbage collector shows.
    """
    finished_steps = [item for item in gc.get_referents(underlying(solver)) if isinstance(item, set)]
    return bool(getattr(solver, "pars", None)) and all(finished_steps)
