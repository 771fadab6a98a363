"""The host check: the series may replace a sum only where it gives what Zeus21's own code gives.

Both run on thinned copies of the run's inputs. Code that the tests cover is checked once for each set
of switches. Any other is checked on every call, because an edit may depend on the parameters, and on
two copies that between them hold every redshift, radius and separation.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..engine.bound import NotCovered
from ..engine.eta import Components
from .call import Call, View, viewed
from .fingerprint import has_side_effects, is_known
from .locate import KERNEL, SUMS
from .loops import run_with_components
from .sums import Sums

_BY_REDSHIFT = (
    "zintegral",
    "coeff1LyAzp",
    "coeff_Ja_xa",
    "coeff1Xzp",
    "coeff_Gammah_Tx_II",
    "coeff_Gammah_Tx_III",
)
_BY_SHELL = (
    *(
        form.format(name)
        for form in ("coeff2LyAzpRR_{}", "coeff2XzpRR_{}", "gamma_{}_index2D")
        for name in ("II", "III")
    ),
    *("zGreaterMatrix", "sigmaofRtab", "gamma2_II_index2D", "vcb_expFitParams"),
)
_RELATIVE, _FLOOR = 1e-9, 1e-12  # allowed mismatch: of the value, and of the product of the means
_GAIN = 1e4  # makes the series' own error a tenth of that floor

_passed: set[tuple[object, ...]] = set()


def _private(value: Any) -> Any:
    return value.copy() if isinstance(value, np.ndarray) else value


class _Sealed(View):
    """Keeps the code under check from changing the user's objects: an attempt fails, or stays here."""

    def __getattr__(self, name: str) -> Any:
        value = super().__getattr__(name)
        if isinstance(value, np.ndarray):
            value = value.view()
            value.flags.writeable = False
        return value

    def __setattr__(self, name: str, value: Any) -> None:
        vars(self)[name] = value


class Sample(NamedTuple):
    """The indices that a thinned copy keeps."""

    z: np.ndarray
    R: np.ndarray
    r: np.ndarray


def _samples(sums: Sums, thorough: bool) -> Iterator[Sample]:
    def spread(size: int) -> np.ndarray:
        return np.unique(np.linspace(0, size - 1, 3).astype(int))

    redshifts, (radii, _, separations) = len(sums.inputs.t21.zintegral), sums.xi.shape
    few_radii = np.union1d(spread(radii), [sums.inputs.cosmo.indexminNL])
    if thorough:
        yield Sample(np.arange(redshifts), few_radii, spread(separations))
        yield Sample(spread(redshifts)[:2], np.arange(radii), np.arange(separations))
    else:
        yield Sample(spread(redshifts), few_radii, spread(separations))


def _thinned(sums: Sums, sample: Sample) -> Sums:
    """A copy of the run that holds only `sample`, and shares none of those arrays with the original."""
    inputs = sums.inputs
    # Two of the radii that Zeus21 treats as linear stay too, so that an edit that reaches them shows.
    radii = np.append(sample.R, np.arange(len(inputs.tables.xi_RR_CF))[inputs.cosmo.indexmaxNL :][:2])
    shells, block = np.ix_(sample.z, radii), np.ix_(radii, radii, sample.r)
    t21: dict[str, Any] = {"Rtabsmoo": inputs.cosmo._Rtabsmoo[sample.r]}
    for names, index in ((_BY_REDSHIFT, sample.z), (_BY_SHELL, shells)):
        found: dict[str, Any] = {name: getattr(inputs.t21, name, None) for name in names}
        t21 |= {name: value[index] for name, value in found.items() if np.ndim(value)}
    start = np.searchsorted(sample.R, inputs.cosmo.indexminNL)
    thin = viewed(
        inputs,
        _Sealed,
        t21=t21,
        cosmo={"_Rtabsmoo": t21["Rtabsmoo"], "indexminNL": start, "indexmaxNL": len(sample.R)},
        tables={name: getattr(inputs.tables, name)[block] for name in ("xi_RR_CF", "xiEta_RR_CF")},
        user={},
        astro={},
    )
    spectra = object.__new__(type(sums.spectra))
    shadowed = {*SUMS.values(), KERNEL}
    for name, value in vars(sums.spectra).items():
        if name not in shadowed:
            vars(spectra)[name] = _private(value)
    if hasattr(spectra, "_corrdNL"):
        spectra._corrdNL = sums.xi[np.ix_(sample.R, sample.R, sample.r)][None]
        spectra._zGreaterMatrix100 = spectra._zGreaterMatrix100[shells]
        spectra._iRnonlinear = np.arange(len(sample.R))
    return Sums(sums.host, thin, spectra)


