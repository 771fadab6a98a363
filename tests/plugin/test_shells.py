"""`velocity_term="shell"` in live runs."""

import copy
import json

import numpy as np
import pytest
from support import assert_agree, change, one_notice, read_csv, shells_by_quadrature

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.host.tables.velocity import VelocityReader
from zeus21_aniso.settings import Settings
from zeus21_aniso.steps import SHELLS

SHELL = {"velocity_term": "shell"}


@pytest.mark.parametrize("mode", ["exact", "isotropic"])
def test_the_engines_agree_on_shells(any_host, mode):
    arguments = any_host.arguments(zmin=20.0)
    series, host = (za.Power_Spectra(*arguments, xi_U=mode, fast=fast, **SHELL) for fast in (True, False))
    assert (series.aniso.engine, host.aniso.engine, host.aniso.xi_U) == ("series", "host", mode)
    assert_agree(series, host, 1e-8)


@pytest.mark.parametrize("rsd", [0, 1, 2])
def test_each_spectrum_gets_the_term(host, rsd):
    """Without a response to the density, the nonlinear Pop III spectra are the term alone."""
    model = host.model(zmin=20.0, RSD_MODE=rsd)
    t21 = model.inputs.t21
    t21.gamma_III_index2D = 0 * t21.gamma_III_index2D
    ours, default = (za.Power_Spectra(*model.call.args, RSD_MODE=rsd, **more) for more in (SHELL, {}))
    term = velocity_term(model.velocity_inputs((SHELLS,)), Settings(term="shell"), model.k).power
    term *= model.k**3 / (2 * np.pi**2)
    beta, total = (t21.T21avg * np.array([ours._betaxa, ours._betaT]))[..., None], 0
    for name, (a, b) in {"xa": (0, 0), "Tx": (1, 1), "xaTx": (0, 1)}.items():
        found = getattr(ours, f"Deltasq_{name}_III")
        assert np.all(np.abs(found - term[a, b]) <= 1e-9 * np.abs(found).max(axis=1, keepdims=True))
        step = getattr(ours, f"Deltasq_{name}") - getattr(default, f"Deltasq_{name}")
        total += (1 + (a != b)) * beta[a] * beta[b] * step
    assert np.allclose(ours.Deltasq_T21, default.Deltasq_T21 + total, rtol=1e-8, atol=0)
    assert change(ours, default) > 1e-3


def test_another_cosmology_feedback_and_grid_against_quadrature(host):
    changes = host.small | {"precisionboost": 0.7, "zmin": 20.0, "A_vcb": 3.0, "beta_vcb": 3.0}
    arguments = host.pipeline.arguments(host.parameters("tutorial", **changes))[0]
    t21, pars = arguments[-1], (arguments[3] if host.is_main else arguments[1].ClassCosmo).pars
    t21.gamma_III_index2D = 0 * t21.gamma_III_index2D
    spectra, model = za.Power_Spectra(*arguments, **SHELL), host.model(zmin=20.0)
    inputs = model.host.inputs(type(model.call)(model.call.function, arguments))
    ks = np.flatnonzero((spectra.klist_PS > 0.01) & (spectra.klist_PS < 0.3))[::3]
    shells = VelocityReader(model.host, inputs).shells
    expected = shells_by_quadrature(shells, pars["k_vcb"], pars["P_vcb"], 2, spectra.klist_PS[ks])
    assert np.allclose(spectra._d_Pk_xa_nl_III[2, ks], expected, rtol=1e-3, atol=0)


