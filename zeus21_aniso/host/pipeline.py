"""From parameters to the arguments of Power_Spectra, with CLASS run once."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from uuid import uuid4

import numpy as np

from ..engine.cache import Cache, digest
from ..errors import AnisoError, ModelError
from ..progress import Progress, silent
from .adapter import Cosmology, Groups, Host
from .distances import extend_distances
from .halos import note_halos
from .repeats import remember_interpolators

Parameters = Mapping[str, Any]
_KEPT = 3  # how many cosmologies are cached: a model's own, and one on each side for a derivative


@contextmanager
def as_model_errors(step: str) -> Iterator[None]:
    """Turn a failure inside Zeus21 or CLASS into a `ModelError` that names the `step`."""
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
    """Return a digest of the numbers in `cosmology`, to detect a change to a cached one.

    A result shares some arrays with its cosmology, and the user may change those in place.
    """
    held = [getattr(item, "__dict__", {}) for item in vars(cosmology).values()]
    values = (value for names in (*held, getattr(cosmology.solver, "pars", {})) for value in names.values())
    numbers = {id(value): value for value in values if isinstance(value, (np.ndarray, int, float))}
    return digest(*(value for value in numbers.values() if np.asarray(value).dtype.kind in "bif"))


class Pipeline:
    """Builds runs of one Zeus21. All pipelines of a process share its last few cosmologies.

    Code that the user has put into Zeus21 in memory can depend on anything, such as a variable in a closure.
    A cosmology that such code has made is therefore used again only within one `job`, such as one scan.
    """

    solvers: Cache[Any] = Cache(_KEPT)
    cosmologies: Cache[tuple[Cosmology, bytes]] = Cache(_KEPT)

    def __init__(self, host: Host, job: str | None = None) -> None:
        host.check_numpy()
        self.host = host
        self.job = job or uuid4().hex

    @property
    def notes(self) -> list[str]:
        if not self.host.replaced:
            return []
        return [
            f"{', '.join(self.host.replaced)} has been replaced in memory, and we cannot tell what that code "
            "depends on. So no cosmology is kept, and every call runs CLASS again. For speed, give your "
            "model as a function that makes its cosmology once: see help(zeus21_aniso.power)."
        ]

    def groups(self, parameters: Parameters) -> Groups:
        """Return `parameters` by the object of Zeus21's that takes them, in a form that it can run."""
        groups = self.host.parameter_groups.items()
        given = {group: {n: parameters[n] for n in names if n in parameters} for group, names in groups}
        return self.host.adjusted(given)

    def _key(self, parameters: Parameters, *steps: str) -> tuple[Any, ...]:
        """Return a key that changes with Zeus21's code, and with any parameter of these `steps`."""
        host = self.host
        groups = self.groups(parameters)
        values = (repr(host.parameter_groups[step] | groups[step]) for step in steps)
        return host.identity, self.job if host.replaced else None, *host.present_builders().values(), *values

    def cosmology(self, parameters: Parameters, progress: Progress = silent) -> Cosmology:

        def solve(run_class: Callable[[], Any]) -> Any:
            def run() -> Any:
                progress("Running CLASS")
                return run_class()

            solver = self.solvers.get(self._key(parameters, "cosmo"), run)
            progress("Tabulating correlations and the halo mass function")
            return solver

        def make() -> tuple[Cosmology, bytes]:
            cosmology = self.host.cosmology(self.groups(parameters), solve)
            extend_distances(cosmology.cosmo)
            remember_interpolators(cosmology.halos)
            return cosmology, _state(cosmology)

        with as_model_errors("the cosmology"):
            key = self._key(parameters, "cosmo", "user")
            return self.cosmologies.get(key, make, lambda kept: _state(kept[0]) == kept[1])[0]

    def arguments(
        self, parameters: Parameters, progress: Progress = silent
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments of this Zeus21's Power_Spectra."""
        cosmology = self.cosmology(parameters, progress)
        groups = self.groups(parameters)
        progress("Computing the global signal")
        with as_model_errors("the global signal"):
            args = self.host.arguments(cosmology, groups)
        note_halos(args[-1], [cosmology.halos])
        return args, groups["spectra"]
