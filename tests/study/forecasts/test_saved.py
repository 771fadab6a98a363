"""`load_forecast` opens what `Forecast.save` wrote."""

import json
import shutil

import numpy as np
import pytest
from support import TESTS

import zeus21_aniso as za

NOISE = {"z": np.repeat([12.0, 15.0, 18.0], 2), "k": np.tile([0.05, 0.2], 3), "mu": 0.9, "sigma": np.ones(6)}
FIT = """
import json, sys
import numpy as np, zeus21_aniso as za
from scipy.optimize import curve_fit

survey = za.load_forecast(sys.argv[1])
truth, errors = (np.array(list(table.values())) for table in (survey.fit.values, survey.error))
start = truth + 0.3 * np.linalg.cholesky(survey.fit.covariance) @ np.resize([1, -1], len(truth))
best, covariance = curve_fit(
    lambda _, *values: survey.evaluate(dict(zip(survey.error, values))),
    survey.k, survey.fitted, start, survey.sigma, absolute_sigma=True,
)
print(json.dumps([list((best - truth) / errors), list(np.sqrt(np.diag(covariance)) / errors)]))
"""


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    survey = za.forecast(za.models.bundled.DATA / "paper.npz", telescope=["hera", "ska"], fit_with="full")
    return survey, survey.save(tmp_path_factory.mktemp("saved"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[1], tmp_path / "copy")


def test_a_loaded_forecast_is_the_saved_one(supported, tmp_path):
    options = {"vary": ["A_vcb", "epsstar"], "priors": {"A_vcb": 3.0}, "fit_with": "shell"}
    survey = za.forecast("paper", {"A_vcb": 1.5}, noise=NOISE, **options)
    loaded = za.load_forecast(survey.save(tmp_path) / "forecast.json")
    assert loaded.summary() == survey.summary() and loaded.table() == survey.table()
    assert loaded.about == survey.about and np.array_equal(loaded.fit.jacobian, survey.fit.jacobian)
    assert loaded.velocity.reasons == survey.velocity.reasons != {}
    assert np.array_equal(loaded.evaluate({"omegac": 0.13}), survey.evaluate({"omegac": 0.13}))


def test_a_loaded_forecast_keeps_its_modes_and_telescopes(no_zeus21, original):
    survey, loaded = original[0], za.load_forecast(original[1])
    assert np.array_equal(
        loaded.predict("tutorial", velocity_term="full"), survey.predict("tutorial", velocity_term="full")
    )
    assert np.array_equal(loaded.telescope, survey.telescope) and loaded.plot().axes


def test_a_function_is_not_saved(supported, tmp_path):
    loaded = za.load_forecast(za.forecast(supported.arguments, {"A_vcb": 2}, noise=NOISE).save(tmp_path))
    with pytest.raises(za.InputError, match=r"predict\(function"):
        loaded.evaluate()
    assert np.array_equal(loaded.predict(supported.arguments), loaded.stock)


def test_the_saved_bins_as_noise_name_load_forecast(no_zeus21, original):
    bins = json.loads((original[1] / "forecast.json").read_text())["bins"]
    for columns in (bins, {name: bins[name] for name in ("z", "k", "sigma", "stock", "telescope")}):
        with pytest.raises(za.InputError, match=r"bins of a saved forecast.*load_forecast"):
            za.forecast(noise=columns)
    for name in ("", "forecast.json", "forecast.npz"):
        with pytest.raises(za.InputError, match="load_forecast"):
            za.forecast(noise=original[1] / name)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda saved: saved["bins"]["sigma"].reverse(), "has been edited"),
        (lambda saved: saved["parameters"].update(A_vcb=2), "has been edited"),
        (lambda saved: saved.pop("checksum"), "has been edited"),
        (lambda saved: saved.update(format_version=3), "format version 3.*Update"),
        (lambda saved: saved.pop("bins"), "not a saved forecast"),
    ],
)
def test_an_edited_or_newer_file_is_refused(folder, edit, message):
    saved = json.loads((folder / "forecast.json").read_text())
    (folder / "forecast.json").write_text(json.dumps(saved, indent=1), encoding="utf-16")
    assert za.load_forecast(folder).fit_with == "full"  # another layout is no edit
    edit(saved)
    (folder / "forecast.json").write_text(json.dumps(saved))
    with pytest.raises(za.InputError, match=message):
        za.load_forecast(folder)


@pytest.mark.parametrize("name", ["forecast.json", "forecast.npz"])
def test_a_truncated_or_missing_file_is_refused(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:5000])
    with pytest.raises(za.InputError, match="is damaged"):
        za.load_forecast(folder)
    (folder / name).unlink()
    with pytest.raises(za.InputError, match=r"There is no forecast|Copy the whole folder"):
        za.load_forecast(folder)


def test_a_file_whose_keys_were_sorted_cannot_swap_its_errors(tmp_path):
    saved = json.loads((TESTS / "released" / "0.6.0" / "forecast.json").read_text())
    (tmp_path / "forecast.json").write_text(json.dumps(saved, sort_keys=True))
    with pytest.raises(za.InputError, match="not in the order of its covariance"):
        za.load_forecast(tmp_path)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_other_modes_are_refused_and_a_pickle_among_them_is_not_run(folder):
    arrays = dict(np.load(folder / "forecast.npz"))
    for cell_k in (1.01 * arrays["cell_k"], np.array([Touch(folder / "ran")])):
        np.savez(folder / "forecast.npz", **arrays | {"cell_k": cell_k})
        with pytest.raises(za.InputError, match="is damaged"):
            za.load_forecast(folder)
    assert not (folder / "ran").exists()


def test_a_saved_forecast_fits_its_own_sky_in_a_new_process(one_host, tmp_path):
    mine = one_host.small | {"zmin": 10.0, "fstar_III": 5e-3, "A_vcb": 1.5}
    vary = ["fstar_III", "A_vcb", "epsstar", "L40_xray", "L40_xray_III", "A_LW"]
    options = {
        "telescope": ["hera", "ska"],
        "foregrounds": "optimistic",
        "fit_with": "full",
        "progress": False,
    }
    za.forecast("paper", mine, vary=vary, **options).save(tmp_path)
    result = one_host.python("-W", "error:This forecast", "-c", FIT, tmp_path)
    assert result.returncode == 0, result.stderr
    shifts, errors = json.loads(result.stdout.splitlines()[-1])
    assert np.abs(shifts).max() < 0.01 and errors == pytest.approx([1] * 6, rel=0.03)
