"""`velocity_term` in live runs, and the velocity term alone."""

import numpy as np
import pytest
from support import assert_agree, one_notice, reference_error

import zeus21_aniso as za
from zeus21_aniso.engine.velocity.gas import Gas
from zeus21_aniso.settings import STOCK
from zeus21_aniso.steps import GAS, TERMS

FULL = {"velocity_term": "full"}


def close(ours, theirs, tolerance):
    return np.all(np.abs(ours - theirs) <= tolerance * np.abs(theirs).max(axis=1, keepdims=True))


def test_the_engines_agree_on_the_full_term(host):
    series, loops = (
        za.Power_Spectra(*host.arguments(zmin=25.0), fast=fast, **FULL) for fast in (True, False)
    )
    assert (series.aniso.engine, loops.aniso.engine) == ("series", "host")
    assert_agree(series, loops)


def test_the_gas_changes_only_the_velocity_term_and_the_heating(host):
    arguments = host.arguments()
    full, gas, before = (
        za.Power_Spectra(*arguments, velocity_term=term) for term in ("full", "gas", "lw_response")
    )
    for later in (gas, full):
        assert close(*(ps.Deltasq_T21 - ps.Deltasq_T21_velocity for ps in (later, before)), 1e-9)
    assert np.array_equal(gas.Deltasq_xa, before.Deltasq_xa)
    for name in ("Deltasq_Tx", "Deltasq_xaTx"):
        assert np.all((getattr(gas, name) > getattr(before, name))[:10, :10])


def test_a_live_run_gives_the_reference_tables(reference_host):
    arguments = reference_host.arguments(precisionboost=1.2, zmin=10.0)
    for options, table, columns in (
        (FULL, "paper-full", ("full", "full_velocity")),
        ({"velocity_term": "gas"}, "paper-gas", ("exact", "full_velocity")),
        ({"xi_U": "isotropic"}, "paper-full", ("stock", "stock_velocity")),
    ):
        ps = za.Power_Spectra(*arguments, **options)
        assert ps.aniso.velocity_spectrum == ("frozen" if options is FULL else "own")
        for power, column in zip((ps.Deltasq_T21, ps.Deltasq_T21_velocity), columns, strict=True):
            assert reference_error(table, arguments[-1].zintegral, ps.klist_PS, power, column) < 2e-3


@pytest.mark.parametrize(
    "changes",
    [
        {"zmin": 5.0, "fesc10": 0.3, "L40_xray": 3000.0},  # reionisation ends, and x_e reaches 1
        {"zmin": 30.0, "fstar_III": 1e-6},  # the coupling is so weak that Zeus21 does not iterate
        {"zmin": 10.0, "L40_xray": 0.0, "L40_xray_III": 0.0},
    ],
    ids=str,
)
def test_extreme_models_are_not_taken_for_edits(host, changes):
    arguments = host.arguments(**changes)
    term = za.Power_Spectra(*arguments, **FULL).Deltasq_T21_velocity
    assert np.isfinite(term).all() and np.array_equal(term.any(axis=1), arguments[-1].T21avg != 0)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("T21avg", "its T21avg is not"),
        ("Tk_avg", "its T_k is not"),
        ("xe_avg", "its x_e is not"),
        ("_fheat", "a power"),
    ],
)
def test_a_gas_history_that_the_plugin_cannot_reproduce_is_refused(host, name, message):
    arguments = host.arguments(zmin=20.0)
    getattr(arguments[-1], name)[:] *= 1.01
    with pytest.raises(za.HostError, match=f"{message}.*velocity_term='tophat'"):
        za.Power_Spectra(*arguments, **FULL)


def test_an_edited_heating_fraction_is_followed(host, tmp_path):
    fork = host.copy(tmp_path)
    for path in (tmp_path / "zeus21").glob("*.py"):
        path.write_text(path.read_text().replace("0.225)", "0.3)"))
    with fork.active():
        assert fork.model(zmin=25.0).velocity_inputs((GAS,)).gas.exponent == pytest.approx(0.3)


@pytest.mark.parametrize("fast", [True, False])
def test_stocks_velocity_term_is_what_its_own_loops_lose_without_it(host, fast):
    arguments = host.arguments(zmin=25.0)
    t21, cls = arguments[-1], host.zeus21.Power_Spectra
    found = za.Power_Spectra(*arguments, xi_U="isotropic", fast=fast).Deltasq_T21_velocity
    t21.gamma_III_index2D[:] = 0  # which takes the mixed terms away
    whole = cls(*arguments).Deltasq_T21
    t21.vcb_expFitParams[..., 1::2] = 0
    assert close(found, whole - cls(*arguments).Deltasq_T21, 1e-6)


