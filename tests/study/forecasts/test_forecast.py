import json
import re

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import TESTS, one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.study.forecasts.noise import Bins, bundled_path, load_bands

# The signal to noise, and the significances of exact, clipped and shell, from a run of 21cmSense 3.0.0 apart
# from this package. It took spectra of precisionboost 3, not the bundled 1.2, at the centre of each bin.
FINER_GRID = {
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
    skies |= {"gas": reference("paper-gas")["exact"], "full": full["full"]}
    assert list(found["significance"]) == list(skies)
    expected = {name: np.linalg.norm(full[f"{name}_velocity"] / sigma) for name in ("stock", "full")}
    assert found["detection"] == pytest.approx(expected, rel=1e-3)
    for sky, power in skies.items():
        deviation = (power - table["isotropic"]) / sigma
        assert found["significance"][sky] == pytest.approx(np.linalg.norm(deviation), rel=1e-3)
        top = table[np.abs(deviation).argmax()]
        assert (found["origin"][sky]["z"], found["origin"][sky]["k"]) == pytest.approx((top["z"], top["k"]))


@pytest.mark.parametrize(("telescope", "foregrounds"), FINER_GRID)
def test_the_bundled_telescopes_are_within_15_per_cent_of_a_separate_run_on_a_finer_grid(
    no_zeus21, telescope, foregrounds
):
    result = za.forecast(telescope=telescope, foregrounds=foregrounds, mu=0.6)  # as that run had
    sparse = np.maximum(1420.406 / (1 + result.z) / 110, 1) ** 4 if telescope == "ska" else 1
    # That run took each bin at its centre, and left out that the SKA's stations become sparse.
    points = za.forecast(noise=(result.z, result.k, result.sigma / sparse))
    found = points.signal_to_noise, *(points.significance[sky] for sky in ("exact", "clipped", "shell"))
    # That run's smallest numbers have one digit.
    assert found == pytest.approx(FINER_GRID[telescope, foregrounds], rel=0.15, abs=5e-4)
    assert result.about["noise"]["settings"]["21cmSense"] and result.k.max() < 1


def test_heras_significances_are_those_of_a_separate_sum_over_the_bundled_cells(no_zeus21):
    """The two bin means were summed apart from this package, at Zeus21's spherical average."""
    result = za.forecast(foregrounds="optimistic", mu=0.6, alcock_paczynski=False)
    expected = {"exact": 0.182, "clipped": 8.078}
    assert {sky: round(result.significance[sky], 3) for sky in expected} == expected
    # These two pin what we measure. With the term splined from Zeus21's grid, they would be 4.672 and 7.88.
    assert (round(result.significance["shell"], 3), round(result.significance["gas"], 2)) == (4.684, 7.88)
    assert "fitted" not in result.table() and result.residual == {} and "residual" not in result.summary()
    assert max(map(len, result.table().splitlines())) <= 100


def test_the_oscillations_are_what_a_cubic_leaves_in_each_band():
    z, k = np.geomspace(10, 20, 5), np.geomspace(0.02, 0.5, 40)
    at_z, at_k = np.repeat(z[[1, 3]], len(k)), np.tile(k, 2)
    bins, x = (
        Bins(at_z, at_k, np.full(80, 0.5), {}, np.arange(80), at_k, np.ones(80)),
        np.linspace(-1, 1, len(k)),
    )
    smooth = np.outer(z[[1, 3]], 40 + x + 3 * x**3)
    wiggle = np.linalg.qr(np.vander(x, 8, increasing=True))[0][:, -1]  # of unit norm, and has no cubic in it
    assert bins.beyond_smooth(smooth.ravel(), at_z) < 1e-9
    assert bins.beyond_smooth((smooth + wiggle).ravel(), at_z) == pytest.approx(np.sqrt(2) / 0.5)


def test_a_telescopes_oscillations_are_a_small_part_of_the_velocity_terms_detection(no_zeus21):
    result = za.forecast(foregrounds="optimistic")
    assert 0.01 < result.oscillations["full"] / result.detection["full"] < 0.02
    assert "broadband" in result.table() and result.summary()["oscillations"] == result.oscillations


def test_a_bin_holds_the_weighted_mean_of_its_modes(no_zeus21, paper):
    result, signal = (
        za.forecast(telescope="ska", foregrounds="optimistic", alcock_paczynski=False),
        paper.signal,
    )
    band = load_bands(bundled_path("ska", "optimistic"))[0][3]
    spectra = [paper.stock, signal.power("clipped"), *signal.angles.in_mu]
    at = CubicSpline(np.log(signal.k), CubicSpline(np.log(signal.z), spectra, axis=1)(np.log(band.z)), axis=1)
    modes = np.hypot(band.k_perp[:, None], band.k_para)
    cells = np.argwhere(band.clean & (modes >= band.k[0]) & (modes < 1.1))
    # So few wavenumbers at a time that the term is computed at each of them.
    parts = np.array_split(modes[tuple(cells.T)], 1 + len(cells) // 800)
    terms = np.concatenate([za.power(z=band.z, k=k, velocity_term="full", velocity_only=True) for k in parts])
    sums = np.zeros((len(band.k), 4))
    for (i, j), term in zip(cells, terms, strict=True):
        k = modes[i, j]
        *values, by_square, by_fourth = at(np.log(k))
        mu = band.k_para[j] / k
        values = np.array(values) + (mu**2 - 0.6**2) * by_square + (mu**4 - 0.6**4) * by_fourth
        weight = (band.thermal[i] * k**3 + band.sample[i] * values[0]) ** -2
        sums[np.abs(band.k - k).argmin()] += weight * np.array([1, *values, term])
    bins = result.z == band.z
    weight, *means = sums[np.isin(band.k, result.k[bins])].T
    found = result.stock, result.stock + result.difference["clipped"], result.velocity["full"]
    found, expected = np.array(found)[:, bins], means / weight
    assert np.allclose(found[:2], expected[:2], rtol=1e-6, atol=0)
    assert np.abs(found[2] - expected[2]).max() < 2e-5 * expected[2].max()  # the error of the term's lattice
    assert np.allclose(result.sigma[bins], weight**-0.5, rtol=1e-6)
    assert "Bands used, by their centres: 54, 62, " in result.table()


def test_the_fisher_matrix_uses_the_same_bin_means_as_the_signal(supported):
    result = za.forecast(foregrounds="optimistic", vary=["epsstar"], steps={"epsstar": 1e-3})
    more, less = (
        result.predict("paper", {"epsstar": 0.15 + step}, xi_U="isotropic") for step in (1e-3, -1e-3)
    )
    assert result.error["epsstar"] == pytest.approx(
        2e-3 / np.linalg.norm((more - less) / result.sigma), rel=1e-3
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"telescope": "lofar"}, "no telescope 'lofar'"),
        ({"foregrounds": "none"}, "Unknown foregrounds"),
        ({"noise": "noise.csv", "telescope": "ska"}, "whole error"),
        ({"noise": {"z": [15], "k": [0.1], "sigma": [0]}}, "sigma must be a positive"),
        ({"noise": "none.csv"}, "Cannot read none.csv"),
        ({"telescope": 3}, "telescope is a name or the path"),
        ({"model": {"A_vcb": 2}}, "A model is paper, tutorial or the path of a file, .* not dict"),
        ({"model": "A_vcb"}, "a parameter, not a model"),
        ({"changes": "ska"}, "changes is a dictionary"),
        ({"vary": ["A_vbc"]}, "nearest name is 'A_vcb'"),
        ({"vary": ["A_vcb", "a_vcb"]}, "given twice"),
        ({"vary": 3}, "vary is a list of parameters' names"),
        ({"vary": [["A_vcb"], 2]}, "vary is a list"),
        ({"changes": {1: 2}}, "changes is a dictionary"),
        ({"vary": ["precisionboost"]}, "no fit measures"),
        ({"vary": "USE_POPIII"}, "no fit measures"),
        ({"vary": "A_vcb", "fit_with": "best"}, "Unknown fit_with"),
        ({"vary": "A_vcb", "priors": {"epsstar": 1}}, "priors names epsstar, which is not varied"),
        ({"vary": "A_vcb", "priors": [0.3]}, "priors is a dictionary"),
        ({"vary": "A_vcb", "priors": {"A_vcb": 0}}, "must be positive"),
        ({"vary": "A_vcb", "steps": {"A_vcb": np.nan}}, "In steps, A_vcb holds NaN"),
    ],
)
def test_bad_options_are_refused_before_class(standin, tmp_path, monkeypatch, options, message):
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    with pytest.raises(za.InputError, match=message):
        za.forecast(**options)
    assert not (tmp_path / "log").exists()


