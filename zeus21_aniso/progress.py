"""Telling the user about long steps, on standard error."""

import sys
import time
from collections.abc import Callable

Progress = Callable[[str], None]


def silent(message: str) -> None:
    """The `Progress` that shows nothing."""


def steps(show: bool) -> Progress:
    """A function that prints each step as it starts, with the time since the first."""
    start = time.monotonic()

    def report(message: str) -> None:
        print(f"[{time.monotonic() - start:4.0f} s] {message}", file=sys.stderr, flush=True)

    return report if show else silent
