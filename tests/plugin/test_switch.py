"""Every form of the switch, on the stand-in and on each real Zeus21."""

import functools
import gc
import inspect
import pickle
import tracemalloc
import warnings

import numpy as np
import pytest
from support import MODES, assert_agree, assert_identical, attributes, change

import zeus21_aniso as za


def arrays_of(*objects):
    return {
        (i, name): value.tobytes()
        for i, item in enumerate(objects)
        for name, value in getattr(item, "__dict__", {}).items()
        if isinstance(value, np.ndarray)
    }


def test_importing_patches_nothing_and_imports_no_zeus21(any_host):
    code = "import sys, zeus21_aniso; assert 'zeus21' not in sys.modules; import zeus21; "
    code += "print(zeus21.Power_Spectra.__init__.__code__.co_filename)"
    assert any_host.python("-c", code).stdout.strip().endswith("correlations.py")


def test_enable_reaches_earlier_imports_and_cosmologies_and_disable_undoes_it(any_host):
    from zeus21 import Power_Spectra

    arguments, before = any_host.arguments(), attributes(any_host.zeus21)
    za.enable()
    za.enable()
    assert za.is_enabled()
    spectra = Power_Spectra(*arguments)
    za.disable()
    za.disable()
    assert type(spectra) is Power_Spectra
    assert (spectra.aniso.xi_U, spectra.aniso.engine, spectra.aniso.notes) == ("exact", "series", ())
    assert not za.is_enabled()
    assert attributes(any_host.zeus21) == before
    assert_identical(spectra, za.Power_Spectra(*arguments))
    assert attributes(any_host.zeus21) == before


def test_isotropic_without_the_series_is_stock_bit_for_bit(any_host):
    arguments = any_host.arguments()
    stock = any_host.zeus21.Power_Spectra(*arguments)
    with za.using("isotropic", fast=False):
        spectra = any_host.zeus21.Power_Spectra(*arguments)
    assert spectra.aniso.engine == "host" and not hasattr(stock, "aniso")
    assert_identical(spectra, stock)
    assert_agree(za.Power_Spectra(*arguments, xi_U="isotropic"), stock)
    assert change(za.Power_Spectra(*arguments), stock) > 1e-5


@pytest.mark.parametrize("mode", MODES)
def test_the_engines_agree(any_host, mode):
    series, host = (za.Power_Spectra(*any_host.arguments(), xi_U=mode, fast=fast) for fast in (True, False))
    assert (series.aniso.engine, host.aniso.engine, host.aniso.xi_U) == ("series", "host", mode)
    assert vars(series).keys() == vars(host).keys()
    assert_agree(series, host)


def test_using_nests_and_restores_after_an_exception(any_host):
    def mode():
        return any_host.zeus21.Power_Spectra(*any_host.arguments()).aniso.xi_U

    with za.using("clipped"):
        with pytest.raises(KeyError), za.using("isotropic"):
            assert mode() == "isotropic"
            raise KeyError
        assert mode() == "clipped"
    assert not za.is_enabled()


@pytest.mark.parametrize(("flag", "expected"), [(True, "clipped"), (False, "isotropic"), (None, "clipped")])
def test_the_keyword_decides_then_the_flag_then_enable(any_host, monkeypatch, flag, expected):
    zeus21, (user, cosmo, *others) = any_host.zeus21, any_host.arguments()
    given = {"omegac": 0.12, "USE_RELATIVE_VELOCITIES": True} | (
        {} if flag is None else {"USE_ANISO_XI_ETA": flag}
    )
    if flag and any_host.has_own_flag:
        pytest.skip("test_pull44.py has this case")
    given |= {"Rs_min": 0.5} if any_host.has_own_flag else {}
    za.enable("clipped")
    if any_host.is_main:
        flagged = zeus21.Cosmo_Parameters(user, zeus21.Cosmo_Parameters_Input(**given), others[1])
    else:
        monkeypatch.setattr(zeus21.Cosmo_Parameters, "runclass", lambda self: cosmo.ClassCosmo)
        flagged = zeus21.Cosmo_Parameters(UserParams=user, **given)
    spectra = zeus21.Power_Spectra(user, flagged, *others)
    assert spectra.aniso.xi_U == expected
    assert_agree(spectra, za.Power_Spectra(user, cosmo, *others, xi_U=expected))
    assert zeus21.Power_Spectra(user, flagged, *others, xi_U="clipped").aniso.xi_U == "clipped"
    za.disable()
    assert za.Power_Spectra(user, flagged, *others).aniso.xi_U == ("isotropic" if flag is False else "exact")


