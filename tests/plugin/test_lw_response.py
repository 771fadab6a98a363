"""The term "lw_response" in live runs and in saved results."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import TESTS, assert_agree, assert_identical, reference_error

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.host.tables import feedback as caches, rate
from zeus21_aniso.host.tables.feedback import _horizon
from zeus21_aniso.models.sources import NamedSource
from zeus21_aniso.settings import Settings
from zeus21_aniso.steps import FEEDBACK

SHELL = {"velocity_term": "shell"}
RESPONSE = {"velocity_term": "lw_response"}
OPTIONS = ["--velocity-term", "lw_response"]


@pytest.mark.parametrize("mode", ["exact", "isotropic"])
def test_the_engines_agree_on_the_lw_response(host, mode):
    arguments = host.arguments(zmin=25.0)
    series, loops = (za.Power_Spectra(*arguments, xi_U=mode, fast=fast, **RESPONSE) for fast in (True, False))
    assert (loops.aniso.engine, loops.aniso.velocity_term) == ("host", "lw_response")
    assert_agree(series, loops)


def test_each_spectrum_is_damped_by_the_loop_gain_on_large_scales(host):
    """With no response to the density the velocity term is alone. Each field falls by about 1/(1 − Σg)."""
    model = host.model(zmin=20.0)
    model.inputs.t21.gamma_III_index2D[:] = 0
    ours, shells = (za.Power_Spectra(*model.call.args, **more) for more in (RESPONSE, SHELL))
    gain = model.velocity_inputs((FEEDBACK,)).feedback.gain.sum(axis=1)[2]
    for name in ("xa", "Tx", "xaTx"):
        ratio = getattr(ours, f"Deltasq_{name}_III")[0] / getattr(shells, f"Deltasq_{name}_III")[0]
        assert ratio[0] == pytest.approx((1 - gain) ** -2, rel=0.05) and ratio[-1] > 0.9


def test_without_lw_feedback_the_response_adds_nothing_to_shells(host):
    arguments = host.arguments(zmin=20.0, USE_LW_FEEDBACK=False)
    assert_identical(za.Power_Spectra(*arguments, **RESPONSE), za.Power_Spectra(*arguments, **SHELL))


@pytest.mark.parametrize(
    "changes",
    [{"A_vcb": 5.0, "beta_vcb": 4.0}, {"A_LW": 20.0, "beta_LW": 1.0, "fstar_III": 0.1}, {"zmin": 5.0}],
    ids=str,
)
def test_extreme_models_are_not_taken_for_edits(host, changes):
    model = host.model(**changes)
    gain = model.velocity_inputs((FEEDBACK,)).feedback.gain
    assert np.isfinite(gain).all() and gain.max() <= 0 < -gain.min()


def test_a_live_run_gives_the_reference_table(reference_host):
    result = za.compare(*reference_host.arguments(precisionboost=1.2, zmin=10.0), **RESPONSE)
    for mode in ("exact", "isotropic"):
        assert reference_error("paper-response", result.z, result.k, result.power[mode], mode) < 1e-3


def patch_function(host, monkeypatch, names, edit):
    """Wrap a function of Zeus21's star formation: `names` are its names on main and on zeus21_hack."""
    owner, name = (host.zeus21.sfrd, names[0]) if host.is_main else (host.zeus21.sfrd.SFRD_class, names[1])
    original = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *args, **kwargs: edit(original, *args, **kwargs))


def feedback(host, **changes):
    model = host.model(zmin=20.0, **changes)
    return model.velocity_inputs((FEEDBACK,)).feedback


def test_an_edited_feedback_is_followed(host, monkeypatch):
    """Halos that see a third of the flux are the same as a smaller A_LW."""
    expected, plain = feedback(host, A_LW=2.0 * 3**-0.6, beta_LW=0.6), feedback(host)

    def shielded(original, *args):
        *first, flux, z, speed = args
        return original(*first, lambda z: flux(z) / 3, z, speed)

    patch_function(host, monkeypatch, ("Mmol", "Mmol"), shielded)
    assert np.allclose(feedback(host).gain, expected.gain, rtol=1e-6, atol=0)
    assert not np.allclose(plain.gain, expected.gain, rtol=0.1, atol=0)


def test_an_edited_horizon_is_followed(host, tmp_path):
    def reach(found):
        return (found.redshift[0] + 1)[found.gain[0] != 0].max() / (found.z[0] + 1)

    plain, fork = reach(feedback(host)), host.copy(tmp_path)
    for path in (tmp_path / "zeus21").glob("*.py"):
        path.write_text(path.read_text().replace("= 1.04", "= 1.08"))
    with fork.active():
        # Zeus21's LW horizon is at 1 + z' = 1.04 (1 + z), and the fork's has 1.08 in its place.
        assert (plain, reach(feedback(fork))) == pytest.approx((1.04, 1.08), abs=0.015)


