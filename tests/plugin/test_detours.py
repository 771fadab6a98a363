"""Ways round the plugin that researchers take. Each gives the right numbers, or an error of ours."""

import asyncio
import functools
import inspect

import numpy as np
import pytest
from support import assert_agree, assert_identical, one_notice

import zeus21_aniso as za
from zeus21_aniso.host.call import View

SUM = "get_all_corrs_III"


def doubling(method):
    def doubled(self, *given):
        method(self, *given)
        self._III_deltaxi_xa = 2 * self._III_deltaxi_xa

    return doubled


def test_an_edit_to_a_box_in_z_and_r_is_kept(any_host):
    arguments = any_host.arguments(zmin=20.0)
    z, r = arguments[-1].zintegral, arguments[1]._Rtabsmoo

    class Mine(any_host.zeus21.Power_Spectra):
        def get_all_corrs_III(self, *given):
            super().get_all_corrs_III(*given)
            cosmo, t21 = given[0 if len(given) == 3 and any_host.is_main else 1], given[-1]
            self._III_deltaxi_xa[
                np.ix_(t21.zintegral == z[1], cosmo._Rtabsmoo[: self._III_deltaxi_xa.shape[1]] == r[5])
            ] = 0

    with za.using():
        assert one_notice(lambda: Mine(*arguments), "host engine")._III_deltaxi_xa[1, 5] == 0


@pytest.mark.filterwarnings("ignore:Using Zeus21's own")
@pytest.mark.parametrize("edit", ["shape", "state"])
def test_a_kernel_edit_that_a_sample_would_miss_is_refused(any_host, edit):
    class Mine(any_host.zeus21.Power_Spectra):
        def get_xi_Sum_2ExpEta(self, *given):
            found = super().get_xi_Sum_2ExpEta(*given)
            if edit == "state":
                self.kept = found
            return found * (edit == "state" or found.ndim == 1)

    with za.using(), pytest.raises(za.HostError, match="too changed to hook"):
        Mine(*any_host.arguments(zmin=25.0))


@pytest.mark.parametrize("pasted", ["before the global signal", "after it"])
def test_a_class_pasted_after_enable_is_corrected_at_once_or_on_a_second_run(any_host, pasted):
    cls, arguments = any_host.zeus21.Power_Spectra, any_host.arguments(zmin=25.0)
    exact, source = za.Power_Spectra(*arguments), inspect.getsource(any_host.zeus21.correlations)
    za.enable()
    notebook = {"__name__": "zeus21.pasted", "__package__": "zeus21"}
    exec(
        source.replace(
            "from .cosmology import TABLES, growth",
            "from . import cosmology\nTABLES = cosmology.TABLES\ngrowth = lambda *a: cosmology.growth(*a)",
        ),
        notebook,
    )
    if pasted == "after it":
        with pytest.raises(za.HostError, match="run this again"):
            notebook["Power_Spectra"](*arguments)
    else:
        arguments = any_host.arguments(zmin=25.0)
    first = notebook["Power_Spectra"](*arguments)
    assert type(first) is not cls and first.aniso.xi_U == "exact"
    assert_agree(first, exact)


def test_a_pasted_class_is_stopped_whatever_made_its_global_signal(any_host):
    *arguments, t21 = any_host.arguments(zmin=25.0)
    za.enable()
    cls = any_host.zeus21.Power_Spectra
    functions = {name: inspect.unwrap(value) for name, value in vars(cls).items() if callable(value)}
    pasted = type("Pasted", (), functions | {"__module__": cls.__module__})
    with pytest.raises(za.HostError, match="run this again"):
        pasted(*arguments, View(t21, vcb_expFitParams=t21.vcb_expFitParams))
    assert pasted(*arguments, t21).aniso.xi_U == "exact"


def test_a_subclass_with_copies_of_the_constructor_or_the_sum_is_refused(standin):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()
    copied = type("Copied", (cls,), {name: vars(cls)[name] for name in ("__init__", SUM)})
    again = type("Again", (cls,), {SUM: vars(cls)[SUM]})
    with za.using():
        for call in (
            lambda: copied(*arguments),
            lambda: getattr(again(*arguments), SUM)(*arguments[1::3], arguments[5]),
        ):
            with pytest.raises(za.HostError, match="outside the constructor"):
                call()


@pytest.mark.filterwarnings("ignore:Using Zeus21's own")
def test_a_mixins_override_of_a_sum_is_kept(standin):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()

    class Twice:
        def get_all_corrs_III(self, *given):
            doubling(getattr(cls, SUM))(self, *given)

    class Mine(Twice, cls):
        def __init__(self, *given):
            super().__init__(*given)

    with za.using():
        assert np.array_equal(
            Mine(*arguments)._III_deltaxi_xa, 2 * za.Power_Spectra(*arguments, fast=False)._III_deltaxi_xa
        )


