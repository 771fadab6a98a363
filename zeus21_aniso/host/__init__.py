"""What Zeus21 looks like: one adapter interface, finding it, and its identity."""

from ..released import keep_old_modules

keep_old_modules(__name__)