@pytest.mark.parametrize(("A_vcb", "beta_vcb"), [(4.0, 3.5), (5.0, 4.0)])
def test_shells_have_a_value_for_strong_feedback_on_a_coarse_grid(host, A_vcb, beta_vcb):
    arguments = host.arguments(precisionboost=0.55, A_vcb=A_vcb, beta_vcb=beta_vcb, zmin=20.0)
    if host.is_hack:  # with zeus21_hack's velocities, ξ_U is still defined
        spectra, loops = (za.Power_Spectra(*arguments, fast=fast, **SHELL) for fast in (True, False))
    else:
        with pytest.raises(za.UndefinedCorrelationError):
            za.Power_Spectra(*arguments)
        spectra = one_notice(lambda: za.Power_Spectra(*arguments, **SHELL), "mix density and velocity")
        loops = one_notice(lambda: za.Power_Spectra(*arguments, fast=False, **SHELL), "coarse")
    assert (spectra.aniso.xi_U, spectra.aniso.engine) == ("exact", "series")
    assert_agree(spectra, loops)
    isotropic = za.Power_Spectra(*arguments, xi_U="isotropic", **SHELL).Deltasq_xa_III
    assert 1e-4 < np.abs(spectra.Deltasq_xa_III - isotropic).max() / isotropic.max() < 0.1


def test_clipped_and_unknown_windows_are_refused(standin):
    arguments = standin.arguments()
    with pytest.raises(za.InputError, match="Unknown velocity_term 'unsmoothed'"):
        za.enable(velocity_term="unsmoothed")
    with pytest.raises(za.InputError, match="no meaning on shells"):
        za.enable("clipped", **SHELL)
    assert not za.is_enabled()
    with za.using("clipped"), pytest.raises(za.InputError, match="no meaning on shells"):
        standin.zeus21.Power_Spectra(*arguments, **SHELL)
    assert "no meaning on shells" in za.compare(*arguments, **SHELL).undefined["clipped"]


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("mode", ["exact", "isotropic"])
def test_an_edited_pop_iii_sum_is_refused(any_host, tmp_path, mode, fast):
    arguments = any_host.arguments(zmin=25.0)
    with (
        any_host.edited(tmp_path, "get_all_corrs_III", "self._III_deltaxi_Tx *= 1.001").active(),
        pytest.raises(za.HostError, match=r"cannot be put on shells.*different _III_deltaxi_Tx"),
    ):
        za.Power_Spectra(*arguments, xi_U=mode, fast=fast, **SHELL)


def test_an_edit_between_the_sum_and_its_transform_is_refused(standin):
    class Mine(standin.zeus21.Power_Spectra):
        def get_list_PS(self, xi, z):
            return 2 * super().get_list_PS(xi, z)

    with za.using(**SHELL), pytest.raises(za.HostError, match="usual get_list_PS"):
        Mine(*standin.arguments())


def test_shells_are_refused_under_21cmfast_emulation(any_host):
    user, cosmo, *others = any_host.arguments()
    emulating = copy.copy(cosmo)
    emulating.Flag_emulate_21cmfast = True
    with pytest.raises(za.InputError, match="filled spheres on purpose"):
        za.Power_Spectra(user, emulating, *others, **SHELL)


def test_without_pop_iii_shells_give_a_notice_and_stay_tophat(standin):
    arguments = standin.arguments(USE_POPIII=False)
    spectra = one_notice(lambda: za.Power_Spectra(*arguments, xi_U="isotropic", **SHELL), "nothing to act on")
    assert spectra.aniso.velocity_term == "tophat"


def test_compare_and_scan_record_the_window(supported, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    option, scan = ["--velocity-term", "shell"], ["scan", "scan.toml", "-o", "scan"]
    assert main(["compare", *option, "-o", "out"]) == 0
    output = capsys.readouterr().out
    assert "exact + shell" in output and "clipped" not in output
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert "no meaning on shells" in summary["undefined"]["clipped"]
    (tmp_path / "scan.toml").write_text('base = "paper"\n[grid]\nA_vcb = [1]')
    assert main([*scan, *option]) == 0
    manifest = json.loads((tmp_path / "scan" / "scan.json").read_text())
    assert summary["velocity_term"] == manifest["scan"]["velocity_term"] == "shell"
    peak = float(read_csv(tmp_path / "scan" / "scan.csv")[0]["peak"])
    assert peak == pytest.approx(summary["peak"]["exact"]["value"], rel=1e-8)
    assert main(scan) == 1 and "see velocity_term" in capsys.readouterr().err
