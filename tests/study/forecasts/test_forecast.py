import json
import re

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares
from support import TESTS, one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.models.request import Request
from zeus21_aniso.settings import STOCK
from zeus21_aniso.study.forecasts.driver import SKIES, forecast_of, varied
from zeus21_aniso.study.forecasts.fisher import covariance, derivative
from zeus21_aniso.study.forecasts.noise import Bins, bundled_path, load_bands
from zeus21_aniso.study.forecasts.telescopes import open_noise

TRIAL = {  # from a separate run of 21cmSense 3.0.0, at precisionboost 3: S/N, exact, clipped, shell
    ("hera", "moderate"): (25, 0.004, 0.04, 0.3),
    ("hera", "optimistic"): (101, 0.15, 11, 4.0),
    ("ska", "moderate"): (15, 0.001, 0.02, 0.1),
    ("ska", "optimistic"): (114, 0.12, 8, 4.2),
}


def reference(name):
    return np.genfromtxt(TESTS / "data" / f"{name}.csv", delimiter=",", names=True)


def test_significances_against_the_reference_tables(no_zeus21, tmp_path, capsys):
    table = reference("paper")
    sigma = 0.05 * table["isotropic"] + 0.1
    np.savetxt(tmp_path / "noise.txt", np.c_[table["z"], table["k"], sigma], header="Z k Sigma")
    assert main(["forecast", "--noise", str(tmp_path / "noise.txt"), "-o", str(tmp_path)]) == 0
    assert "174 bins" in capsys.readouterr().out and (tmp_path / "forecast.png").stat().st_size
    found = json.loads((tmp_path / "forecast.json").read_text())
    assert found["signal_to_noise"] == pytest.approx(np.linalg.norm(table["isotropic"] / sigma), rel=1e-4)
    skies = {"exact": table["exact"], "clipped": table["clipped"], "shell": reference("paper-shell")["exact"]}
    skies["lw_response"] = reference("paper-response")["exact"]
    full = reference("paper-full")
    skies["full"] = full["exact"]
    assert list(found["significance"]) == list(skies)
    expected = {name: np.linalg.norm(full[f"{name}_velocity"] / sigma) for name in ("stock", "full")}
    assert found["detection"] == pytest.approx(expected, rel=1e-3)
    for sky, power in skies.items():
        deviation = (power - table["isotropic"]) / sigma
        assert found["significance"][sky] == pytest.approx(np.linalg.norm(deviation), rel=1e-3)
        top = table[np.abs(deviation).argmax()]
        assert (found["origin"][sky]["z"], found["origin"][sky]["k"]) == pytest.approx((top["z"], top["k"]))


@pytest.mark.parametrize(("telescope", "foregrounds"), TRIAL)
def test_the_bundled_telescopes_against_the_trial(no_zeus21, telescope, foregrounds):
    result = za.forecast(telescope=telescope, foregrounds=foregrounds)
    points = za.forecast(noise=(result.z, result.k, result.sigma))  # the trial took each bin's centre
    found = points.signal_to_noise, *(points.significance[sky] for sky in ("exact", "clipped", "shell"))
    # The trial's smallest numbers have one digit.
    assert found == pytest.approx(TRIAL[telescope, foregrounds], rel=0.15, abs=5e-4)
    assert result.about["noise"]["settings"]["21cmSense"] and result.k.max() < 1


def test_a_bin_holds_the_weighted_mean_of_its_modes(no_zeus21, paper):
    result, signal = za.forecast(telescope="ska", foregrounds="optimistic"), paper.signal
    band = load_bands(bundled_path("ska", "optimistic"))[0][3]
    spectra = [paper.stock, signal.power("clipped"), signal.spectrum(SKIES["full"]).velocity]
    at = CubicSpline(np.log(signal.k), CubicSpline(np.log(signal.z), spectra, axis=1)(np.log(band.z)), axis=1)
    sums = np.zeros((len(band.k), 4))
    for i, j in np.argwhere(band.clean):
        if band.k[0] <= (k := np.hypot(band.k_perp[i], band.k_para[j])) < 1.1:
            values = at(np.log(k))
            weight = (band.thermal[i] * k**3 + band.sample[i] * values[0]) ** -2
            sums[np.abs(band.k - k).argmin()] += weight * np.array([1, *values])
    bins = result.z == band.z
    weight, *means = sums[np.isin(band.k, result.k[bins])].T
    found = result.stock, result.stock + result.difference["clipped"], result.velocity["full"]
    assert np.allclose(np.array(found)[:, bins], means / weight, rtol=1e-6, atol=0)
    assert np.allclose(result.sigma[bins], weight**-0.5, rtol=1e-6)
    assert "Bands used, by their centres: 54, 62, " in result.table()


