"""`enable` changes the objects that the docs list, and nothing else in the process."""

import asyncio
import contextvars
import importlib
import inspect
import multiprocessing
import os
import pickle
import pydoc
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from support import ROOT, assert_identical, attributes, one_notice, without_import_frames

import zeus21_aniso as za


def test_the_docs_list_all_that_changes(any_host):
    before, finders = attributes(any_host.zeus21), list(sys.meta_path)
    with za.using():
        after = attributes(any_host.zeus21)
        assert sys.meta_path[1:] == finders
    changed = {
        f"{owner.__name__}.{name}" for owner, name in after if after[owner, name] != before.get((owner, name))
    }
    listed = {
        "Power_Spectra.__init__",
        "Cosmo_Parameters.__init__",
        "Cosmo_Parameters_Input.__init__",
        "get_T21_coefficients.__init__",
        "Cosmo_Parameters.indexminNL",
        "get_T21_coefficients.vcb_expFitParams",
    }
    assert changed == (listed if any_host.is_main else listed - {"Cosmo_Parameters_Input.__init__"})
    assert all(f"`{name}`" in (ROOT / "docs" / "switch.md").read_text(encoding="utf-8") for name in listed)
    assert attributes(any_host.zeus21) == before and sys.meta_path == finders


def test_all_of_zeus21_still_pickles(any_host):
    zeus21 = any_host.zeus21
    owners = [zeus21, zeus21.cosmology, zeus21.correlations, zeus21.Power_Spectra, zeus21.Cosmo_Parameters]

    def functions():
        found = (getattr(owner, name) for owner in owners for name in vars(owner))
        return [item for item in found if callable(item) and getattr(item, "__module__", "") in modules]

    modules = {name for name in sys.modules if name.startswith("zeus21.")}
    count = len(functions())
    with za.using():
        assert len(functions()) == count > 10 and zeus21.cosmology.growth in functions()
        for function in functions():
            assert pickle.loads(pickle.dumps(function)) is function


def test_help_keeps_zeus21s_own_text(any_host):
    def pages():
        classes = any_host.zeus21.Power_Spectra, any_host.zeus21.get_T21_coefficients
        constructors = [(inspect.getdoc(cls.__init__), inspect.signature(cls)) for cls in classes]
        return pydoc.plaintext.document(classes[0]), constructors

    def lines():
        """The lines of help for the two classes that gain a guarded attribute."""
        classes = any_host.zeus21.Cosmo_Parameters, any_host.zeus21.get_T21_coefficients
        return {line for cls in classes for line in pydoc.plaintext.document(cls).splitlines()}

    before, cosmology = pages(), lines()
    with za.using():
        assert pages() == before and lines() >= cosmology


@pytest.mark.parametrize("kind", [staticmethod, classmethod, lambda function: function])
def test_a_class_that_only_shares_a_name_is_left_alone(standin, kind):
    members = {"get_all_corrs_III": kind(lambda *given: len(given)), "__init__": lambda self: None}
    classes = [type(name, (), members) for name in ("Unrelated", "Power_Spectra", "Cosmo_Parameters")]
    before = [(dict(vars(cls)), cls().get_all_corrs_III()) for cls in classes]
    with za.using():
        assert [(dict(vars(cls)), cls().get_all_corrs_III()) for cls in classes] == before
    assert [(dict(vars(cls)), cls().get_all_corrs_III()) for cls in classes] == before


def test_another_module_is_imported_as_without_the_plugin(standin, tmp_path):
    (tmp_path / "bystander.py").write_text(
        "LOADER = type(__loader__), type(__spec__.loader), [*vars(__loader__)]"
    )
    (tmp_path / "broken.py").write_text("1 / 0")
    code = """
import sys, traceback, zeus21, zeus21_aniso
if sys.argv[1] == "on":
    zeus21_aniso.enable()
opened = []
sys.addaudithook(lambda event, args: event == "open" and opened.append(args[0]))
import bystander, colorsys
print(bystander.LOADER, opened)
try:
    import broken
except ZeroDivisionError:
    traceback.print_exc(file=sys.stdout)
"""
    off, on = (standin.python("-c", code, switch, cwd=tmp_path).stdout for switch in ("off", "on"))
    assert without_import_frames(on) == off and "bystander.py" in on and "ZeroDivisionError" in on


