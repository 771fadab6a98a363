"""Reading plain numbers out of a Zeus21 run, for comparisons and snapshots."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..engine.signal import Signal
from ..errors import InputError
from .call import Call, Inputs
from .locate import Host
from .pipeline import parameter_groups
from .run import build
from .sums import Sums
from .velocities import velocity_spectra, window_table


def inputs_of(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Inputs:
    return Call(host.spectra_class.__init__, args, kwargs).inputs()


def parameters(host: Host, inputs: Inputs, spectra: Any) -> dict[str, Any]:
    """The parameters that Zeus21's objects still hold under the names that they were given."""
    owners = vars(inputs) | {"spectra": spectra}
    found = {
        name: getattr(owners[step], name, None)
        for step, names in parameter_groups(host).items()
        for name in names
    }
    scalars = {name: np.asarray(value).item() for name, value in found.items() if np.isscalar(value)}
    return {name: value for name, value in scalars.items() if isinstance(value, str) or np.isfinite(value)}


def signal(host: Host, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Signal, Array]:
    """Run stock Zeus21. Returns its tables, and its own Δ²21 (z, k) in mK²."""
    inputs = inputs_of(host, args, kwargs)
    if not (inputs.astro.USE_POPIII and inputs.cosmo.USE_RELATIVE_VELOCITIES):
        raise InputError(
            "A snapshot needs USE_POPIII and USE_RELATIVE_VELOCITIES: turn both on in the model."
        )
    velocity = velocity_spectra(host, inputs)[0]
    stock = build(host, args, kwargs, "isotropic", fast=False)
    source = Sums(host, inputs, stock).sources("III")[0]
    response = inputs.t21.T21avg * np.array([stock._betaxa, stock._betaT])
    nonlinear = np.array(
        [[stock._d_Pk_xa_nl_III, stock._d_Pk_xaTx_nl_III], [stock._d_Pk_xaTx_nl_III, stock._d_Pk_Tx_nl_III]]
    )
    pop3 = np.einsum("az,bz,abzk->zk", response, response, nonlinear) * stock._k3over2pi2
    tables = Signal(
        z=inputs.t21.zintegral,
        k=inputs.tables._klistCF,
        r=inputs.tables.rlist_CF,
        window=window_table(host, inputs, "TOPHAT")[: inputs.cosmo.indexmaxNL],
        clamp_below=np.array(inputs.cosmo.indexminNL),
        P_density=inputs.tables._PklinCF,
        P_eta=inputs.tables._PkEtaCF,
        k_v=velocity.k_v,
        P_v=velocity.P_v,
        variance=np.array(velocity.variance),
        k_quadrature=velocity.k,
        lyman=source.lyman,
        xray=source.xray,
        heating=source.heating,
        linear=source.linear,
        fit=np.array(source.fit),
        response=response,
        rest=stock.Deltasq_T21 - pop3,
    )
    return tables, stock.Deltasq_T21
