"""Reading plain numbers out of a Zeus21 run, for comparisons and snapshots."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from ...engine.signal import Signal
from ...engine.velocity.term import Term
from ..adapter import Host, argument_names
from ..call import Call, Inputs
from .eta import velocity_spectra
from .run import RunTables
from .velocity import VelocityReader


def parameters(host: Host, inputs: Inputs, call: Call) -> dict[str, Any]:
    """The parameters that Zeus21's objects still hold under their names, and those of `call`."""
    given = dict(zip(argument_names(call.function), call.args, strict=False)) | call.kwargs
    owners = vars(inputs) | {"spectra": SimpleNamespace(**host.parameter_groups["spectra"] | given)}
    groups = host.parameter_groups
    found = {name: getattr(owners[step], name, None) for step in groups for name in groups[step]}
    scalars = {name: np.asarray(value).item() for name, value in found.items() if np.isscalar(value)}
    return {name: value for name, value in scalars.items() if isinstance(value, str) or np.isfinite(value)}


def signal(host: Host, inputs: Inputs, stock: Any) -> Signal:
    """Return the tables of a run with Pop III and velocities, whose isotropic Power_Spectra is `stock`.

    The groups of arrays that only a velocity term on shells needs are left out.
    """
    velocity = velocity_spectra(host, inputs)[0]
    source = RunTables(host, inputs, stock).sources("III")[0]
    response = inputs.t21.T21avg * np.array([stock._betaxa, stock._betaT])
    xa = stock._d_Pk_xa_nl_III
    Tx = stock._d_Pk_Tx_nl_III
    cross = stock._d_Pk_xaTx_nl_III
    pop3 = Term(inputs.k, np.array([[xa, cross], [cross, Tx]])).by_response(response)
    return Signal(
        **vars(VelocityReader(host, inputs).read(())),
        k=inputs.k,
        r=inputs.r,
        window=host.window(inputs, host.windows[0])[: inputs.cosmo.indexmaxNL],
        clamp_below=np.array(inputs.cosmo.indexminNL),
        P_density=inputs.P_density,
        P_eta=inputs.tables._PkEtaCF,
        k_quadrature=velocity.k,
        lyman=source.lyman,
        xray=source.xray,
        linear=source.linear,
        fit=np.array(source.fit),
        response=response,
        rest=stock.Deltasq_T21 - pop3,
    )
