"""Turning the plugin on and off.

These functions only record settings in `state.py`. Zeus21 is patched as the `changing` block around each
change ends. A *host* is one copy of Zeus21.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType

from ..errors import notify
from ..host.find import HostLike, find, find_if_present, missing
from ..host.names import loaded_packages
from ..settings import EXACT, OFF, TOPHAT, Settings, chosen_term
from . import patches, state
from .workers import changing


def _choices(settings: Settings, host: HostLike) -> state.Choices:
    """Return `settings` keyed by the package of `host`, or by None if they are for every Zeus21.

    The settings are checked, and so is Zeus21 if it can be found.
    """
    settings, package = settings.checked(), None if host is None else find(host).package
    if host is None and ("zeus21" in sys.modules or not loaded_packages()) and find_if_present() is None:
        notify(f"The plugin is on, and will correct any Zeus21 that is imported later. {missing()}")
    return {package: state.settled_term(settings, package=package)._replace(term=settings.step.name)}


def enable(
    xi_U: str = EXACT,
    *,
    fast: bool = True,
    velocity_term: str | None = None,
    velocity_window: str = TOPHAT,
    lw_response: bool = OFF,
    host: HostLike = None,
) -> None:
    """Turn the plugin on, so that every later ``zeus21.Power_Spectra`` is corrected.

    The rest of the script stays as it is, and each result says what ran in its attribute ``aniso``. Calling
    this again only changes the settings. It holds for all threads, and for worker processes that start later.
    Inside a `using` block it takes over from the block, and lasts beyond it.

    Parameters
    ----------
    xi_U : {"exact", "isotropic", "clipped"}
        The correlation of the Pop III star-formation rate that the relative velocity causes. "exact" is the
        one of Zhang & Kamionkowski, which differs along and across the separation. "isotropic" is stock
        Zeus21's, and gives its numbers but for the exceptions under `fast`. "clipped" is "exact" with the
        negative part of P_η,∥ dropped, as in the first author's public code; use it only to reproduce that
        code.
    fast : bool
        True sums the nonlinear terms as a series. False uses Zeus21's own loops, which give the same numbers
        hundreds of times more slowly, with two exceptions. The series leaves out shells in which the loops
        blow up, with a notice. And where Pop III is faint, its ``Deltasq_*_III`` are accurate only against
        Pop II's emission: see `Power_Spectra`.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The part of Δ²21 that the relative velocity alone causes. "tophat", the default, averages it over
        filled spheres out to 100 Mpc, as Zeus21 and the paper do. "full" is the most complete physics of
        this package: it is on shells, with the responses of the Lyman-Werner feedback and of the gas, the
        star-formation rate over all haloes, and the velocity spectrum of z = 50. "shell", "lw_response" and
        "gas", which release 0.4.0 called "full", are steps between. Only "tophat" goes with "clipped".
    velocity_window, lw_response : str, bool
        The older keywords: ``velocity_window="shell"`` is the term "shell", and with ``lw_response=True`` it
        is "lw_response".
    host : module or str, optional
        The package of one Zeus21, such as ``"mypackage.zeus21"``, to leave any other as it is. By default
        every Zeus21 in the process is corrected.

    Raises
    ------
    InputError
        If a setting is unknown, or two do not go together.
    HostError
        If Zeus21 cannot be imported, or is too changed to correct.

    Warns
    -----
    AnisoWarning
        If no Zeus21 is found yet; if another velocity term is enabled, and this call leaves the term out; or
        if worker processes are running with other settings, which they keep.

    See Also
    --------
    using : The same for one ``with`` block.
    Power_Spectra : One corrected spectrum, with nothing patched.

    Examples
    --------
    Here ``arguments`` are those that your script gives to Zeus21's ``Power_Spectra``.

    >>> import zeus21, zeus21_aniso as za
    >>> za.enable()
    >>> zeus21.Power_Spectra(*arguments).aniso.xi_U
    'exact'
    >>> za.disable()
    """
    choices = _choices(Settings(xi_U, fast, chosen_term(velocity_term, velocity_window, lw_response)), host)
    with changing():
        state.choose(choices, keep_others=host is not None)


def disable() -> None:
    """Turn the plugin off, and give Zeus21 its own constructors back. It does no harm when the plugin is off.

    Warns
    -----
    AnisoWarning
        If worker processes are running with the plugin on, which they keep.

    Examples
    --------
    >>> import zeus21, zeus21_aniso as za
    >>> za.enable()
    >>> za.disable()
    >>> hasattr(zeus21.Power_Spectra(*arguments), "aniso")
    False
    """
    with changing():
        state.choose({})


def is_enabled() -> bool:
    """Tell whether a ``zeus21.Power_Spectra`` made in this thread now goes through the plugin.

    Returns
    -------
    bool
        True after `enable`, inside `using`, and in a script that ``zeus21-aniso run`` started.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> za.is_enabled()
    False
    """
    patches.patch_pasted_classes()
    return bool(state.in_force())


@contextmanager
def using(
    xi_U: str = EXACT,
    *,
    fast: bool = True,
    velocity_term: str | None = None,
    velocity_window: str = TOPHAT,
    lw_response: bool = OFF,
    host: HostLike = None,
) -> Iterator[None]:
    """Turn the plugin on for one ``with`` block, and then go back to what was in force before.

    A term that is left out is "tophat", with a notice if another is enabled. Blocks nest.
    A block holds for the thread or asyncio task that entered it; one in the main thread also
    holds for the threads that have called neither this nor `enable`, such as those of a pool.

    Parameters
    ----------
    xi_U : {"exact", "isotropic", "clipped"}
        The velocity correlation: the paper's, stock Zeus21's, or that of the first author's public code.
    fast : bool
        False uses Zeus21's own, slower loops.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term, as in `enable`: Zeus21's own, which is the default, or the full one.
    velocity_window, lw_response : str, bool
        The older way to ask for the terms "shell" and "lw_response".
    host : module or str, optional
        The package of the one Zeus21 to correct. `enable` says more about each of these.

    Raises
    ------
    InputError, HostError
        As `enable` does.

    Examples
    --------
    >>> import zeus21, zeus21_aniso as za
    >>> with za.using("isotropic"):
    ...     stock = zeus21.Power_Spectra(*arguments)
    >>> stock.aniso.xi_U, za.is_enabled()
    ('isotropic', False)
    """
    settings = Settings(xi_U, fast, chosen_term(velocity_term, velocity_window, lw_response))
    choices, block = _choices(settings, host), ExitStack()
    try:
        with changing():
            block.enter_context(state.block(choices if host is None else state.in_force() | choices))
        yield
    finally:
        with changing():
            block.close()


def accept_flag(module: ModuleType) -> None:
    """Make a Zeus21 accept the keyword ``USE_ANISO_XI_ETA`` for good. Runs that do not give it stay stock.

    This is what the files in ``patches/`` call. A script needs only `enable`.

    Parameters
    ----------
    module : module
        The Zeus21 package.

    Raises
    ------
    HostError
        If `module` is not a Zeus21 that can be corrected.

    Examples
    --------
    >>> import zeus21, zeus21_aniso as za
    >>> za.accept_flag(zeus21)
    >>> zeus21.Power_Spectra(*arguments, xi_U="exact").aniso.xi_U
    'exact'
    """
    patches.accept(find(module).module)
