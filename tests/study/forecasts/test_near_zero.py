"""Derivatives by a parameter that is at zero, beside zero, on a kink, or of no effect."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from support import one_notice

import zeus21_aniso as za

NOISE = (np.repeat([12.0, 15.0, 18.0], 3), np.tile([0.05, 0.1, 0.2], 3), np.ones(9))
pytestmark = pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")


@pytest.fixture
def fitted(supported):
    """A forecast for a parameter f, of which A_vcb − 1 is a function. It also returns each f that ran."""

    def fitted(effect, value, default=0.0, **options):
        seen = []

        def model(f=default):
            seen.append(f)
            return supported.arguments(A_vcb=1 + effect(f))

        return za.forecast(model, {"f": value}, noise=NOISE, vary="f", **options), np.array(seen)

    return fitted


@pytest.fixture
def error(supported):
    """The error of A_vcb at 1, by a central difference on a smooth model."""
    return za.forecast("paper", supported.small, noise=NOISE, vary="A_vcb").error["A_vcb"]


@pytest.mark.parametrize(
    ("value", "default"), [(0.0, 0.0), (0, 0.5), (1e-16, 0.0), (-1e-16, 0.0), (1e-16, 1e-16), (1e-7, 0.0)]
)
def test_physics_that_is_off_at_zero_gets_the_slope_above_zero(fitted, error, value, default):
    result, seen = fitted(lambda f: max(f, 0), value, default)
    assert result.error["f"] == pytest.approx(error, rel=2e-3) and seen.min() > -1e-15


@pytest.mark.parametrize("value", [0.01, -0.01])
def test_no_step_passes_through_zero(fitted, error, value):
    result, seen = fitted(lambda f: abs(f) - 0.01, value, default=1.0)
    assert np.abs(seen / value - 1).max() == pytest.approx(0.04)  # of the value, and not of the default
    wide, seen = fitted(lambda f: abs(f) - 0.01, value, steps={"f": 0.05})
    assert np.all(seen / value >= 1)
    assert (result.error["f"], wide.error["f"]) == pytest.approx((error, error), rel=2e-3)


def test_a_value_that_is_small_in_its_own_unit_is_no_rounding_residue(fitted, error):
    result, seen = fitted(lambda f: f / 1e-41 - 1, 1e-41)
    assert result.error["f"] == pytest.approx(1e-41 * error, rel=2e-3, abs=0) and seen.max() < 2e-41


@pytest.mark.parametrize(("below", "gap"), [(0.0, 2.0), (0.9, 0.1 / 0.95)])
def test_slopes_that_disagree_get_a_notice_and_are_not_called_accurate(fitted, below, gap):
    result, _ = one_notice(
        lambda: fitted(lambda f: (f - 2) * (1 if f > 2 else below), 2.0),
        f"above and below f = 2 differ by {gap:.0%}",
    )
    assert result.fit.derivatives["f"]["change"] == pytest.approx(gap / 2, rel=0.01)


def test_a_kink_nearby_is_stepped_short_of(fitted, error):
    assert fitted(lambda f: max(f - 2, -0.03), 2.0)[0].error["f"] == pytest.approx(error, rel=2e-3)


def test_a_parameter_of_no_effect_gets_its_prior_back_or_is_refused(fitted):
    result, _ = one_notice(lambda: fitted(lambda f: 0, 1.0, priors={"f": 0.3}), "its error is its prior")
    assert result.error["f"] == pytest.approx(0.3) and result.bias["exact"]["f"] == 0 and result.table()
    with pytest.raises(za.InputError, match=r"f has no effect.*give it a prior or a larger step"):
        fitted(lambda f: 0, 1.0)


def test_a_wide_prior_sets_the_step_of_a_parameter_whose_unit_is_small(fitted, error):
    result, _ = fitted(lambda f: f / 1e12, 0.0, priors={"f": 1e12})
    assert result.error["f"] == pytest.approx(1e12 / np.hypot(1, 1 / error), rel=2e-3)


@pytest.mark.parametrize("residue", [1e-16, 1e-7])
def test_a_residue_in_a_named_model_has_the_error_of_zero(one_host, residue):
    model, options = one_host.small | {"zmin": 20.0}, {"vary": "A_LW", "fit_with": "full", "progress": False}
    at_zero, beside = (
        za.forecast("paper", model | {"A_LW": value}, noise=(24, 0.1, 1.0), **options).error
        for value in (0.0, residue)
    )
    assert beside == pytest.approx(at_zero, rel=0.01)


@pytest.mark.parametrize("unit", [1e4, 1e7, 1e12])
def test_a_parameter_at_zero_may_have_any_unit(fitted, error, unit):
    assert fitted(lambda f: f / unit, 0.0)[0].error["f"] == pytest.approx(unit * error, rel=2e-3)


def test_a_half_mode_mass_of_zero_in_solar_masses_is_fitted_with_the_full_term(one_host):
    parameters = one_host.parameters(**one_host.small)
    adapter, cold = one_host.pipeline.host, one_host.pipeline.cosmology(parameters)

    def model(M_hm=0.0):
        halos = copy.copy(cold.halos)
        halos.logHMFint = lambda at: cold.halos.logHMFint(at) - 1.16 * np.log1p(M_hm / np.exp(at[0]))
        arguments = adapter.arguments(replace(cold, halos=halos), one_host.pipeline.groups(parameters))
        arguments[-1].halos = halos
        return arguments

    noise = ([15.0, 18.0, 24.0], [0.1] * 3, [1.0] * 3)
    result = za.forecast(model, noise=noise, vary="M_hm", fit_with="full", progress=False)
    more, none = (result.predict(model, {"M_hm": mass}, velocity_term="full") for mass in (3e3, 0.0))
    assert result.error["M_hm"] == pytest.approx(3e3 / np.linalg.norm(more - none), rel=0.01)


def test_a_parameter_whose_effect_starts_inside_the_first_step_has_none_at_its_value(fitted):
    result, _ = one_notice(lambda: fitted(lambda f: max(f - 1.03, 0), 1.0, priors={"f": 0.1}), "is its prior")
    assert result.error["f"] == pytest.approx(0.1)


@pytest.mark.parametrize(("near", "far"), [(0, 1e-3), (1e-7, 1e-6)])
def test_a_step_that_grows_past_a_flat_stretch_finds_no_slope(fitted, near, far):
    with pytest.raises(za.InputError, match=r"f has no effect on the power at 0.*steps="):
        fitted(lambda f: near * f + far * max(f - 1, 0), 0.0)


def test_a_step_does_not_grow_until_the_model_fails(one_host):
    seen = []

    def model(beta_LW=0.0):
        seen.append(beta_LW)
        return one_host.arguments(zmin=22.0, A_LW=0.0, beta_LW=beta_LW)

    with pytest.raises(za.InputError, match=r"beta_LW has no effect on the power at 0.*steps="):
        za.forecast(model, noise=(24, 0.1, 1.0), vary="beta_LW", progress=False)
    assert max(seen) < 1


def test_a_failure_far_from_a_parameter_of_no_effect_is_not_blamed(fitted):
    def effect(f):
        if f > 100:
            raise za.ModelError("The iteration does not converge.")
        return 1e-13 * f

    with pytest.raises(za.InputError, match=r"f has no effect on the power at 0.*steps="):
        fitted(effect, 0.0)
