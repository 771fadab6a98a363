"""The `zeus21-aniso` command: argument parsing and printing, nothing else.

`arguments.py` declares the options, and `commands.py` has one function for each command.
"""

import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ..errors import AnisoError, AnisoWarning, out_of_memory
from .arguments import parser


@contextmanager
def _plain_notices() -> Iterator[None]:
    """Print this package's warnings without the file and line of our own call."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
            if issubclass(category, AnisoWarning):
                print(f"zeus21-aniso: note: {message}", file=sys.stderr)
            else:
                usual(message, category, *args, **kwargs)

        warnings.showwarning = show
        yield


@_plain_notices()
def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    options = parser().parse_args(argv)
    options.is_own_process = argv is None
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # not every terminal has Greek letters
    try:
        status = options.command(options) or 0
        print(end="", flush=True)  # so that a closed pipe raises here, and not as Python exits
        return status
    except AnisoError as error:
        print(f"zeus21-aniso: error: {error}", file=sys.stderr)
        return 1
    except MemoryError as error:
        print(f"zeus21-aniso: error: {out_of_memory(error)}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # a reader such as `head` has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        print(f"\nzeus21-aniso: interrupted. {options.on_interrupt}".rstrip(), file=sys.stderr)
        return 130
