"""Arrays in, arrays out: Zeus21's sums in `series/`, and the velocity term on shells in `velocity/`."""

from ..released import keep_old_modules

keep_old_modules(__name__)