@pytest.mark.filterwarnings("ignore:The bands at")
def test_the_fisher_matrix_has_the_same_means(supported):
    result = za.forecast(foregrounds="optimistic", vary=["epsstar"])
    bins = open_noise("hera", "optimistic", None, False).bins(Request("paper", None).open())
    models = (Request("paper", {"epsstar": 0.15 + step}).open() for step in (1e-3, -1e-3))
    more, less = (bins.measured(model.z, model.k, model.power(STOCK)) for model in models)
    assert result.error["epsstar"] == pytest.approx(
        2e-3 / np.linalg.norm((more - less) / bins.sigma), rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"telescope": "lofar"}, "no telescope 'lofar'"),
        ({"foregrounds": "none"}, "Unknown foregrounds"),
        ({"noise": "noise.csv", "telescope": "ska"}, "whole error"),
        ({"noise": {"z": [15], "k": [0.1], "sigma": [0]}}, "sigma must be a positive"),
        ({"noise": "none.csv"}, "Cannot read none.csv"),
        ({"telescope": None}, "telescope is a name or the path"),
        ({"model": {"A_vcb": 2}}, "A model is paper, tutorial or the path of a file, not dict"),
        ({"model": "A_vcb"}, "a parameter, not a model"),
        ({"changes": "ska"}, "changes is a dictionary"),
        ({"vary": ["A_vbc"]}, "nearest name is 'A_vcb'"),
        ({"vary": ["A_vcb", "a_vcb"]}, "given twice"),
        ({"vary": ["precisionboost"]}, "no fit measures"),
        ({"vary": "USE_POPIII"}, "no fit measures"),
    ],
)
def test_bad_options_are_refused_before_class(standin, tmp_path, monkeypatch, options, message):
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    with pytest.raises(za.InputError, match=message):
        za.forecast(**options)
    assert not (tmp_path / "log").exists()


def test_options_that_would_be_dropped(no_zeus21, capsys):
    for option in ("--foregrounds", "--telescope"):
        with pytest.raises(SystemExit):
            main(["forecast", option, "moderate", option, "optimistic"])
        assert f"{option} is given twice" in capsys.readouterr().err
    assert main(["forecast", "--telescope", "hera", "--noise", "noise.csv"]) == 1
    assert "whole error" in capsys.readouterr().err
    with pytest.raises(za.InputError, match=r"use compare_model\('paper'\)"):
        za.compare("paper")


def test_a_model_without_the_term(standin, tmp_path):
    result = one_notice(lambda: za.forecast(changes={"USE_POPIII": False}, vary=None), "nothing to correct")
    assert set(result.significance.values()) == {0} and not re.search(r"\d to \d", result.table())
    saved = json.loads((result.save(tmp_path) / "forecast.json").read_text())
    assert set(saved["origin"]["exact"].values()) == {None}
    with pytest.raises(za.InputError, match="Unknown sky 'shells'"):
        result.origin("shells")


def test_a_band_whose_bins_differ_in_z_is_drawn_whole(no_zeus21, tmp_path):
    z, k = np.meshgrid([12.0, 17.0], np.geomspace(0.03, 0.5, 6))
    np.savetxt(tmp_path / "noise", np.c_[(z + k / 10).ravel(), k.ravel(), np.ones(12)], header="z k sigma")
    axes = za.forecast(noise=tmp_path / "noise").plot().axes[0]
    (line,) = (line for line in axes.lines if line.get_label() == "exact")
    assert np.allclose(line.get_xdata(), k[:, 0])


def test_what_a_snapshot_lacks_is_said(no_zeus21):
    with pytest.raises(za.HostMissingError, match="Varying parameters needs Zeus21"):
        za.forecast(vary=["A_vcb"])
    old = one_notice(
        lambda: za.forecast(TESTS / "released" / "0.1.0" / "snapshot.npz"), "z = 21.9, .*left out"
    )
    assert list(old.significance) == ["exact", "clipped"] and "format version 1" in old.undefined["shell"]


@pytest.mark.parametrize(
    ("x", "allows"), [(0.7, lambda x: True), (0.0, lambda x: x >= 0), (1.0, lambda x: x <= 1)]
)
def test_derivatives_against_a_closed_form(x, allows):
    rates, seen = np.array([1.0, -8, 30]), []
    found = derivative(lambda at: seen.append(at) or np.exp(rates * (at - x)), "x", x, 1.0, allows)
    assert np.allclose(found.value, rates, rtol=1e-4) and all(map(allows, seen))


