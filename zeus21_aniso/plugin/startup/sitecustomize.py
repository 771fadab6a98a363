"""Carries the mode of `zeus21-aniso run` into the Python processes that the script starts.

`run` puts this folder on PYTHONPATH, so that each new interpreter imports this file as it starts.
"""

import importlib
import importlib.util
import os
import sys

_folder = os.path.dirname(os.path.abspath(__file__))
sys.path[:] = [entry for entry in sys.path if os.path.abspath(entry) != _folder]

if importlib.util.find_spec("zeus21_aniso") is not None:  # the script may start another environment's Python
    importlib.import_module("zeus21_aniso.plugin.script").enable_from_environment()

# This file hides the sitecustomize of the installation, if there is one, so run that too.
_this = sys.modules.pop("sitecustomize")
if importlib.util.find_spec("sitecustomize") is None:
    sys.modules["sitecustomize"] = _this
else:
    importlib.import_module("sitecustomize")
