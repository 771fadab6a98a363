"""The questions that users ask, a file each."""

from ..released import keep_old_modules

keep_old_modules(__name__)
