import json

import numpy as np
import pytest
from support import reference_error

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.settings import Settings
from zeus21_aniso.study.budget import COLUMNS, _grid_error, budget_of

PAPER = {  # effect, z and k, from the computation apart from this package that also gave tests/data
    "exact": (0.0096, 18.71, 0.0402),
    "unsmoothed": (0.024, 30.68, 0.0343),
    "shell_window": (-0.252, 17.81, 0.0878),
    "all_shells": (0.877, 21.00, 0.0115),
    "lw_response": (-0.459, 18.71, 0.0115),
    "gas": (-0.177, 19.02, 0.0115),
    "rate": (-0.074, 18.71, 0.0115),
    "full": (0.245, 18.71, 0.0402),
}


def test_every_default_is_the_full_term_against_stock(no_zeus21):
    budget = za.budget(progress=False)
    assert budget.peak() == pytest.approx((-0.760, 19.02, 0.0115), rel=5e-3)
    assert np.array_equal(budget.effect(), budget.change("full"))
    assert np.array_equal(budget.change(), budget.change("full"))
    for step, change in (("all_shells", 0.847), ("lw_response", -0.709)):
        assert budget.summary()["change"][step]["value"] == pytest.approx(change, rel=5e-3)


def test_the_budget_command_gives_the_reference_numbers_without_zeus21(no_zeus21, tmp_path, capsys):
    assert main(["budget", "-o", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    # +87.7% is PAPER's all_shells. The last digit is this package's own output.
    assert "+87.71%" in output and "density and velocity stay as Zeus21 has them" in output
    peaks = json.loads((tmp_path / "budget.json").read_text())["peak"]
    for step, expected in PAPER.items():
        assert list(peaks[step].values()) == pytest.approx(expected, rel=5e-3)
    change = json.loads((tmp_path / "budget.json").read_text())["change"]["full"]
    # The three numbers were computed apart from this package. The last digit of -75.97 is its own output.
    assert list(change.values()) == pytest.approx((-0.760, 19.02, 0.0115), rel=5e-3) and "-75.97" in output
    table = np.genfromtxt(tmp_path / "budget.csv", delimiter=",", names=True)
    assert table.dtype.names == (
        "z",
        "k",
        "stock",
        "exact",
        "unsmoothed",
        "shell_window",
        "all_shells",
        "lw_response",
        "gas",
        "rate",
        "full",
    )
    z, k = np.unique(table["z"]), np.unique(table["k"])
    for column, reference, mode in (("stock", "paper", "isotropic"), ("all_shells", "paper-shell", "exact")):
        assert reference_error(reference, z, k, table[column].reshape(len(z), -1), mode) < 1e-5
    assert reference_error("paper-response", z, k, table["lw_response"].reshape(len(z), -1), "exact") < 1e-3
    assert (tmp_path / "budget.png").read_bytes().startswith(b"\x89PNG")


def test_the_grids_error_and_changed_parameters_need_zeus21(no_zeus21):
    assert za.budget("tutorial").change("all_shells").max() > 0.5
    with pytest.raises(za.HostMissingError, match="own error needs Zeus21"):
        za.budget(grid_error=True)
    with pytest.raises(za.HostMissingError, match="need Zeus21"):
        za.budget(changes={"A_vcb": 2})


def test_a_live_budget_is_the_snapshots(reference_host, paper):
    result = budget_of(reference_host.model(precisionboost=1.2, zmin=10.0))
    for step in ("unsmoothed", "shell_window"):
        assert np.allclose(
            result.power[step], paper.signal.computed(Settings(term=step)).total, rtol=1e-7, atol=0
        )


def test_the_budgets_columns_are_the_plugins_stock_shell_and_lw_response(host):
    model = host.model(zmin=20.0)
    result = budget_of(model)
    assert list(result.power) == list(COLUMNS) and result.peak("shell_window").value < -0.05
    assert np.array_equal(
        result.power["stock"], za.Power_Spectra(*model.call.args, xi_U="isotropic").Deltasq_T21
    )
    shells = za.Power_Spectra(*model.call.args, velocity_term="shell")
    assert np.array_equal(result.power["all_shells"], shells.Deltasq_T21)
    whole = za.Power_Spectra(*model.call.args, velocity_term="lw_response")
    assert np.array_equal(result.power["lw_response"], whole.Deltasq_T21)


@pytest.mark.slow
def test_the_grids_error_does_not_depend_on_the_second_grid(reference_host):
    model = reference_host.model(precisionboost=1.0, zmin=20.0)
    first, second = (
        _grid_error(model, reference_host.model(precisionboost=boost, zmin=20.0), boost)
        for boost in (1.5, 2.0)
    )
    assert 0.01 < first.median < 0.2 and first.median == pytest.approx(second.median, rel=0.2)


def test_the_grid_error_option_extrapolates_and_refuses_too_coarse_a_grid(supported, tmp_path, capsys):
    assert main(["budget", "--grid-error", "-o", str(tmp_path)]) == 0
    assert "extrapolated from 1.2 and 2" in capsys.readouterr().out
    assert main(["budget", "--grid-error", "1", "-o", str(tmp_path)]) == 1
    assert "at least 1.44" in capsys.readouterr().err
