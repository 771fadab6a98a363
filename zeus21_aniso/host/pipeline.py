"""From parameters to the arguments of Power_Spectra, with CLASS run once."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..engine.cache import Cache
from ..errors import AnisoError, ModelError
from ..progress import Progress, silent
from .adapter import Cosmology, Host, Steps
from .call import View

Parameters = Mapping[str, Any]

_MAX_LW_ITERATIONS = 300


def _by_step(host: Host, parameters: Parameters) -> Steps:
    groups = host.parameter_groups()
    steps = {
        step: {name: parameters[name] for name in names if name in parameters}
        for step, names in groups.items()
    }
    for name, zmin in parameters.items():
        if host.renamed.get(name, name) == "zmin" and zmin < groups["cosmo"]["zmin_CLASS"]:
            steps["cosmo"].setdefault("zmin_CLASS", zmin)  # or the halo mass function stops short of zmin
    return host.adjusted(steps)


@contextmanager
def as_model_errors(step: str) -> Iterator[None]:
    """Report a failure inside Zeus21 or CLASS as one of the model."""
    try:
        with np.errstate(all="ignore"):  # Zeus21 passes through NaN on purpose; the results are checked
            yield
    except (AnisoError, MemoryError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())
        if "could not allocate" in detail or "bad_alloc" in detail:  # as CLASS and numexpr put it
            raise MemoryError(detail[-200:]) from error
        raise ModelError(
            f"Zeus21 failed in {step} ({type(error).__name__}: {detail}). Check the parameters."
        ) from error


class _Watched(View):
    """Astrophysics that stops Zeus21's Lyman-Werner iteration, which never ends once it meets NaN."""

    @property
    def N_LW_III(self) -> float:
        self.iterations += 1
        if self.iterations > _MAX_LW_ITERATIONS:
            raise ModelError(
                "Zeus21's Lyman-Werner iteration does not converge. The Pop III star-formation rate is "
                "probably zero or NaN at some redshift: raise its efficiency or precisionboost, or "
                "weaken the feedback."
            )
        return self._viewed.N_LW_III


class Pipeline:
    """Builds runs of one Zeus21, and keeps the last `keep` cosmologies while its code is the same."""

    def __init__(self, host: Host, keep: int = 2) -> None:
        host.check_numpy()
        self.host = host
        self._solvers: Cache[Any] = Cache(keep)
        self._cosmologies: Cache[Cosmology] = Cache(keep)

    def cosmology(self, parameters: Parameters, progress: Progress = silent) -> Cosmology:
        host = self.host = self.host.now()
        steps = _by_step(host, parameters)
        key = host.identity, repr(steps["cosmo"])

        def solve(run_class: Callable[[], Any]) -> Any:
            def run() -> Any:
                progress("Running CLASS")
                return run_class()

            solver = self._solvers.get(key, run)
            progress("Tabulating correlations and the halo mass function")
            return View(solver, pars=dict(solver.pars))  # Zeus21 stores tables of one precision in `pars`

        with as_model_errors("the cosmology"):
            return self._cosmologies.get((key, repr(steps["user"])), lambda: host.cosmology(steps, solve))

    def arguments(
        self, parameters: Parameters, progress: Progress = silent
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments of this Zeus21's Power_Spectra."""
        cosmology, steps = self.cosmology(parameters, progress), _by_step(self.host, parameters)
        progress("Computing the global signal")
        with as_model_errors("the global signal"):
            args = self.host.arguments(cosmology, steps, lambda astro: _Watched(astro, iterations=0))
        return args, steps["spectra"]
