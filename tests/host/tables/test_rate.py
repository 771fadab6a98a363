"""The table of the Pop III rate, against Zeus21's own integrand."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, RectBivariateSpline

import zeus21_aniso as za
from zeus21_aniso.engine.velocity.rate import maxwellian
from zeus21_aniso.host.tables.rate import PopIIIRate
from zeus21_aniso.steps import FULL


def test_the_table_is_zeus21s_rate_between_its_points(host):
    model = host.model(zmin=20.0, A_vcb=3.0, beta_vcb=3.0)
    rates, inputs, z = model.box_inputs().rates, model.inputs, model.z[3:4]
    halos, flux = host.pipeline.cosmology(model.parameters).halos, inputs.t21.J21LW_interp_conv_avg
    table = RectBivariateSpline(rates.speeds, rates.fluxes, rates.log_rate[3])
    speeds = model.host.mean_speed(inputs) * np.array([0.11, 0.74, 2.27])  # zeus21_hack's are at z = 50
    for speed, factor in zip(speeds, (0.7, 2.1, 1.3), strict=True):
        rate = model.host.pop_iii_rate(inputs, halos, z, lambda at, factor=factor: factor * flux(at), speed)
        assert np.exp(table.ev(speed, np.log(factor))) == pytest.approx(
            rate[0] / inputs.t21.SFRD_III_avg[3], rel=2e-3
        )
    share = inputs.t21.J_21_LW_III / (inputs.t21.J_21_LW_II + inputs.t21.J_21_LW_III)
    assert np.allclose(rates.light.sum(axis=1)[: len(share)], share, rtol=0.01)


def test_a_rate_that_is_not_smooth_in_the_speed_is_refused(one_host, monkeypatch):
    model = one_host.model(zmin=25.0)
    adapter, mean = type(model.host), model.host.mean_speed(model.inputs)
    smooth = adapter.pop_iii_integrand
    monkeypatch.setattr(
        adapter, "pop_iii_integrand", lambda self, pool: smooth(self, pool) / (1 + (pool["speed"] > mean))
    )
    with pytest.raises(za.HostError, match=r"not a smooth function of the speed.*velocity_term='gas'"):
        za.Power_Spectra(*model.call.args, velocity_term="full")


def test_the_strongest_feedback_gets_enough_speeds(host):
    model = host.model(zmin=20.0, A_vcb=5.0, beta_vcb=4.0)
    inputs, (speed, probability) = model.velocity_inputs(FULL.needs), maxwellian()
    rate, z = PopIIIRate(model.host, model.inputs), inputs.feedback.z
    direct = np.exp([rate.log(z, 0, one) - rate.log(z) for one in inputs.rms * speed[::8]])
    table = np.exp(CubicSpline(inputs.rates.speeds, inputs.rates.log_rate[..., 0].T)(inputs.rms * speed[::8]))
    assert len(inputs.rates.speeds) > 33
    assert np.all(probability[::8] @ np.abs(table - direct) < 2e-4 * probability[::8] @ direct)


def test_an_integrand_that_takes_one_speed_at_a_time_gives_the_same(one_host, monkeypatch):
    arguments, adapter = one_host.arguments(zmin=25.0), type(one_host.pipeline.host)
    expected, integrand = za.Power_Spectra(*arguments, velocity_term="full"), adapter.pop_iii_integrand
    monkeypatch.setattr(
        adapter,
        "pop_iii_integrand",
        lambda self, pool: integrand(self, pool) * (1 if pool["speed"] >= 0 else 0),
    )
    found = za.Power_Spectra(*arguments, velocity_term="full")
    assert np.allclose(found.Deltasq_T21_velocity, expected.Deltasq_T21_velocity, rtol=1e-6, atol=0)
