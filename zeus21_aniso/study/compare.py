"""Making comparisons: from Zeus21's objects, from a model, or from a snapshot."""

import os
from collections.abc import Mapping
from typing import Any

from ..arrays import Array
from ..errors import InputError, UndefinedCorrelationError
from ..files.writing import PathLike
from ..host.find import HostLike, find
from ..models.request import Request
from ..models.spectra import Live, Spectra, announce
from ..plugin.dispatch import constructor_call
from ..progress import steps
from ..settings import NO_CLIPPED, check_window
from .comparison import Comparison


def comparison_of(source: Spectra, window: str = "tophat", lw_response: bool = False) -> Comparison:
    """`clipped` may have no value. The other two modes must have one."""
    power: dict[str, Array] = {
        mode: source.power(mode, window, lw_response) for mode in ("exact", "isotropic")
    }
    undefined: dict[str, str] = {}
    if window != "tophat":
        undefined["clipped"] = NO_CLIPPED
    else:
        try:
            power["clipped"] = source.power("clipped")
        except UndefinedCorrelationError as error:
            undefined["clipped"] = str(error)
    spectra = {
        used.mode: result
        for used, result in source.results.items()
        if (used.window, used.lw_response) == (window, lw_response)
    }
    about = source.about() | {"velocity_window": window, "lw_response": bool(lw_response)}
    return Comparison(source.z, source.k, power, undefined, about, spectra)


def _announced(comparison: Comparison) -> Comparison:
    announce(comparison.about)
    return comparison


def compare(
    *args: Any,
    fast: bool = True,
    progress: bool | None = None,
    velocity_window: str = "tophat",
    lw_response: bool = False,
    host: HostLike = None,
    **kwargs: Any,
) -> Comparison:
    """All three modes from one cosmology. Takes the arguments of Zeus21's `Power_Spectra`.

    `progress` prints each step; by default it does so only for the slow host engine (`fast=False`).
    """
    check_window(velocity_window, lw_response)
    if args and isinstance(args[0], (str, os.PathLike)):
        raise InputError(f"compare takes Zeus21's own objects. For a model, use compare_model('{args[0]}').")
    found, report = find(host, (*args, *kwargs.values())), steps(not fast if progress is None else progress)
    source = Live(found, constructor_call(found, args, kwargs), fast, report)
    return _announced(comparison_of(source, velocity_window, lw_response))


def compare_model(
    model: PathLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    fast: bool = True,
    progress: bool = True,
    velocity_window: str = "tophat",
    lw_response: bool = False,
    host: HostLike = None,
) -> Comparison:
    """The comparison for "paper", "tutorial", a TOML file or a snapshot, with `changes` to its parameters.

    Without Zeus21 the two named models come from the bundled snapshots; `about["source"]` tells which.
    """
    check_window(velocity_window, lw_response)
    source = Request(model, changes, host).open(fast, steps(progress))
    return _announced(comparison_of(source, velocity_window, lw_response))
