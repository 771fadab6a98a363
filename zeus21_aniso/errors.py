"""The errors and the warning that this package raises on purpose."""

import contextlib
import os
import sys
import warnings


class AnisoError(Exception):
    """Base of every error that names its cause and its fix."""


class InputError(AnisoError, ValueError):
    """An argument, a parameter, a file or a folder cannot be used."""


class SnapshotError(InputError):
    """A file is not a snapshot that this release can read."""


class UndefinedCorrelationError(AnisoError, ValueError):
    """1 − Kρ² ≤ 0 somewhere, so ξ_U has no value. A sampler can catch this and reject the point."""


class ModelError(AnisoError, RuntimeError):
    """Zeus21 or CLASS gave no usable result for these parameters."""


class HostError(AnisoError, RuntimeError):
    """The Zeus21 that was found cannot be imported or hooked."""


class HostMissingError(HostError):
    """There is no Zeus21 to import."""


class AnisoWarning(Warning):
    """A notice about what ran. Not a UserWarning, because importing Zeus21 silences those."""


def out_of_memory(error: MemoryError) -> str:
    detail = f" ({' '.join(str(error).split())})" if str(error) else ""
    return f"Out of memory{detail}. Use a coarser grid, fewer workers, or a machine with more."


def notify(message: str) -> None:
    """Issue an `AnisoWarning` that points at the first caller outside this package."""
    ours, frame, level = (os.path.dirname(__file__), contextlib.__file__), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, AnisoWarning, stacklevel=level)
