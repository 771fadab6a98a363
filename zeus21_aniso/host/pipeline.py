"""From parameters to the arguments of Power_Spectra, on either branch, with CLASS run once."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engine.cache import Cache
from ..errors import AnisoError, ModelError
from .call import View, overriding
from .locate import ROLES, Host

Parameters = Mapping[str, Any]
Progress = Callable[[str], None]

# Pairs of names for one parameter, on main and on zeus21_hack. A model may use either on both.
RENAMED = (
    ("fstar_III", "epsstar_III"),
    ("Nalpha_lyA_II", "N_alpha_perbaryon_II"),
    ("Nalpha_lyA_III", "N_alpha_perbaryon_III"),
)
_MAX_LW_ITERATIONS = 300


def silent(message: str) -> None:
    """The `Progress` that shows nothing."""


def _defaults(cls: Any) -> dict[str, Any]:
    found = inspect.signature(cls).parameters.values()
    return {
        item.name: item.default for item in found if item.default is not item.empty and item.name not in ROLES
    }


def parameter_groups(host: Host) -> dict[str, dict[str, Any]]:
    """The parameters that this Zeus21 takes, with their defaults, by the step that takes them."""
    module = host.module
    steps = {
        "user": module.User_Parameters,
        "cosmo": host.cosmology_input,
        "astro": module.Astro_Parameters,
        "t21": module.get_T21_coefficients,
        "spectra": host.spectra_class,
    }
    return {step: _defaults(cls) for step, cls in steps.items()}


def _by_step(host: Host, parameters: Parameters) -> dict[str, dict[str, Any]]:
    groups = parameter_groups(host)
    steps = {
        step: {name: parameters[name] for name in names if name in parameters}
        for step, names in groups.items()
    }
    zmin = parameters.get("zmin")
    if zmin is not None and zmin < groups["cosmo"]["zmin_CLASS"]:
        steps["cosmo"].setdefault("zmin_CLASS", zmin)  # or the halo mass function stops short of zmin
    if zmin is not None and host.api == "main":
        # Its redshift grid starts at 10^log10(zmin). Where that rounds below zmin, Pop III runs stop.
        while np.logspace(np.log10(zmin), 2, 2)[0] < zmin:
            zmin = float(np.nextafter(zmin, np.inf))
        steps["t21"]["zmin"] = zmin
    return steps


@contextmanager
def as_model_errors(step: str) -> Iterator[None]:
    """Report a failure inside Zeus21 or CLASS as one of the model."""
    try:
        with np.errstate(all="ignore"):  # Zeus21 passes through NaN on purpose; the results are checked
            yield
    except AnisoError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())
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


@dataclass(frozen=True)
class Cosmology:
    """What does not depend on astrophysics."""

    user: Any
    cosmo: Any
    solver: Any
    tables: Any
    halos: Any


class Pipeline:
    """Builds runs of one Zeus21, and keeps the last `keep` cosmologies."""

    def __init__(self, host: Host, keep: int = 2) -> None:
        host.check_numpy()
        self.host = host
        self._solvers: Cache[Any] = Cache(keep)
        self._cosmologies: Cache[Cosmology] = Cache(keep)

    def _solver(self, key: str, solve: Callable[[], Any], progress: Progress) -> Any:
        def run() -> Any:
            progress("Running CLASS")
            return solve()

        solver = self._solvers.get(key, run)
        return View(solver, pars=dict(solver.pars))  # Zeus21 stores tables of one precision in `pars`

    def cosmology(self, parameters: Parameters, progress: Progress = silent) -> Cosmology:
        zeus21, steps = self.host.module, _by_step(self.host, parameters)
        key = repr(steps["cosmo"]), repr(steps["user"])

        def on_main() -> Cosmology:
            user, given = (
                zeus21.User_Parameters(**steps["user"]),
                zeus21.Cosmo_Parameters_Input(**steps["cosmo"]),
            )
            solver = self._solver(key[0], lambda: zeus21.runclass(given), progress)
            progress("Tabulating correlations and the halo mass function")
            cosmo = zeus21.Cosmo_Parameters(user, given, solver)
            tables = zeus21.Correlations(user, cosmo, solver)
            return Cosmology(user, cosmo, solver, tables, zeus21.HMF_interpolator(user, cosmo, solver))

        def on_hack() -> Cosmology:
            cls, user = zeus21.Cosmo_Parameters, zeus21.User_Parameters(**steps["user"])
            cosmo = object.__new__(cls)
            with overriding(
                cosmo, {"runclass": lambda: self._solver(key[0], lambda: cls.runclass(cosmo), progress)}
            ):
                cosmo.__init__(UserParams=user, **steps["cosmo"])
            progress("Tabulating the halo mass function")
            return Cosmology(user, cosmo, cosmo.ClassCosmo, cosmo, zeus21.HMF_interpolator(user, cosmo))

        with as_model_errors("the cosmology"):
            return self._cosmologies.get(key, on_main if self.host.api == "main" else on_hack)

    def arguments(
        self, parameters: Parameters, progress: Progress = silent
    ) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """The positional and keyword arguments of this Zeus21's Power_Spectra."""
        zeus21, steps = self.host.module, _by_step(self.host, parameters)
        c = self.cosmology(parameters, progress)
        progress("Computing the global signal")
        with as_model_errors("the global signal"):
            if self.host.api == "main":
                astro = zeus21.Astro_Parameters(c.user, c.cosmo, **steps["astro"])
                t21 = zeus21.get_T21_coefficients(
                    c.user, c.cosmo, c.solver, _Watched(astro, iterations=0), c.halos, **steps["t21"]
                )
                return (c.user, c.cosmo, astro, c.solver, c.tables, t21), steps["spectra"]
            astro = zeus21.Astro_Parameters(CosmoParams=c.cosmo, **steps["astro"])
            t21 = zeus21.get_T21_coefficients(
                c.user, c.cosmo, _Watched(astro, iterations=0), c.halos, **steps["t21"]
            )
            return (c.user, c.cosmo, astro, t21), steps["spectra"]
