"""A forecast's model error, and its ranges of k and z."""

import numpy as np
import pytest
from astropy import units
from astropy.cosmology.units import littleh

import zeus21_aniso as za
from zeus21_aniso.cli import main

pytestmark = pytest.mark.usefixtures("no_zeus21")
TABLE = {"noise": ([12.0, 15.0, 18.0], [0.05, 0.12, 0.3], np.full((3, 3), 2.0))}


@pytest.mark.parametrize("source", [TABLE, {"foregrounds": "optimistic"}, {"telescope": ["hera", "ska"]}])
def test_the_cuts_keep_bins_and_the_model_error_adds_in_quadrature(source):
    whole = za.forecast(**source, fit_with="full")
    cut = za.forecast(**source, fit_with="full", model_error=0.2, k_range=(0.1, None), z_range=(14, 20))
    kept = (whole.k >= 0.1) & (whole.z >= 14) & (whole.z <= 20)
    assert 0 < kept.sum() < len(kept) and np.array_equal(cut.telescope, whole.telescope[kept])
    assert np.allclose(cut.fitted, whole.fitted[kept], rtol=1e-5)  # the term's lattice depends on the range
    assert np.allclose(cut.sigma, np.hypot(whole.sigma[kept], 0.2 * cut.fitted), rtol=1e-5)
    assert np.allclose(cut.predict("paper"), cut.fitted, rtol=1e-12)


def test_the_usual_choices_of_21cmfish_give_the_reference_figures():
    def full(**cuts):
        return za.forecast(foregrounds="optimistic", **cuts).significance["full"]

    assert full(model_error=0.2) == pytest.approx(2.74, abs=0.005)
    assert full(k_range=(0.1, None)) == pytest.approx(0.77, abs=0.005)
    assert full(model_error=0.2, k_range=(0.1, None)) == pytest.approx(0.67, abs=0.005)  # as measured


def test_a_range_may_be_in_units_of_h(paper):
    in_h = np.array([0.1, 0.2]) / paper.resolved["h_fid"] * littleh / units.Mpc
    assert set(za.forecast(**TABLE, k_range=in_h).k) == {0.12}


def test_the_command_prints_and_saves_them(tmp_path, capsys):
    flags = ["--model-error", "0.2", "--k-range", "0.1", "inf", "--z-range", "14", "20"]
    assert main(["forecast", *flags, "-o", str(tmp_path)]) == 0
    saved = za.load_forecast(tmp_path)
    assert saved.summary() == za.forecast(model_error=0.2, k_range=(0.1, None), z_range=(14, 20)).summary()
    for text in (capsys.readouterr().out, saved.table()):
        assert "model error of 20%" in text and "0.1 <= k <= inf /Mpc" in text and "14 <= z <= 20" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model_error": 20}, "fraction from 0 to 1"),
        ({"model_error": -0.1}, "fraction from 0 to 1"),
        ({"model_error": True}, "model_error"),
        ({"k_range": 0.1}, "k_range is a pair"),
        ({"k_range": (1, 0.1)}, "k_range is a pair"),
        ({"z_range": (np.nan, 20)}, "z_range"),
        ({"z_range": (40, 50)}, "leave none of the bins"),
    ],
)
def test_bad_cuts_are_refused(options, message):
    with pytest.raises(za.InputError, match=message):
        za.forecast(**options)