def test_derivatives_that_cannot_be_used():
    def by(model):
        return derivative(model, "x", 0.0, 1.0, lambda x: True)

    with pytest.raises(za.ModelError, match="by x does not converge"):
        by(lambda x: np.array([np.sign(x)]))
    with pytest.raises(za.InputError, match="x has no effect"):
        by(lambda x: np.ones(2))
    a, b, c = (by(lambda x, v=v: np.sin(x * np.array(v))) for v in ([1, 2, 0], [0, 1, 1], [2, 4, 0]))
    assert np.allclose(covariance("ab", [a, b]), np.linalg.inv([[5, 2], [2, 2]]), rtol=1e-5)
    with pytest.raises(za.InputError, match=r"^a and c are degenerate"):
        covariance("abc", [a, b, c])


def on_the_grid(model, share):
    """Bins at points of the model's grid, with errors that are a share of the signal."""
    place = np.s_[::2, (model.k > 0.02) & (model.k < 0.6)]
    z, k = (axis[place].ravel() for axis in np.meshgrid(model.z, model.k, indexing="ij"))
    return place, Bins(
        z, k, share * np.abs(model.power(STOCK)[place]).ravel() + 0.3, {"name": "", "notes": []}
    )


def fitted(model, bins, names):
    return forecast_of(model, bins, varied(names, Catalogue.of(model.host), model.parameters))


def test_the_linear_bias_against_a_real_best_fit(any_host):
    names, model = ["fstar_III", "A_vcb"], any_host.model(fstar_III=3e-3, A_vcb=1.0)
    place, bins = on_the_grid(model, 0.1)
    result, truth = fitted(model, bins, names), np.array([3e-3, 1.0])
    mock = model.power(SKIES["exact"])[place].ravel()

    def residuals(ratios):
        changed = any_host.model(**dict(zip(names, ratios * truth, strict=True)))
        return (changed.power(STOCK)[place].ravel() - mock) / bins.sigma

    best = least_squares(residuals, np.ones(2), diff_step=3e-3, xtol=1e-4)
    assert list(result.bias["exact"].values()) == pytest.approx((best.x - 1) * truth, rel=0.05)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))) * truth
    assert list(result.error.values()) == pytest.approx(errors, rel=0.05)


def test_parameters_at_zero_on_a_bound_and_degenerate(reference_host):
    model = reference_host.model(A_LW=0.0)
    result = fitted(model, on_the_grid(model, 0.1)[1], ["A_LW", "alphastar_III"])
    assert all(item["change"] < 0.02 for item in result.fit.derivatives.values())
    assert all(0 < error < 10 for error in result.error.values())
    # With no other slope, the efficiency's amplitude and its pivot mass act only as one product.
    model = reference_host.model(alphastar=0.5, betastar=0.5)
    with pytest.raises(za.InputError, match="epsstar and Mc are degenerate"):
        fitted(model, on_the_grid(model, 0.1)[1], ["epsstar", "L40_xray", "Mc"])
    with pytest.raises(za.InputError, match="sigmaUV has no effect"):
        fitted(model, on_the_grid(model, 0.1)[1], ["sigmaUV"])


@pytest.mark.filterwarnings("ignore:The bands at")
def test_class_runs_again_only_for_the_cosmology(supported, tmp_path, monkeypatch, capsys):
    log = tmp_path / "log"
    monkeypatch.setenv("STANDIN_LOG", str(log))
    assert main(["forecast", "--vary", "A_vcb", "--vary", "epsstar", "-o", str(tmp_path)]) == 0
    assert log.read_text().count("class") == 1 and "shift for shell" in capsys.readouterr().out
    found = json.loads((tmp_path / "forecast.json").read_text())
    assert list(found["error"]) == list(found["bias"]["clipped"]) == ["A_vcb", "epsstar"]
    ratio = found["bias"]["shell"]["A_vcb"] / found["error"]["A_vcb"]
    assert found["bias_in_sigma"]["shell"]["A_vcb"] == pytest.approx(ratio)
    assert len(za.forecast(vary=["omegac", "A_vcb"]).error) == 2
    solved = [line.split()[1] for line in log.read_text().splitlines() if line.startswith("class")]
    assert len(solved) == len(set(solved)) >= 5
