"""Nonsense is refused before CLASS starts, and what is merely unusual is not."""

import sys

import numpy as np
import pytest
from support import MODES, assert_agree, assert_clean_failure, one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.limits import check_model
from zeus21_aniso.models.parameters import Catalogue, common_name
from zeus21_aniso.models.units import unit_of
from zeus21_aniso.settings import Settings
from zeus21_aniso.study.scans.spec import load_scan

NONSENSE = [
    ({"fesc10": -1}, "fesc10 must be 0 or more.*logarithm"),
    ({"fesc7_III": -1.35}, "must be 0 or more"),
    ({"A_LW": -2}, "A_LW must be 0 or more"),
    ({"A_vcb": -1}, "A_vcb must be 0 or more"),
    ({"Nalpha_lyA_II": -1}, "must be 0 or more"),
    ({"Mturn_fixed": -1e8}, "must be 0 or more"),
    ({"Mc": 11.5}, "Mc must be 100 solar masses or more.*logarithm"),
    ({"h_fid": 67.8}, "h_fid must be positive and at most 3.*H0"),
    ({"As": 3.04}, "As must be .*logarithm"),
    ({"L40_xray": 3e40}, "L40_xray must be .*at most 1e.20.*units of 1e40"),
    ({"E0_xray": 0.5}, "in eV"),
    ({"MIN_R_NONLINEAR": 200}, r"MIN_R_NONLINEAR \(200\) must be at most MAX_R_NONLINEAR \(100\)"),
    ({"MIN_R_NONLINEAR": 1e-3}, "MIN_R_NONLINEAR must lie within Zeus21's radii"),
    ({"MAX_R_NONLINEAR": 1e6}, "MAX_R_NONLINEAR must lie within Zeus21's radii"),
    ({"E0_xray": 3000}, "must be below Emax_xray_norm"),
    ({"zmin_CLASS": 12}, "zmin_CLASS .* must be at most zmin"),
    ({"zmax_CLASS": 20}, "zmax_CLASS must be 35 or more"),
    ({"precisionboost": 1e-3}, "precisionboost must be 0.1 or more"),
    ({"precisionboost": 100}, "precisionboost = 100.* needs about .* GB"),
    ({"precisionboost": 1e300}, "needs about .* GB"),
]
UNUSUAL = [
    {"A_vcb": 0, "beta_vcb": -0.5, "alphastar": -1, "alpha_xray": 2, "alphaesc": -1},
    {"epsstar": 3, "fesc10": 1.5, "L40_xray": 0, "L40_xray_III": 1e4},
    {"h_fid": 1.1, "ns": 1.2, "Mturn_fixed": None, "zmin": 3},
    {"MIN_R_NONLINEAR": 0.5, "MAX_R_NONLINEAR": 500},
]


@pytest.mark.parametrize(("changes", "message"), NONSENSE, ids=str)
def test_an_impossible_value_is_refused_before_class_starts(host, monkeypatch, changes, message):
    monkeypatch.setattr(type(host.pipeline), "cosmology", lambda *given: pytest.fail("CLASS would start"))
    with pytest.raises(za.InputError, match=message):
        za.compare_model("paper", changes)


@pytest.mark.parametrize("changes", UNUSUAL, ids=str)
@pytest.mark.filterwarnings("ignore:.*a fraction is above 1")
def test_unusual_models_are_accepted_as_they_are_given(host, changes):
    parameters = {common_name(name): value for name, value in host.parameters(**changes).items()}
    check_model(host.pipeline.host, host.parameters(**changes), "")
    assert changes.items() <= parameters.items()


@pytest.mark.parametrize(
    "changes",
    [
        {"MIN_R_NONLINEAR": 0.5, "MAX_R_NONLINEAR": 500},
        {"MIN_R_NONLINEAR": 7, "MAX_R_NONLINEAR": 30},
        {"precisionboost": 1.2},
    ],
    ids=str,
)
def test_the_predicted_grid_is_the_runs(host, changes):
    adapter, model = host.pipeline.host, host.model(**changes, zmin=25.0)
    given = Catalogue.of(adapter).defaults | model.parameters
    grid, cosmo = (
        adapter.grid({common_name(name): value for name, value in given.items()}),
        model.inputs.cosmo,
    )
    masses = len(host.pipeline.cosmology(model.parameters).halos.Mhtab)
    assert grid[:5] == (len(model.z), cosmo.NRs, cosmo.indexminNL, cosmo.indexmaxNL, masses)
    assert grid.span == pytest.approx(cosmo._Rtabsmoo[[0, -1]])
    assert model.power(Settings()).shape == (grid.redshifts, grid.radii)


def test_shells_from_before_any_stars_are_left_out_where_zeus21_gives_nan(reference_host):
    arguments = reference_host.arguments(MAX_R_NONLINEAR=2000, zmin=25.0)
    found = one_notice(lambda: za.Power_Spectra(*arguments, xi_U="isotropic"), "blows up or is NaN")
    assert np.isnan(reference_host.zeus21.Power_Spectra(*arguments).Deltasq_T21).all()
    with pytest.raises(za.ModelError, match=r"NaN or infinite.*no stars"):
        za.compare(*arguments, fast=False, progress=False)
    fit = arguments[-1].vcb_expFitParams
    fit[~fit.any(axis=2), 2] = 1
    assert_agree(found, reference_host.zeus21.Power_Spectra(*arguments))


