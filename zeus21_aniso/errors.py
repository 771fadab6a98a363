"""The errors and the warning that this package raises on purpose."""

import contextlib
import os
import sys
import warnings
from collections.abc import Sequence


class AnisoError(Exception):
    """The base of every error that this package raises on purpose. Each message names the cause and the fix.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.mean_U(-1)
    ... except za.AnisoError as error:
    ...     print(error)
    lam must be above −1/2, ...
    """


class InputError(AnisoError, ValueError):
    """An argument, a parameter, a file or a folder cannot be used. It is also a `ValueError`.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.enable("best")
    ... except za.InputError as error:
    ...     print(error)
    Unknown xi_U mode 'best'. Use 'exact', 'isotropic' or 'clipped'.
    """


class SnapshotError(InputError):
    """A snapshot is missing, damaged, of a newer format, or lacks what is asked of it.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.load_snapshot("none.npz")
    ... except za.SnapshotError as error:
    ...     print(error)
    There is no snapshot at none.npz. Check the path.
    """


class UndefinedCorrelationError(AnisoError, ValueError):
    """1 − Kρ² ≤ 0 somewhere, so ξ_U has no value. A sampler can catch this and reject the point.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.xi_U(1, 1, K=1)
    ... except za.UndefinedCorrelationError as error:
    ...     print(error)
    ξ_U diverges where 1 − Kρ² ≤ 0, ...
    """


class ModelError(AnisoError, RuntimeError):
    """Zeus21 or CLASS gave no usable result for these parameters, or a derivative does not converge.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.compare_model("paper", {"fstar_III": 0, "precisionboost": 0.6}, progress=False)
    ... except za.ModelError as error:
    ...     print(error)
    Zeus21's Lyman-Werner iteration does not converge. ...
    """


class HostError(AnisoError, RuntimeError):
    """The host, the Zeus21 in use, cannot be imported or has an edit that the correction would drop.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.enable(host="json")
    ... except za.HostError as error:
    ...     print(error)
    'json' neither is a Zeus21 nor imports one of its own. ...
    """


class HostMissingError(HostError):
    """There is no Zeus21 to import.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> try:
    ...     za.scan({"grid": {"A_vcb": [1, 2]}}, "my-scan")
    ... except za.HostMissingError as error:
    ...     print(error)
    Zeus21 is not installed in this environment. ...
    """


class AnisoWarning(Warning):
    """A notice about what ran. It is not a `UserWarning`, because importing Zeus21 silences those.

    Examples
    --------
    To stop a chain at any notice, turn them into errors.

    >>> import warnings, zeus21_aniso as za
    >>> warnings.simplefilter("error", za.AnisoWarning)
    """


def out_of_memory(error: MemoryError) -> str:
    detail = f" ({' '.join(str(error).split())})" if str(error) else ""
    return f"Out of memory{detail}. Use a coarser grid, fewer workers, or a machine with more."


def notify(message: str) -> None:
    """Issue an `AnisoWarning` that points at the first caller outside this package."""
    ours = (os.path.dirname(__file__) + os.sep, contextlib.__file__)
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, AnisoWarning, stacklevel=level)


def announce(notes: Sequence[str]) -> None:
    """Give those `notes` that are not empty, as one warning."""
    if any(notes):
        notify(" ".join(filter(None, notes)))
