"""Running an unchanged Zeus21 script with the plugin on.

Python itself runs the script. `startup/sitecustomize.py`, which we put on PYTHONPATH, makes that Python and
every Python that the script starts call `start` first. Zeus21 is not imported ahead of the script, which may
first set environment variables or put its own fork on sys.path.
"""

import json
import os
import sys
from types import TracebackType

from .. import choices
from ..errors import AnisoError, InputError
from ..settings import Choice
from . import patches

VARIABLE = "ZEUS21_ANISO_RUN"  # JSON: the "choice", and the "host" if one is named


def start() -> None:
    """Turn the plugin on in a new interpreter, if `run_script` has asked for that."""
    if VARIABLE in os.environ:
        asked = json.loads(os.environ[VARIABLE])
        choices.choose({asked["host"]: Choice(**asked["choice"])})
        patches.update()
        if sys.excepthook is sys.__excepthook__:
            sys.excepthook = _explain


def _explain(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """Print the cause and the fix, with no traceback, if our error or `import zeus21` ended the script."""
    if isinstance(error, AnisoError):
        return print(f"zeus21-aniso: error: {error}", file=sys.stderr)
    if isinstance(error, ImportError):
        import traceback

        modules = (frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(trace))
        if error.name == "zeus21" or "zeus21" in modules:
            from ..host.find import import_failure

            return print(f"zeus21-aniso: error: {import_failure(error)}", file=sys.stderr)
    sys.__excepthook__(kind, error, trace)


def run_script(script: str, arguments: list[str], choice: Choice, host: str | None, replace: bool) -> int:
    """Run `python script arguments...` and return its status. With `replace`, this process becomes it."""
    if not os.path.exists(script):
        raise InputError(f"There is no script at {script}. Give the path of a Python file.")
    search = [os.path.join(os.path.dirname(__file__), "startup"), os.environ.get("PYTHONPATH")]
    environment = os.environ | {
        VARIABLE: json.dumps({"choice": choice._asdict(), "host": host}),
        "PYTHONPATH": os.pathsep.join(filter(None, search)),
    }
    command = [sys.executable, script, *arguments]
    if replace and os.name == "posix":
        os.execve(sys.executable, command, environment)
    import subprocess

    return subprocess.call(command, env=environment)