def test_a_scan_names_the_line_of_an_impossible_point(one_host, tmp_path):
    (tmp_path / "points.csv").write_text("MIN_R_NONLINEAR\n2\n300")
    with pytest.raises(za.InputError, match=r"points.csv, line 3: MIN_R_NONLINEAR \(300\)"):
        za.scan({"points": tmp_path / "points.csv"}, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def capped(tree, folder, *arguments):
    code = "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2); "
    code += "from zeus21_aniso.cli import main; sys.exit(main(sys.argv[1:]))"
    return tree.python("-c", code, *arguments, cwd=folder)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_a_job_too_large_for_a_cap_of_4_gb_is_refused_before_class(one_host, tmp_path):
    for arguments in (
        ["compare", "--set", "precisionboost=8"],
        ["compare", "--engine", "host", "--set", "precisionboost=2", "--set", "MAX_R_NONLINEAR=2000"],
        ["verify", "--cells", "1024"],
    ):
        result = capped(one_host, tmp_path, *arguments)
        assert_clean_failure(result, "and 4 GB can be had here")
        assert "CLASS" not in result.stderr


def test_a_memory_error_is_one_line(no_zeus21, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr("zeus21_aniso.study.compare.compare_model", lambda *given, **more: bytearray(2**60))
    assert main(["compare", "-o", str(tmp_path)]) == 1
    assert capsys.readouterr().err.splitlines() == [
        "zeus21-aniso: error: Out of memory. Use a coarser grid, fewer workers, or a machine with more."
    ]


@pytest.mark.parametrize("name", ["epsstar", "fstar_III"])
def test_a_fraction_above_one_runs_with_a_notice(supported, name, recwarn):
    catalogue = Catalogue.of(supported.pipeline.host)
    assert load_model("paper", {name: 1}, catalogue)[name] == 1 and not recwarn
    assert (
        one_notice(lambda: load_model("paper", {name: 10}, catalogue), f"{name} = 10.*percentage")[name] == 10
    )
    for scan in ({"grid": {name: [0.1, 30, 20]}}, {name: 30, "grid": {"A_vcb": [1, 2]}}):
        one_notice(lambda scan=scan: load_scan(scan, catalogue), f"{name} = 30.*percentage")


def test_an_escape_fraction_in_percent_gets_one_notice_on_the_command_line(one_host, tmp_path, capsys):
    changes = [
        word
        for item in (one_host.small | {"fesc10": 10}).items()
        for word in ("--set", "{}={}".format(*item))
    ]
    assert main(["compare", *changes, "-o", str(tmp_path)]) == 0
    assert capsys.readouterr().err.count("fesc10 = 10: a fraction is above 1") == 1


@pytest.mark.parametrize("z", [5, 9.99, 35.1, -1])
def test_a_redshift_outside_the_result_is_refused(no_zeus21, z):
    result = za.Comparison(
        np.array([10.0, 35]), np.array([0.1]), dict.fromkeys(MODES, np.ones((2, 1))), {}, {}
    )
    assert [result.peak(z=inside).z for inside in (10, 12, 35)] == [10, 10, 35]
    with pytest.raises(za.InputError, match="outside the model, which covers 10 ≤ z ≤ 35"):
        result.peak(z=z)


# The unit of every parameter of the four Zeus21 versions that has one, from their documentation and use.
UNITS = {
    "Msun": "Mc Mc_III Mc_III_ACH Mturn_fixed Mup_III Mup3TEMP _Mhmin _Mhmax",
    "Mpc": "MIN_R_NONLINEAR MAX_R_NONLINEAR Rs_min Rs_max Rbub_min R_linear_sigma_fit_input",
    "Myr": "min_t_formation_Myr tauPSD _tcut_LUV_short",
    "eV": "E0_xray Emax_xray_norm",
    "mag": "sigmaUV C0dust C1dust",
    "1/Mpc": "kmax_CLASS",
    "1e40 erg/s/SFR": "L40_xray L40_xray_III",
}


def test_a_table_may_give_each_parameter_its_own_unit_and_no_other(host, tmp_path):
    catalogue, path = Catalogue.of(host.pipeline.host), tmp_path / "points.csv"
    units = {name: unit for unit, names in UNITS.items() for name in names.split()}
    assert {name: unit_of(name) for name in catalogue.defaults} == {
        name: units.get(name, "") for name in catalogue.defaults
    }
    for name in units.keys() & catalogue.defaults.keys():
        path.write_text(f"{name} [{units[name]}],A_vcb\n200,1\n")
        assert load_scan({"points": path}, catalogue).points == [(200, 1)]
        path.write_text(f"{name} [kpc],A_vcb\n200,1\n")
        with pytest.raises(za.InputError, match=f"'kpc' for {name}, which must be in"):
            load_scan({"points": path}, catalogue)
