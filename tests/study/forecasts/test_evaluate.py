"""A forecast remembers its model: `evaluate`, and the notices of `predict`."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.host.find import find
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.models.bundled import DATA

NOISE = (np.repeat([12.0, 15.0, 18.0], 2), np.tile([0.05, 0.2], 3), np.ones(6))
MINE, SHELL = {"epsstar": 0.2, "A_vcb": 1.5}, {"velocity_term": "shell"}
pytestmark = pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")


def importable(epsstar=0.15, A_vcb=1.0):
    changes = {"USE_POPIII": True, "USE_RELATIVE_VELOCITIES": True, "epsstar": epsstar, "A_vcb": A_vcb}
    return Pipeline(find()).arguments(changes)[0]


def test_evaluate_keeps_the_model_its_changes_and_the_fitted_spectrum(supported, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('base = "paper"\nL40_xray = 2\nvelocity_term = "tophat"')
    for model in ("paper", path, importable, lambda **changes: supported.arguments(**changes)):
        survey = za.forecast(model, MINE, noise=NOISE, fit_with="shell")
        expected = survey.predict(model, MINE | {"A_vcb": 2}, **SHELL)
        if model is path:
            path.unlink()
        assert np.allclose(survey.evaluate(), survey.stock + survey.difference["shell"], rtol=1e-13)
        assert np.array_equal(survey.evaluate({"A_vcb": 2}), expected)
        assert not np.allclose(expected, survey.fitted, rtol=1e-6)
    with pytest.raises(za.InputError, match=r"whose velocity_term is 'shell'.*predict"):
        survey.evaluate({"velocity_term": "tophat"})


def test_evaluate_says_if_it_leaves_out_the_models_own_term(no_zeus21):
    survey = za.forecast("paper", {"velocity_term": "full"}, noise=NOISE)
    assert np.array_equal(one_notice(survey.evaluate, "gives stock.*fit_with='full'"), survey.stock)


def test_a_fixed_model_evaluates_without_changes(supported):
    for model in (supported.arguments(), DATA / "tutorial.npz"):
        survey = pickle.loads(pickle.dumps(za.forecast(model, noise=NOISE)))
        assert np.array_equal(survey.evaluate(), survey.stock)
        with pytest.raises(za.InputError, match="parameters are fixed"):
            survey.evaluate({"A_vcb": 2})


def test_a_forecast_of_any_function_pickles_and_evaluates_if_that_can_be_imported(supported, monkeypatch):
    named, nameless = (za.forecast(model, noise=NOISE) for model in (importable, lambda: importable()))
    assert np.array_equal(
        pickle.loads(pickle.dumps(named)).evaluate({"A_vcb": 2}), named.evaluate({"A_vcb": 2})
    )
    pickles = [pickle.dumps(named), pickle.dumps(nameless)]
    monkeypatch.delitem(globals(), "importable")
    for lost in map(pickle.loads, pickles):
        assert np.array_equal(lost.stock, named.stock)
        with pytest.raises(za.InputError, match=r"function '(importable|<lambda>)'.*predict\(function"):
            lost.evaluate()


@pytest.mark.parametrize(
    ("given", "call", "notice"),
    [
        (
            ("paper", MINE, "shell"),
            ("paper", MINE, {}),
            "velocity_term='tophat', which is not that of fit_with",
        ),
        (("paper", MINE, "shell"), ("paper", None, SHELL), "changes to epsstar, A_vcb"),
        (("paper", MINE, "shell"), ("paper", {"a_vcb": 2}, SHELL), r"changes to epsstar\."),
        (("paper", None, "stock"), ("paper", None, {}), "xi_U='exact'"),
        ((importable, MINE, None), (importable, None, {}), "changes to epsstar, A_vcb"),
        ((importable, None, None), (None, None, {}), "the model 'paper', and not 'importable'"),
        (("paper", MINE, "shell"), ("paper", MINE, {"velocity_term": "tophat"}), None),
        (("paper", MINE | SHELL, "shell"), (None, MINE | SHELL, {}), None),
        (("paper", None, None), (None, MINE, {}), None),
        ((importable, MINE, None), ("paper", None, {}), None),
    ],
)
def test_predict_says_when_a_default_departs_from_what_the_forecast_was_given(supported, given, call, notice):
    survey = za.forecast(*given[:2], noise=NOISE, **({"fit_with": given[2]} if given[2] else {}))
    options = call[2] | {"changes": call[1]} | ({"model": call[0]} if call[0] else {})
    if notice:
        one_notice(lambda: survey.predict(**options), f"{notice}.*evaluate")
    else:
        assert survey.predict(**options).shape == survey.z.shape


def test_both_calls_name_another_zeus21(supported):
    survey = za.forecast(noise=NOISE)
    survey = replace(survey, about=survey.about | {"versions": {"zeus21": "main 9f2d210"}})
    for call in (survey.evaluate, survey.predict):
        one_notice(call, "made with Zeus21 main 9f2d210, and this model has run in main .source digest")


def test_the_fisher_matrices_of_two_telescopes_add(supported):
    options = {"foregrounds": "optimistic", "vary": ["epsstar", "A_vcb"], "days": 360}
    options["steps"] = dict.fromkeys(options["vary"], 0.01)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*The bands at")
        hera, ska, both = (
            za.forecast(telescope=name, **options) for name in ("hera", "ska", ["hera", "SKA"])
        )
    fisher = [np.linalg.inv(survey.fit.covariance) for survey in (hera, ska, both)]
    assert np.allclose(fisher[0] + fisher[1], fisher[2], rtol=1e-6)
    assert both.telescope.tolist() == ["hera"] * len(hera.z) + ["ska"] * len(ska.z)
    assert np.allclose(both.evaluate(), [*hera.stock, *ska.stock], rtol=1e-9)


def test_each_telescope_has_its_own_cubics(no_zeus21):
    hera, ska, both = (za.forecast(telescope=name) for name in ("hera", "ska", ["hera", "ska"]))
    assert both.oscillations["full"] ** 2 == pytest.approx(
        hera.oscillations["full"] ** 2 + ska.oscillations["full"] ** 2
    )
    assert both.plot().axes[0].get_legend().get_texts()[0].get_text().endswith(("hera", "ska"))
    assert both.ruler["stock"] ** -2 == pytest.approx(hera.ruler["stock"] ** -2 + ska.ruler["stock"] ** -2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"telescope": ["hera", "HERA"]}, "each once"),
        ({"telescope": []}, "one telescope or several"),
        ({"days": 0}, "days is the number"),
        ({"days": 1080 * units.hour}, "days is the number"),
        ({"days": True}, "days is the number"),
        ({"days": np.nan}, "NaN"),
        ({"days": 180, "noise": NOISE}, "whole error"),
        ({"telescope": ["hera", "ska"], "noise": NOISE}, "whole error"),
    ],
)
def test_bad_telescopes_or_days_are_refused(no_zeus21, options, message):
    with pytest.raises(za.InputError, match=message):
        za.forecast(**options)


def test_shifts_that_leave_a_range_are_not_to_be_used(reference_host, tmp_path):
    model = reference_host.small | {"zmin": 10.0, "A_LW": 0.0}
    survey = za.forecast("paper", model, foregrounds="optimistic", vary=["A_LW", "A_vcb"], progress=False)
    below = {sky: ["A_LW"] for sky, shifts in survey.bias.items() if shifts["A_LW"] < 0}
    assert "full" in below and "gas" not in below and survey.fit.out_of_range == below
    assert "The shifts for full are not to be used: they take A_LW" in survey.table()
    assert survey.summary()["out_of_range"] == below
    legend = za.load_forecast(survey.save(tmp_path)).plot_fit().legends[0]
    assert "full are out of range" in legend.get_title().get_text()
    assert "best fit to full" not in [text.get_text() for text in legend.get_texts()]


def test_the_command_takes_several_telescopes_and_days(no_zeus21, tmp_path):
    assert (
        main(["forecast", "--telescope", "ska", "--telescope", "hera", "--days", "90", "-o", str(tmp_path)])
        == 0
    )
    saved, expected = za.load_forecast(tmp_path), za.forecast(telescope=["ska", "hera"], days=90)
    assert saved.summary() == expected.summary() and saved.about["noise"]["settings"]["ska"]["days"] == 90
