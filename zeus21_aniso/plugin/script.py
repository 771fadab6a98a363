"""Running an unchanged Zeus21 script with the plugin on.

Nothing is imported for it: a script may first put its own fork on sys.path.
"""

import json
import os
import runpy
import sys
import traceback
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from ..errors import InputError
from ..host.find import host_name, import_failure
from .settings import Settings
from .switch import apply

_VARIABLE = "ZEUS21_ANISO_RUN"  # the host and the settings, for the processes that the script starts


def enable_from_environment() -> None:
    if _VARIABLE in os.environ:
        host, settings = json.loads(os.environ[_VARIABLE])
        apply({host: Settings(**settings)})


def _is_zeus21s(error: ImportError) -> bool:
    """Whether `import zeus21` failed, and not something else of the script's."""
    modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__))
    return error.name == "zeus21" or "zeus21" in modules


def run_script(script: Path, arguments: Sequence[str], settings: Settings, host: str | None = None) -> None:
    """Do what `python script arguments...` does, with the plugin on here and in child processes."""
    if not script.is_file():
        raise InputError(f"There is no script at {script}. Give the path of a Python file.")
    os.environ[_VARIABLE] = json.dumps([host_name(host), asdict(settings)])
    search = [str(Path(__file__).with_name("startup")), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search))
    enable_from_environment()
    sys.argv = [str(script), *arguments]
    sys.path.insert(0, str(script.resolve().parent))
    try:
        runpy.run_path(str(script), run_name="__main__")
    except ImportError as error:
        if not _is_zeus21s(error):
            raise
        raise import_failure(error) from error
