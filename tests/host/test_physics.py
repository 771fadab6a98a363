"""Real Zeus21 runs: the reference tables, and the two engines under each of Zeus21's options."""

import copy
import functools

import numpy as np
import pytest
from support import MODES, assert_agree, assert_identical, change, reference_error

import zeus21_aniso as za
from zeus21_aniso.host.names import KERNEL, SUMS
from zeus21_aniso.models.capture import take_snapshot
from zeus21_aniso.models.sources import NamedSource

# The peaks of exact and clipped on Zeus21 9f2d210, computed apart from this package.
PEAKS = {"paper": (-0.009590, -0.652495), "tutorial": (-0.008061, -0.601273)}
# 8e8bfad's own spectra differ slightly from 9f2d210's. This clipped peak is from its loops (fast=False).
OTHER_PEAKS = {("main 8e8bfad", "tutorial"): (-0.008061, -0.601276)}


def check_engines(arguments, **keywords):
    """Series against host engine in `exact`, and the plugin's `isotropic` against stock."""
    import zeus21

    series, loops = (za.Power_Spectra(*arguments, **keywords, fast=fast) for fast in (True, False))
    assert (series.aniso.xi_U, series.aniso.engine, loops.aniso.engine) == ("exact", "series", "host")
    assert_agree(series, loops)
    stock = zeus21.Power_Spectra(*arguments, **keywords)
    assert_agree(za.Power_Spectra(*arguments, **keywords, xi_U="isotropic"), stock)
    assert_identical(za.Power_Spectra(*arguments, **keywords, xi_U="isotropic", fast=False), stock)
    return series, stock


@pytest.mark.parametrize("name", PEAKS)
def test_the_named_models_give_the_reference_tables_and_peaks(host, name):
    result = host.compare(host.parameters(name))
    assert (result.about["source"], result.about["engine"]) == ("live", "series")
    version = host.pipeline.host.version()
    if version == "main 9f2d210":  # the version that the tables are from
        assert (
            max(reference_error(name, result.z, result.k, result.power[mode], mode) for mode in MODES) < 1e-5
        )
        shells = host.compare(host.parameters("paper"), "shell")
        assert (
            max(reference_error("paper-shell", shells.z, shells.k, shells.power[m], m) for m in MODES[:2])
            < 1e-4
        )
    if host.is_main:
        assert (result.peak("exact").value, result.peak("clipped").value) == pytest.approx(
            OTHER_PEAKS.get((version, name), PEAKS[name]), abs=1e-6
        )
    else:  # other physics, for which there is no reference table
        assert 1e-3 < -result.peak("exact").value < 0.1 * -result.peak("clipped").value


@pytest.mark.parametrize("mode", [0, 2])
def test_the_engines_agree_in_the_other_rsd_modes(host, mode):
    arguments = host.arguments(zmin=20.0)
    assert change(check_engines(arguments, RSD_MODE=mode)[0], za.Power_Spectra(*arguments)) > 1e-3


@pytest.mark.parametrize(
    "changes",
    [
        {"FLAG_DO_DENS_NL": True},
        {"USE_LW_FEEDBACK": False},
        {"MIN_R_NONLINEAR": 1.2, "MAX_R_NONLINEAR": 250.0},
        {"MIN_R_NONLINEAR": 5.0, "MAX_R_NONLINEAR": 30.0},
        {"A_vcb": 3.0, "beta_vcb": 3.0},
        {"A_vcb": 5.0, "beta_vcb": 4.0},
    ],
    ids=str,
)
def test_the_engines_agree_and_differ_from_stock_under_zeus21s_options(host, changes):
    assert change(*check_engines(host.arguments(zmin=20.0, **changes))) > 1e-7


def test_without_velocity_feedback_exact_is_stock(host):
    assert_agree(*check_engines(host.arguments(zmin=20.0, A_vcb=0.0)))


@pytest.mark.parametrize("quadratic", [True, False])
def test_the_series_gives_stock_for_pop_ii_with_nonlinear_density(host, quadratic):
    if host.pipeline.host.version().endswith("8e8bfad"):
        pytest.skip("this Zeus21 has no quadratic Pop II")
    arguments = host.arguments(USE_POPIII=False, FLAG_DO_DENS_NL=True, quadratic_SFRD_lognormal=quadratic)
    spectra = za.Power_Spectra(*arguments, xi_U="isotropic")
    assert spectra.aniso.engine == "series"
    assert_agree(spectra, host.zeus21.Power_Spectra(*arguments))


@pytest.mark.parametrize("pop3", [True, False])
def test_the_series_agrees_with_zeus21s_loops_under_21cmfast_emulation(host, pop3):
    if host.pipeline.host.version() in ["main 9f2d210", *["main 8e8bfad"] * pop3]:
        pytest.skip("this Zeus21's own 21cmFAST emulation fails here")
    arguments = host.arguments(Flag_emulate_21cmfast=True, USE_POPIII=pop3)
    if pop3:
        assert change(*check_engines(arguments)) > 1e-7
    else:
        spectra = za.Power_Spectra(*arguments, xi_U="isotropic")
        assert spectra.aniso.engine == "series"
        assert_agree(spectra, host.zeus21.Power_Spectra(*arguments))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"HMF_CHOICE": "Sheth"}, "no HMF_CHOICE 'Sheth'"),
        ({"zmin": 35}, "below 35"),
        ({"fstar_III": -2.5}, "logarithm"),
    ],
)
def test_values_that_zeus21_cannot_use_are_refused(host, changes, message):
    assert host.parameters(HMF_CHOICE="yung")["HMF_CHOICE"] == "Yung"
    with pytest.raises(za.InputError, match=message):
        host.parameters(**changes)


