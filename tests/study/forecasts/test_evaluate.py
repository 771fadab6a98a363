"""A forecast remembers its model: `evaluate` and `predict`."""

import pickle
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


def test_a_forecast_fits_the_models_own_term(no_zeus21):
    survey = za.forecast("paper", {"velocity_term": "full"}, noise=NOISE)
    assert survey.fit_with == "full" and np.allclose(
        survey.evaluate(), survey.stock + survey.difference["full"]
    )
    stock = za.forecast("paper", {"velocity_term": "full"}, noise=NOISE, fit_with="stock")
    assert np.array_equal(stock.evaluate(), survey.stock) and np.array_equal(stock.predict(), survey.stock)


@pytest.mark.parametrize("model", ["paper", importable])
def test_predict_keeps_the_forecasts_model_and_its_changes_for_that_model_alone(supported, tmp_path, model):
    def expected(model, changes):
        return np.diag(za.power(model, changes, z=NOISE[0], k=NOISE[1], **SHELL))

    made = za.forecast(model, MINE, noise=NOISE, fit_with="shell", host="zeus21")
    other = importable if model == "paper" else "paper"
    for survey in (made, za.load_forecast(made.save(tmp_path))):
        assert survey.about["model"]["host"] == "zeus21"
        if survey is made or model == "paper":
            assert np.array_equal(survey.predict(), made.fitted)
        assert np.array_equal(survey.predict(model), made.fitted)
        assert np.allclose(
            survey.predict(model, {"A_vcb": 2}), expected(model, MINE | {"A_vcb": 2}), rtol=1e-9
        )
        assert np.allclose(survey.predict(other), expected(other, {}), rtol=1e-9)
    assert np.array_equal(made.predict(model, {"A_vcb": 2}), made.evaluate({"A_vcb": 2}))


@pytest.mark.parametrize("model", ["paper", DATA / "paper.npz"])
@pytest.mark.parametrize(
    ("fit_with", "block", "call", "sky"),
    [
        ("stock", None, {}, "stock"),
        ("full", None, {}, "full"),
        ("clipped", None, {}, "clipped"),
        ("stock", None, {"velocity_term": "full"}, "full"),
        ("stock", None, {"xi_U": "exact"}, "exact"),
        ("full", None, {"xi_U": "isotropic"}, "stock"),
        ("full", {"xi_U": "isotropic"}, {}, "stock"),
        ("full", {"velocity_term": "tophat"}, {}, "exact"),
        ("stock", {"velocity_term": "gas"}, SHELL, "shell"),
    ],
)
def test_for_predict_fit_with_stands_in_the_place_of_enable(no_zeus21, model, fit_with, block, call, sky):
    survey = za.forecast(model, noise=NOISE, fit_with=fit_with)
    one_notice(lambda: za.enable(velocity_term="lw_response"), "The plugin is on")
    with za.using(**block or {}):
        assert np.allclose(survey.predict(**call), survey.stock + survey.difference.get(sky, 0), rtol=1e-12)
        assert np.array_equal(survey.evaluate(), survey.fitted)


def test_a_saved_forecast_runs_in_its_own_host(standin, tmp_path):
    with standin.nested(tmp_path, "group_a").active():
        za.forecast(noise=NOISE, host="group_a", progress=False).save(tmp_path / "saved")
    code = "import sys, zeus21_aniso as za; za.load_forecast('saved').evaluate(); "
    code += "print('group_a' in sys.modules)"
    assert standin.python("-W", "ignore", "-c", code, cwd=tmp_path).stdout == "True\n"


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


def test_both_calls_name_another_zeus21(supported):
    survey = za.forecast(noise=NOISE)
    survey = replace(survey, about=survey.about | {"versions": {"zeus21": "main 9f2d210"}})
    for call in (survey.evaluate, survey.predict):
        one_notice(call, "made with Zeus21 main 9f2d210, and this model has run in main .source digest")


def test_the_fisher_matrices_of_two_telescopes_add(supported):
    options = {
        "foregrounds": "optimistic",
        "vary": ["epsstar", "A_vcb"],
        "days": 360,
        "alcock_paczynski": False,
    }
    options["steps"] = dict.fromkeys(options["vary"], 0.001)
    hera, ska, both = (za.forecast(telescope=name, **options) for name in ("hera", "ska", ["hera", "SKA"]))
    fisher = [np.linalg.inv(survey.fit.covariance) for survey in (hera, ska, both)]
    assert np.allclose(fisher[0] + fisher[1], fisher[2], rtol=1e-6)
    assert both.telescope.tolist() == ["hera"] * len(hera.z) + ["ska"] * len(ska.z)
    assert np.allclose(both.evaluate(), [*hera.stock, *ska.stock], rtol=1e-9)


def test_each_telescope_has_its_own_cubics(no_zeus21):
    hera, ska, both = (za.forecast(telescope=name) for name in ("hera", "ska", ["hera", "ska"]))
    assert both.oscillations["full"] ** 2 == pytest.approx(
        hera.oscillations["full"] ** 2 + ska.oscillations["full"] ** 2
    )
    assert both.plot().axes[0].get_legend().get_title().get_text().endswith(("hera", "ska"))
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


def test_the_command_takes_several_telescopes_and_days(no_zeus21, tmp_path):
    assert (
        main(["forecast", "--telescope", "ska", "--telescope", "hera", "--days", "90", "-o", str(tmp_path)])
        == 0
    )
    saved, expected = za.load_forecast(tmp_path), za.forecast(telescope=["ska", "hera"], days=90)
    assert saved.summary() == expected.summary() and saved.about["noise"]["settings"]["ska"]["days"] == 90
