"""Running an unchanged Zeus21 script with the plugin on.

The plugin is enabled when the script imports Zeus21, not before: a script may first put its own fork
on sys.path.
"""

import importlib.util
import os
import runpy
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from ..engine.eta import check_mode
from ..errors import InputError
from .locate import import_failure
from .switch import enable

_VARIABLE = "ZEUS21_ANISO_RUN"  # "<mode> <engine>", for the processes that the script starts


class _EnableOnImport:
    """An import hook that finds nothing itself, and enables the plugin once Zeus21 has loaded."""

    def __init__(self, mode: str, fast: bool) -> None:
        self.mode, self.fast, self._searching = mode, fast, False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "zeus21" or self._searching:
            return None
        self._searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._searching = False
        if spec is None or spec.loader is None:
            return spec
        load = spec.loader.exec_module

        def load_and_enable(module: ModuleType) -> None:
            try:
                load(module)
            except ImportError as error:
                raise import_failure(error) from error
            enable(self.mode, fast=self.fast)

        spec.loader.exec_module = load_and_enable  # type: ignore[method-assign]
        return spec


def enable_on_import_from_environment() -> None:
    if _VARIABLE in os.environ:
        mode, engine = os.environ[_VARIABLE].split()
        if "zeus21" in sys.modules:
            enable(mode, fast=engine == "series")
        else:
            others = [finder for finder in sys.meta_path if not isinstance(finder, _EnableOnImport)]
            sys.meta_path[:] = [_EnableOnImport(mode, engine == "series"), *others]


def run_script(script: Path, arguments: Sequence[str], mode: str, fast: bool) -> None:
    """Do what `python script arguments...` does, with the plugin on here and in child processes."""
    check_mode(mode)
    if not script.is_file():
        raise InputError(f"There is no script at {script}. Give the path of a Python file.")
    os.environ[_VARIABLE] = f"{mode} {'series' if fast else 'host'}"
    search = [str(Path(__file__).with_name("startup")), os.environ.get("PYTHONPATH")]
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, search))
    enable_on_import_from_environment()
    sys.argv = [str(script), *arguments]
    sys.path.insert(0, str(script.resolve().parent))
    try:
        runpy.run_path(str(script), run_name="__main__")
    except ModuleNotFoundError as error:
        if error.name != "zeus21":
            raise
        raise import_failure(error) from error
