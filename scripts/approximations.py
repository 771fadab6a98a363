"""Measures what stays approximate with the full velocity term, for the model `paper`.

It needs Zeus21's main branch:  python scripts/approximations.py
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import zeus21
from scipy.special import roots_genlaguerre, spherical_jn

import zeus21_aniso as za
from zeus21_aniso.engine.velocity.orders import order_spectra
from zeus21_aniso.engine.velocity.rate import maxwellian, rate_shapes
from zeus21_aniso.engine.velocity.term import transfer
from zeus21_aniso.host.tables.rate import PopIIIRate
from zeus21_aniso.models.request import requested
from zeus21_aniso.settings import Settings
from zeus21_aniso.study.peaks import in_range, largest

FULL, PAPER = Settings(term="full"), requested("paper")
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
    spectra, gas, t21 = (
        model.spectrum(FULL).spectra,
        model.velocity_inputs(FULL.step.needs).gas,
        model.inputs.t21,
    )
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


def mean_velocity(name, **changes):
    """Zeus21 again, with its integrand averaged wherever it is asked for at one velocity."""
    model, integrand = PAPER.spectra(**changes), zeus21.sfrd.SFRD_III_integrand

    def averaged(*arguments):
        if np.ndim(arguments[-1]):
            return integrand(*arguments)
        return np.tensordot(WEIGHTS, rates(model, integrand, arguments[:-1]), 1)

    # This integrand differs on purpose from Zeus21's fits to it, which the full term would refuse.
    with (
        mock.patch.object(zeus21.sfrd, "SFRD_III_integrand", averaged),
        mock.patch.object(PopIIIRate, "check_fit"),
    ):
        other = PAPER.spectra(**changes)
        power = best(other)
    report(f"The mean over velocities, {name}", model, power)
    print(f"  T21 moves by up to {np.abs(other.inputs.t21.T21avg - model.inputs.t21.T21avg).max():.1f} mK")


def pop_iii_bubbles(model):
    """The term at k → 0, against Zeus21's T21 with 1% more and fewer Pop III stars, which also reionise."""
    inputs = model.velocity_inputs(FULL.step.needs)
    uniform = np.ones((len(inputs.shells.radii), 1)), np.ones((1, *inputs.shells.lyman.shape))
    efficiency = model.inputs.astro.fstar_III
    more, less = (
        PAPER.spectra(fstar_III=efficiency * (1 + step)).inputs.t21.T21avg for step in (0.01, -0.01)
    )
    excess = (transfer(inputs, *uniform)[2, 0, :, 0] / ((more - less) / 0.02)) ** 2 - 1
    share = (model.spectrum(FULL).velocity / best(model))[:, in_range(model.k)].max(axis=1)
    for z in (10, 11, 12):
        high, part = (np.interp(z, model.z, values) for values in (excess, share))
        print(f"Bubbles, z = {z}: the term is {high:+.0%} off, and at most {part:.2%} of the power")


def density_and_velocity(model):
    """A term that is dropped if the two are independent, over the velocity term, for Pop III's rate alone.

    It is −γ² M_1 times the transform of ⟨δ v∥⟩²/v̄², beside M_1² C_1. Here γ is the rate's bias
    on large scales, from Zeus21's shell nearest to 30 Mpc.
    """
    inputs, t21 = model.velocity_inputs(FULL.step.needs), model.inputs.t21
    q, r = np.geomspace(1e-4, 5, 6000), np.geomspace(0.05, 2000, 1500)
    P_v, P_density = inputs.velocity.at(q), np.array([model.inputs.solver.pk(one, 0.0) for one in q])
    shell = np.abs(inputs.shells.radii - 30).argmin()
    weight = q**2 * np.gradient(q) / (2 * np.pi**2)
    cross = spherical_jn(1, np.outer(r, q)) @ (weight * np.sqrt(P_v * P_density))
    k = np.geomspace(0.02, 0.2, 30)
    dropped = (
        np.sinc(np.outer(k, r) / np.pi) @ (4 * np.pi * r**2 * np.gradient(r) * cross**2) / (weight @ P_v / 3)
    )
    amounts, shapes = rate_shapes(inputs.rates, inputs.rms)
    speed, probability = maxwellian()
    M_1 = (amounts.T @ shapes @ (probability * (1 - speed**2)))[: len(model.z)]
    gamma = t21.gamma_III_index2D[:, shell] * model.host.growth(model.inputs.cosmo, model.z)
    C_1 = order_spectra(inputs.velocity, "exact", k).first(1)[0]
    ratio = -np.outer(gamma**2 / M_1, dropped / C_1)[(model.z >= 14) & (model.z <= 24)]
    print(
        f"One term of density and velocity together: {ratio.min():+.0%} to {ratio.max():+.0%} of the "
        "velocity term"
    )


def mixed_terms(model):
    """Their size: Δ²21 without them, from the bundled tables of the same model."""
    signal = za.load_snapshot("paper").signal
    still = replace(signal, fit=signal.fit * np.array([1, 0, 1, 0])[:, None, None])
    without, whole = (item.spectrum(FULL).total for item in (still, signal))
    report("Dropping the terms that mix density and velocity", model, best(model) + without - whole)


if __name__ == "__main__":
    paper = PAPER.spectra()
    best(paper)
    density_term(paper)
    pop_iii_bubbles(paper)
    density_and_velocity(paper)
    mixed_terms(paper)
    mean_velocity("default feedback")
    mean_velocity("A_vcb = beta_vcb = 3", A_vcb=3.0, beta_vcb=3.0)
