"""True fits, and parameters that are given by their logarithm."""

import pickle

import numpy as np
import pytest
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.progress import silent
from zeus21_aniso.study.forecasts.best_fit import Free, Minimiser

NOISE = (np.repeat([12.0, 15.0, 18.0], 2), np.tile([0.05, 0.2], 3), np.ones(6))
POINT = {"z": 15, "k": 0.1}


def minimised(residuals, low=-np.inf, high=np.inf, limit=200):
    free = Free(*(np.broadcast_to(value, 2).astype(float) for value in ([-1.2, 1], 1, 1e-6, low, high)))
    minimiser = Minimiser(residuals, free, limit, silent)
    return minimiser.run(), minimiser


def valley(x):
    """Rosenbrock's function, whose minimum is at (1, 1)."""
    return np.array([100 * (x[1] - x[0] ** 2), 10 * (1 - x[0])])


def test_the_minimum_of_a_curved_valley_is_found_inside_the_ranges():
    converged, found = minimised(valley)
    assert converged and found.values == pytest.approx([1, 1], abs=1e-3)
    converged, found = minimised(valley, high=[0.5, 2])
    assert converged and found.values == pytest.approx([0.5, 0.25], abs=1e-3)
    assert found.chi2 == pytest.approx(25, rel=1e-3)


def test_a_fit_may_start_on_a_bound():
    converged, found = minimised(lambda x: np.array([x[0] + 3, x[1] - 4, 100]), low=[-1.2, -9], limit=30)
    assert converged and found.values == pytest.approx([-1.2, 4], abs=0.01)


def test_a_point_with_no_spectrum_does_not_end_a_fit():
    refused = []

    def with_a_hole(x):
        if x[1] < -0.01 or -0.7 < x[0] < -0.5:
            refused.append(x)
            raise za.ModelError("no spectrum")
        return valley(x)

    converged, found = minimised(lambda x: with_a_hole(x) if x[0] != -1.2 else valley(x))
    assert refused and found.chi2 < valley([-1.2, 1]) @ valley([-1.2, 1])
    assert converged == (found.chi2 < 1e-3)


def test_the_evaluations_are_bounded():
    calls = []
    converged, found = minimised(lambda x: calls.append(x) or valley(x), limit=10)
    assert not converged and len(calls) == 10 and found.chi2 == min(valley(x) @ valley(x) for x in calls)


@pytest.fixture
def survey(supported):
    return za.forecast(noise=NOISE, vary=["log10_epsstar", "A_vcb"], priors={"A_vcb": 0.5}, progress=False)


def test_a_fit_takes_priors_and_fixed_values(survey, capsys):
    truth = {"log10_epsstar": -0.8, "A_vcb": 1.0}
    found = survey.best_fit(survey.evaluate(truth))
    assert found.converged and found.values == pytest.approx(truth, abs=1e-3) and found.chi2 < 1e-4
    assert "Fitting: chi2" in capsys.readouterr().err
    held = survey.best_fit(fixed={"A_vcb": 2}, progress=False)
    misfit = (survey.evaluate(held.values) - survey.fitted) / survey.sigma
    assert held.values["A_vcb"] == 2 and held.chi2 == pytest.approx(misfit @ misfit + 4)
    assert survey.best_fit(fixed=truth).evaluations == 1
    assert pickle.loads(pickle.dumps(held)).values == held.values
    short = one_notice(
        lambda: survey.best_fit(2 * survey.fitted, max_evaluations=4), "not converged in 4 runs"
    )
    assert not short.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sky": "fll"}, "Unknown sky 'fll'"),
        ({"sky": [1, 2]}, "each of 6 bins"),
        ({"sky": np.full(6, np.nan)}, "NaN"),
        ({"fixed": {"A_vbc": 1}}, "nearest name is 'A_vcb'"),
        ({"fixed": {"A_vcb": -1}}, "0 or more"),
        ({"max_evaluations": 0}, "whole number"),
    ],
)
def test_a_bad_fit_is_refused(survey, options, message):
    with pytest.raises(za.InputError, match=message):
        survey.best_fit(**options)


@pytest.mark.parametrize("fixed", [{"epsstar": 0.1}, {"log10_epsstar": -1}, {"EPSSTAR": 0.1, "L40_xray": 2}])
def test_a_parameter_is_fixed_under_any_of_its_names(survey, fixed):
    found = survey.best_fit(fixed=fixed, progress=False)
    misfit = (survey.evaluate(found.values) - survey.fitted) / survey.sigma
    assert found.values["log10_epsstar"] == pytest.approx(-1) and len(found.values) == 1 + len(fixed)
    assert found.chi2 == pytest.approx(misfit @ misfit + ((found.values["A_vcb"] - 1) / 0.5) ** 2)


