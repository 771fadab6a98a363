"""The exact relative-velocity correlation of Zhang & Kamionkowski, as a drop-in plugin for Zeus21.

Add ``zeus21_aniso.enable()`` to a Zeus21 script, and every later ``Power_Spectra`` is corrected.
`power` goes from a model's parameters to its spectrum. `compare_model`, `budget`, `forecast` and `simulate`
tell what the correction does. These five need no Zeus21 for the two bundled models.

Importing this package neither imports nor patches Zeus21. Each name loads its own module when it is first
used.

To read the code, start with the docstring of `plugin/`, which follows one call from Zeus21 to the numbers.
`host/` reads Zeus21, `engine/` and `stats/` hold the maths, `models/` turns parameters into runs, and
`study/` holds the comparisons, forecasts and scans. The full velocity term is all in `engine/velocity/`,
and every form of a model enters through `models/request.py`. "The paper" is that of Zhang & Kamionkowski, and
"stock" means Zeus21 without the plugin.
"""

import sys

import lazy_loader

from . import errors
from .migrations.modules import register_moved_modules

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)  # the names are in __init__.pyi
register_moved_modules()

# If this package was removed from sys.modules and is being imported again, the earlier copy's import watcher
# is still installed. Retiring the watcher also undoes that copy's patches.
_WATCHER = f"{__name__}.plugin.imports"
for _finder in list(sys.meta_path):
    if type(_finder).__module__ == _WATCHER and _WATCHER not in sys.modules:
        _finder.retire()
        errors.notify("zeus21_aniso has been imported afresh, which turns it off. Call enable() again.")
