"""From parameters to the arguments of Power_Spectra, with CLASS run once."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..engine.cache import Cache, digest
from ..errors import AnisoError, ModelError
from ..progress import Progress, silent
from .adapter import Cosmology, Groups, Host
from .halos import note_halos

Parameters = Mapping[str, Any]
_KEPT = 3  # cosmologies: a model's own, and one on each side of it for a derivative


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


def _state(cosmology: Cosmology) -> bytes:
    """Of the numbers that its objects hold. A result may share them, and the user may change a result."""
    held = [getattr(item, "__dict__", {}) for item in vars(cosmology).values()]
    values = (value for names in (*held, getattr(cosmology.solver, "pars", {})) for value in names.values())
    numbers = {id(value): value for value in values if isinstance(value, (np.ndarray, int, float))}
    return digest(*(value for value in numbers.values() if np.asarray(value).dtype.kind in "bif"))


class Pipeline:
    """Builds runs of one Zeus21. All in a process share the last few cosmologies, unless one has a `keep`."""

    solvers: Cache[Any] = Cache(_KEPT)
    cosmologies: Cache[tuple[Cosmology, bytes]] = Cache(_KEPT)

    def __init__(self, host: Host, keep: int | None = None) -> None:
        host.check_numpy()
        self.host, self._is_fresh = host, True
        if keep is not None:
            self.solvers, self.cosmologies = Cache(keep), Cache(keep)

    def cosmology(self, parameters: Parameters, progress: Progress = silent) -> Cosmology:
        host = self.host = self.host if self._is_fresh else self.host.now()
        self._is_fresh, groups, defaults = False, _grouped(host, parameters), host.parameter_groups()
        code = host.identity, *(host.named(name) for name in host.builders if hasattr(host.module, name))
        cosmo, user = (repr(defaults[group] | groups[group]) for group in ("cosmo", "user"))

        def solve(run_class: Callable[[], Any]) -> Any:
            def run() -> Any:
                progress("Running CLASS")
                return run_class()

            solver = self.solvers.get((code, cosmo), run)
            progress("Tabulating correlations and the halo mass function")
            return solver

        def make() -> tuple[Cosmology, bytes]:
            cosmology = host.cosmology(groups, solve)
            return cosmology, _state(cosmology)

        with as_model_errors("the cosmology"):
            return self.cosmologies.get((code, cosmo, user), make, lambda kept: _state(kept[0]) == kept[1])[0]

    def arguments(
        self, parameters: Parameters, progress: Progress = silent
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments of this Zeus21's Power_Spectra."""
        cosmology, groups = self.cosmology(parameters, progress), _grouped(self.host, parameters)
        progress("Computing the global signal")
        with as_model_errors("the global signal"):
            args = self.host.arguments(cosmology, groups)
        note_halos(args[-1], [cosmology.halos])
        return args, groups["spectra"]
