"""Pull request 44, which has a USE_ANISO_XI_ETA of its own."""

import copy

import pytest
from support import MODES, assert_agree, assert_identical, change, one_notice, read_csv

import zeus21_aniso as za


def test_its_flags_default_of_false_does_not_turn_exact_off(pull44):
    arguments = pull44.arguments()
    assert arguments[1].USE_ANISO_XI_ETA is False
    with za.using():
        spectra = pull44.zeus21.Power_Spectra(*arguments)
    assert (spectra.aniso.xi_U, spectra.aniso.notes) == ("exact", ())


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("first", ["enable", "cosmology"])
def test_its_flag_gives_exact_in_either_order(pull44, monkeypatch, first, fast):
    zeus21, (user, cosmo, *others) = pull44.zeus21, pull44.arguments(USE_ANISO_XI_ETA=True)
    expected = {mode: za.Power_Spectra(*pull44.arguments(), xi_U=mode) for mode in MODES}
    za.enable(fast=fast)
    if first == "enable":
        monkeypatch.setattr(zeus21.Cosmo_Parameters, "runclass", lambda self, solver=cosmo.ClassCosmo: solver)
        cosmo = zeus21.Cosmo_Parameters(
            UserParams=user, omegac=0.12, Rs_min=0.5, USE_RELATIVE_VELOCITIES=True, USE_ANISO_XI_ETA=True
        )
    assert cosmo.USE_ANISO_XI_ETA is True and not hasattr(cosmo, "_PkEtaCF")
    spectra = one_notice(
        lambda: zeus21.Power_Spectra(user, cosmo, *others), "own USE_ANISO_XI_ETA.*'clipped'"
    )
    assert (spectra.aniso.xi_U, spectra.aniso.engine) == ("exact", "series" if fast else "host")
    assert_agree(spectra, expected["exact"])
    isotropic = zeus21.Power_Spectra(user, cosmo, *others, xi_U="isotropic")
    assert (isotropic.aniso.xi_U, isotropic.aniso.notes) == ("isotropic", ())
    assert_agree(isotropic, expected["isotropic"])
    za.enable("clipped", fast=fast)
    assert_agree(zeus21.Power_Spectra(user, cosmo, *others), expected["clipped"])


def test_its_flag_without_the_plugin_is_clipped(pull44):
    """The run uses the pull request's radii, at a precision where the quadratic Pop II term has a mean."""
    changes = {"precisionboost": 1.0, "Rs_min": 0.05, "zmin": 17.0}
    theirs = pull44.zeus21.Power_Spectra(*pull44.arguments(**changes, USE_ANISO_XI_ETA=True))
    ours = za.Power_Spectra(*pull44.arguments(**changes), xi_U="clipped")
    assert ours.aniso.engine == "series"
    assert_agree(ours, theirs, 1e-8)
    assert change(za.Power_Spectra(*pull44.arguments(**changes)), theirs) > 0.1


def test_its_coarse_grid_falls_back_to_its_loops(pull44):
    arguments = pull44.arguments(Rs_min=0.05, zmin=10.0)
    spectra = one_notice(lambda: za.Power_Spectra(*arguments, xi_U="isotropic"), "has no mean")
    assert spectra.aniso.engine == "host"


def test_its_nan_on_a_coarse_grid_names_the_remedy_that_works(pull44):
    with pytest.raises(za.ModelError, match=r"raise precisionboost from 0\.6 to 1") as caught:
        pull44.compare(pull44.parameters(precisionboost=0.6))
    assert "MAX_R_NONLINEAR" not in str(caught.value)
    assert pull44.compare(pull44.parameters(precisionboost=1)).peak().value < 0


def test_edits_to_its_own_anisotropy_are_not_dropped(pull44, tmp_path):
    user, cosmo, *others = arguments = pull44.arguments(USE_ANISO_XI_ETA=True)
    for name, message in (("xiEtaPara_RR_CF", "not its own spectra"), ("_PkEtaPerpCF", "does not follow")):
        edited = copy.copy(cosmo)
        setattr(edited, name, getattr(cosmo, name) / 2)
        with pytest.raises(za.HostError, match=message):
            za.Power_Spectra(user, edited, *others)
    exact, edit = (
        za.Power_Spectra(*pull44.arguments()),
        "xiEtaPerp = None if xiEtaPerp is None else xiEtaPerp / 2",
    )
    with pull44.edited(tmp_path, "get_xi_Sum_2ExpEta", edit, at_start=True).active():
        with pytest.raises(za.HostError, match="no longer computes"):
            za.Power_Spectra(*arguments)
        assert_identical(za.Power_Spectra(*pull44.arguments()), exact)


def test_doctor_finds_the_series_and_a_scan_runs_on_it(pull44, tmp_path):
    assert "Engine: series" in pull44.command("doctor").stdout
    (tmp_path / "scan.toml").write_text('base = "paper"\nprecisionboost = 1\n[grid]\nzmin = [20, 22]')
    one_notice(lambda: za.scan(tmp_path / "scan.toml", tmp_path, progress=False), "negative.*19 ≤ k ≤ 19")
    assert [row["status"] for row in read_csv(tmp_path / "scan.csv")] == 2 * ["ok (see its notes)"]
