"""The engine against the points that 21cmFAST gave. Nothing here runs 21cmFAST."""

import sys
from dataclasses import replace

import compare
import numpy as np
import predictions
import pytest
import run_zeus21
from predictions import FIELDS, MATCHES, bias_errors, measured
from support import ROOT

AIM = 0.10


def sizes(term, matches=()):
    """(z,) for each field: the size of its worst error."""
    return dict(zip(FIELDS, np.abs(bias_errors(term, matches)).max(axis=2), strict=True))


def test_the_points_reach_z_13_and_can_tell_an_error_of_the_size_of_the_aim():
    points = measured()
    assert len(set(predictions.read_table("points")["seed"])) >= 4 and points.z[0] < 13.5
    error = points.error / np.abs(predictions.scale(points.value))
    assert np.all(error > 0) and error.max() < AIM / 3


@pytest.mark.parametrize("name", ["rate", "x_alpha"])
def test_the_rate_and_the_coupling_fit_better_than_spheres_and_agree_once_matched(name):
    assert sizes("full")[name].max() < sizes("spheres")[name].min()
    assert sizes("full", MATCHES)[name].max() < AIM < sizes("spheres", MATCHES)[name].min()


@pytest.mark.parametrize(
    ("term", "worst", "median"),
    [("full", (-0.11, -0.14, -0.27, -0.21), 0.12), ("spheres", (0.21, 0.41, -0.15, 0.30), 0.06)],
)
def test_the_unmatched_errors_are_the_measured_ones(term, worst, median):
    """These pin what we measure, and the manual quotes: the worst of each field, and the median of T21's."""
    errors = bias_errors(term).reshape(len(FIELDS), -1)
    assert [row[np.abs(row).argmax()] for row in errors] == pytest.approx(worst, abs=0.005)
    assert np.median(np.abs(errors[FIELDS.index("T21")])) == pytest.approx(median, abs=0.005)


def test_the_heating_agrees_once_the_codes_are_matched():
    assert sizes("full", MATCHES)["T_k"].max() < AIM < sizes("spheres", MATCHES)["T_k"].min()


def test_matched_T21_agrees_as_far_as_a_first_order_formula_does():
    full, spheres = (bias_errors(term, MATCHES)[3] for term in ("full", "spheres"))
    large = measured().k < 0.1
    assert np.abs(full[:, large]).max() < AIM < np.abs(spheres[:, large]).max()
    assert np.abs(full - predictions.formula_errors()).max() < AIM


def test_the_heating_at_z_13_needs_the_response_of_x_e(monkeypatch):
    gas = predictions.zeus21_gas()
    frozen = replace(gas, ions=0 * gas.ions, x_e_relic=gas.x_e)
    monkeypatch.setattr(predictions, "zeus21_gas", lambda: frozen)
    monkeypatch.setattr(predictions, "curves", predictions.curves.__wrapped__)
    assert bias_errors("full", MATCHES)[FIELDS.index("T_k"), 0].max() < -AIM


@pytest.mark.slow
def test_the_manual_has_the_errors_that_the_script_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["compare.py", str(tmp_path)])
    compare.main()
    tables = [part for part in capsys.readouterr().out.split("\n\n") if part.startswith("|")]
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    assert tables[0] in manual and tables[1] in manual
    assert (tmp_path / "simulation.png").exists()


@pytest.mark.slow
def test_the_stored_tables_are_zeus21s(reference_host):
    stored = predictions.zeus21_tables()
    inputs = run_zeus21.run(reference_host.pipeline, stored["tuned"])
    for name, values in run_zeus21.tables(reference_host.pipeline, inputs).items():
        np.testing.assert_allclose(stored[name], values, rtol=1e-4, err_msg=name)