def test_a_whole_copy_with_other_file_names_is_corrected(standin, tmp_path):
    arguments = standin.arguments()
    exact, source = za.Power_Spectra(*arguments), inspect.getsource(standin.zeus21.correlations)
    (tmp_path / "group_mine.py").write_text(
        source.replace("from .cosmology import", "from zeus21 import cosmology\nfrom zeus21.cosmology import")
    )
    za.enable()
    sys.path.append(str(tmp_path))
    try:
        assert_identical(importlib.import_module("group_mine").Power_Spectra(*arguments), exact)
    finally:
        sys.path.remove(str(tmp_path))
        del sys.modules["group_mine"]


def test_a_main_thread_that_chose_no_mode_gets_stock(any_host):
    cls, arguments = any_host.zeus21.Power_Spectra, any_host.arguments(zmin=25.0)
    stock, entered, done = cls(*arguments), threading.Event(), threading.Event()

    def other():
        with za.using("clipped"):
            entered.set()
            done.wait(60)

    with ThreadPoolExecutor(1) as pool, warnings.catch_warnings():
        warnings.simplefilter("error", za.AnisoWarning)
        pool.submit(other)
        entered.wait(60)
        try:
            # In a new context, because the fixtures have called disable in this one.
            spectra, is_on = contextvars.Context().run(lambda: (cls(*arguments), za.is_enabled()))
        finally:
            done.set()
    assert not is_on and not hasattr(spectra, "aniso")
    assert_identical(spectra, stock)


@pytest.mark.parametrize("how", ["disable", "another mode", "leaving a block"])
def test_any_change_under_a_running_pool_gets_a_notice(standin, how):
    block = za.using()
    block.__enter__() if how == "leaving a block" else za.enable()
    changes = {"disable": za.disable, "another mode": lambda: za.enable("clipped")}
    with multiprocessing.get_context("fork").Pool(1) as pool:
        one_notice(changes.get(how, lambda: block.__exit__(None, None, None)), "keep the mode")
        assert pool.apply(za.is_enabled)


def test_a_pool_that_has_the_mode_or_has_ended_gets_no_notice(standin):
    fork = multiprocessing.get_context("fork")
    with warnings.catch_warnings():
        warnings.simplefilter("error", za.AnisoWarning)
        with za.using(), fork.Pool(1), za.using():
            pass
    with fork.Pool(1), pytest.warns(za.AnisoWarning) as caught, za.using():
        pass
    assert [notice.filename for notice in caught] == [__file__]


def test_a_worker_that_a_pool_replaces_has_the_blocks_mode(standin):
    with za.using(), multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        assert [pool.apply(za.is_enabled) for _ in range(3)] == [True] * 3


def test_a_spawned_worker_that_repeats_the_scripts_enable_still_follows_disable(standin, tmp_path):
    code = "import multiprocessing, zeus21_aniso as za\nza.enable()\nif __name__ == '__main__':\n"
    code += "    za.disable()\n    print(multiprocessing.get_context('spawn').Pool(1).apply(za.is_enabled))"
    (tmp_path / "script.py").write_text(code)
    assert standin.python(tmp_path / "script.py").stdout == "False\n"


def test_a_running_manager_gets_no_notice(standin, recwarn):
    with multiprocessing.get_context("fork").Manager(), za.using():
        assert not [notice for notice in recwarn if notice.category is za.AnisoWarning]


def test_a_tasks_thread_does_not_get_another_tasks_block(standin):
    cls, arguments = standin.zeus21.Power_Spectra, standin.arguments()

    async def other(done):
        with za.using("clipped"):
            await done.wait()

    async def mine():
        done = asyncio.Event()
        task = asyncio.create_task(other(done))
        await asyncio.sleep(0)
        spectra = await asyncio.to_thread(cls, *arguments)
        done.set()
        await task
        return spectra.aniso.xi_U

    za.enable()
    assert asyncio.run(mine()) == "exact"


def thread_settings():
    import numexpr
    from threadpoolctl import threadpool_info

    return (
        os.environ.get("OMP_NUM_THREADS"),
        numexpr.get_num_threads(),
        [p["num_threads"] for p in threadpool_info()],
    )


@pytest.mark.parametrize("value", [None, "3"])
def test_a_scan_leaves_the_users_workers_as_they_were(supported, tmp_path, monkeypatch, value):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    if value is None:
        monkeypatch.delenv("OMP_NUM_THREADS")
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        pool.submit(exec, "import numexpr; numexpr.set_num_threads(2)").result()
        before = pool.submit(thread_settings).result()
        za.scan({"grid": {"A_vcb": [1]}}, tmp_path, executor=pool, progress=False)
        assert pool.submit(thread_settings).result() == before and before[:2] == (value, 2)
