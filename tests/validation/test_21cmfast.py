"""The engine against the points that 21cmFAST gave. Nothing here runs 21cmFAST."""

import sys
from importlib import import_module

import numpy as np
import pytest
from support import ROOT

AIM = 0.10
CASES = ("feedback", "no_feedback")


@pytest.fixture
def script(monkeypatch):
    """Imports a script of `validation/`."""
    monkeypatch.syspath_prepend(ROOT / "validation")
    return import_module


@pytest.fixture
def predictions(script):
    return script("predictions")


def sizes(predictions, case, prediction, matches=()):
    """The size of the worst error of each field."""
    errors = predictions.worst(predictions.response_errors(case, prediction, matches))
    return dict(zip(predictions.FIELDS, np.abs(errors), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_points_can_tell_an_error_of_the_size_of_the_aim(predictions, case):
    table, points = predictions.read_table("points"), predictions.measured(case)
    assert len(set(table["seed"][table["case"] == case])) >= 3
    assert np.all((points.error > 0) & (points.error < AIM / 3 * np.abs(points.value)))


@pytest.mark.parametrize("case", CASES)
def test_the_rate_and_the_coupling_agree_with_nothing_matched(predictions, case):
    errors = sizes(predictions, case, "response")
    assert errors["rate"] < AIM and errors["x_alpha"] < AIM


@pytest.mark.parametrize("case", CASES)
def test_every_field_agrees_once_the_codes_are_matched(predictions, case):
    assert max(sizes(predictions, case, "response", predictions.MATCHES).values()) < AIM


def test_with_feedback_every_field_needs_the_response(predictions):
    assert min(sizes(predictions, "feedback", "shells", predictions.MATCHES).values()) > 1.5 * AIM


def test_without_feedback_both_fluxes_need_shells(predictions):
    errors = sizes(predictions, "no_feedback", "spheres", predictions.MATCHES)
    assert errors["x_alpha"] > 2 * AIM and errors["T_k"] > 2 * AIM


def test_the_feedback_alone_is_what_the_simulation_has(predictions):
    """A ratio of runs with the same seeds and of two k, so the rate's dependence on the velocity cancels."""
    errors = [1 + predictions.response_errors(case, "response", ("LW reach",))[0] for case in CASES]
    ratio = errors[0] / errors[1]
    assert np.abs(ratio / ratio[:, -1:] - 1).max() < 0.03


def test_the_manual_has_the_tables_that_the_script_prints(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["compare.py", str(tmp_path)])
    script("compare").main()
    rows = [line for line in capsys.readouterr().out.splitlines() if line.startswith("|")]
    manual = (ROOT / "docs" / "simulation.md").read_text(encoding="utf-8")
    assert len(rows) > 20 and [row for row in rows if row not in manual] == []
    assert {path.name for path in tmp_path.iterdir()} == {"simulation.png", "simulation-matches.png"}


@pytest.mark.parametrize("case", CASES)
def test_the_stored_tables_are_zeus21s(reference_host, script, predictions, case):
    run_zeus21, stored = script("run_zeus21"), predictions.zeus21_tables(case)
    inputs = run_zeus21.run(reference_host.pipeline, case, *stored["tuned"].tolist())
    for name, values in run_zeus21.tables(reference_host.pipeline, inputs).items():
        np.testing.assert_allclose(stored[name], values, rtol=1e-4, err_msg=name)
