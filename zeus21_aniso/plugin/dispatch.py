"""The dispatcher: builds one Power_Spectra in a given mode, and records what ran.

The *mode* is the choice of ξ_U. `construct` settles the mode, leaves the computing to `run.Run`, and writes
the `AnisoInfo`.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..engine.computed import negative_power
from ..errors import announce
from ..host.adapter import Host
from ..host.call import Call, Inputs
from ..host.find import HostLike, find
from ..host.names import FLAG, KERNEL, VELOCITY
from ..host.tables.breakdown import impossible_ionisation
from ..host.tables.eta import component_spectra
from ..settings import EXACT, OFF, TOPHAT, Default, Settings, check_flag, chosen_term
from .info import FORK, AnisoInfo
from .run import Run
from .state import lost_term

_HOSTS_FLAG = (
    f"This Zeus21's own {FLAG}=True gives the mode 'clipped'; through the plugin it gives 'exact'. Ask for "
    "xi_U='clipped' to repeat this Zeus21's numbers, or leave the flag out to avoid this notice."
)
_FOR_STOCK = "For stock Zeus21, give it xi_U='isotropic' and velocity_term='tophat'."
_FORKS_KERNEL = (
    f"The velocity kernel is this fork's own: its Pop III sum does not use the isotropic {KERNEL}. "
    f"The result is the fork's, and is labelled '{FORK}'."
)


def _requested(host: Host, inputs: Inputs, settings: Settings, xi_U: str | None) -> tuple[str, list[str]]:
    """Return the mode and any notices. The keyword `xi_U` decides, or else the flag, or else `settings`."""
    mode, flag = settings.mode, host.flag(inputs.cosmo)
    if xi_U is not None or flag is None:
        return str(mode if xi_U is None else xi_U), []
    is_on = check_flag(FLAG, flag)
    # The paper's first author's fork: see host/apis/pull44.py.
    if is_on and host.component_slots(inputs) and mode != "isotropic":
        return ("clipped", []) if mode == "clipped" else ("exact", [_HOSTS_FLAG])
    flagged = "exact" if is_on else "isotropic"
    if mode == flagged or isinstance(mode, Default):
        return flagged, []
    return flagged, [
        f"This cosmology has {FLAG}={is_on}, which overrides the mode '{mode}' that is enabled: the result "
        f"is '{flagged}'. Leave the flag out, or give Power_Spectra the keyword xi_U='{mode}'."
        + (f" {_FOR_STOCK}" if mode == "isotropic" else "")
    ]


def construct(
    host: Host, spectra: Any, call: Call, settings: Settings, xi_U: str | None, **options: bool
) -> None:
    """Run Zeus21's constructor `call` on `spectra`, and record what ran in its attribute `aniso`.

    `xi_U` is the call's own keyword, if it has one. The `options` are those of `Run`.
    """
    inputs = host.inputs(call)
    requested, notes = _requested(host, inputs, settings, xi_U)
    settings = settings._replace(mode=requested).checked()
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

    label, used_loops = run.mode, run.engines.get("III") != "series"
    notes += [] if off else lost_term(settings, host.package)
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
        **run.settings.step.record,
        no_velocity_term=hidden and f"{VELOCITY} is NaN, because {hidden}.",
        velocity_spectrum="frozen" if run.term and run.term.is_frozen else "own",
    )


def note_kept_term(spectra: Any, enabled: Settings) -> None:
    """Add a note if a call asked for the isotropic ξ_U, but kept the `enabled` velocity term on shells.

    The caller probably expected stock Zeus21, and has not got it.
    """
    info = spectra.aniso
    if info.xi_U == "isotropic" != enabled.mode and info.velocity_term != "tophat":
        note = (
            "This result is not stock Zeus21's: its ξ_U is isotropic, but it keeps the enabled "
            f"velocity_term='{info.velocity_term}'. To keep that without this notice, give it to "
            f"Power_Spectra too. {_FOR_STOCK}"
        )
        spectra.aniso = replace(info, notes=(*info.notes, note))


def constructor_call(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Call:
    """Return the call of the host's own, unhooked Power_Spectra.__init__ with these arguments."""
    host.check_not_replaced()
    return Call(host.method("__init__"), args, kwargs)


def build(host: Host, call: Call, settings: Settings, xi_U: str | None, **options: bool) -> Any:
    """Return a new Power_Spectra, made by `construct`. Its notes are recorded, but no warning is given."""
    spectra = object.__new__(host.spectra_class)
    construct(host, spectra, call, settings, xi_U, **options)
    return spectra


def Power_Spectra(
    *args: Any,
    xi_U: str | None = None,
    fast: bool = True,
    velocity_term: str | None = None,
    velocity_window: str = TOPHAT,
    lw_response: bool = OFF,
    host: HostLike = None,
    **kwargs: Any,
) -> Any:
    """Compute one corrected 21-cm power spectrum, with nothing patched.

    It does not take the settings of `enable`, so it suits a likelihood that runs in workers or on MPI ranks.
    If it leaves the velocity term out while another is enabled, it gives a notice.

    Parameters
    ----------
    *args, **kwargs
        The arguments of your Zeus21's ``Power_Spectra``.
    xi_U : {"exact", "isotropic", "clipped"}, optional
        The velocity correlation, as in `enable`. By default it is "exact", unless the cosmology was made with
        ``USE_ANISO_XI_ETA=False``.
    fast : bool
        False uses Zeus21's own, slower loops.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term, as in `enable`: Zeus21's own, which is the default, or the full one.
    velocity_window, lw_response : str, bool
        The older way to ask for the terms "shell" and "lw_response".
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
    term = chosen_term(velocity_term, velocity_window, lw_response)
    settings = Settings(EXACT if xi_U is None else xi_U, fast, term).checked()
    found = find(host, (*args, *kwargs.values()))
    spectra = build(found, constructor_call(found, args, kwargs), settings, xi_U)
    announce(spectra.aniso.notes)
    return spectra
