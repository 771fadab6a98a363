"""The Lyman-Werner response, against the reference table, a closed form and plain iteration."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference_error

from zeus21_aniso.engine.velocity import fitted_rate
from zeus21_aniso.engine.velocity.feedback import Feedback, response_fields, shell_shares
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.settings import Settings


@pytest.mark.parametrize("mode", ["isotropic", "exact"])
def test_the_power_matches_the_reference_table_only_with_the_lw_response(paper, mode):
    signal = paper.signal
    for term, matches in (("lw_response", True), ("shell", False)):
        power = signal.power(mode, velocity_term=term)
        assert (reference_error("paper-response", signal.z, signal.k, power, mode) < 1e-3) == matches


@pytest.mark.parametrize("gain", [-0.3, -3.0])
def test_one_shell_at_the_same_redshift_is_a_closed_loop(gain):
    """D = gW (M + D), so the rate M + D is M / (1 − gW), however strong the feedback."""
    z, window = np.array([10.0, 11.0, 12.0]), np.array([[1.0, 0.5, -0.2]])
    feedback = Feedback(z, np.full((3, 1), gain), z[:, None])
    added = response_fields(feedback, window, np.ones((1, 3, 1)), np.ones((1, 3, 1)))
    assert np.allclose(window + added[0, 0], window / (1 - gain * window), rtol=1e-13, atol=0)


@pytest.mark.parametrize(("lower", "farther"), [(1, 1), (0.98, 1), (1, 1.02)], ids=["same", "z", "shells"])
def test_the_response_is_what_iterating_its_equation_gives_whichever_cosmology_came_before(lower, farther):
    rng, z = np.random.default_rng(0), np.geomspace(10, 20, 9)
    redshift = z[:, None] + np.sort(rng.uniform(0, 2, (9, 5)) ** 3)
    before = Feedback(z, -rng.uniform(0, 0.1, (9, 5)), redshift)
    window, moments, emission = rng.uniform(-1, 1, (5, 4)), rng.random((3, 9, 5)), rng.random((2, 9, 5))
    response_fields(before, window, moments, emission)
    z, redshift = lower * z, farther * redshift
    feedback = Feedback(z, before.gain, redshift)
    found = response_fields(feedback, window, moments, emission)
    for term, k in np.ndindex(3, 4):
        on_shells = np.zeros((9, 5))
        for _ in range(60):
            response = (feedback.gain * (moments[term] + on_shells)) @ window[:, k]
            on_shells = np.interp(redshift, z, response, right=0)
        assert np.allclose(found[:, term, :, k], emission * on_shells @ window[:, k], rtol=1e-12, atol=1e-15)


def test_a_shell_counts_as_far_as_it_is_inside_the_horizon():
    shares = shell_shares(np.array([[1.0, 2, 1], [0, 0, 0]]), np.array([2.0, 8, 32]), np.array([10.0, 10]))
    # The shells span 1 to 4, 4 to 16 and 16 to 64, so rate × length inside 10 is 1 × 3, 2 × 6 and 0.
    assert np.allclose(shares, [[3 / 15, 12 / 15, 0], [0, 0, 0]], rtol=1e-14, atol=0)


@pytest.mark.parametrize("strength", [1, 5])
def test_the_truncation_stays_within_its_bound(paper, monkeypatch, strength):
    signal = paper.signal
    shells = replace(signal.shells, fit=signal.shells.fit * np.array([1, 12, 1, 12])[:, None, None])
    feedback = replace(signal.feedback, gain=strength * signal.feedback.gain)
    inputs, found = replace(signal, shells=shells, feedback=feedback), []
    for tolerance in (1e-13, 1e-9):
        monkeypatch.setattr(fitted_rate, "TOLERANCE", tolerance)
        found.append(velocity_term(inputs, Settings(term="lw_response"), signal.k).power[0, 0])
    whole, cut = found
    error = np.abs(cut - whole) / shells.lyman.sum(axis=1, keepdims=True) ** 2 * signal.k**3 / (2 * np.pi**2)
    assert 0 < error.max() <= 1e-9