def test_options_that_would_be_dropped_are_refused(no_zeus21, capsys):
    for option, value in (("--foregrounds", "moderate"), ("--days", "90"), ("--mu", "1")):
        with pytest.raises(SystemExit):
            main(["forecast", option, value, option, value])
        assert f"{option} is given twice" in capsys.readouterr().err
    assert main(["forecast", "--telescope", "hera", "--noise", "noise.csv"]) == 1
    assert "whole error" in capsys.readouterr().err
    with pytest.raises(za.InputError, match=r"use compare_model\('paper'\)"):
        za.compare("paper")


def test_a_model_without_pop_iii_has_no_significance_and_no_origin(standin, tmp_path):
    result = one_notice(lambda: za.forecast(changes={"USE_POPIII": False}, vary=None), "nothing to correct")
    assert set(result.significance.values()) == {0} and not re.search(r"\d to \d", result.table())
    saved = json.loads((result.save(tmp_path) / "forecast.json").read_text())
    assert set(saved["origin"]["exact"].values()) == {None}
    with pytest.raises(za.InputError, match="Unknown sky 'shells'"):
        result.origin("shells")


def test_what_a_snapshot_lacks_is_said(no_zeus21):
    with pytest.raises(za.HostMissingError, match="Varying parameters needs Zeus21"):
        za.forecast(vary=["A_vcb"])
    old = za.forecast(TESTS / "released" / "0.1.0" / "snapshot.npz", mu=0.6, alcock_paczynski=False)
    assert old.about["noise"]["bands_MHz"] == [54] and not old.about["notes"]
    assert list(old.significance) == ["exact", "clipped"] and "earlier release" in old.undefined["shell"]
