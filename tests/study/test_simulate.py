"""The box: against Zeus21's mean, a plain version of its method, closed forms, and the velocity terms."""

import json
from dataclasses import replace

import numpy as np
import pytest
from first_order import box_moments, fitted_moments, powers
from plain_box import plain_box
from scipy.integrate import trapezoid
from scipy.interpolate import RectBivariateSpline
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.engine.velocity.box import draw_speed, evolve
from zeus21_aniso.engine.velocity.shells import shell_window
from zeus21_aniso.stats.field import Box
from zeus21_aniso.study.simulate import binned_power, new_box, relative_error

SMALL = {"cells": 32, "side": 256.0, "progress": False}
EDGES = np.geomspace(0.02, 0.25, 7)


def nearest(z, wanted):
    return np.abs(z[:, None] - wanted).argmin(axis=0).tolist()


@pytest.mark.parametrize("changes", [{}, {"FLAG_WF_ITERATIVE": False, "zmin": 5.0, "fesc10": 0.3}], ids=str)
def test_no_fluctuation_gives_zeus21s_mean(host, changes):
    model = host.model(**changes)
    T21 = evolve(model.run, new_box(16, 128.0), np.full((16,) * 3, 26.0, np.float32), range(len(model.z)))
    assert np.abs(T21.T - model.inputs.t21.T21avg).max() < 2e-3  # mK


def test_with_weak_feedback_the_power_tends_to_the_full_terms(one_host):
    box, errors = Box(48, 384.0, EDGES), []
    for A_vcb in (1.0, 0.1):
        model = one_host.model(A_vcb=A_vcb, zmin=12.0)
        run = model.run
        found = powers(
            run, None, box, 0, nearest(model.z, [12, 15, 24]), {"full": ("full", box_moments(run))}
        )
        errors.append(np.abs(found["full"] / found["box"] - 1).max())
    print(errors)
    assert errors[1] < min(0.02, errors[0] / 3)


def test_the_box_accepts_the_full_term_and_rejects_the_others(paper):
    signal, z = paper.signal, np.array([10, 12, 14, 16, 17.5, 23, 25, 27])
    terms = {step: (step, box_moments(signal)) for step in ("unsmoothed", "lw_response", "full")}
    terms["fitted"] = "full", fitted_moments(signal)
    found = powers(signal, signal.response, Box(96, 576.0, EDGES), 0, nearest(signal.z, z), terms)
    error = {name: np.abs(power / found["box"] - 1) for name, power in found.items()}
    print(error["full"].max(axis=1))
    assert error["full"].max() < 0.12
    assert (
        error["fitted"][:, EDGES[1:] < 0.1].max() < 0.12
    )  # on smaller scales, Zeus21's fits give more power
    assert error["unsmoothed"][z > 15].min() > 0.12 and error["lw_response"][z == 12].min() > 0.12


def test_the_plain_method_gives_the_same_cells(paper):
    signal, box, rows = paper.signal, new_box(24, 192.0), [3, 20, 37, 53, 76]
    speed = draw_speed(signal, box, 1)
    for ours, plain in zip(
        evolve(signal, box, speed, rows), plain_box(signal, speed, 192.0, rows), strict=True
    ):
        assert np.abs(ours - plain).max() < 0.01 * plain.std()


def test_the_table_is_zeus21s_rate_between_its_points(host):
    model = host.model(zmin=20.0, A_vcb=3.0, beta_vcb=3.0)
    rates, inputs, z = model.run.rates, model.inputs, model.z[3:4]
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
    with pytest.raises(za.HostError, match="not a smooth function of the speed"):
        za.simulate(*model.call.args, **SMALL)


def test_the_window_is_the_mean_of_sinc_over_a_shell():
    k, radii = np.array([1e-6, 0.03, 0.4]), np.array([20.0, 30.0])
    distances = np.outer(radii, np.linspace(1.5**-0.5, 1.5**0.5, 4001))
    expected = trapezoid(np.sinc(distances[..., None] * k / np.pi), dx=1 / 4000, axis=1)
    assert np.allclose(shell_window(k, radii), expected, atol=1e-6)


def test_the_speed_is_maxwellian_with_the_spectrum_of_eta(paper):
    signal, box = paper.signal, Box(96, 576.0, EDGES)
    speed = draw_speed(signal, box, 0).astype(float)
    sigma = 299792.458 * np.sqrt(signal.variance)
    assert np.sqrt(np.mean(speed**2)) == pytest.approx(sigma, rel=1e-5)
    assert speed.mean() / sigma == pytest.approx(np.sqrt(8 / (3 * np.pi)), rel=0.005)
    expected = box.average(np.interp(box.k, signal.k, signal.P_eta * signal.k**3)) / (2 * np.pi**2)
    found = [binned_power(box, (draw_speed(signal, box, seed) / sigma) ** 2) for seed in range(6)]
    print(np.mean(found, axis=0) / expected)
    assert np.allclose(np.mean(found, axis=0), expected, rtol=0.2)