def test_without_velocities_the_term_is_zero(standin):
    spectra = za.Power_Spectra(*standin.arguments(USE_POPIII=False), xi_U="isotropic")
    assert spectra.Deltasq_T21_velocity.shape == spectra.Deltasq_T21.shape
    assert not spectra.Deltasq_T21_velocity.any() and not spectra.aniso.no_velocity_term


def test_a_forks_own_sum_hides_the_term_and_says_why(one_host, tmp_path):
    arguments = one_host.arguments(zmin=25.0)
    with one_host.edited(tmp_path, "get_all_corrs_III", "self._III_deltaxi_Tx *= 1.001").active():
        spectra = one_notice(lambda: za.Power_Spectra(*arguments), "Deltasq_T21_velocity is NaN")
    assert np.isnan(spectra.Deltasq_T21_velocity).all()
    assert "gives a different _III_deltaxi_Tx" in spectra.aniso.no_velocity_term


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("self.Deltasq_T21 *= 2", "Deltasq_T21 is not the usual sum"),
        ("self._allcorrs[2, 2] *= 2", "Deltasq_Tx is not the usual sum"),
        ("self._allbetas *= 2; self.Deltasq_T21 *= 4", "_betaxa or _betaT is not"),
    ],
)
def test_an_edited_constructor_is_followed_or_refused(one_host, tmp_path, edit, message):
    arguments = one_host.arguments(zmin=25.0)
    plain = za.Power_Spectra(*arguments).Deltasq_T21_velocity
    with one_host.edited(tmp_path, "__init__", edit).active():
        spectra = za.Power_Spectra(*arguments)
        with pytest.raises(za.HostError, match=message):
            za.Power_Spectra(*arguments, **FULL)
    if "betas" in edit:
        assert close(spectra.Deltasq_T21_velocity, 4 * plain, 1e-12)
    else:
        assert np.isnan(spectra.Deltasq_T21_velocity).all() and message in spectra.aniso.no_velocity_term


def test_what_a_constructor_makes_from_the_power_gets_a_notice(one_host, tmp_path):
    arguments = one_host.arguments(zmin=25.0)
    with one_host.edited(tmp_path, "__init__", "self.P21 = self.Deltasq_T21 / self._k3over2pi2").active():
        one_notice(lambda: za.Power_Spectra(*arguments, **FULL), "If P21 is made from it")


def test_zeus21s_betas_rebuild_the_power_but_for_the_response_of_the_gas(host, monkeypatch):
    arguments = host.arguments()
    T21 = arguments[-1].T21avg

    def gap(term):
        ps = za.Power_Spectra(*arguments, velocity_term=term)
        rebuilt = np.einsum("az,bz,abzk->zk", T21 * ps._allbetas, T21 * ps._allbetas, ps._allcorrs)
        return np.abs(rebuilt / ps.Deltasq_T21 - 1)[:, (ps.klist_PS > 0.01) & (ps.klist_PS < 1)].max(), ps

    assert gap("lw_response")[0] < 1e-9 and gap("full")[0] > 0.05
    betas = T21 * gap("full")[1]._allbetas[1:3]
    monkeypatch.setattr(Gas, "derivatives", lambda self: np.array([*betas, 0 * T21]))
    assert gap("full")[0] < 1e-9


def test_a_runs_response_is_the_slope_of_T21_by_the_coupling_and_by_the_temperature(host):
    model = host.model()
    t21 = model.inputs.t21
    by_coupling, by_temperature = model.spectrum(STOCK).response
    # T21 is in proportion to x_α/(1 + x_α), and to 1 − T_CMB/T_c with T_c in proportion to T_k.
    cold = t21.T_CMB * t21.invTcol_avg
    assert np.allclose(by_coupling, t21.T21avg / (t21.xa_avg * (1 + t21.xa_avg)), rtol=1e-9)
    assert np.allclose(by_temperature, t21.T21avg * cold / (1 - cold) / t21.Tk_avg, rtol=1e-9)


@pytest.mark.parametrize("name", ["A_vcb", "beta_vcb", "alphastar_III", "fstar_III", "A_LW", "L40_xray"])
def test_every_term_has_the_same_slope_at_scipys_default_step(host, name):
    start = {"A_vcb": 1, "beta_vcb": 1.8, "alphastar_III": 0, "fstar_III": 3e-3, "A_LW": 2, "L40_xray": 3}[
        name
    ]

    def spectra(step):
        arguments = host.arguments(**{name: start + step * (start or 1)})
        return np.array(
            [za.power(arguments, z=[15, 20], k=[0.05, 0.2], velocity_term=t).ravel() for t in TERMS]
        )

    centre = spectra(0)
    fine, coarse = ((spectra(step) / centre - 1) / step for step in (1.5e-8, 1e-4))
    assert np.all(np.linalg.norm(fine - coarse, axis=1) < 0.01 * np.linalg.norm(coarse, axis=1))