def test_a_fit_needs_varied_parameters(no_zeus21):
    with pytest.raises(za.InputError, match="no free parameter"):
        za.forecast(noise=NOISE).best_fit()


def test_a_logarithm_may_stand_wherever_a_parameter_does(supported, tmp_path):
    expected = za.power("paper", {"epsstar": 0.1}, **POINT)
    (tmp_path / "model.toml").write_text('base = "paper"\nlog10_epsstar = -1')
    assert za.power("paper", {"log10_epsstar": -1}, **POINT) == expected != za.power(**POINT)
    assert za.power(tmp_path / "model.toml", **POINT) == expected
    assert za.power(tmp_path / "model.toml", {"epsstar": 0.2}, **POINT) == za.power(
        "paper", {"epsstar": 0.2}, **POINT
    )
    assert main(["forecast", "--set", "log10_epsstar=-1", "-o", str(tmp_path)]) == 0
    assert np.array_equal(za.load_forecast(tmp_path).stock, za.forecast("paper", {"epsstar": 0.1}).stock)
    for changes, message in (
        ({"log10_epsstar": -1, "epsstar": 0.1}, "given twice"),
        ({"log10_USE_POPIII": 0}, "no parameter"),
        ({"xi_U": "clipped"}, "Give xi_U to the call"),
        ({"log10_epsstar": 400}, "must be a logarithm"),
    ):
        with pytest.raises(za.InputError, match=message):
            za.power("paper", changes, **POINT)


def test_the_error_of_a_logarithm_is_the_relative_error(supported, tmp_path):
    plain, log = (za.forecast(noise=NOISE, vary=name) for name in ("epsstar", "log10_epsstar"))
    loaded = za.load_forecast(log.save(tmp_path))
    assert loaded.fit.values == pytest.approx({"log10_epsstar": np.log10(0.15)})
    assert loaded.error["log10_epsstar"] == pytest.approx(
        plain.error["epsstar"] / 0.15 / np.log(10), rel=5e-3
    )
    assert np.array_equal(loaded.evaluate({"log10_epsstar": -1}), plain.evaluate({"epsstar": 0.1}))
    assert loaded.table().startswith("Marginalised errors")


def test_an_error_that_reaches_past_its_range_is_marked(supported):
    weak = (*NOISE[:2], np.full(6, 1e6))
    plain, log = (za.forecast(noise=weak, vary=name) for name in ("epsstar", "log10_epsstar"))
    assert plain.fit.past_range == ["epsstar"] and "reaches past the range of epsstar" in plain.table()
    strong = za.forecast(noise=(*NOISE[:2], np.full(6, 1e-4)), vary="epsstar")
    assert log.fit.past_range == ["log10_epsstar"] and not strong.fit.past_range  # an efficiency ends at 1


def test_a_saved_forecast_recovers_a_sky_that_is_five_sigma_away(host, tmp_path):
    model, vary = host.small | {"zmin": 12.0}, ["log10_fstar_III", "A_vcb", "epsstar"]
    made = za.forecast("paper", model, foregrounds="optimistic", vary=vary, fit_with="full", progress=False)
    survey = za.load_forecast(made.save(tmp_path))
    start, error = (np.array(list(table.values())) for table in (survey.fit.values, survey.error))
    truth = start + 5 * survey.fit.covariance[0] / error[0]  # five errors along the first one's degeneracy
    found = survey.best_fit(survey.evaluate(dict(zip(survey.error, truth, strict=True))), progress=False)
    assert found.converged and np.abs((list(found.values.values()) - truth) / error).max() < 0.05


def test_a_shift_that_leaves_a_range_gives_way_to_a_true_fit(reference_host, tmp_path):
    model = reference_host.small | {"zmin": 10.0, "A_LW": 0.0}
    made = za.forecast("paper", model, foregrounds="optimistic", vary=["A_LW", "A_vcb"], progress=False)
    survey = za.load_forecast(made.save(tmp_path))
    slopes, sky = (survey.fit.jacobian / survey.sigma).T, survey.difference["full"] / survey.sigma
    assert np.linalg.lstsq(slopes, sky, rcond=None)[0][0] < 0 <= survey.bias["full"]["A_LW"]
    best = {name: value + survey.bias["full"][name] for name, value in survey.fit.values.items()}

    def misfit(changes):
        return np.linalg.norm((survey.evaluate(best | changes) - survey.stock) / survey.sigma - sky)

    assert survey.fit.true_fits["full"]["converged"] and survey.residual["full"] == pytest.approx(misfit({}))
    nearby = [{"A_LW": best["A_LW"] + 0.01}, *({"A_vcb": best["A_vcb"] + step} for step in (-0.01, 0.01))]
    assert min(map(misfit, nearby)) > misfit({})
    assert (
        "The shifts for full are those of a true fit" in survey.table() and "do not use" not in survey.table()
    )
