"""The velocity tables of a run, split into their two components.

Zeus21 keeps P_η and its smoothed correlation, but not how it made them. So each step is repeated
here and must give Zeus21's own result before it is trusted with the components.
"""

from collections.abc import Callable, Iterator
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..engine.cache import Cache, digest
from ..engine.eta import Components, EtaSpectra, smoothed_components, zeus21_eta_spectra
from ..engine.transforms import smooth
from ..errors import HostError
from ..stats.spectrum import C_KM_S
from .call import Inputs
from .locate import Host

WINDOWS = ("TOPHAT", "GAUSS", "TOPHAT1D")
_GRIDS = {"main": (1e-4, 50.0, 512), "zeus21_hack": (1e-4, 100.0, 512)}  # k from, to (1/Mpc), points
_REMEDY = "Undo that change, or use xi_U='isotropic'."


class VelocitySpectrumTable(NamedTuple):
    """The arguments of `zeus21_eta_spectra`."""

    k_v: Array
    P_v: Array
    variance: float
    k: Array


def _grids(host: Host, k_eta: Array) -> Iterator[Array]:
    """The grid that this branch uses, then the one that the spacing and the ends of `k_eta` imply."""
    yield np.geomspace(*_GRIDS[host.api])
    step = np.abs(np.diff(np.log(k_eta))).min()
    for points in (256, 512, 1024, 2048, 4096):
        for low in (1e-4, 1e-5, 1e-3):
            high = low * np.exp(step * (points - 1))
            if abs(np.log(high / k_eta.max())) < 3:
                yield np.geomspace(low, float(f"{high:.8g}"), points)


def _agree(ours: Array, theirs: Array) -> bool:
    return bool(np.abs(ours - theirs).max() <= 1e-7 * np.abs(theirs).max())


_spectra: Cache[tuple[VelocitySpectrumTable, EtaSpectra]] = Cache(8)


def velocity_spectra(host: Host, inputs: Inputs) -> tuple[VelocitySpectrumTable, EtaSpectra]:
    """The run's velocity spectrum, and the signed P_η,∥ and P_η,⊥ whose mean is the run's P_η."""
    try:
        k_v, P_v, sigma, k_eta = (
            inputs.solver.pars[name] for name in ("k_vcb", "P_vcb", "sigma_vcb", "k_eta")
        )
    except KeyError as error:
        raise HostError(
            f"ClassCosmo.pars has no {error}. Run CLASS with USE_RELATIVE_VELOCITIES=True."
        ) from None
    k, P_eta = inputs.tables._klistCF, inputs.tables._PkEtaCF

    def compute() -> tuple[VelocitySpectrumTable, EtaSpectra]:
        for grid in _grids(host, k_eta):
            table = VelocitySpectrumTable(np.array(k_v), np.array(P_v), (sigma / C_KM_S) ** 2, grid)
            spectra = zeus21_eta_spectra(*table)
            if _agree(k**1.5 * spectra.positive_part(spectra.signed.mean, k), k**1.5 * P_eta):
                return table, spectra
        raise HostError(
            "This run is too changed to hook: its P_η does not follow from P_vcb in ClassCosmo.pars, so it "
            f"cannot be split into components. One was edited, or they are of two cosmologies. {_REMEDY}"
        )

    return _spectra.get(digest(k_v, P_v, sigma, k, P_eta), compute)


def window_table(host: Host, inputs: Inputs, kind: str) -> Array:
    """(R, k): Zeus21's own window function of the type `kind`."""
    k, radii = inputs.tables._klistCF[None, :], inputs.cosmo._Rtabsmoo[:, None]
    if host.api != "main":
        return host.module.z21_utilities.Window(k, radii, kind)
    tables = copy(inputs.tables)
    tables.WINDOWTYPE = kind
    return tables.Window(k, radii)


def _smoothers(host: Host, inputs: Inputs, radii: int) -> Iterator[Callable[[Array], Array]]:
    """Ways in which the run's table may have been made: each of Zeus21's windows, then its own routine."""
    for kind in WINDOWS:
        yield partial(smooth, inputs.tables._klistCF, window_table(host, inputs, kind)[:radii])

    def routine(power: Array) -> Array:
        tables = copy(inputs.tables)
        tables._PkEtaCF = power
        table = tables.get_xiEta_R1R2(inputs.cosmo) if host.api == "main" else tables.get_xi_R1R2(field="vcb")
        return table[:radii, :radii]

    yield routine


_tables: Cache[Components] = Cache(6)


def component_tables(host: Host, inputs: Inputs, mode: str, spectra: Components, radii: int) -> Components:
    """ξ_η,∥ and ξ_η,⊥ (R1, R2, r) for the first `radii` radii, smoothed as the run's own ξ_η was."""
    xi_eta = inputs.tables.xiEta_RR_CF[:radii, :radii]
    if mode == "isotropic":
        return Components(xi_eta, xi_eta)

    def compute() -> Components:
        for smoother in _smoothers(host, inputs, radii):
            # With the sign reversed, a routine that clips or takes absolute values fails too.
            if _agree(smoother(-inputs.tables._PkEtaCF), -xi_eta):
                return smoothed_components(mode, spectra, xi_eta, smoother)
        raise HostError(
            "This run is too changed to hook: its xiEta_RR_CF is not P_η smoothed by any of Zeus21's "
            f"windows, so its two components are unknown. {_REMEDY}"
        )

    return _tables.get((mode, digest(xi_eta, *spectra)), compute)