@pytest.mark.filterwarnings("ignore:Using Zeus21's own")
def test_a_subclass_in_the_place_of_zeus21s_class_is_followed_or_refused(standin, monkeypatch):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()
    plain = za.Power_Spectra(*arguments, fast=False)
    monkeypatch.setattr(
        standin.zeus21, "Power_Spectra", type("Mine", (cls,), {SUM: doubling(vars(cls)[SUM])})
    )
    assert np.array_equal(za.compare(*arguments).spectra["exact"]._III_deltaxi_xa, 2 * plain._III_deltaxi_xa)
    monkeypatch.setattr(
        standin.zeus21, "Power_Spectra", type("Other", (cls,), {"__init__": lambda self: None})
    )
    with pytest.raises(za.HostError, match="replaced by Other"):
        za.Power_Spectra(*arguments)


def test_a_wrapper_on_the_constructor_needs_functools_wraps(standin, monkeypatch):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()
    init, exact = cls.__init__, za.Power_Spectra(*arguments)

    def timed(self, *given, verbose=False):
        init(self, *given)

    with monkeypatch.context() as patch:
        patch.setattr(cls, "__init__", timed)
        with pytest.raises(za.HostError, match=r"functools\.wraps"):
            za.enable()
        functools.wraps(init)(timed)
        with za.using():
            assert_identical(cls(*arguments, verbose=True), exact)


def test_a_second_run_of_one_object_gets_a_new_label(standin):
    spectra = za.Power_Spectra(*standin.arguments())
    with za.using("clipped"):
        spectra.__init__(*standin.arguments())
    assert spectra.aniso.xi_U == "clipped"


def test_a_global_of_a_monkeypatch_is_part_of_the_identity(standin, tmp_path, monkeypatch):
    notebook = {"__name__": "__main__", "BOOST": 1.0}
    exec("def growth(cosmo, z):\n    return BOOST * 1.3 / (1 + z)", notebook)
    monkeypatch.setattr(standin.zeus21.sources, "growth", notebook["growth"])
    za.scan({"grid": {"A_vcb": [1]}}, tmp_path, progress=False)
    notebook["BOOST"] = 2.0
    with pytest.raises(za.InputError, match="different scan"):
        za.scan({"grid": {"A_vcb": [1]}}, tmp_path)


def test_tasks_that_share_a_pool_get_a_notice(standin):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()

    async def task(mode):
        with za.using(mode):
            await asyncio.sleep(0)
            await asyncio.get_running_loop().run_in_executor(None, cls, *arguments)

    async def both():
        await asyncio.gather(task("exact"), task("isotropic"))

    with pytest.warns(za.AnisoWarning, match="chose no mode"):
        asyncio.run(both())


def test_a_purge_of_this_package_turns_it_off_with_a_notice(standin):
    code = "import sys, zeus21, zeus21_aniso; zeus21_aniso.enable(); "
    code += "[sys.modules.pop(name) for name in list(sys.modules) if name.startswith('zeus21')]; "
    code += "import zeus21, zeus21_aniso; print(type(vars(zeus21.Power_Spectra)['__init__']).__name__)"
    result = standin.python("-c", code)
    assert result.stdout == "function\n" and "imported afresh" in result.stderr


@pytest.mark.parametrize("global_signal", ["made before", "pasted too"])
def test_a_pasted_power_spectra_with_a_pasted_cosmology_works_on_a_second_run(any_host, global_signal):
    def pasted(cls):
        members = {name: inspect.unwrap(value) for name, value in vars(cls).items() if callable(value)}
        return type(cls.__name__, (), members | {"__module__": cls.__module__})

    def copied(item):
        new = object.__new__(pasted(type(item)))
        vars(new).update(vars(item))
        return new

    user, cosmo, *others, t21 = any_host.arguments(zmin=25.0)
    za.enable()
    cosmo = copied(cosmo)
    if global_signal == "pasted too":
        t21 = copied(t21)
        any_host.arguments(zmin=25.0)  # any call of one of Zeus21's own constructors finds the two
    spectra_class = pasted(any_host.zeus21.Power_Spectra)
    with pytest.raises(za.HostError, match="run this again"):
        spectra_class(user, cosmo, *others, t21)
    assert spectra_class(user, cosmo, *others, t21).aniso.xi_U == "exact"
