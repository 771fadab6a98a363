"""Turning the plugin on and off.

These functions only record a choice in `choices.py`. Zeus21 is patched as the `changing` block around each
change ends. A *host* is one copy of Zeus21.
"""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import ModuleType

from .. import choices
from ..errors import notify
from ..host.find import HostLike, find, find_if_present, missing
from ..host.names import loaded_packages
from ..settings import Choice
from . import patches
from .workers import changing


def _is_missing() -> bool:
    """Whether there is no Zeus21 at all. One that is present but cannot be corrected raises `HostError`."""
    has_another_name = "zeus21" not in sys.modules and loaded_packages()
    return not has_another_name and find_if_present() is None


def enable(
    xi_U: str | None = None,
    *,
    fast: bool = True,
    velocity_term: str | None = None,
    host: HostLike = None,
) -> None:
    """Turn the plugin on, so that every later ``zeus21.Power_Spectra`` is corrected.

    The rest of the script stays as it is, and each result says what ran in its attribute ``aniso``. Calling
    this again replaces the settings. It holds for all threads, and for worker processes that start later.
    Inside a `using` block it takes over from the block, and lasts beyond it.

    Every call, Zeus21's and ours, takes `xi_U` and `velocity_term` from the first of these that names it: its
    own keyword, the innermost `using` block, the model, `enable`, and the defaults "exact" and "tophat".
    "isotropic" or "clipped" with no term beside it means "tophat", unless the model has a term of its own.

    Parameters
    ----------
    xi_U : {"exact", "isotropic", "clipped"}, optional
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
        "gas" are steps between. Only "tophat" goes with "clipped".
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
        If no Zeus21 is found yet, or if worker processes are running with other settings, which they keep.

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
    choice = Choice(xi_U, velocity_term, fast).checked()
    package = None if host is None else find(host).package
    if host is None and _is_missing():
        notify(f"The plugin is on, and will correct any Zeus21 that is imported later. {missing()}")
    with changing():
        choices.choose({package: choice}, keep_others=host is not None)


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
        choices.choose({})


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
    return bool(choices.in_force())


@contextmanager
def using(
    xi_U: str | None = None,
    *,
    fast: bool = True,
    velocity_term: str | None = None,
    host: HostLike = None,
) -> Iterator[None]:
    """Turn the plugin on for one ``with`` block, and then go back to what was in force before.

    Blocks nest, and what one leaves out stays as it is outside; `enable` states the rule.
    A block holds for the thread or asyncio task that entered it; one in the main thread also
    holds for the threads that have called neither this nor `enable`, such as those of a pool.

    Parameters
    ----------
    xi_U : {"exact", "isotropic", "clipped"}, optional
        The velocity correlation: the paper's, stock Zeus21's, or that of the first author's public code.
    fast : bool
        False uses Zeus21's own, slower loops.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term: Zeus21's own, or the full one. `enable` says what holds if it is left out.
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
    choice = Choice(xi_U, velocity_term, fast).checked()
    package = None if host is None else find(host).package
    if host is None:
        _is_missing()  # raises now for a Zeus21 that cannot be corrected
    block = ExitStack()
    try:
        with changing():
            block.enter_context(choices.block(choice, package))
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
