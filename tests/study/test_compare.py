"""Every result leads with its change against stock Zeus21, and a model can name its velocity term."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import reference_error

import zeus21_aniso as za
from zeus21_aniso.cli import main


def test_compare_leads_with_the_change_against_stock(no_zeus21, tmp_path, capsys):
    assert main(["compare", "--velocity-term", "lw_response", "-o", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    # -70.9% was computed apart from this package. The 0.95%, here and below, is its own output.
    assert "exact + lw_response, over all 77 redshifts: -70.9" in output
    assert "alone, against isotropic + lw_response: +0.95%" in output
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["velocity_term"], round(summary["change"]["exact"]["value"], 2)) == ("lw_response", -0.71)
    assert summary["peak"]["exact"]["value"] == pytest.approx(-0.0095, abs=1e-4)


def test_a_scan_names_the_term_of_its_largest_change(supported, tmp_path, capsys):
    (tmp_path / "scan.toml").write_text('velocity_term = "shell"\n[grid]\nA_vcb = [1]')
    assert main(["scan", str(tmp_path / "scan.toml"), "-o", str(tmp_path / "out")]) == 0
    assert "Largest change of exact + shell against stock: " in capsys.readouterr().out


def test_the_full_term_has_the_reference_change_and_fills_its_figure(no_zeus21):
    result = za.compare_model(velocity_term="full")
    assert reference_error("paper-full", result.z, result.k, result.stock, "stock") < 1e-5
    # The change, its z and its k were computed apart from this package.
    assert result.largest_change() == pytest.approx((-0.760, 19.02, 0.0115), rel=2e-3)
    assert np.allclose(result.change(), za.budget().change("full"), rtol=0, atol=1e-12)
    assert all(axes.has_data() for axes in result.plot().axes)
    panels = Figure().subplots(4)
    assert result.plot(panels) is panels and all(axes.has_data() for axes in panels)


def test_a_model_names_its_term(no_zeus21, tmp_path):
    path = tmp_path / "model.toml"
    path.write_text('base = "paper"\nvelocity_term = "shell"')
    assert za.compare_model(path).velocity_term == "shell"
    assert za.compare_model(path, velocity_term="tophat").velocity_term == "tophat"
    assert za.compare_model("paper", {"velocity_term": "full"}).velocity_term == "full"
    path.write_text('base = "paper"\nvelocity_term = "best"')
    with pytest.raises(za.InputError, match="line 2: Unknown velocity_term 'best'"):
        za.compare_model(path)