@pytest.mark.parametrize("kind", ["GAUSS", "TOPHAT1D"])
def test_another_window_is_never_served_the_old_tables(host, monkeypatch, kind):
    arguments = list(host.arguments(zmin=20.0))
    tophat = za.Power_Spectra(*arguments)
    if host.is_main:
        tables = arguments[4] = copy.copy(arguments[4])
        tables.WINDOWTYPE = kind
        assert_identical(za.Power_Spectra(*arguments), tophat)  # Zeus21 has not used the new window yet
        tables.xiEta_RR_CF = tables.get_xiEta_R1R2(arguments[1])
    else:
        cosmo = arguments[1] = copy.copy(arguments[1])
        with monkeypatch.context() as patch:
            patch.setattr(host.zeus21.z21_utilities.Window, "__defaults__", (kind,))
            cosmo.xiEta_RR_CF = cosmo.get_xi_R1R2(field="vcb")
    series, stock = check_engines(arguments)
    assert change(series, tophat) > 1e-4
    assert change(series, stock) < 0.03


def test_cosmologies_do_not_share_tables(host):
    tutorial = host.pipeline.arguments(host.parameters("tutorial", **host.small | {"zmin": 20.0}))[0]
    first, second, again = (
        za.Power_Spectra(*a) for a in (host.arguments(zmin=20.0), tutorial, host.arguments(zmin=20.0))
    )
    assert_identical(again, first)
    assert not np.allclose(first.aniso.P_eta_para, second.aniso.P_eta_para, rtol=1e-3)
    assert_agree(za.Power_Spectra(*tutorial, xi_U="isotropic"), host.zeus21.Power_Spectra(*tutorial))


def test_an_undefined_xi_U_is_an_error_in_a_run_and_a_missing_mode_in_a_comparison(host):
    arguments = host.arguments(precisionboost=0.55, A_vcb=4.0, beta_vcb=3.5, zmin=10.0)
    assert np.isfinite(host.zeus21.Power_Spectra(*arguments).Deltasq_T21).all()
    if host.is_hack:  # with zeus21_hack's velocities, ξ_U is still defined
        assert_agree(za.Power_Spectra(*arguments), za.Power_Spectra(*arguments, fast=False))
    else:
        with pytest.raises(za.UndefinedCorrelationError, match="raise precisionboost"):
            za.Power_Spectra(*arguments)
    result = za.compare(*host.arguments(precisionboost=1.2, A_vcb=5.0, beta_vcb=4.0, zmin=10.0))
    undefined = [] if host.is_hack else ["clipped"]
    assert list(result.undefined) == undefined and set(result.power) == set(MODES) - set(undefined)


@pytest.mark.parametrize("zmin", [4.0, 8.0, 13.0, 17.0, 18.0, 19.0])
def test_a_comparison_starts_at_zmin_and_has_a_small_negative_peak(host, zmin):
    result = za.compare(*host.arguments(zmin=zmin))
    assert result.z[0] == pytest.approx(zmin, rel=1e-14)
    assert -0.1 < result.peak().value < 0


def test_a_model_on_which_zeus21_would_never_return_is_an_error(host):
    with pytest.raises(za.ModelError, match="Lyman-Werner"):
        host.arguments(fstar_III=0.0)


def test_a_snapshot_repeats_the_live_run(host, tmp_path):
    parameters = host.parameters(**host.small, FLAG_DO_DENS_NL=True, RSD_MODE=2)
    take_snapshot(NamedSource(host.pipeline, parameters)).save(tmp_path / "model.npz")
    for window, modes in (("tophat", MODES), ("shell", MODES[:2])):
        stored = za.compare_model(tmp_path / "model.npz", velocity_term=window)
        live = host.compare(parameters, window)
        for mode in modes:
            assert np.allclose(stored.power[mode], live.power[mode], rtol=1e-7, atol=0)


def test_a_snapshot_that_would_lose_an_edit_is_refused(one_host, monkeypatch):
    parameters = one_host.parameters(precisionboost=0.6, zmin=20.0)
    init = one_host.zeus21.Power_Spectra.__init__

    @functools.wraps(init)
    def quartered(self, *arguments, **keywords):
        init(self, *arguments, **keywords)
        self.Deltasq_T21 = self.Deltasq_T21 / 4

    monkeypatch.setattr(one_host.zeus21.Power_Spectra, "__init__", quartered)
    with pytest.raises(za.ModelError, match="would not reproduce"):
        take_snapshot(NamedSource(one_host.pipeline, parameters))


def test_relative_velocity_spectrum_gives_zeus21s_own_spectrum(host):
    pars = host.pipeline.cosmology(host.parameters(**host.small)).solver.pars
    k, P_v, sigma = za.relative_velocity_spectrum(
        omegac=0.12, **({"z": 50, "k_max": 100} if host.is_hack else {})
    )
    assert np.allclose([k, P_v], [pars["k_vcb"], pars["P_vcb"]], rtol=1e-6, atol=0)
    assert sigma == pytest.approx(pars["sigma_vcb"], rel=1e-8)


def test_supported_versions_are_recognised(host):
    if "digest" in host.pipeline.host.version():
        pytest.skip("not one of the supported commits")
    assert host.pipeline.host.is_tested(
        *(getattr(host.zeus21.Power_Spectra, name) for name in (*SUMS.values(), KERNEL))
    )