def nearer(original, *args, **kwargs):
    """LW light that is absorbed on its way."""
    place = next(i for i, value in enumerate(args) if isinstance(value, np.ndarray))
    weight = (1 + args[place + 1]) ** -100.0
    return original(*args[:place], args[place] * weight, *args[place + 1 :], **kwargs) / weight


def delayed(original, *args):
    *first, flux, z, speed = args
    return original(*first, lambda z: flux(z + 0.5), z, speed)


def stepwise(original, *args):
    """A threshold mass from a coarse table of the flux."""
    *first, flux, z, speed = args
    return original(*first, lambda z: np.exp(np.round(np.log(flux(z) + 1e-99), 1)), z, speed)


def one_step(original, *args):
    """A threshold mass that doubles where the flux passes 1 J21."""
    flux, z = args[-3:-1]
    return original(*args) * (1 + (flux(z) > 1))


@pytest.mark.parametrize("edit", [stepwise, one_step])
def test_a_stepwise_feedback_is_refused(host, monkeypatch, edit):
    model = host.model(zmin=20.0)
    measured = rate.PopIIIRate(model.host, model.inputs)
    patch_function(host, monkeypatch, ("Mmol", "Mmol"), edit)  # on which Zeus21's iteration would not end
    with pytest.raises(za.HostError, match="in steps"):
        measured.sensitivity(model.z)


def test_the_users_own_halos_are_used_with_no_call_of_class(host, monkeypatch):
    parameters = host.parameters(**host.small | {"zmin": 20.0})
    cosmology, plain = host.pipeline.cosmology(parameters), feedback(host)
    fewer = copy.copy(cosmology.halos)
    fewer.logHMFint = lambda at: cosmology.halos.logHMFint(at) - 0.7
    monkeypatch.setattr(host.pipeline, "cosmology", lambda *given: replace(cosmology, halos=fewer))
    monkeypatch.setattr(type(host.pipeline.host), "halos", None)
    half = feedback(host)
    monkeypatch.undo()
    assert np.allclose(
        half.gain,
        feedback(host, fstar_III=10**-2.5 / np.e**0.7, epsstar=0.15 / np.e**0.7).gain,
        rtol=1e-6,
        atol=0,
    )
    assert not np.allclose(half.gain, plain.gain, rtol=0.1, atol=0)


@pytest.mark.parametrize(
    ("names", "edit", "message"),
    [
        (("J_LW", "J_LW_21"), nearer, "does not weigh all distances equally"),
        (("Mmol", "Mmol"), delayed, "at another redshift"),
    ],
    ids=["absorbed", "delayed"],
)
def test_an_edit_that_cannot_be_followed_is_refused(host, monkeypatch, names, edit, message):
    patch_function(host, monkeypatch, names, edit)
    arguments = host.arguments(zmin=20.0)
    with pytest.raises(za.HostError, match=f"{message}.*velocity_term='tophat'"):
        za.Power_Spectra(*arguments, **RESPONSE)


@pytest.mark.parametrize(
    ("name", "message"), [("SFRD_III_avg", "does not give this run's"), ("J_21_LW_III", "is not the sum")]
)
def test_a_run_that_its_zeus21_cannot_reproduce_is_refused(host, name, message):
    arguments = host.arguments(zmin=20.0)
    getattr(arguments[-1], name)[:] *= 1.1
    with pytest.raises(za.HostError, match=message):
        za.Power_Spectra(*arguments, **RESPONSE)


def test_a_zeus21_with_no_feedback_to_read_keeps_its_other_steps(supported):
    with pytest.raises(za.HostError, match="is not where it was"):
        za.Power_Spectra(*supported.arguments(), **RESPONSE)
    budget = za.budget(progress=False)
    assert "all_shells" in budget.power and "is not where it was" in budget.undefined["lw_response"]


def test_compare_records_the_lw_response_without_zeus21(no_zeus21, tmp_path, capsys):
    assert main(["compare", "tutorial", *OPTIONS, "-o", str(tmp_path)]) == 0
    assert "on shells with the LW response" in capsys.readouterr().out
    assert json.loads((tmp_path / "summary.json").read_text())["velocity_term"] == "lw_response"
    assert za.compare_model(**SHELL).summary()["velocity_term"] == "shell"


