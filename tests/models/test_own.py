"""A model of the user's own: a tuple of Power_Spectra's arguments, or a function that returns one."""

import copy
import gc
import json
import pickle
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from support import attributes

import zeus21_aniso as za

POINTS = {"z": [15, 18], "k": [0.1, 0.2]}
NOISE = (np.repeat([12.0, 15.0, 18.0], 3), np.tile([0.05, 0.1, 0.2], 3), np.ones(9))


@pytest.fixture
def model(supported):
    def model(log_A=0.0, *, label="mine"):
        return supported.arguments(A_vcb=10**log_A)

    return model


def test_every_study_takes_a_tuple_or_a_function(supported, model):
    named = supported.small | {"A_vcb": 10**0.3}
    studies = {
        "power": lambda *given: za.power(*given, **POINTS, velocity_term="shell"),
        "compare": lambda *given: za.compare_model(*given).power["exact"],
        "budget": lambda *given: za.budget(*given).power["all_shells"],
        "forecast": lambda *given: za.forecast(*given, noise=NOISE).difference["exact"],
    }
    for name, study in studies.items():
        expected = study("paper", named)
        assert np.array_equal(study(model, {"log_A": 0.3}), expected), name
        assert np.array_equal(study(model(0.3)), expected), name
    default = za.compare(*model()).power["exact"]
    assert all(np.array_equal(za.compare(given).power["exact"], default) for given in (model, model()))
    for given in (model, model()):
        assert za.compare_model(given, {"velocity_term": "shell"}).velocity_term == "shell"


def test_a_function_its_tuple_and_its_snapshot_give_the_same_box(one_host, tmp_path):
    def model(A_vcb=2.0):
        return one_host.arguments(zmin=25.0, A_vcb=A_vcb)

    size = {"cells": 32, "side": 256.0, "z": 30, "progress": False}
    expected = za.simulate(*model(), **size).T21
    za.save_snapshot(model, tmp_path / "own.npz", progress=False)
    for given in (model, model(), tmp_path / "own.npz"):
        assert np.array_equal(za.simulate(given, **size).T21, expected)


def test_a_result_records_the_functions_parameters(model, tmp_path):
    result = za.compare_model(model, {"log_A": np.array(0.3), "label": print})
    assert result.about["parameters"] == {"log_A": 0.3, "label": repr(print)}
    assert pickle.loads(pickle.dumps(result.about)) == result.about
    saved = json.loads((result.save(tmp_path) / "summary.json").read_text())
    assert saved["zeus21_parameters"]["A_vcb"] == 10 ** np.array(0.3)


def test_a_fit_varies_the_functions_own_parameter(supported, model):
    own = za.forecast(model, {"log_A": 0.3}, noise=NOISE, vary="log_A")
    named = za.forecast("paper", supported.small | {"A_vcb": 10**0.3}, noise=NOISE, vary="A_vcb")
    assert own.error["log_A"] == pytest.approx(named.error["A_vcb"] / (10**0.3 * np.log(10)), rel=1e-3)


def test_a_parameter_with_zeus21s_name_stays_in_zeus21s_range(supported):
    def model(A_vcb=0.0):
        assert A_vcb >= 0
        return supported.arguments(A_vcb=1 + A_vcb)

    assert za.forecast(model, noise=NOISE, vary="A_vcb").error["A_vcb"] > 0


def test_nothing_that_a_function_changes_in_place_is_cached(host):
    """This function changes one mass function in place, and hands the same objects back each time."""
    parameters = host.parameters(**host.small | {"zmin": 25.0})
    adapter, kept = host.pipeline.host, host.pipeline.cosmology(parameters)
    halos = copy.copy(kept.halos)
    cosmology = type(kept)(**vars(kept) | {"halos": halos})

    def model(boost=1.0):
        halos.logHMFint = lambda at: kept.halos.logHMFint(at) + np.log(boost)
        return adapter.arguments(cosmology, host.pipeline.groups(parameters))

    options = {"z": 26, "k": 0.1, "velocity_term": "full"}
    for boost in (1.0, 2.0, 1.0):
        same = host.small | {"zmin": 25.0, "fstar_III": boost * 10**-2.5, "epsstar": boost * 0.15}
        found = za.power(model, {"boost": boost}, **options, velocity_only=True)
        assert found == pytest.approx(za.power("paper", same, **options, velocity_only=True), rel=1e-4)


def test_a_discarded_mass_function_is_an_error_for_a_tuple_but_not_for_a_function(host):
    parameters = host.parameters(**host.small | {"zmin": 25.0})
    adapter, kept = host.pipeline.host, host.pipeline.cosmology(parameters)

    def model(keep=False, copied=copy.copy):
        halos = copied(kept.halos)
        halos.logHMFint = lambda at: kept.halos.logHMFint(at) - np.log1p(3e6 / np.exp(at[0]))
        arguments = adapter.arguments(
            type(kept)(**vars(kept) | {"halos": halos}), host.pipeline.groups(parameters)
        )
        arguments[-1].halos = halos if keep else None
        del halos
        gc.collect()
        return arguments

    options, before = {"z": 26, "k": 0.1, "velocity_term": "full"}, attributes(host.zeus21)
    with pytest.raises(za.HostError, match="keep a reference to it") as caught:
        za.power(model(), **options)
    assert "'shell'" not in str(caught.value)
    found = za.power(model, **options)
    assert attributes(host.zeus21) == before and not za.is_enabled()
    assert found == za.power(model(keep=True), **options)

    def of_another_class(halos):
        return SimpleNamespace(**{name: getattr(halos, name) for name in dir(halos) if name[:2] != "__"})

    assert found == za.power(model, {"copied": of_another_class}, **options)


