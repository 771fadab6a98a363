"""The rate over all haloes: against the reference table, a closed form, and a series of many more orders."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference_error

import zeus21_aniso as za
from zeus21_aniso.engine.velocity import rate
from zeus21_aniso.engine.velocity.orders import order_spectra
from zeus21_aniso.engine.velocity.spectrum import VelocityTable
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.settings import Settings
from zeus21_aniso.steps import FULL

K = np.geomspace(0.005, 1, 30)
SPEEDS = 5 * np.linspace(0, 1, 257) ** 2  # in units of the rms


def with_rate(signal, log_rate):
    """`signal` with the rate exp(`log_rate`(speed over its rms)) at every redshift."""
    table = np.tile(log_rate(SPEEDS)[:, None], (len(signal.feedback.z), 1, 1))
    return replace(
        signal, rates=replace(signal.rates, speeds=signal.rms * SPEEDS, fluxes=np.zeros(1), log_rate=table)
    )


def T21_power(inputs, term="full"):
    return velocity_term(inputs, Settings(term=term), K).power[2, 2]


@pytest.mark.parametrize("step", ["rate", "full"])
def test_the_rate_step_and_the_full_term_match_the_reference_table(paper, step):
    signal = paper.signal
    for power, column in zip(
        signal.computed(Settings(term=step))[:2], (step, f"{step}_velocity"), strict=True
    ):
        assert reference_error("paper-full", signal.z, signal.k, power, column) < 2e-3


@pytest.mark.parametrize("lam", [0.3, 5.0])
def test_an_exponential_rate_gives_the_closed_form_of_the_fits(paper, lam):
    """For exp(−λY), M_m is κ^m, which the step before takes from Zeus21's fit."""
    fit = np.zeros_like(paper.signal.shells.fit)
    fit[0], fit[1] = 1, lam
    signal = with_rate(
        replace(paper.signal, shells=replace(paper.signal.shells, fit=fit)), lambda u: -3 * lam * u**2
    )
    assert np.allclose(T21_power(signal, "rate"), T21_power(signal, "gas"), rtol=2e-4, atol=0)


def test_a_steep_rate_has_the_power_that_adaptive_quadrature_gives(paper):
    signal = with_rate(paper.signal, lambda u: -12 * np.log1p(5 * u))
    C = order_spectra(signal.velocity, "exact", K)
    sources = rate.rate_sources(signal.rates, signal.rms, signal.feedback, np.ones(1), C)
    amounts = sources.moments[:, 0, 0]
    expected = C.of(lambda Y: (1 + 5 * np.sqrt(Y / 3)) ** -12)[0]
    assert np.allclose(sources.spectra @ amounts @ amounts, expected, rtol=2e-4, atol=0)


def test_no_feedback_gives_no_term(paper):
    assert not T21_power(with_rate(paper.signal, np.zeros_like)).any()


@pytest.mark.parametrize("feedback", [{}, {"A_vcb": 5.0, "beta_vcb": 4.0}], ids=str)
def test_the_chosen_orders_and_shapes_leave_under_a_thousandth(host, monkeypatch, feedback):
    inputs = host.model(**feedback).velocity_inputs(FULL.needs)
    found = T21_power(inputs)
    with monkeypatch.context() as finer:
        finer.setattr(rate, "ORDER_TOLERANCE", -1)  # all 4096 orders
        finer.setattr(rate, "SHAPE_TOLERANCE", 3e-7)
        expected = T21_power(inputs)
    assert 0 < np.abs(found / expected - 1).max() < 1e-3
    monkeypatch.setattr(rate, "ORDER_TOLERANCE", np.inf)  # 64 orders, which strong feedback cannot do with
    monkeypatch.setattr(rate, "_REFUSED", np.inf)
    assert not feedback or np.abs(T21_power(inputs) / expected - 1).max() > 1e-2


def test_the_term_at_one_k_does_not_depend_on_the_others(paper):
    alone = velocity_term(paper.signal, Settings(term="full"), K[3:4]).power[2, 2]
    assert np.allclose(alone[:, 0], T21_power(paper.signal)[:, 3], rtol=1e-9, atol=0)


def test_a_rate_too_steep_for_any_number_of_orders_is_refused(paper):
    with pytest.raises(za.UndefinedCorrelationError, match=r"4096 orders.*Weaken the velocity feedback"):
        T21_power(with_rate(paper.signal, lambda u: -40 * np.log1p(50 * u)))


def test_one_table_is_never_served_the_orders_of_its_other_interpolation(paper):
    smooth = paper.signal.frozen
    spline, lines = (
        order_spectra(table, "exact", K).first(1) for table in (smooth, VelocityTable(smooth.k, smooth.P))
    )
    assert np.abs(lines / spline - 1).max() > 0.02