def test_a_scan_records_the_lw_response_and_never_resumes_with_another_setting(one_host, tmp_path):
    model = one_host.small | {"zmin": 20.0}
    source = {"base": "paper", **model, "grid": {"A_vcb": [1]}}
    for name, options, other in (("with", RESPONSE, SHELL), ("without", SHELL, RESPONSE)):
        za.scan(source, tmp_path / name, progress=False, **options)
        with pytest.raises(za.InputError, match="different scan: see velocity_term"):
            za.scan(source, tmp_path / name, **other)
        manifest, term = json.loads((tmp_path / name / "scan.json").read_text()), options["velocity_term"]
        assert (manifest["scan"]["velocity_term"], manifest["format_version"]) == (term, 5)
        with np.load(tmp_path / name / "models" / "000000.npz") as stored:
            expected = za.compare(*one_host.arguments(**model), **options).power["exact"]
            assert stored["velocity_term"] == term and np.allclose(
                stored["exact"], expected, rtol=1e-7, atol=0
            )


def test_an_older_snapshot_says_how_to_remake_it(no_zeus21):
    path, remake = (
        TESTS / "released" / "0.2.0" / "snapshot.npz",
        r"earlier release.*zeus21-aniso snapshot MODEL",
    )
    with pytest.raises(za.SnapshotError, match=remake):
        za.compare_model(path, **RESPONSE)
    budget = za.budget(path)
    for step in ("lw_response", None):
        with pytest.raises(za.SnapshotError, match=remake):
            budget.peak(step)
    assert "lw_response has no value" in budget.table() and "earlier release" in budget.table()
    for results in (
        pickle.loads(pickle.dumps(budget)).power,
        za.forecast(path, mu=0.6, alcock_paczynski=False).significance,
    ):
        with pytest.raises(KeyError, match=remake):
            results["lw_response"]


def test_two_cosmologies_alive_keep_their_own_responses(host, monkeypatch):
    """Their mass functions differ by a few per cent, and their horizons by 0.2%."""
    parameters = [host.parameters(name, **host.small | {"zmin": 20.0}) for name in ("paper", "tutorial")]
    models = [NamedSource(host.pipeline, given) for given in parameters]
    together = [model.power(Settings(term="full")) for model in models]
    for model, given, power in zip(models, parameters, together, strict=True):
        chi, z = model.inputs.cosmo.chiofzint, model.z
        assert np.allclose(_horizon(model.host, model.inputs, z), chi(1.04 * (1 + z) - 1) - chi(z), rtol=7e-4)
        with monkeypatch.context() as alone:
            alone.setattr(caches, "_horizons", Cache(1))
            alone.setattr(rate, "_candidates", lambda *_, given=given: [host.pipeline.cosmology(given).halos])
            assert np.array_equal(NamedSource(host.pipeline, given).power(Settings(term="full")), power)


def test_a_mass_function_that_is_nearly_the_runs_is_passed_over(host, monkeypatch):
    model = host.model(zmin=20.0)
    own = rate.PopIIIRate(model.host, model.inputs).halos
    near = copy.copy(own)
    near.logHMFint = lambda at: own.logHMFint(at) + 1e-5
    monkeypatch.setattr(rate, "_candidates", lambda *_: [near, own])
    assert rate.PopIIIRate(model.host, model.inputs).halos is own


def test_a_parameter_changed_after_the_global_signal_says_to_run_it_again(one_host):
    arguments = one_host.arguments(zmin=20.0)
    arguments[2].A_LW *= 1.001
    with pytest.raises(za.HostError, match="changed since get_T21_coefficients ran, run it again"):
        za.Power_Spectra(*arguments, **RESPONSE)


def test_an_integrand_that_takes_class_too_is_called_by_name(reference_host, monkeypatch):
    """Zeus21's integrand took the CLASS run in 2025, and that of oLIMpus does."""
    arguments, sfrd = reference_host.arguments(zmin=20.0), reference_host.zeus21.sfrd
    expected, original = za.Power_Spectra(*arguments, velocity_term="full"), sfrd.SFRD_III_integrand

    def older(
        Astro_Parameters, Cosmo_Parameters, ClassCosmo, HMF_interpolator, massVector, J21LW_interp, z, z2, vCB
    ):
        assert "v_avg" in ClassCosmo.pars
        return original(
            Astro_Parameters, Cosmo_Parameters, HMF_interpolator, massVector, J21LW_interp, z, z2, vCB
        )

    for integrand in (older, lambda a, c, h, m, j, z, z2, v: original(a, c, h, m, j, z, z2, v)):
        monkeypatch.setattr(sfrd, "SFRD_III_integrand", integrand)
        assert_identical(za.Power_Spectra(*arguments, velocity_term="full"), expected)
