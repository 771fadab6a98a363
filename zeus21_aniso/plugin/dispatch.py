"""The dispatcher: builds one Power_Spectra in a given mode, and records what ran.

The *mode* is the choice of ξ_U. `settled` gives a call's settings. `construct` leaves the computing to
`run.Run`, and writes the `AnisoInfo`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..choices import levels_for
from ..engine.computed import negative_power
from ..errors import announce
from ..host.adapter import Host
from ..host.call import Call
from ..host.find import HostLike, find
from ..host.names import FLAG, KERNEL, VELOCITY
from ..host.tables.breakdown import impossible_ionisation
from ..host.tables.eta import component_spectra
from ..settings import Choice, Levels, Settings, settle
from .info import FORK, AnisoInfo
from .run import Run

_HOSTS_FLAG = (
    f"This Zeus21's own {FLAG}=True gives the mode 'clipped'; through the plugin it gives 'exact'. Ask for "
    "xi_U='clipped' to repeat this Zeus21's numbers, or leave the flag out to avoid this notice."
)
_FORKS_KERNEL = (
    f"The velocity kernel is this fork's own: its Pop III sum does not use the isotropic {KERNEL}. "
    f"The result is the fork's, and is labelled '{FORK}'."
)


def settled(host: Host, call: Call, own: Choice, levels: Levels) -> tuple[Settings, list[str]]:
    """Return the settings of Zeus21's constructor `call`, whose keywords name `own`, and any notice."""
    inputs = host.inputs(call)
    flag = host.flag(inputs.cosmo)
    settings = settle(own, levels, flag=flag).checked()
    # The paper's first author's fork gives the flag another meaning: see host/apis/pull44.py.
    is_by_flag = flag and not any(level.mode for level in (own, *levels.blocks))
    departs = is_by_flag and settings.mode == "exact" and host.component_slots(inputs)
    return settings, [_HOSTS_FLAG] if departs else []


def construct(
    host: Host, spectra: Any, call: Call, settings: Settings, notes: Sequence[str] = (), **options: bool
) -> None:
    """Run Zeus21's constructor `call` on `spectra`, and record what ran in its attribute `aniso`.

    The record starts with `notes`. The `options` are those of `Run`.
    """
    inputs = host.inputs(call)
    host.check_solver(inputs)
    requested = settings.checked().mode
    notes = list(notes)
    off = inputs.switched_off
    chosen = Settings("isotropic", settings.fast) if off else settings
    run = Run(host, spectra, inputs, chosen, **options)
    components = component_spectra(host, host.completed(inputs), run.mode)
    vars(spectra)["aniso"] = None  # tells any inner hook that this object is already being built
    try:
        run.construct(call)
        hidden = run.set_velocity_term(has_term=not off)
    finally:
        del spectra.aniso

    label = run.mode
    used_loops = run.engines.get("III") != "series"
    if run.settings != settings:
        asked = f"xi_U='{requested}'" if run.mode != requested else f"velocity_term='{settings.term}'"
        notes = [
            f"{asked} has nothing to act on with {' and '.join(off)} off, so the result is stock Zeus21's. "
            "Ask for xi_U='isotropic' and velocity_term='tophat' to keep the speed without this notice."
        ]
    elif label == "isotropic" and not off and used_loops and not run.kernel.is_isotropic:
        label = FORK
        notes.append(_FORKS_KERNEL)
    if run.reasons:
        notes.append(
            f"Using Zeus21's own, slower loops (the host engine). {'; '.join(run.reasons)}. With fast=False "
            "(--engine host) they run without this notice."
        )
        if hidden:
            notes.append(f"{VELOCITY} is NaN: see aniso.no_velocity_term.")
    notes += [*run.notes, *impossible_ionisation(inputs.t21)]
    if run.with_term and hasattr(spectra, "Deltasq_T21"):  # otherwise the caller looks at its own points
        notes += negative_power(spectra.Deltasq_T21, inputs.t21.zintegral[:, None], inputs.k)
    engine = "series" if set(run.engines.values()) == {"series"} else "host"
    spectra.aniso = AnisoInfo(
        label,
        engine,
        np.array(inputs.k),
        *components,
        requested,
        tuple(notes),
        velocity_term=run.settings.term,
        no_velocity_term=hidden and f"{VELOCITY} is NaN, because {hidden}.",
        velocity_spectrum="frozen" if run.term and run.term.is_frozen else "own",
    )


def constructor_call(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Call:
    """Return the call of the host's own, unhooked Power_Spectra.__init__ with these arguments."""
    host.check_not_replaced()
    return Call(host.method("__init__"), args, kwargs)


def build(host: Host, call: Call, settings: Settings, notes: Sequence[str] = (), **options: bool) -> Any:
    """Return a new Power_Spectra, made by `construct`. Its notes are recorded, but no warning is given."""
    spectra = object.__new__(host.spectra_class)
    construct(host, spectra, call, settings, notes, **options)
    return spectra


def Power_Spectra(
    *args: Any,
    xi_U: str | None = None,
    fast: bool = True,
    velocity_term: str | None = None,
    host: HostLike = None,
    **kwargs: Any,
) -> Any:
    """Compute one corrected 21-cm power spectrum, with nothing patched.

    It does not need `enable`, so it suits a likelihood that runs in workers or on MPI ranks.

    Parameters
    ----------
    *args, **kwargs
        The arguments of your Zeus21's ``Power_Spectra``.
    xi_U : {"exact", "isotropic", "clipped"}, optional
        The velocity correlation. `enable` describes each, and says what holds if it is left out.
    fast : bool
        False uses Zeus21's own, slower loops.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term: Zeus21's own, or the full one. `enable` says what holds if it is left out.
    host : module or str, optional
        The package of the Zeus21 to use. By default it is the one that made the arguments.

    Returns
    -------
    zeus21.Power_Spectra
        Zeus21's own class with all its attributes, such as ``Deltasq_T21`` of shape (z, k) in mK². It also
        has ``Deltasq_T21_velocity``, the part of that with no density in it, and ``aniso``, an `AnisoInfo`
        that says what ran. Where Pop III gives under 1e-6 of the light, ``Deltasq_*_III`` are not accurate
        relative to themselves: their error is bounded by 1e-9 times the square of 1e-6 of Pop II's mean
        emission, and below 1e-11 of the light their nonlinear part is left out.

    Raises
    ------
    InputError
        If a setting is unknown, or two do not go together.
    UndefinedCorrelationError
        If the velocity feedback is so strong, on so coarse a grid, that ξ_U has no value.
    HostError
        If there is no Zeus21, or it has an edit that the correction would drop.

    Examples
    --------
    Here ``arguments`` are those that your script gives to Zeus21's ``Power_Spectra``.

    >>> import zeus21_aniso as za
    >>> za.Power_Spectra(*arguments, velocity_term="shell").aniso
    <AnisoInfo xi_U='exact', velocity_term='shell', engine='series'>
    """
    own = Choice(xi_U, velocity_term, fast).checked()
    found = find(host, (*args, *kwargs.values()))
    call = constructor_call(found, args, kwargs)
    settings, notes = settled(found, call, own, levels_for(found.package))
    spectra = build(found, call, settings._replace(fast=own.fast), notes)
    announce(spectra.aniso.notes)
    return spectra
