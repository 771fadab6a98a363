"""The host check: the series may replace a sum only where it gives what Zeus21's own code gives.

The series and Zeus21's sum both run on thinned copies of the run's inputs, which keep a few redshifts and
radii. A sum whose code our tests cover is checked once for each loaded version of Zeus21 and each set of its
options. Any other sum is checked on every call, and more thoroughly, because an edit may depend on the
parameters.
"""

from typing import Any

import numpy as np

from ..engine.cache import Cache
from ..engine.eta import Components
from ..engine.series.bound import NotCovered
from ..host.agreement import agree
from ..host.call import Call
from ..host.loaded.bytecode import has_side_effects, unhooked
from ..host.names import KERNEL, SUMS
from ..host.tables.eta import SmoothedComponents
from ..host.tables.run import RunTables
from ..host.tables.thinning import Sample, private, samples, thinned
from .loops import run_with_components
from .series import mean_products, series_sum

_RELATIVE, _FLOOR = 1e-9, 1e-12  # allowed mismatch: of the value, and of the product of the means
_GAIN = 1e4  # as the series' `gain`, this holds the series' own error to a tenth of `_FLOOR`

_passed: Cache[None] = Cache(256)


class Edited(NotCovered):
    """Zeus21's sum is not, or cannot be shown to be, the one that the series computes."""


def _edited(name: str, fault: str) -> Edited:
    return Edited(f"this Zeus21's {SUMS[name]} {fault}")


def _state(run: RunTables) -> dict[str, Any]:
    """Return a copy of all that a sum could change: the attributes of the result and of the inputs."""
    state = {name: private(value) for name, value in vars(run.spectra).items()}
    for role in ("user", "cosmo", "astro", "t21", "tables"):
        state |= {f"{role}.{name}": private(value) for name, value in vars(getattr(run.inputs, role)).items()}
    return state


def _is_unchanged(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return old.shape == new.shape and old.tobytes() == new.tobytes()
    return old is new


def _compare(
    run: RunTables, name: str, call: Call, xi_eta: Components | None, mode: str, sample: Sample
) -> None:
    """Run the series and Zeus21's sum on one thinned `sample`, and raise `Edited` if they differ."""
    thin = thinned(run, sample)
    clamped = None
    if xi_eta is not None:
        xi_eta = Components(*(table[sample.block] for table in xi_eta))
        clamped = Components(*map(thin.clamped, xi_eta))
    ours = series_sum(thin, name, clamped, np.full(len(sample.r), _GAIN))[0]
    scales = mean_products(thin, name)

    before = _state(thin)
    call = call.with_inputs(run.inputs, thin.inputs)
    if xi_eta is None or mode == "isotropic":
        call(thin.spectra)
    else:
        run_with_components(thin, call, xi_eta)
    theirs = _state(thin)

    for attribute, value in theirs.items():
        if attribute not in ours and not (attribute in before and _is_unchanged(before[attribute], value)):
            raise _edited(name, f"also sets {attribute}")
    for attribute, value in ours.items():
        other = theirs.get(attribute)
        floor = _FLOOR * np.nan_to_num(scales[attribute], posinf=0)[:, None]
        if other is None or other.shape != value.shape:
            raise _edited(name, f"does not set {attribute} as the series does")
        if not agree(value, other, _RELATIVE, floor):
            raise _edited(name, f"gives a different {attribute} from the series")


def check(run: RunTables, name: str, call: Call, xi_eta: SmoothedComponents | None, mode: str) -> None:
    """Raise `NotCovered` unless the series reproduces `call`, which is Zeus21's sum `name`."""
    functions = (call.function, *([unhooked(getattr(type(run.spectra), KERNEL))] if name == "III" else []))
    known = run.host.is_tested(*functions)
    if not run.has_usual_radii:
        raise Edited("this Zeus21 sums over another range of radii")
    if any(map(has_side_effects, functions)):
        raise _edited(name, "writes a file or a global variable")

    def compare() -> None:
        try:
            for sample in samples(run, thorough=not known):
                _compare(run, name, call, xi_eta.whole() if xi_eta else None, mode, sample)
        except Exception as error:  # edited code may fail in any way on a thin copy; the full run will tell
            if isinstance(error, NotCovered if known else Edited):
                raise
            raise _edited(name, f"cannot be checked against the series ({error})") from error

    if known:
        _passed.get((run.host.identity, name, run.switches), compare)
    else:
        compare()
