"""From parameters to the arguments of Power_Spectra, with CLASS run once."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..engine.cache import Cache
from ..errors import AnisoError, ModelError
from ..progress import Progress, silent
from .adapter import Cosmology, Groups, Host

Parameters = Mapping[str, Any]


def _grouped(host: Host, parameters: Parameters) -> Groups:
    groups = host.parameter_groups().items()
    return host.adjusted(
        {group: {n: parameters[n] for n in names if n in parameters} for group, names in groups}
    )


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


class Pipeline:
    """Builds runs of one Zeus21, and keeps the last `keep` cosmologies while its code is the same."""

    def __init__(self, host: Host, keep: int = 2) -> None:
        host.check_numpy()
        self.host = host
        self._solvers: Cache[Any] = Cache(keep)
        self._cosmologies: Cache[Cosmology] = Cache(keep)

    def cosmology(self, parameters: Parameters, progress: Progress = silent) -> Cosmology:
        host = self.host = self.host.now()
        groups = _grouped(host, parameters)
        key = host.identity, repr(groups["cosmo"])

        def solve(run_class: Callable[[], Any]) -> Any:
            def run() -> Any:
                progress("Running CLASS")
                return run_class()

            solver = self._solvers.get(key, run)
            progress("Tabulating correlations and the halo mass function")
            return solver

        with as_model_errors("the cosmology"):
            return self._cosmologies.get((key, repr(groups["user"])), lambda: host.cosmology(groups, solve))

    def arguments(
        self, parameters: Parameters, progress: Progress = silent
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments of this Zeus21's Power_Spectra."""
        cosmology, groups = self.cosmology(parameters, progress), _grouped(self.host, parameters)
        progress("Computing the global signal")
        with as_model_errors("the global signal"):
            args = self.host.arguments(cosmology, groups)
        return args, groups["spectra"]
