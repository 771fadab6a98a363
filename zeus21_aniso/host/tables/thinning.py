"""Small copies of a run, on which Zeus21's own sums take milliseconds."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..call import View, viewed
from ..names import KERNEL, SUMS
from .run import RunTables

# The tables of get_T21_coefficients that the sums read, by their axes. {} stands for each population.
_BY_REDSHIFT = ("zintegral", "coeff1LyAzp", "coeff_Ja_xa", "coeff1Xzp", "coeff_Gammah_Tx_{}")
_BY_SHELL = (
    *("coeff2LyAzpRR_{}", "coeff2XzpRR_{}", "gamma_{}_index2D", "gamma2_II_index2D"),
    *("zGreaterMatrix", "sigmaofRtab", "vcb_expFitParams"),
)


def private(value: Any) -> Any:
    """Return a copy of `value` if it is an array, and otherwise `value` itself."""
    return value.copy() if isinstance(value, np.ndarray) else value


class _Sealed(View):
    """A view that keeps the code under check from changing the user's objects.

    Arrays are read-only through the view, and an attribute that is set stays on the view.
    """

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

    @property
    def block(self) -> tuple[np.ndarray, ...]:
        """The index into a table (R1, R2, r)."""
        return np.ix_(self.R, self.R, self.r)


def samples(run: RunTables, thorough: bool) -> Iterator[Sample]:
    """Yield one small sample or, if `thorough`, three: every z; every R and r; and every z with every r."""

    def spread(size: int) -> np.ndarray:
        return np.unique(np.linspace(0, size - 1, 3).astype(int))

    redshifts = len(run.inputs.t21.zintegral)
    radii, _, separations = run.xi.shape
    few_radii, two_radii = (np.union1d(some, [run.inputs.cosmo.indexminNL]) for some in (spread(radii), [0]))
    if thorough:
        yield Sample(np.arange(redshifts), few_radii, spread(separations))
        yield Sample(spread(redshifts)[:2], np.arange(radii), np.arange(separations))
        yield Sample(np.arange(redshifts), two_radii, np.arange(separations))
    else:
        yield Sample(spread(redshifts), few_radii, spread(separations))


def thinned(run: RunTables, sample: Sample) -> RunTables:
    """A copy of the run that holds only `sample`, and shares none of those arrays with the original."""
    host = run.host
    inputs = run.inputs
    # Two of the radii that Zeus21 treats as linear are kept too, so that an edit that uses them is noticed.
    radii = np.append(sample.R, np.arange(len(inputs.tables.xi_RR_CF))[inputs.cosmo.indexmaxNL :][:2])
    shells = np.ix_(sample.z, radii)
    block = np.ix_(radii, radii, sample.r)
    t21: dict[str, Any] = {"Rtabsmoo": inputs.cosmo._Rtabsmoo[sample.r]}
    for forms, index in ((_BY_REDSHIFT, sample.z), (_BY_SHELL, shells)):
        names = {form.format(population) for form in forms for population in ("II", "III")}
        found: dict[str, Any] = {name: getattr(inputs.t21, name, None) for name in names}
        t21 |= {name: value[index] for name, value in found.items() if np.ndim(value)}
    start = np.searchsorted(sample.R, inputs.cosmo.indexminNL)
    tables = "xi_RR_CF", "xiEta_RR_CF", *host.component_slots(inputs)
    thin = viewed(
        inputs,
        _Sealed,
        t21=t21,
        cosmo={"_Rtabsmoo": t21["Rtabsmoo"], "indexminNL": start, "indexmaxNL": len(sample.R)},
        tables={name: getattr(inputs.tables, name)[block] for name in tables},
        user={},
        astro={},
    )
    spectra = object.__new__(type(run.spectra))
    for name, value in vars(run.spectra).items():
        if name not in (*SUMS.values(), KERNEL):
            vars(spectra)[name] = private(value)
    host.set_prepared(spectra, run.xi[sample.block], host.shell_redshifts(inputs, run.spectra)[shells])
    return RunTables(host, thin, spectra)