def test_the_power_and_its_errors_for_white_noise():
    box, rng = new_box(33, 99.0), np.random.default_rng(0)
    found = np.array([binned_power(box, 5 + 2 * rng.standard_normal((33,) * 3)) for _ in range(60)])
    expected = box.average(box.k**3) * 2**2 * 3.0**3 / (2 * np.pi**2)
    pulls = (found / expected - 1) * np.sqrt(box.counts)
    assert abs(pulls.mean()) < 0.1 and pulls.std() == pytest.approx(1, abs=0.1)


def test_the_errors_are_the_scatter_between_seeds(paper):
    signal, box = paper.signal, new_box(48, 384.0)
    found = [
        binned_power(box, evolve(signal, box, draw_speed(signal, box, seed), [76])[0]) for seed in range(24)
    ]
    ratio = np.std(found, axis=0, ddof=1) / np.mean(found, axis=0) / relative_error(signal, box)
    print(ratio)
    assert ratio.min() > 0.5 and ratio.max() < 1.5


def test_a_seed_fixes_the_result_whatever_else_is_asked(no_zeus21):
    size = {"cells": 48, "side": 384.0, "progress": False}  # of two slabs
    box = za.simulate("tutorial", z=[24.1, 21, 24], **size)
    assert box.z.round().tolist() == [21, 24] and box.T21.shape == (2, *box.speed.shape)
    assert np.array_equal(za.simulate("tutorial", z=24, workers=2, **size).T21[0], box.T21[1])
    assert not np.allclose(za.simulate("tutorial", z=34, seed=1, **size).speed, box.speed, rtol=0.1)


def test_the_users_own_objects_give_the_models_box(host):
    model = host.small | {"zmin": 24.0}
    own, named = za.simulate(*host.arguments(**model), **SMALL), za.simulate("paper", model, **SMALL)
    assert np.array_equal(own.T21, named.T21) and own.about["source"] == "live"
    assert np.array_equal(own.predicted["full"], named.predicted["full"])


def test_the_command(no_zeus21, tmp_path, capsys):
    assert main(["simulate", "--cells", "48", "--side", "384", "-o", str(tmp_path)]) == 0
    output = capsys.readouterr()
    assert "has no density" in output.out and "Evolving the box: 100%" in output.err
    with np.load(tmp_path / "box.npz") as stored:
        about = json.loads(str(stored["about"]))
        assert (
            stored["T21"].shape == (3, 48, 48, 48) and stored["z"][0] < about["z_heating"] < stored["z"][-1]
        )
        ratio = {name: np.median(stored[name][-1] / stored["power"][-1]) for name in ("stock", "full")}
    assert 0.8 < ratio["full"] < 1.25 and ratio["stock"] > 1.5 and (tmp_path / "box.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 8}, "cells must be a whole number, 16 or more"),
        ({"seed": 1.5}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"side": -1}, "one positive length"),
        ({"z": []}, "z is empty"),
        ({"cells": 8192}, "needs about .* GB"),
        ({"cells": 16, "side": 2000}, r"holds only \d+% of the relative velocity's variance"),
        ({"side": 20}, "holds only"),
    ],
)
def test_refusals_come_before_class(standin, tmp_path, monkeypatch, options, message):
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    with pytest.raises(za.InputError, match=message):
        za.simulate(**options)
    assert not (tmp_path / "log").exists()


def test_a_coarse_box_gets_a_notice_and_a_far_redshift_an_error(no_zeus21):
    one_notice(lambda: za.simulate(cells=32, side=640.0, z=34), "holds only [5-8].%")
    with pytest.raises(za.InputError, match="z = 8 is outside"):
        za.simulate(z=8, **SMALL)


@pytest.mark.parametrize(
    ("light", "gain", "message"), [(300, 300, "beyond the table"), (30, 0, "does not converge")]
)
def test_a_flux_that_cannot_be_solved_is_an_error(paper, light, gain, message):
    signal, box = paper.signal, new_box(16, 128.0)
    rates = replace(signal.rates, light=light * signal.rates.light)
    feedback = replace(signal.feedback, gain=gain * signal.feedback.gain)
    with pytest.raises(za.ModelError, match=message):
        evolve(replace(signal, rates=rates, feedback=feedback), box, draw_speed(signal, box, 0), [40])
