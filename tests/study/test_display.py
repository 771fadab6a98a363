"""Results at the prompt, in a notebook, and in the user's own figure."""

import pickle

import nbclient
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT

import zeus21_aniso as za
from zeus21_aniso.study.peaks import near_zero

# For each study: text in its repr, a cell of its HTML table, and the numbers of panels that it can draw.
# +0.96%, -76.0% and +87.7% were computed apart from this package. The further digits, and the
# forecast's significance, are its own output.
STUDIES = {
    "compare_model": ("+0.96%", "+0.96%", [2, 4]),
    "budget": ("full -75.97", "+87.71%", [6, 8, 10]),
    "forecast": ("full 0.4 sigma", "0.0450 sigma", [3, 4]),
}


@pytest.mark.parametrize("name", STUDIES)
def test_a_result_shows_itself_and_draws_into_given_axes(no_zeus21, name):
    result, (line, cell, panels) = pickle.loads(pickle.dumps(getattr(za, name)())), STUDIES[name]
    assert line in repr(result) and len(repr(result)) < 200
    assert f"<td>{cell}</td>" in result._repr_html_()
    for count in (1, *panels):
        figure = Figure()
        ax = figure.subplots(count)
        assert result.plot(ax) is ax and all(axes.has_data() for axes in np.ravel(ax))
    with pytest.raises(za.InputError, match="Matplotlib Axes"):
        result.plot(ax=Figure().subplots(11))


def test_the_info_of_a_run_shows_its_settings_as_text_and_html(standin):
    info = za.Power_Spectra(*standin.arguments()).aniso
    assert repr(info) == "<AnisoInfo xi_U='exact', velocity_term='tophat', engine='series'>"
    assert "<td>xi_U</td><td>exact</td>" in info._repr_html_()


@pytest.mark.slow
def test_the_tutorial_runs_without_zeus21_and_shows_its_plots_and_tables(no_zeus21, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(no_zeus21.folder))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", 4)
    nbclient.execute(notebook, cwd=str(tmp_path))
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    kinds = [[kind for output in cell.outputs for kind in output.get("data", ())] for cell in cells]
    assert [found.count("image/png") for found in kinds] == [".plot(" in cell.source for cell in cells]
    assert (
        sum(found.count("text/html") for found in kinds) >= 3
        and sum(".plot(" in c.source for c in cells) >= 4
    )


def test_a_peak_on_a_crossing_is_flagged():
    z, k = np.arange(10.0, 20), np.geomspace(0.02, 0.5, 5)
    stock = np.outer(z - 14.99, np.ones(5))
    about = {"source": "live", "notes": [], "velocity_term": "tophat"}
    result = za.Comparison(z, k, {"isotropic": stock, "exact": stock - 0.002}, {}, about, stock=stock)
    # The difference is 0.002 everywhere, and stock is 0.01 at z = 15 and 1.01 at z = 16.
    assert (result.peak().value, result.peak().z) == (pytest.approx(0.2), 15)
    assert result.peak_away_from_zero()[:2] == (pytest.approx(0.002 / 1.01), 16)
    assert "near zero" in result.table() and result.summary()["peak_away_from_zero"]["exact"]["z"] == 16
    assert np.argwhere(near_zero(np.outer((z - 15) ** 2 + 0.01, [1.0]))).tolist() == [[5, 0]]
    assert not near_zero(np.outer(np.exp(-3 * z), k**3)).any()


def test_with_nonlinear_density_the_peak_away_from_zero_is_small(host):
    result = host.compare(host.parameters(FLAG_DO_DENS_NL=True))
    away = result.peak_away_from_zero()
    if host.pipeline.host.version() == "zeus21_hack e7e6ef2":
        assert abs(result.peak().value) > 0.1 and abs(away.value) < 0.03
    assert abs((away or result.peak()).value) < 0.05
