"""The `zeus21-aniso` command: argument parsing and printing, nothing else.

`arguments.py` declares the options, and `commands.py` has one function for each command.
"""

import io
import os
import sys
from collections.abc import Sequence

from ..errors import AnisoError, out_of_memory
from .arguments import parser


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
