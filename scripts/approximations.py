"""Measures what stays approximate with shells and the Lyman-Werner response, for the model `paper`.

It needs Zeus21's main branch:  python scripts/approximations.py
"""

from dataclasses import replace
from unittest import mock

import numpy as np
import zeus21
from scipy.special import roots_genlaguerre

import zeus21_aniso as za
from zeus21_aniso.engine.population import from_above, velocity_mixture
from zeus21_aniso.engine.shells import coefficients, shell_fields, step_window
from zeus21_aniso.host.feedback import lw_feedback
from zeus21_aniso.host.sums import Sums
from zeus21_aniso.models.request import Request
from zeus21_aniso.study.peaks import in_range, largest

ORDERS = 64  # of the series, which is ample for this feedback
NODES, WEIGHTS = roots_genlaguerre(40, 0.5)  # for means over the Maxwellian, in Y/2
WEIGHTS /= WEIGHTS.sum()


def best(model):
    return model.power("exact", "shell", True)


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


def steps(total):
    """What each redshift adds to a sum over z' ≥ z, along the last axis but one."""
    return -np.diff(total, axis=-2, append=0)


def with_electrons(t21, shells, T_X):
    """`T_X` (..., z, k), plus the heat that follows from the electrons that its X-rays free."""
    flux = steps(T_X / t21.coeff_Gammah_Tx_III[:, None]) / shells.xray.sum(axis=1, keepdims=True)
    x_e = from_above(t21.Gammaion_III[:, None] * flux, axis=-2) / t21.xe_avg[:, None]
    exponent, cooling = np.log(t21._fheat[0]) / np.log(t21.xe_avg[0]), (1 + t21.zintegral[:, None]) ** 2
    return T_X + cooling * from_above(steps(t21.Tk_xray[:, None] / cooling) * exponent * x_e, axis=-2)


def heating_fraction(model):
    t21, shells = model.inputs.t21, Sums(model.host, model.inputs, None).shells
    feedback, heating = lw_feedback(model.host, model.inputs), t21.coeff_Gammah_Tx_III

    uniform = np.ones((len(shells.radii), 1)), np.ones((1, *shells.lyman.shape))
    T_X = shell_fields(shells, heating, *uniform, feedback)[1, 0]
    more, less = (model.changed({"fstar_III": model.inputs.astro.fstar_III * s}) for s in (1.01, 0.99))
    true = (more.inputs.t21.Tk_xray - less.inputs.t21.Tk_xray)[:, None] / 0.02
    errors = [np.abs(field / true - 1).max() for field in (T_X, with_electrons(t21, shells, T_X))]
    print(
        "Separate universe: T_X is off by {:.1%} without x_e's response, and {:.2%} with it".format(*errors)
    )

    weight, kappa = np.nan_to_num(velocity_mixture(shells.fit))
    moments = np.array([(weight * kappa**m).sum(axis=0) for m in range(1, ORDERS + 1)])
    x_alpha, T_X = shell_fields(
        shells, heating, step_window("shell", model.k, shells.radii, 0), moments, feedback
    )
    C = coefficients(*model.host.velocity_spectrum(model.inputs)[:2], "exact", model.k).first(ORDERS)
    spectra = next(iter(model.results.values()))
    a, b = (t21.T21avg * np.array([spectra._betaxa, spectra._betaT]))[..., None]
    before, after = (
        np.einsum("mzk,mk->zk", (a * x_alpha + b * field) ** 2, C) * model.k**3 / (2 * np.pi**2)
        for field in (T_X, with_electrons(t21, shells, T_X))
    )
    report("The response of x_e, in the velocity term", model, best(model) + after - before)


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
    without, whole = (item.power("exact", "shell", True) for item in (still, signal))
    report("Dropping the terms that mix density and velocity", model, best(model) + without - whole)


if __name__ == "__main__":
    paper = Request("paper", {}).live()
    best(paper)
    heating_fraction(paper)
    two_exponentials(paper)
    mixed_terms(paper)
    mean_velocity(paper, "default feedback")
    mean_velocity(paper.changed({"A_vcb": 3.0, "beta_vcb": 3.0}), "A_vcb = beta_vcb = 3")
