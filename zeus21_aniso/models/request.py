"""From the model that a user names to its spectra: live if there is a Zeus21, or else from a snapshot."""

from pathlib import Path

from ..errors import AnisoError, HostMissingError, InputError
from ..files.writing import PathLike, as_path
from ..host.adapter import Host
from ..host.find import ZEUS21_URL, HostLike, find_if_present
from ..host.pipeline import Parameters, Pipeline
from ..plugin.state import settled_term
from ..progress import Progress, silent
from ..settings import Settings
from .bundled import NAMED, named
from .definition import WHAT_A_MODEL_IS, load_model, overrides, without_term
from .limits import check_model
from .parameters import Catalogue
from .snapshot import is_snapshot, load_snapshot
from .spectra import Live, LiveModel, Spectra, Stored


def _bundled(model: PathLike, changes: Parameters) -> Stored:
    snapshots = {name: load_snapshot(name) for name in NAMED}
    defaults = snapshots["paper"].provenance["defaults"]
    wanted, term = without_term(defaults | load_model(model, changes, Catalogue(defaults)))
    for name, snapshot in snapshots.items():
        if snapshot.resolved == wanted:
            return Stored(snapshot, name, bundled=True, term=term)
    raise HostMissingError(
        f"These parameters need Zeus21, which is not installed: only {' and '.join(NAMED)} come as "
        f"snapshots. Get it from {ZEUS21_URL} and follow its README (it is not on PyPI)."
    )


def _from_file(path: Path, changes: Parameters) -> Stored:
    snapshot = load_snapshot(path)
    changed, term = without_term(overrides(changes, Catalogue(snapshot.provenance["defaults"])))
    if snapshot.resolved | changed != snapshot.resolved:
        raise InputError(
            f"{path} is a snapshot, so its parameters are fixed. To change them, run a model in Zeus21."
        )
    return Stored(snapshot, path.name, term=term)


class Request:
    """A model that has been read and checked, so that a study can check its own options before CLASS runs."""

    def __init__(self, model: PathLike, changes: Parameters | None, host: HostLike = None) -> None:
        self._model, self._changes = model, {} if changes is None else changes
        self._is_file = not named(model) and is_snapshot(as_path(model, WHAT_A_MODEL_IS))
        self.host = None if self._is_file else find_if_present(host)
        self.parameters = (
            {} if self.host is None else load_model(model, self._changes, Catalogue.of(self.host))
        )

    def need_host(self, what: str, missing: type[AnisoError] = HostMissingError) -> Host:
        if self.host is None:
            error = InputError if self._is_file else missing
            raise error(f"{what} needs Zeus21 ({ZEUS21_URL}) and a model that is not a snapshot.")
        return self.host

    def live(self, fast: bool = True, report: Progress = silent) -> LiveModel:
        host = self.need_host("A live run")
        check_model(host, self.parameters, f"In the model {self._model}", fast)
        return LiveModel(Pipeline(host), self.parameters, fast, report)

    def open(self, fast: bool = True, report: Progress = silent) -> Spectra:
        if not fast:
            self.need_host("The host engine", InputError)
        if self.host is not None:
            return self.live(fast, report)
        return (
            _from_file(Path(self._model), self._changes)
            if self._is_file
            else _bundled(self._model, self._changes)
        )


def settled(settings: Settings, source: Spectra) -> Settings:
    """`settings`, with the model's own velocity term if they leave it out."""
    return settled_term(settings, source.term, source.host.package if isinstance(source, Live) else None)