def test_a_functions_own_error_keeps_its_traceback_and_leaves_nothing_patched(standin):
    def broken(x=1.0):
        return 1 / (x - 1)

    before = attributes(standin.zeus21)
    for call in (lambda: za.power(broken, **POINTS), lambda: za.forecast(broken), lambda: za.budget(broken)):
        with pytest.raises(ZeroDivisionError) as caught:
            call()
        assert caught.traceback[-1].name == "broken" and attributes(standin.zeus21) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: za.budget(model, {"logA": 1}), "no parameter 'logA'. The nearest name is 'log_A'"),
        (lambda model: za.budget(lambda mass: model()), "no value for mass"),
        (lambda model: za.budget(lambda mass, /: model()), "must take its parameters as keywords.*mass"),
        (lambda model: za.budget(max), "must take its parameters as keywords"),
        (lambda model: za.forecast(model, vary=[None]), "vary is a list"),
        (lambda model: za.budget(lambda: model()[-1]), "must return the arguments of Power_Spectra"),
        (lambda model: za.budget(model()[:3]), "not the arguments.*in this order: User_Parameters"),
        (lambda model: za.budget(model()[::-1]), "not the arguments"),
        (lambda model: za.budget(model(), {"A_vcb": 2}), "A_vcb cannot be changed"),
        (lambda model: za.budget(model, grid_error=True), "two values of precisionboost"),
        (lambda model: za.forecast(model(), vary="A_vcb"), "tuple of arguments is fixed"),
        (lambda model: za.forecast(model, vary="A_vcb"), "no parameter 'A_vcb'"),
        (lambda model: za.forecast(model, vary="label"), "Set it to a plain number"),
        (lambda model: za.forecast(model, vary=["log_A", "log_A"]), "given twice"),
        (lambda model: za.budget(model, {"log_A": np.ma.masked}), "log_A is masked"),
        (lambda model: za.compare(model, {"log_A": 1}), "use compare_model"),
        (lambda model: za.forecast(lambda **any: model(), vary="x"), "x has no value.*Pass one"),
        (lambda model: za.scan(model, "unused"), "A scan is a dictionary"),
        (lambda model: za.scan({"base": model, "grid": {"A_vcb": [1]}}, "unused"), "compare_model in a loop"),
        (lambda model: za.save_snapshot("paper", None), "Give the file to write"),
    ],
)
def test_a_wrong_use_of_an_own_model_is_refused(model, call, message):
    with pytest.raises(za.InputError, match=message):
        call(model)


def test_the_keywords_of_a_partial_are_parameters(supported):
    result = za.forecast(partial(supported.arguments, A_vcb=2.0), noise=NOISE, vary="A_vcb")
    assert result.about["parameters"] == result.fit.values == {"A_vcb": 2.0}


def test_power_obeys_the_flag_of_the_users_cosmology_unless_it_is_given_a_mode(supported):
    user, cosmo, *others = supported.arguments()
    exact, stock = (za.power((user, cosmo, *others), **POINTS, xi_U=mode) for mode in ("exact", "isotropic"))
    cosmo = copy.copy(cosmo)
    for cosmo.USE_ANISO_XI_ETA, expected in ((True, exact), (False, stock)):
        assert np.array_equal(za.power((user, cosmo, *others), **POINTS), expected)
    assert np.array_equal(za.power((user, cosmo, *others), **POINTS, xi_U="exact"), exact)
    assert not np.array_equal(exact, stock)


@pytest.mark.parametrize("slope", [0.5, 0.98])
def test_an_edit_to_the_speeds_effect_is_followed_in_place_and_refused_once_undone(host, monkeypatch, slope):
    """The edit leaves the rate at the mean speed as it is."""
    plain = host.model(zmin=25.0)
    mean, owner = (
        plain.host.mean_speed(plain.inputs),
        host.zeus21.sfrd if host.is_main else host.zeus21.sfrd.SFRD_class,
    )
    original, options = owner.Mmol, {"z": 26, "k": 0.05, "velocity_term": "full", "velocity_only": True}
    with monkeypatch.context() as patch:
        patch.setattr(owner, "Mmol", lambda *given: original(*given[:-1], mean + slope * (given[-1] - mean)))
        arguments = host.arguments(zmin=25.0)
        edited = za.power(arguments, **options)
    assert edited / za.power(plain.call.args, **options) == pytest.approx(slope**2, rel=0.15)
    with pytest.raises(za.HostError, match=r"vcb_expFitParams do.*leave any edit to them in place"):
        za.power(arguments, **options)


@pytest.mark.parametrize("value", [float("nan"), np.float32("nan"), np.array([1, np.nan]), [1, np.nan]])
def test_a_nan_for_a_function_is_an_input_error(value):
    with pytest.raises(za.InputError, match="A_vcb is masked or NaN"):
        za.power(lambda A_vcb=1.0: (), {"A_vcb": value}, z=15, k=0.1)


def test_a_message_calls_a_function_a_function():
    def model(A_vcb=1.0):
        return ()

    with pytest.raises(za.InputError, match="the function 'model' has no parameter 'B'"):
        za.power(model, {"B": 1}, z=15, k=0.1)


@pytest.mark.parametrize(("written", "hint"), [("ALPHA", "'alpha'"), ("Mcc", "'Mc' or 'mc'")])
def test_a_misspelt_name_of_a_function_gets_the_nearest_in_any_letter_case(written, hint):
    with pytest.raises(za.InputError, match=f"The nearest name is {hint}\\.$"):
        za.power(lambda A_vcb=1, alpha=1, Mc=1, mc=1: (), {written: 2}, z=15, k=0.1)