def _state(sums: Sums) -> dict[str, Any]:
    """What a sum could change: the attributes of the result and of the thinned inputs."""
    inputs = sums.inputs
    owners = {"": sums.spectra} | {
        f"{role}.": getattr(inputs, role) for role in ("user", "cosmo", "astro", "t21", "tables")
    }
    return {
        prefix + name: _private(value)
        for prefix, owner in owners.items()
        for name, value in vars(owner).items()
    }


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, np.ndarray) and isinstance(new, np.ndarray):
        return old.shape == new.shape and old.tobytes() == new.tobytes()
    return old is new


def _compare(sums: Sums, name: str, call: Call, xi_eta: Components | None, mode: str, sample: Sample) -> None:
    thin = _thinned(sums, sample)
    if xi_eta is not None:
        xi_eta = Components(*(table[np.ix_(sample.R, sample.R, sample.r)] for table in xi_eta))
    ours, scales = thin.compute(name, xi_eta, np.full(len(sample.r), _GAIN)), thin.scales(name)

    before, call = _state(thin), call.with_inputs(sums.inputs, thin.inputs)
    if xi_eta is None or mode == "isotropic":
        call(thin.spectra)
    else:
        run_with_components(thin.spectra, call, thin.inputs, xi_eta)
    theirs = _state(thin)

    for attribute, value in theirs.items():
        if attribute not in ours and not (attribute in before and _same(before[attribute], value)):
            raise NotCovered(f"this Zeus21's {SUMS[name]} also sets {attribute}")
    for attribute, value in ours.items():
        other = theirs.get(attribute)
        floor = _FLOOR * np.nan_to_num(scales[attribute], posinf=0)[:, None]
        if other is None or other.shape != value.shape:
            raise NotCovered(f"this Zeus21's {SUMS[name]} does not set {attribute} as the series does")
        if not np.all(
            (np.abs(other - value) <= _RELATIVE * np.abs(value) + floor)
            | (np.isnan(value) & ~np.isfinite(other))
        ):
            raise NotCovered(f"this Zeus21's {SUMS[name]} gives a different {attribute} from the series")


def check(sums: Sums, name: str, call: Call, xi_eta: Components | None, mode: str) -> None:
    """Raise `NotCovered` unless the series reproduces `call`, which is Zeus21's sum `name`."""
    functions = (call.function, *([getattr(type(sums.spectra), KERNEL)] if name == "III" else []))
    known = is_known(*functions)
    radii = np.arange(sums.inputs.cosmo.indexmaxNL)
    if not np.array_equal(getattr(sums.spectra, "_iRnonlinear", radii), radii):
        raise NotCovered("this Zeus21 sums over another range of radii")
    if any(map(has_side_effects, functions)):
        raise NotCovered(f"this Zeus21's {SUMS[name]} writes a file or a global variable")
    user, astro = sums.inputs.user, sums.inputs.astro
    switches = (
        bool(user.FLAG_DO_DENS_NL),
        bool(getattr(astro, "quadratic_SFRD_lognormal", False)),
        xi_eta is None,
    )
    key = (*functions, *switches)
    if known and key in _passed:
        return
    try:
        for sample in _samples(sums, thorough=not known):
            _compare(sums, name, call, xi_eta, mode, sample)
    except NotCovered:
        raise
    except Exception as error:  # edited code may fail in any way on a thinned copy; the full run will tell
        raise NotCovered(
            f"this Zeus21's {SUMS[name]} cannot be checked against the series ({error})"
        ) from error
    if known:
        _passed.add(key)
