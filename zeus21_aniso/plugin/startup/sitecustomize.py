"""Turns the plugin on in each Python process of `zeus21-aniso run`, which puts this folder on PYTHONPATH."""

import importlib
import importlib.util
import os
import sys

_folder = os.path.dirname(os.path.abspath(__file__))
_path = [entry for entry in sys.path if os.path.abspath(entry) != _folder]

# The package may not be installed for this Python, so import the copy that contains this file.
if sys.version_info >= (3, 10):  # noqa: UP036  (a script may start any Python)
    sys.path[:] = [*_path, os.path.normpath(os.path.join(_folder, "..", "..", ".."))]
    try:
        importlib.import_module("zeus21_aniso.plugin.script").start()
    except Exception as error:  # Python would only print the error, and run the script uncorrected
        sys.exit(f"zeus21-aniso: error: the plugin cannot start in {sys.executable}: {error!r}")
sys.path[:] = _path

# This file hides the sitecustomize of the installation, if there is one, so run that too.
_this = sys.modules.pop("sitecustomize")
if importlib.util.find_spec("sitecustomize") is None:
    sys.modules["sitecustomize"] = _this
else:
    importlib.import_module("sitecustomize")
