"""Which Zeus21 was found, which engine it gets and why, and what is missing."""

from collections.abc import Iterator

from ..host.environment import describe_environment, describe_host
from ..host.find import HostLike, find_if_present, missing
from ..host.pipeline import Pipeline
from ..models.definition import load_model
from ..models.parameters import Catalogue
from ..models.sources import NamedSource
from ..progress import steps
from .compare import comparison_of

_TRIAL = {"precisionboost": 1.0, "zmin": 20.0}


def diagnose(trial: bool = True, name: HostLike = None) -> Iterator[str]:
    """The lines of the report. A Zeus21 that is present but cannot run raises the error that says why."""
    yield from describe_environment()
    host = find_if_present(name)
    if host is None:
        yield str(missing())
        yield "Engine: series. Without Zeus21, the two named models come from the bundled snapshots."
        return
    yield from describe_host(host)
    pipeline = Pipeline(host)
    if not trial:
        yield "Engine: series for each sum that passes the host check when it runs, and otherwise host."
        return
    parameters = load_model("paper", _TRIAL, Catalogue.of(host))
    about = comparison_of(NamedSource(pipeline, parameters, report=steps(True))).about
    reason = " ".join(about["notes"]) or "In a small trial run, the series matched Zeus21's own three sums."
    yield f"Engine: {about['engine']}. {reason}"
