"""Making comparisons: from Zeus21's objects, from a model, or from a snapshot."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from ..files.writing import PathLike
from ..host.find import HostLike, find
from ..models.request import Request, settled
from ..models.spectra import Live, Spectra, announce
from ..plugin.dispatch import constructor_call
from ..progress import steps
from ..settings import OFF, STOCK, TOPHAT, Settings, chosen_term
from ..steps import STEPS
from .comparison import Comparison
from .explained import evaluated


def comparison_of(source: Spectra, term: str = "tophat") -> Comparison:
    """`clipped` may have no value. The other two modes must have one."""
    cases = {mode: Settings(mode, term=term) for mode in ("exact", "isotropic", "clipped")}
    power = evaluated(source.power, cases, required=("exact", "isotropic"))
    spectra = {used.mode: result for used, result in source.results.items() if used.term == term}
    stock = source.power(STOCK)
    about = source.about() | STEPS[term].record
    return Comparison(source.z, source.k, dict(power), power.reasons, about, spectra, stock)


def _announced(comparison: Comparison) -> Comparison:
    announce(comparison.about)
    return comparison


def compare(
    *args: Any,
    fast: bool = True,
    progress: bool | None = None,
    velocity_term: str | None = None,
    velocity_window: str = TOPHAT,
    lw_response: bool = OFF,
    host: HostLike = None,
    **kwargs: Any,
) -> Comparison:
    """Compute the 21-cm power spectrum of your own Zeus21 run in all three modes.

    Parameters
    ----------
    *args, **kwargs
        The arguments of your Zeus21's ``Power_Spectra``.
    fast : bool
        False uses Zeus21's own, slower loops.
    progress : bool, optional
        Whether to print each step. By default it does so only with ``fast=False``.
    velocity_term : {"tophat", "full", "shell", "lw_response"}, optional
        The velocity term, as in `enable`: Zeus21's own, which is the default, or the full one.
    velocity_window, lw_response : str, bool
        The older way to ask for the terms "shell" and "lw_response".
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Comparison
        Δ²21 in each mode, and its change against stock Zeus21.

    Raises
    ------
    InputError
        If an option cannot be used.
    UndefinedCorrelationError
        If the exact ξ_U has no value for this feedback and grid.
    ModelError
        If the power is not finite.
    HostError
        If there is no Zeus21, or it has an edit that would be dropped.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.compare(*arguments)
    >>> sorted(result.power)
    ['clipped', 'exact', 'isotropic']
    """
    term = chosen_term(velocity_term, velocity_window, lw_response)
    if args and isinstance(args[0], (str, os.PathLike)):
        raise InputError(f"compare takes Zeus21's own objects. For a model, use compare_model('{args[0]}').")
    found, report = find(host, (*args, *kwargs.values())), steps(not fast if progress is None else progress)
    source = Live(found, constructor_call(found, args, kwargs), fast, report)
    return _announced(comparison_of(source, settled(Settings(term=term), source).term))


def compare_model(
    model: PathLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    fast: bool = True,
    progress: bool = True,
    velocity_term: str | None = None,
    velocity_window: str = TOPHAT,
    lw_response: bool = OFF,
    host: HostLike = None,
) -> Comparison:
    """Compute the 21-cm power spectrum of a model in all three modes.

    Without Zeus21, "paper" and "tutorial" come from bundled snapshots, and ``about["source"]`` says so.

    Parameters
    ----------
    model : str or path-like
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file.
    changes : dict, optional
        Zeus21 parameters to change, such as ``{"A_vcb": 2}``. This needs Zeus21.
    fast : bool
        False uses Zeus21's own, slower loops.
    progress : bool
        Whether to print each step on standard error.
    velocity_term : {"tophat", "full", "shell", "lw_response"}, optional
        The velocity term, as in `enable`: Zeus21's own, which is the default, or the full one.
    velocity_window, lw_response : str, bool
        The older way to ask for the terms "shell" and "lw_response".
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Comparison
        Δ²21 in each mode, and its change against stock Zeus21.

    Raises
    ------
    InputError
        If the model, a parameter or an option cannot be used.
    ModelError
        If Zeus21 or CLASS fails for this model.
    HostError
        If the model needs Zeus21 and there is none, or it has an edit that would be dropped.
    UndefinedCorrelationError
        If the exact ξ_U has no value for this feedback and grid.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.compare_model("paper", progress=False)
    <Comparison (tophat), largest change against stock: exact +0.96%, clipped +65.25%>
    """
    term = chosen_term(velocity_term, velocity_window, lw_response)
    source = Request(model, changes, host).open(fast, steps(progress))
    return _announced(comparison_of(source, settled(Settings(term=term), source).term))
