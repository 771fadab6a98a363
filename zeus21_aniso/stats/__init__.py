"""The statistics of a Gaussian, curl-free velocity field. Nothing here needs Zeus21."""

from ..released import keep_old_modules

keep_old_modules(__name__)
