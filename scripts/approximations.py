"""Measures what stays approximate with the full velocity term, for the model `paper`.

It needs Zeus21's main branch:  python scripts/approximations.py
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import zeus21
from scipy.special import roots_genlaguerre

import zeus21_aniso as za
from zeus21_aniso.engine.population import velocity_mixture
from zeus21_aniso.models.request import Request
from zeus21_aniso.settings import Settings
from zeus21_aniso.study.peaks import in_range, largest

FULL = Settings(term="full")
NODES, WEIGHTS = roots_genlaguerre(40, 0.5)  # for means over the Maxwellian, in Y/2
WEIGHTS /= WEIGHTS.sum()


def best(model):
    return model.power(FULL)


def report(what, model, changed):
    """The change of Δ²21 for z ≤ 25 and 0.01 ≤ k ≤ 1 /Mpc."""
    rows = model.z <= 25
    z, power = model.z[rows], best(model)[rows]
    change = changed[rows] / power - 1
    peak = largest(change, z, model.k)
    median = np.median(np.abs(change[:, in_range(model.k)]))
    small = largest(change * (model.k >= 0.1), z, model.k)
    print(f"{what}: median {median:.2%}")
    for name, found in (("largest", peak), ("for k >= 0.1", small)):
        print(f"  {name}: {found.value:+.1%} at z = {found.z:.1f}, k = {found.k:.3f}")


def density_term(model):
    """Zeus21's linear density term, given the response of x_e and T21's true derivatives."""
    spectra, gas, t21 = model.results[FULL], model.run.gas, model.inputs.t21
    growth, T21 = spectra._lingrowthd[:, None], t21.T21avg[:, None]
    adiabatic = (spectra._betaTad_ / spectra._betaT)[:, None] * growth  # in K
    before = T21 * spectra._betad[:, None] * growth
    after = before + (gas.derivatives()[1] - t21.T21avg * spectra._betaT)[:, None] * adiabatic
    for name, own in (("III", gas), ("II", replace(gas, ions=gas.ions[::-1], heat=gas.heat[::-1]))):
        x_alpha, T_X = (getattr(spectra, f"window{kind}_{name}") for kind in ("alpha", "xray"))
        heat = -np.diff(T_X / gas.cooling[:, None], axis=0, append=0)
        before = before + T21 * (spectra._betaxa[:, None] * x_alpha + spectra._betaT[:, None] * T_X)
        after = after + own.changes(x_alpha, heat / (own.heat[1] * gas.x_e**gas.exponent)[:, None])[1]
    linear = model.inputs.tables._PklinCF * spectra._k3over2pi2
    assert np.allclose(before**2 * linear, spectra.Deltasq_T21_lin, rtol=1e-6, atol=0)
    report(
        "The gas's response, in the linear density term", model, best(model) + (after**2 - before**2) * linear
    )


def rates(model, integrand, arguments):
    """`integrand` at each node of the Maxwellian."""
    speeds = model.inputs.solver.pars["sigma_vcb"] * np.sqrt(2 * NODES / 3)
    return np.array([integrand(*arguments, speed) for speed in speeds])


def mean_velocity(model, name):
    """Zeus21 again, with its integrand averaged wherever it is asked for at one velocity."""
    integrand = zeus21.sfrd.SFRD_III_integrand

    def averaged(*arguments):
        if np.ndim(arguments[-1]):
            return integrand(*arguments)
        return np.tensordot(WEIGHTS, rates(model, integrand, arguments[:-1]), 1)

    with mock.patch.object(zeus21.sfrd, "SFRD_III_integrand", averaged):
        other = model.changed({})
        power = best(other)
    report(f"The mean over velocities, {name}", model, power)
    print(f"  T21 moves by up to {np.abs(other.inputs.t21.T21avg - model.inputs.t21.T21avg).max():.1f} mK")


def two_exponentials(model):
    """M_1 = 1 − ⟨UY⟩/3⟨U⟩, from the integrand itself and from Zeus21's fit on the shell nearest to 20 Mpc."""
    inputs, halos = model.inputs, model.host.halos(model.inputs)
    shell = np.abs(inputs.t21.Rtabsmoo - 20).argmin()
    z, flux = inputs.t21.zGreaterMatrix[model.z <= 25, shell, None], inputs.t21.J21LW_interp_conv_avg
    arguments = inputs.astro, inputs.cosmo, halos, halos.Mhtab, flux, z, z
    rate = np.trapezoid(rates(model, zeus21.sfrd.SFRD_III_integrand, arguments), halos.logtabMh)
    true = 1 - (WEIGHTS * 2 * NODES) @ rate / (3 * WEIGHTS @ rate)
    weight, kappa = velocity_mixture(inputs.t21.vcb_expFitParams[model.z <= 25, shell].T)
    error = np.abs((weight * kappa).sum(axis=0) / true - 1).max()
    print(f"The fit by two exponentials: M_1 is off by up to {error:.1%}")


def mixed_terms(model):
    """Their size: Δ²21 without them, from the bundled tables of the same model."""
    signal = za.load_snapshot("paper").signal
    still = replace(signal, fit=signal.fit * np.array([1, 0, 1, 0])[:, None, None])
    without, whole = (item.spectrum(FULL).total for item in (still, signal))
    report("Dropping the terms that mix density and velocity", model, best(model) + without - whole)


if __name__ == "__main__":
    paper = Request("paper", {}).live()
    best(paper)
    density_term(paper)
    two_exponentials(paper)
    mixed_terms(paper)
    mean_velocity(paper, "default feedback")
    mean_velocity(paper.changed({"A_vcb": 3.0, "beta_vcb": 3.0}), "A_vcb = beta_vcb = 3")
