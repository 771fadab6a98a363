"""The velocity term on shells, against the reference table, quadrature and its limits."""

from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support import reference_error, shells_by_quadrature

from zeus21_aniso import InputError, UndefinedCorrelationError
from zeus21_aniso.engine.series.sums import split_sums
from zeus21_aniso.engine.velocity import fitted_rate
from zeus21_aniso.engine.velocity.shells import sphere
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.settings import Settings


def power(signal, shells, step="shell", tolerance=fitted_rate.TOLERANCE):
    with mock.patch.object(fitted_rate, "TOLERANCE", tolerance):
        return velocity_term(replace(signal, shells=shells), Settings(term=step), signal.k).power


def with_rates(shells, factor):
    return replace(shells, fit=shells.fit * np.array([1, factor, 1, factor])[:, None, None])


@pytest.mark.parametrize("mode", ["isotropic", "exact"])
def test_the_power_on_shells_matches_the_reference_table(paper, mode):
    signal = paper.signal
    assert (
        reference_error("paper-shell", signal.z, signal.k, signal.power(mode, velocity_term="shell"), mode)
        < 1e-4
    )


def test_strong_feedback_against_quadrature(paper):
    signal, shells, ks = paper.signal, with_rates(paper.signal.shells, 12), np.s_[22:38:5]
    expected = shells_by_quadrature(shells, signal.k_v, signal.P_v, 40, signal.k[ks])
    assert np.allclose(power(signal, shells)[0, 0, 40, ks], expected, rtol=1e-3, atol=0)


def test_the_first_term_is_linear_theory(paper):
    """For weak feedback δU/U = −λ δY, and the spectrum of Y is a convolution of two velocity spectra."""
    signal, lam, ks = paper.signal, 1e-5, np.s_[22:38:3]
    fit = np.zeros_like(signal.shells.fit)
    fit[0], fit[1] = 1, lam
    found = power(signal, replace(signal.shells, fit=fit), tolerance=1e-22)[0, 0, 40, ks]

    def P_v(q):
        return np.interp(np.log(q), np.log(signal.k_v), signal.P_v, left=0, right=0)

    q, mu = np.geomspace(1e-4, 10, 6000)[:, None], np.linspace(-1, 1, 1201)[:-1] + 1 / 1200
    variance = trapezoid(q[:, 0] ** 2 * P_v(q[:, 0]), q[:, 0]) / (6 * np.pi**2)  # of one component
    half = np.sqrt(signal.shells.radii[1] / signal.shells.radii[0])
    distances = np.outer(signal.shells.radii, np.linspace(1 / half, half, 401))
    for k, ours in zip(signal.k[ks], found, strict=True):
        other = np.sqrt(k**2 + q**2 - 2 * k * q * mu)
        pairs = 2 * (q**2 * P_v(q) * P_v(other) * ((k * mu - q) / other) ** 2).mean(axis=1)
        P_Y = 2 * trapezoid(pairs, q[:, 0]) / (4 * np.pi**2 * variance**2)
        window = signal.shells.lyman[40] @ trapezoid(np.sinc(k * distances / np.pi), dx=1 / 400)
        assert ours == pytest.approx((lam * window) ** 2 * P_Y, rel=2e-3)


def test_near_spheres_are_the_unsmoothed_step(paper, monkeypatch):
    """The step `unsmoothed` uses Zeus21's windows. At first order it is Zeus21's term, up to quadrature."""
    signal, near = paper.signal, len(paper.signal.window)
    assert np.allclose(sphere(signal.k, signal.shells.radii[:near]), signal.window, rtol=0, atol=1e-7)
    with mock.patch("zeus21_aniso.engine.velocity.term.step_window", return_value=signal.window):
        theirs = power(signal, signal.shells)
    ours = power(signal, signal.shells, step="unsmoothed")
    assert np.all(np.abs(ours - theirs) <= 1e-6 * np.abs(theirs).max(axis=-1, keepdims=True))

    shells, ks = with_rates(signal.shells, 1e-4), (signal.k > 0.01) & (signal.k < 0.1)
    # So weak a term is below the series' usual absolute accuracy.
    monkeypatch.setattr("zeus21_aniso.engine.signal.split_sums", partial(split_sums, tolerance=1e-13))
    weak = replace(
        signal, fit=shells.fit[..., :near], shells=shells, linear=0 * signal.linear, rest=0 * signal.rest
    )
    assert np.allclose(
        weak.computed(Settings(term="unsmoothed")).total[:, ks], weak.power("exact")[:, ks], rtol=0.03, atol=0
    )


@pytest.mark.parametrize("factor", [1, 12, 60])
def test_the_truncation_is_within_its_bound(paper, factor):
    signal, shells = paper.signal, with_rates(paper.signal.shells, factor)
    whole, mean = power(signal, shells, tolerance=1e-13)[0, 0], shells.lyman.sum(axis=1, keepdims=True)
    errors = [
        np.max(np.abs(power(signal, shells, tolerance=tolerance)[0, 0] - whole) / mean**2 * signal.k**3)
        / (2 * np.pi**2 * tolerance)
        for tolerance in (1e-1, 1e-4, 1e-9)
    ]
    assert errors[0] > 0 and max(errors) <= 1


def test_clipped_an_unknown_window_and_too_strong_a_feedback_are_refused(paper):
    with pytest.raises(InputError, match="no meaning on shells"):
        paper.signal.power("clipped", velocity_term="shell")
    with pytest.raises(InputError, match="Unknown velocity_term"):
        paper.signal.power("exact", velocity_term="shells")
    with pytest.raises(UndefinedCorrelationError, match="Weaken"):
        power(paper.signal, with_rates(paper.signal.shells, 1e7))
