"""The dispatcher: builds one Power_Spectra in a given mode, and records what ran."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..errors import notify
from ..host.adapter import FLAG, KERNEL, Host
from ..host.call import Call, Inputs
from ..host.find import HostLike, find
from ..host.velocities import component_spectra
from .info import FORK, AnisoInfo
from .run import Run
from .settings import Settings, check_flag

_HOSTS_FLAG = (
    f"This Zeus21's own {FLAG}=True gives the mode 'clipped'; through the plugin it gives 'exact'. Ask for "
    "xi_U='clipped' to repeat this Zeus21's numbers, or leave the flag out to avoid this notice."
)
_FORKS_KERNEL = (
    f"The velocity kernel is this fork's own: its Pop III sum does not use the isotropic {KERNEL}. "
    f"The result is the fork's, and is labelled '{FORK}'."
)


def is_under_construction(spectra: Any) -> bool:
    return vars(spectra).get("aniso", ...) is None


def _requested(host: Host, inputs: Inputs, settings: Settings, xi_U: str | None) -> tuple[str, list[str]]:
    """The mode that the keyword asks for, or else the cosmology's flag, or else the settings."""
    mode, flag = settings.mode, host.flag(inputs.cosmo)
    if xi_U is not None or flag is None:
        return mode if xi_U is None else xi_U, []
    if not check_flag(FLAG, flag):
        return "isotropic", []
    if not host.component_slots(inputs):
        return "exact", []
    return ("clipped", []) if mode == "clipped" else ("exact", [_HOSTS_FLAG])


def construct(
    host: Host, spectra: Any, call: Call, settings: Settings, xi_U: str | None, window: str | None = None
) -> None:
    """Run Zeus21's constructor `call` on `spectra`. `xi_U` and `window` are the call's own keywords."""
    inputs = host.inputs(call)
    requested, notes = _requested(host, inputs, settings, xi_U)
    settings = replace(settings, mode=requested, window=settings.window if window is None else window)
    switches = {"USE_POPIII": inputs.astro, "USE_RELATIVE_VELOCITIES": inputs.cosmo}
    off = [name for name, owner in switches.items() if not getattr(owner, name)]
    run = Run(host, spectra, inputs, Settings("isotropic", settings.fast) if off else settings)
    components = component_spectra(host, host.completed(inputs), run.mode)
    vars(spectra)["aniso"] = None  # tells the hooks further in that this object is taken
    try:
        run.construct(call)
    finally:
        del spectra.aniso

    label = run.mode
    if (run.mode, run.window) != (requested, settings.window):
        asked = f"xi_U='{requested}'" if run.mode != requested else f"velocity_window='{settings.window}'"
        notes = [
            f"{asked} has nothing to act on with {' and '.join(off)} off, so the result is stock Zeus21's. "
            "Ask for xi_U='isotropic', without shells, to keep the speed without this notice."
        ]
    elif (
        label == "isotropic"
        and not off
        and run.engines.get("III") != "series"
        and not run.kernel.is_isotropic
    ):
        label = FORK
        notes.append(_FORKS_KERNEL)
    if run.reasons:
        notes.append(
            f"Using Zeus21's own, slower loops (the host engine) in mode '{label}'. "
            f"{'; '.join(run.reasons)}. With enable(fast=False) they run without this notice."
        )
    engine = "series" if set(run.engines.values()) == {"series"} else "host"
    spectra.aniso = AnisoInfo(
        label,
        engine,
        np.array(inputs.tables._klistCF),
        *components,
        requested,
        (*notes, *run.notes),
        run.window,
    )


def announce(spectra: Any) -> None:
    """Give the one notice that a run is due, if any."""
    if spectra.aniso.notes:
        notify(" ".join(spectra.aniso.notes))


def constructor_call(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Call:
    host.check_not_replaced()
    return Call(host.method("__init__"), args, kwargs)


def build(host: Host, call: Call, settings: Settings, xi_U: str | None) -> Any:
    """A new Power_Spectra, made without a notice."""
    spectra = object.__new__(host.spectra_class)
    construct(host, spectra, call, settings, xi_U)
    return spectra


def Power_Spectra(
    *args: Any,
    xi_U: str | None = None,
    fast: bool = True,
    velocity_window: str = "tophat",
    host: HostLike = None,
    **kwargs: Any,
) -> Any:
    """Zeus21's `Power_Spectra`, with its arguments, and with nothing patched.

    `xi_U` is "exact", "isotropic" or "clipped". Left out, it is "exact", unless the cosmology was made
    with USE_ANISO_XI_ETA=False. `fast=False` uses Zeus21's own loops in place of the series.
    `velocity_window="shell"` puts the velocity term on shells. `host` is a module or its name;
    left out, it is the Zeus21 that made the arguments.
    """
    settings = Settings("exact" if xi_U is None else xi_U, fast, velocity_window)
    found = find(host, (*args, *kwargs.values()))
    spectra = build(found, constructor_call(found, args, kwargs), settings, xi_U)
    announce(spectra)
    return spectra
