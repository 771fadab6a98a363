"""The box: against Zeus21's mean, a plain version of its method, closed forms, and the velocity terms."""

from dataclasses import replace

import numpy as np
import pytest
from first_order import powers
from plain_box import plain_box
from scipy.integrate import trapezoid

import zeus21_aniso as za
from zeus21_aniso.engine.velocity.box import evolve
from zeus21_aniso.engine.velocity.box_speed import draw_speed, variance_held, whole_speeds
from zeus21_aniso.engine.velocity.shells import shell_window
from zeus21_aniso.stats.field import Box
from zeus21_aniso.study.simulate import binned_power, new_box

EDGES = np.geomspace(0.02, 0.25, 7)


def nearest(z, wanted):
    return np.abs(z[:, None] - wanted).argmin(axis=0).tolist()


@pytest.mark.parametrize("changes", [{}, {"FLAG_WF_ITERATIVE": False, "zmin": 5.0, "fesc10": 0.3}], ids=str)
def test_no_fluctuation_gives_zeus21s_mean(host, changes):
    model = host.model(**changes)
    T21 = evolve(
        model.box_inputs(), new_box(16, 128.0), np.full((16,) * 3, 26.0, np.float32), range(len(model.z))
    )
    assert np.abs(T21.T - model.inputs.t21.T21avg).max() < 2e-3  # mK


def test_with_weak_feedback_the_power_tends_to_the_full_terms(one_host):
    box, errors = Box(48, 384.0, EDGES), []
    for A_vcb in (1.0, 0.1):
        model = one_host.model(A_vcb=A_vcb, zmin=12.0)
        found = powers(model.box_inputs(), None, box, 0, nearest(model.z, [12, 15, 24]), ("full",))
        errors.append(np.abs(found["full"] / found["box"] - 1).max())
    assert errors[1] == pytest.approx(0.020, abs=5e-4) and errors[1] < errors[0] / 3  # as measured


def test_the_box_accepts_the_full_term_and_rejects_the_others(paper):
    signal, z = paper.signal, np.array([10, 12, 14, 16, 17.5, 23, 25, 27])
    steps = "unsmoothed", "lw_response", "gas", "full"
    found = powers(signal, signal.response, Box(96, 576.0, EDGES), 0, nearest(signal.z, z), steps)
    error = {name: np.abs(power / found["box"] - 1) for name, power in found.items()}
    assert error["full"].max() < 0.12
    assert error["gas"][z > 15, -1].min() > 0.12  # on the smallest scales, Zeus21's fits give too much power
    assert error["unsmoothed"][z > 15].min() > 0.12 and error["lw_response"][z == 12].min() > 0.12


@pytest.mark.slow
def test_the_full_term_of_power_is_the_mean_of_many_boxes(paper, no_zeus21):
    """The boxes keep their sample variance, which 48 seeds bring under 3%, and `power` has its own C_m."""
    signal, box = paper.signal, Box(128, 640.0, EDGES)
    rows = nearest(signal.z, np.array([14, 17.5, 24]))
    boxes = (evolve(signal, box, draw_speed(signal, box, seed), rows) for seed in range(48))
    found = np.mean([[binned_power(box, field) for field in T21] for T21 in boxes], axis=0)
    term = za.power(z=signal.z[rows], k=box.k, velocity_term="full", velocity_only=True)
    assert np.abs(np.array([box.average(row) for row in term]) / found - 1).max() < 0.12


@pytest.mark.parametrize(
    ("cells", "side", "held"),
    [pytest.param(64, 512.0, 0.956, marks=pytest.mark.slow), (48, 720.0, 0.902), (32, 256.0, 0.912)],
)
def test_a_box_that_lacks_some_variance_has_the_power_of_the_full_term(no_zeus21, cells, side, held):
    boxes = [za.simulate(cells=cells, side=side, seed=n, z=[14, 17.5, 24], progress=False) for n in range(10)]
    bins = (boxes[0].k > 0.04) & (boxes[0].k < 0.15)
    assert np.mean([(box.power / box.predicted["full"])[:, bins] for box in boxes]) == pytest.approx(
        1, abs=0.05
    )
    assert boxes[0].about["variance_held"] == pytest.approx(held, abs=1e-3)


def test_the_mean_over_the_rest_is_that_of_a_shifted_gaussian():
    v, u, held = np.array([0, 0.4, 1.5]), np.linspace(0, 5, 1024), 0.7
    width = 1 + 2 * (1 - held) / 3  # of exp(−u²), once convolved in each of three components
    expected = np.exp(-(v**2) / width) / width**1.5
    assert np.allclose(whole_speeds(v, u, held) @ np.exp(-(u**2)), expected, rtol=1e-9)


def test_the_box_draws_its_velocity_from_the_frozen_spectrum(paper):
    signal, box = paper.signal, new_box(16, 128.0)
    as_own = replace(signal, k_v=signal.frozen.k, P_v=signal.frozen.P, frozen=None)
    speed, late, drag = (
        draw_speed(inputs, box, 0) for inputs in (signal, as_own, replace(signal, frozen=None))
    )
    assert np.std(speed - late) < 0.1 * np.std(speed - drag)


def test_the_plain_method_gives_the_same_cells(paper):
    signal, box, rows = paper.signal, new_box(24, 192.0), [3, 20, 37, 53, 76]
    speed = draw_speed(signal, box, 1)
    for ours, plain in zip(
        evolve(signal, box, speed, rows), plain_box(signal, speed, 192.0, rows), strict=True
    ):
        assert np.abs(ours - plain).max() < 0.01 * plain.std()


def test_the_window_is_the_mean_of_sinc_over_a_shell():
    k, radii = np.array([1e-6, 0.03, 0.4]), np.array([20.0, 30.0])
    distances = np.outer(radii, np.linspace(1.5**-0.5, 1.5**0.5, 4001))
    expected = trapezoid(np.sinc(distances[..., None] * k / np.pi), dx=1 / 4000, axis=1)
    assert np.allclose(shell_window(k, radii), expected, atol=1e-6)


def test_the_speed_is_maxwellian_and_its_square_has_the_spectrum_of_eta(paper):
    signal, box = replace(paper.signal, frozen=None), Box(96, 576.0, EDGES)  # P_eta is of the drag epoch
    speed = draw_speed(signal, box, 0).astype(float)
    sigma = 299792.458 * np.sqrt(signal.variance * variance_held(signal, box))
    assert np.sqrt(np.mean(speed**2)) == pytest.approx(sigma, rel=1e-5)
    # A Maxwellian's mean speed is √(8/3π) of its rms.
    assert speed.mean() / sigma == pytest.approx(np.sqrt(8 / (3 * np.pi)), rel=0.005)
    expected = box.average(np.interp(box.k, signal.k, signal.P_eta * signal.k**3)) / (2 * np.pi**2)
    found = [binned_power(box, (draw_speed(signal, box, seed) / sigma) ** 2) for seed in range(6)]
    assert np.allclose(np.mean(found, axis=0), expected, rtol=0.2)


@pytest.mark.parametrize(
    ("light", "gain", "message"), [(3000, 3000, "beyond the table"), (30, 0, "does not converge")]
)
def test_a_flux_that_cannot_be_solved_is_an_error(paper, light, gain, message):
    signal, box = paper.signal, new_box(16, 128.0)
    rates = replace(signal.rates, light=light * signal.rates.light)
    feedback = replace(signal.feedback, gain=gain * signal.feedback.gain)
    with pytest.raises(za.ModelError, match=message):
        evolve(replace(signal, rates=rates, feedback=feedback), box, draw_speed(signal, box, 0), [40])
