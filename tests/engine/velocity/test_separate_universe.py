"""The response on the largest scales, against Zeus21's global signal with 1% more or fewer Pop III stars."""

import numpy as np
import pytest

from zeus21_aniso.engine.velocity.term import transfer
from zeus21_aniso.settings import STOCK
from zeus21_aniso.steps import STEPS

EFFICIENCY, STEP = 10**-2.5, 0.01


def uniform_change(model, step):
    """(channel, z): what the engine makes of a change of the rate that is the same everywhere, M = W = 1."""
    inputs = model.velocity_inputs(STEPS[step].needs)
    redshifts, radii = inputs.shells.lyman.shape
    return transfer(inputs, np.ones((radii, 1)), np.ones((1, redshifts, radii)))[:, 0, :, 0]


def predicted_over_true(host, lw_response):
    """z, and the ratios for J_α and for T_X."""
    model, more, less = (host.model(zmin=10.0, fstar_III=EFFICIENCY * (1 + s)) for s in (0, STEP, -STEP))
    t21 = model.inputs.t21
    x_alpha, T_X = uniform_change(model, "lw_response" if lw_response else "shell")

    def true(name):
        return (getattr(more.inputs.t21, name) - getattr(less.inputs.t21, name)) / (2 * STEP)

    return model.z, x_alpha / t21.coeff_Ja_xa / true("Jalpha_avg"), T_X / true("Tk_xray")


@pytest.mark.parametrize("lw_response", [True, False])
def test_the_lyman_alpha_flux_matches_zeus21s_only_with_the_lw_response(host, lw_response):
    ratio = predicted_over_true(host, lw_response)[1]
    assert (np.abs(ratio - 1).max() < 0.005) == lw_response
    assert lw_response or ratio.max() > 1.3


def test_the_heating_misses_only_by_the_response_of_the_electron_fraction(host, monkeypatch):
    """More X-rays raise x_e, and with it the share that heats. Zeus21's fluctuations leave that out."""
    z, _, ratio = predicted_over_true(host, True)
    late = (z >= 11) & (z <= 19)
    assert ratio[late].min() < 0.8
    monkeypatch.setattr(host.zeus21.constants, "KtoeV", 0.0)  # used only for the ionisation by X-rays
    assert np.abs(predicted_over_true(host, True)[2] - 1).max() < 0.005


@pytest.mark.parametrize(
    "changes",
    [{"zmin": 10.0}, {"zmin": 10.0, "FLAG_WF_ITERATIVE": False}, {"zmin": 5.0, "fesc10": 0.3}],
    ids=str,
)
def test_T21_itself_needs_the_gass_response(host, changes):
    """Pop III stars ionise next to nothing here, since the bubbles are held at their mean."""
    model, more, less = (
        host.model(**changes, fesc7_III=1e-9, fstar_III=EFFICIENCY * (1 + s)) for s in (0, STEP, -STEP)
    )
    t21 = model.inputs.t21
    assert changes["zmin"] > 5 or abs(t21.T21avg[0]) < 1e-3  # reionisation has ended
    _, T_X, full = uniform_change(model, "gas")
    lw_response = np.sum(model.spectrum(STOCK).response * uniform_change(model, "lw_response"), axis=0)

    def error(found, name):
        true = (getattr(more.inputs.t21, name) - getattr(less.inputs.t21, name)) / (2 * STEP)
        return np.abs(found - true).max() / np.abs(true).max()

    assert error(full, "T21avg") < 0.002 < 0.02 < error(lw_response, "T21avg")
    assert error(T_X, "Tk_xray") < 0.002
