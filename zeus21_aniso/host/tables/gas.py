"""The gas of a run. Our formulas must give the run's mean x_e, T_k and T21 back, or we refuse."""

import numpy as np

from ...engine.velocity.gas import Gas
from ...steps import GAS
from ..adapter import Host
from ..agreement import agree
from ..call import Inputs

_ITERATED = 2e-3  # Zeus21 stops iterating T_s when its changes at all redshifts sum to 1%


def _read(host: Host, inputs: Inputs, iterated: bool) -> Gas:
    """Return the run's `Gas`, unchecked. `iterated` is whether Zeus21 has iterated the spin temperature."""
    t21 = inputs.t21
    z = inputs.t21.zintegral
    cooling = (1 + z) ** 2
    heat = []
    for name in ("II", "III"):
        flux = t21.coeff1Xzp * getattr(t21, f"coeff2XzpRR_{name}").sum(axis=1)
        heat.append(getattr(t21, f"coeff_Gammah_Tx_{name}") * flux / (cooling * t21._fheat))
    bubbles, counts_x_e = host.in_bubbles(t21)
    lyman = (t21.coeff2LyAzpRR_II + t21.coeff2LyAzpRR_III).sum(axis=1)
    return Gas(
        ions=np.array([t21.Gammaion_II, t21.Gammaion_III]),
        heat=np.array(heat),
        exponent=np.log(t21._fheat[-1]) / np.log(t21.xe_avg[-1]),
        cooling=cooling,
        x_e_relic=t21.xe_avg_ad,
        T_adiabatic=t21.Tk_ad,
        T_cmb=t21.T_CMB,
        x_alpha=t21.coeff_Ja_xa * t21.coeff1LyAzp * lyman,
        S_alpha=np.maximum(t21.coeff_Ja_xa / t21._coeff_Ja_xa_0, 1e-100),
        depth=host.lyman_depth(inputs) if iterated else 3e5 * ((1 + z) / 7) ** 1.5,
        amplitude=host.submodule("cosmology").T021(inputs.cosmo, z) * (1 - bubbles),
        counts_x_e=np.array(int(counts_x_e)),
        iterated=np.array(int(iterated)),
    )


def gas_of(host: Host, inputs: Inputs) -> Gas:
    """The run's gas. Raises `HostError` for an edit to Zeus21 that our formulas cannot follow."""
    t21 = inputs.t21
    try:
        # Where the coupling is weak at every redshift, Zeus21 does not start its iteration.
        for iterated in (True, False) if inputs.user.FLAG_WF_ITERATIVE else (False,):
            gas = _read(host, inputs, iterated)
            x_e = gas.x_e
            T_k = gas.T_k
            for ours, theirs, reason in (
                (x_e, t21.xe_avg, "its x_e is not the sum of the relic one and what X-rays add"),
                (x_e**gas.exponent, t21._fheat, "its heating fraction is not a power of x_e"),
                (T_k, t21.Tk_avg, "its T_k is not the sum of the adiabatic one and what X-rays add"),
            ):
                if not agree(ours, theirs, 1e-6):
                    raise GAS.refused(reason)
            size = gas.amplitude * gas.x_alpha / (1 + gas.x_alpha) * np.maximum(gas.T_cmb / T_k, 1)
            if agree(gas.T21(gas.x_alpha, T_k, x_e), t21.T21avg, absolute=_ITERATED * np.abs(size)):
                return gas
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise GAS.refused(f"its gas is not where it was ({error})") from error
    raise GAS.refused("its T21avg is not the usual function of J_α, T_k and x_e")
