"""A model that is a name, a TOML file or a snapshot: live if there is a Zeus21, or else from a snapshot."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..engine.cache import Cache
from ..errors import HostMissingError, InputError
from ..files.tomlfile import Document
from ..files.writing import PathLike
from ..host.adapter import Host
from ..host.find import ZEUS21_URL
from ..host.pipeline import Parameters, Pipeline
from ..progress import Progress, silent
from .bundled import NAMED, named
from .definition import load_model, overrides, without_term
from .limits import check_model
from .model import VARYING, Model, Varied
from .parameters import LOG10, Catalogue, bounds, in_range, linear, step_scales
from .snapshot import load_snapshot
from .sources import NamedSource, StoredSource

_FINER = 5 / 3
_runs: Cache[NamedSource] = Cache(4)


def _name(model: PathLike | Document) -> str:
    return model.origin if isinstance(model, Document) else named(model) or str(model)


def _run(pipeline: Pipeline, parameters: Parameters, fast: bool, report: Progress) -> NamedSource:
    """Return the run of these `parameters`, which is one of the last few if nothing has changed since.

    An edited Zeus21 always runs, because it may read a file, or a variable that we cannot see.
    """
    host = pipeline.host
    if not host.is_unedited:
        return NamedSource(pipeline, parameters, fast, report)
    key = host.spectra_class, host.identity, host.loaded.containers(), repr(sorted(parameters.items())), fast
    kept = _runs.peek(key)
    if kept and not kept.is_handed_out and kept.inputs.cosmo is pipeline.cosmology(parameters, report).cosmo:
        kept.report = report
        return kept
    run = NamedSource(pipeline, parameters, fast, report)  # outside the lock, so that threads run at once
    return _runs.get(key, lambda: run, lambda _: False)


class NamedModel(Model):
    """A set of Zeus21's parameters, which runs in the Zeus21 `host`."""

    kind = "parameters"

    def __init__(self, model: PathLike | Document, changes: Parameters, host: Host) -> None:
        self.name = _name(model)
        self.host = host
        self.catalogue = Catalogue.of(host)
        self.parameters = load_model(model, changes, self.catalogue)
        self.changes = overrides(changes, self.catalogue)
        self.pipeline = Pipeline(host)
        self.where = f"In the model '{self.name}'"

    def spectra(self, fast: bool = True, report: Progress = silent, /, **changes: Any) -> NamedSource:
        parameters = self.parameters | dict(map(linear, changes, changes.values()))
        check_model(self.host, parameters, self.where, fast)
        return _run(self.pipeline, parameters, fast, report)

    def varied(self, names: Iterable[str]) -> list[Varied]:
        found = []
        cosmological = self.host.parameter_groups["cosmo"]
        for name, given, _ in self.catalogue.names((name, VARYING) for name in names):
            plain = name.removeprefix(LOG10)
            default = self.catalogue.defaults[plain]
            value = self.parameters.get(plain, default)
            if not self.catalogue.is_physical(plain):
                raise InputError(
                    f"{VARYING}: {given} is an option or a setting of the grid, which no fit measures."
                )
            if not isinstance(value, (int, float)):
                raise InputError(f"{VARYING}: {given} is {value!r} in this model. Set it to a number first.")
            if name == plain:
                scales = step_scales(value, default, may_be_negative=in_range(name, -1.0))
            elif value > 0:
                value = math.log10(value)
                scales = 1 / math.log(10), ()  # a step is the same share of the parameter as without log10_
            else:
                raise InputError(
                    f"{VARYING}: {plain} is {value:g}, which has no logarithm. Vary {plain} itself."
                )
            found.append(
                Varied(given, name, float(value), *scales, bounds(name, value), plain in cosmological)
            )
        return found

    def plain_names(self, names: Iterable[str]) -> set[str]:
        known = (name for name in names if self.catalogue.knows(name))
        return {self.catalogue.name(name, VARYING).removeprefix(LOG10) for name in known}

    def allows(self, name: str, value: float) -> bool:
        try:
            change = linear(name, self.catalogue.value(name, value, ""))
            check_model(self.host, self.parameters | dict([change]), "")
        except InputError:
            return False
        return True

    def refined(self, precisionboost: float | None) -> dict[str, Any]:
        resolved = {**self.catalogue.defaults, **self.parameters}
        first = resolved["precisionboost"]
        second = first * _FINER if precisionboost is None else precisionboost
        if second < 1.2 * first:
            raise InputError(
                f"The grid's error needs a second precisionboost of at least {1.2 * first:g}, well above the "
                f"model's {first:g}, not {second:g}."
            )
        changes = self.host.refined(resolved, second)
        check_model(self.host, self.parameters | changes, "For the grid's own error")
        return changes


class SnapshotFile(Model):
    """A model that is a snapshot file, whose parameters cannot be changed."""

    def __init__(self, path: Path, changes: Parameters) -> None:
        self.path = path
        self.name = str(path)
        self.given = changes

    def spectra(self, fast: bool = True, report: Progress = silent, /, **changes: Any) -> StoredSource:
        if not fast:
            raise InputError(
                f"The host engine needs Zeus21 ({ZEUS21_URL}) and a model that is not a snapshot."
            )
        return self._stored()

    def _stored(self) -> StoredSource:
        snapshot = load_snapshot(self.path)
        changed, term = without_term(overrides(self.given, Catalogue(snapshot.provenance["defaults"])))
        if snapshot.resolved | changed != snapshot.resolved:
            raise InputError(
                f"{self.path} is a snapshot, so its parameters are fixed. To change them, run a model in "
                "Zeus21."
            )
        return StoredSource(snapshot, self.path.name, term=term)


class WithoutZeus21(SnapshotFile):
    """A set of Zeus21's parameters where there is no Zeus21. They must be those of a bundled snapshot."""

    kind = "parameters"

    def __init__(self, model: PathLike | Document, changes: Parameters) -> None:
        self.model = model
        self.name = _name(model)
        self.changes = changes

    def _stored(self) -> StoredSource:
        snapshots = {name: load_snapshot(name) for name in NAMED}
        defaults = snapshots["paper"].provenance["defaults"]
        wanted, term = without_term(defaults | load_model(self.model, self.changes, Catalogue(defaults)))
        for name, snapshot in snapshots.items():
            if snapshot.resolved == wanted:
                return StoredSource(snapshot, name, bundled=True, term=term)
        raise HostMissingError(
            f"These parameters need Zeus21, which is not installed: only {' and '.join(NAMED)} come as "
            f"snapshots. Get it from {ZEUS21_URL} and follow its README (it is not on PyPI)."
        )

    def varied(self, names: Iterable[str]) -> list[Varied]:
        raise HostMissingError(f"Varying parameters needs Zeus21 ({ZEUS21_URL}), which is not installed.")

    def refined(self, precisionboost: float | None) -> dict[str, Any]:
        raise HostMissingError(f"The grid's own error needs Zeus21 ({ZEUS21_URL}), which is not installed.")
