"""The velocity tables of a run, split into their components along (∥) and across (⊥) the separation.

η = v²/⟨v²⟩ is Zeus21's variable for the squared relative speed. Zeus21 keeps P_η and its smoothed correlation
ξ_η, but not how it made them. So each stage is repeated here, and must give Zeus21's own result before it is
trusted with the components. `component_tables` is the way in.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine.cache import Cache, digest
from ...engine.eta import Components, EtaSpectra, smoothed_components, zeus21_eta_spectra
from ...engine.transforms import clamp, smooth
from ...engine.velocity.shells import sphere
from ...errors import HostError
from ...stats.spectrum import C_KM_S
from ..adapter import Host
from ..agreement import agree, largest
from ..call import Inputs

_REMEDY = "Undo that change, or use xi_U='isotropic'."


class EtaQuadrature(NamedTuple):
    """What Zeus21 has integrated to get P_η, and on which k: the arguments of `zeus21_eta_spectra`."""

    k_v: Array
    P_v: Array
    variance: float
    k: Array


def same_table(ours: Array, theirs: Array) -> bool:
    """Whether a spectrum or correlation of η is the run's own, apart from rounding."""
    return bool(np.isfinite(theirs).all()) and agree(ours, theirs, absolute=1e-7 * largest(theirs))


_spectra: Cache[tuple[EtaQuadrature, EtaSpectra]] = Cache(8)


def split_spectra(host: Host, inputs: Inputs, theirs: dict[str, Array]) -> tuple[EtaQuadrature, EtaSpectra]:
    """Return the run's velocity spectrum, and the signed P_η,∥ and P_η,⊥ that follow from it.

    `theirs` holds the run's own spectra, under "mean", "para" or "perp". Raises `HostError` unless our
    spectra match those once their negative points are dropped, as Zeus21 drops them.
    """
    k_v, P_v, sigma = host.velocity_spectrum(inputs)
    k = inputs.k

    def compute() -> tuple[EtaQuadrature, EtaSpectra]:
        for grid in host.quadrature_grids(inputs):
            table = EtaQuadrature(np.array(k_v), np.array(P_v), (sigma / C_KM_S) ** 2, grid)
            spectra = zeus21_eta_spectra(*table)
            ours = {name: spectra.positive_part(getattr(spectra.signed, name), k) for name in theirs}
            if all(same_table(k**1.5 * ours[name], k**1.5 * theirs[name]) for name in theirs):
                return table, spectra
        raise HostError(
            "This run is too changed to hook: its P_η does not follow from P_vcb in ClassCosmo.pars, so it "
            f"cannot be split into components. One was edited, or they are of two cosmologies. {_REMEDY}"
        )

    return _spectra.get(digest(k_v, P_v, sigma, k, *theirs.values()), compute)


def velocity_spectra(host: Host, inputs: Inputs) -> tuple[EtaQuadrature, EtaSpectra]:
    """The run's velocity spectrum, and the signed P_η,∥ and P_η,⊥ whose mean is the run's P_η."""
    return split_spectra(host, inputs, {"mean": inputs.tables._PkEtaCF})


def component_spectra(host: Host, inputs: Inputs, mode: str) -> Components:
    """P_η,∥ and P_η,⊥ on the run's k."""
    P_eta = inputs.tables._PkEtaCF
    if mode == "isotropic":
        return Components(P_eta.copy(), P_eta.copy())
    return velocity_spectra(host, inputs)[1].on_grid(mode, inputs.k, P_eta)


def _smoothers(host: Host, inputs: Inputs, radii: int) -> Iterator[Callable[[Array], Array]]:
    """Ways in which the run's table may have been made: each of Zeus21's windows, then its own routine."""
    for kind in host.windows:
        yield partial(smooth, inputs.k, host.window(inputs, kind)[:radii])
    yield lambda power: host.smoothed(inputs, power)[:radii, :radii]


_windowed: Cache[bool] = Cache(8)


def follows_spheres(inputs: Inputs) -> bool:
    """Whether the run's ξ_η is P_η seen through filled spheres, and nothing else."""
    radii = int(inputs.cosmo.indexmaxNL)
    k = inputs.k
    P_eta = inputs.tables._PkEtaCF
    xi_eta = inputs.tables.xiEta_RR_CF[:radii, :radii]

    def compute() -> bool:
        return same_table(smooth(k, sphere(k, inputs.cosmo._Rtabsmoo[:radii]), P_eta), xi_eta)

    return _windowed.get(digest(xi_eta, P_eta, k, inputs.cosmo._Rtabsmoo), compute)


class SmoothedComponents(NamedTuple):
    """The smoothed ξ_η,∥ and ξ_η,⊥, each (R1, R2, r).

    The sums use `clamped` tables, in which all pairs of radii below MIN_R_NONLINEAR have one value. Only the
    replaced corner is stored besides, so that the unclamped tables need no second copy.
    """

    clamped: Components
    corners: Components  # what the clamp has replaced

    def whole(self) -> Components:
        """Return the unclamped tables, in the form in which Zeus21 keeps ξ_η."""
        tables = Components(*map(np.copy, self.clamped))
        for table, corner in zip(tables, self.corners, strict=True):
            table[: len(corner), : len(corner)] = corner
        return tables


_tables: Cache[SmoothedComponents] = Cache(6)


def component_tables(host: Host, inputs: Inputs, mode: str, radii: int) -> SmoothedComponents:
    """Return ξ_η,∥ and ξ_η,⊥ of `mode` for the first `radii` radii, smoothed as the run's own ξ_η was."""
    xi_eta = inputs.tables.xiEta_RR_CF[:radii, :radii]
    start = int(inputs.cosmo.indexminNL)
    spectra = component_spectra(host, inputs, mode)

    def split() -> Components:
        for smoother in _smoothers(host, inputs, radii):
            # With the sign reversed, a routine that clips or takes absolute values fails too.
            if same_table(smoother(-inputs.tables._PkEtaCF), -xi_eta):
                return smoothed_components(mode, spectra, xi_eta, smoother)
        raise HostError(
            "This run is too changed to hook: its xiEta_RR_CF is not P_η smoothed by any of Zeus21's "
            f"windows, so its two components are unknown. {_REMEDY}"
        )

    def compute() -> SmoothedComponents:
        tables = (xi_eta,) if mode == "isotropic" else split()
        clamped = [clamp(table, start, radii) for table in tables]
        corners = [table[:start, :start].copy() for table in tables]
        return SmoothedComponents(Components(clamped[0], clamped[-1]), Components(corners[0], corners[-1]))

    return _tables.get((host.identity, mode, start, digest(xi_eta, *spectra)), compute)