def test_the_options_pass_through_keyword_calls_subclasses_and_wrappers(any_host, monkeypatch):
    cls, arguments = any_host.zeus21.Power_Spectra, any_host.arguments()
    named = dict(zip(inspect.signature(cls).parameters, arguments, strict=False))
    expected = za.Power_Spectra(*arguments, xi_U="clipped").Deltasq_T21
    on_shells = za.Power_Spectra(*arguments, velocity_term="shell").Deltasq_T21

    class Mine(cls):
        def __init__(self):
            super().__init__(**named, xi_U="clipped")

    with za.using(), monkeypatch.context() as patch:
        assert np.array_equal(Mine().Deltasq_T21, expected)
        hook = cls.__init__
        patch.setattr(cls, "__init__", functools.wraps(hook)(lambda *a, **k: hook(*a, **k)))
        assert np.array_equal(za.Power_Spectra(**named, xi_U="clipped").Deltasq_T21, expected)
        assert np.array_equal(cls(**named, velocity_term="shell").Deltasq_T21, on_shells)


@pytest.mark.parametrize("fast", [True, False])
def test_inputs_are_untouched_and_the_result_pickles(any_host, fast):
    arguments = any_host.arguments()
    before = arrays_of(*arguments)
    spectra = za.Power_Spectra(*arguments, fast=fast)
    assert before and arrays_of(*arguments) == before
    again = pickle.loads(pickle.dumps(spectra))
    assert_identical(again, spectra)
    assert np.array_equal(again.aniso.P_eta_para, spectra.aniso.P_eta_para)


def test_the_components_obey_the_sum_rule(any_host):
    arguments = any_host.arguments()
    info, tables = za.Power_Spectra(*arguments).aniso, arguments[4 if any_host.is_main else 1]
    assert np.array_equal(info.k, tables._klistCF)
    assert np.allclose((info.P_eta_para + 2 * info.P_eta_perp) / 3, tables._PkEtaCF, rtol=1e-12, atol=0)
    assert info.P_eta_para.min() < 0
    info.P_eta_para[:] = 0  # the user may change this array, so no cache may hold it
    assert za.Power_Spectra(*arguments).aniso.P_eta_para.min() < 0


@pytest.mark.parametrize("switch", ["USE_POPIII", "USE_RELATIVE_VELOCITIES"])
def test_without_pop_iii_or_velocities_the_result_is_stock_with_a_notice(any_host, switch):
    arguments = any_host.arguments(**{switch: False})
    stock = any_host.zeus21.Power_Spectra(*arguments)
    for fast, check in ((True, assert_agree), (False, assert_identical)):
        with pytest.warns(za.AnisoWarning, match=f"nothing to act on with {switch} off") as caught:
            spectra = za.Power_Spectra(*arguments, fast=fast)
        assert [notice.filename for notice in caught if notice.category is za.AnisoWarning] == [__file__]
        assert (spectra.aniso.xi_U, spectra.aniso.requested) == ("isotropic", "exact")
        check(spectra, stock)
    with pytest.warns(za.AnisoWarning) as caught:
        assert za.compare(*arguments).peak().value == 0
    assert sum(notice.category is za.AnisoWarning for notice in caught) == 1


def test_notices_show_after_zeus21_has_silenced_user_warnings(standin):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        warnings.filterwarnings("ignore", category=UserWarning)
        za.Power_Spectra(*standin.arguments(USE_POPIII=False))
    assert [notice.category for notice in caught] == [za.AnisoWarning]


def test_bad_settings_change_nothing(standin):
    for call in (lambda: za.enable("Exact"), lambda: za.enable(True), lambda: za.Power_Spectra(xi_U="aniso")):
        with pytest.raises(za.InputError, match=r"Unknown xi_U mode .* 'exact', 'isotropic' or 'clipped'"):
            call()
    assert not za.is_enabled()
    with za.using():
        with pytest.raises(za.InputError, match="Unknown xi_U"):
            standin.zeus21.Power_Spectra(*standin.arguments(), xi_U="")
        with pytest.raises(za.InputError, match="True or False"):
            standin.zeus21.Cosmo_Parameters_Input(USE_ANISO_XI_ETA="False")
        with pytest.raises(TypeError, match=r"Power_Spectra.*missing"):
            standin.zeus21.Power_Spectra()


@pytest.mark.slow
def test_calls_do_not_grow_memory(standin):
    def held_after(calls):
        for _ in range(calls):
            za.Power_Spectra(*standin.arguments(L40_xray=rng.uniform(1, 9), omegac=rng.uniform(0.11, 0.13)))
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    rng = np.random.default_rng(0)
    for omegac in np.linspace(0.11, 0.13, 21):  # the series keeps tables for each of a few ranges of models
        za.Power_Spectra(*standin.arguments(omegac=omegac))
    tracemalloc.start()
    try:
        first = held_after(22)  # the tests' own pipeline keeps 20 cosmologies
        later = held_after(10)
    finally:
        tracemalloc.stop()
    assert later - first < 100_000
