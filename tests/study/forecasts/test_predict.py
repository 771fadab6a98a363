"""`Forecast.predict`, and the fit that is made with it."""

import multiprocessing
import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.models.bundled import DATA

FULL = {"velocity_term": "full"}
POINTS = (np.array([12.3, 17.1, 17.1, 24.6]), np.array([0.071, 0.047, 0.33, 0.11]), np.ones(4))


def test_predict_gives_the_forecasts_own_skies(no_zeus21):
    survey = za.forecast(foregrounds="optimistic")
    assert np.array_equal(survey.predict(xi_U="isotropic"), survey.stock)
    for sky, options in (("exact", {"xi_U": "exact"}), ("clipped", {"xi_U": "clipped"}), ("full", FULL)):
        assert np.allclose(survey.predict(**options), survey.stock + survey.difference[sky], rtol=1e-13)
    assert np.array_equal(survey.predict(**FULL, velocity_only=True), survey.velocity["full"])
    assert np.array_equal(survey.predict(DATA / "tutorial.npz"), survey.predict("tutorial"))
    at_centres = za.forecast(noise=(survey.z, survey.k, survey.sigma)).stock
    assert np.linalg.norm((at_centres - survey.stock) / survey.sigma) == pytest.approx(49.9, abs=0.05)


@pytest.mark.parametrize("options", [{"xi_U": "exact"}, FULL, FULL | {"velocity_only": True}], ids=str)
def test_at_a_tables_points_predict_is_power(no_zeus21, options):
    expected = [za.power("tutorial", z=z, k=k, **options) for z, k in zip(*POINTS[:2], strict=True)]
    survey = za.forecast(noise=POINTS, alcock_paczynski=False)  # tutorial has another cosmology than paper
    assert np.allclose(survey.predict("tutorial", **options), expected, rtol=1e-9, atol=0)


def test_predict_takes_every_form_of_model(supported, tmp_path):
    survey, changes = za.forecast(noise=[column[:3] for column in POINTS]), {"A_vcb": 2.0}
    (tmp_path / "model.toml").write_text('base = "paper"\nA_vcb = 2\nvelocity_term = "shell"')
    expected = survey.predict("paper", changes, velocity_term="shell")
    assert not np.allclose(expected, survey.stock + survey.difference["shell"], rtol=1e-3)
    assert np.array_equal(survey.predict(tmp_path / "model.toml"), expected)
    for model in ((supported.arguments(**changes),), (supported.arguments, changes)):
        assert np.array_equal(survey.predict(*model, velocity_term="shell"), expected)
    one_notice(lambda: survey.predict("paper", {"USE_POPIII": False}), "nothing to act on")


def test_a_pickled_forecast_predicts_in_a_worker(no_zeus21):
    survey = pickle.loads(pickle.dumps(za.forecast()))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        found = pool.apply(survey.predict, (DATA / "paper.npz",), FULL)
    assert np.allclose(found, survey.stock + survey.difference["full"], rtol=1e-9)


def test_a_model_that_does_not_cover_the_bins_is_refused(one_host):
    survey = za.forecast("paper", one_host.small, noise=(15, 0.1, 1.0), progress=False)
    with pytest.raises(za.InputError, match=r"z = 15 is outside the model.*zmin"):
        survey.predict("paper", one_host.small | {"zmin": 20.0})
    with pytest.raises(za.InputError, match="no meaning on shells"):
        survey.predict(xi_U="clipped", **FULL)


def test_a_fit_of_the_forecasts_own_sky_gives_the_truth_and_the_fisher_errors(host):
    truth = {"fstar_III": 10**-2.5, "A_vcb": 1.0, "epsstar": 0.15, "L40_xray": 3.0}
    if (
        not host.is_main
    ):  # there Zeus21's own spectrum jumps with epsstar, by several per cent of a step's effect
        del truth["epsstar"]
    model, options = host.small | {"zmin": 10.0}, {"vary": list(truth), "fit_with": "full", "progress": False}
    survey = za.forecast("paper", model | truth, foregrounds="optimistic", **options)
    sky, errors = survey.stock + survey.difference["full"], np.array(list(survey.error.values()))
    assert not survey.about["notes"]

    def misfit(shift):  # in units of the Fisher errors
        changes = dict(zip(truth, list(truth.values()) + shift * errors, strict=True))
        return (survey.evaluate(changes) - sky) / survey.sigma

    def slopes(shift):
        return (
            np.transpose([misfit(shift + step) - misfit(shift - step) for step in 0.2 * np.eye(len(truth))])
            / 0.4
        )

    best = least_squares(misfit, [3, -3, 2, -2][: len(truth)], slopes, xtol=None, ftol=None, gtol=0.01)
    assert np.abs(best.x).max() < 0.05
    assert np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))) == pytest.approx(1, rel=0.02)
