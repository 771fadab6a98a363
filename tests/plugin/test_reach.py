"""The switch reaches every Zeus21: under any name, after a reload, and in threads and workers."""

import importlib
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import TESTS, assert_agree, assert_clean_failure, assert_identical, one_notice

import zeus21_aniso as za


@pytest.fixture
def groups(any_host, tmp_path):
    """Two packages that each hold a copy of Zeus21, where there is no `zeus21`; a run's inputs and result."""
    arguments = any_host.arguments(zmin=25.0)
    exact = za.Power_Spectra(*arguments)
    any_host.nested(tmp_path, "group_a")
    with any_host.nested(tmp_path, "group_b").active():
        yield arguments, exact


def test_copies_loaded_before_and_after_are_reached(groups):
    arguments, exact = groups
    first = importlib.import_module("group_a")
    za.enable()
    assert "zeus21" not in sys.modules
    for package in (first, importlib.import_module("group_b")):
        assert_identical(package.Power_Spectra(*arguments), exact)


def test_the_host_keyword_picks_one_copy_of_zeus21(groups):
    arguments, exact = groups
    a, b = map(importlib.import_module, ("group_a", "group_b.zeus21"))
    with za.using(host="group_a"):
        assert_identical(a.Power_Spectra(*arguments), exact)
        assert not hasattr(b.Power_Spectra(*arguments), "aniso")
        with za.using("clipped", host=b):
            assert [package.Power_Spectra(*arguments).aniso.xi_U for package in (a, b)] == [
                "exact",
                "clipped",
            ]
    assert type(za.Power_Spectra(*arguments, host=b)) is b.Power_Spectra
    assert za.compare(*arguments, host=a).about["versions"]["zeus21"].endswith(" as group_a.zeus21")
    with pytest.raises(za.HostError, match=r"Several .*group_a.zeus21, group_b.zeus21.*host="):
        za.compare_model()


def test_the_arguments_tell_which_copy_is_meant(standin, tmp_path):
    user, cosmo, _, *others = standin.arguments()
    with standin.nested(tmp_path, "group_a").active():
        sys.path.insert(0, str(standin.folder))
        try:
            package = importlib.import_module("group_a")
            result = za.compare_model(progress=False)
            importlib.import_module("zeus21")
            astro = package.Astro_Parameters(user, cosmo, USE_POPIII=True)
            assert type(za.Power_Spectra(user, cosmo, astro, *others)) is package.Power_Spectra
        finally:
            sys.path.remove(str(standin.folder))
    assert type(result.spectra["exact"]) is package.Power_Spectra


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("no_such_group.zeus21", "no module 'no_such_group.zeus21'"),
        ("json", "neither is a Zeus21"),
        (3, "module or its"),
    ],
)
def test_a_wrong_host_is_refused(standin, name, message):
    for call in (za.enable, za.compare_model):
        with pytest.raises(za.AnisoError, match=message):
            call(host=name)
    assert not za.is_enabled()


SCRIPT = """
from {package} import *
user, given = User_Parameters(), Cosmo_Parameters_Input(USE_RELATIVE_VELOCITIES=True)
solver = runclass(given)
cosmo = Cosmo_Parameters(user, given, solver)
astro = Astro_Parameters(user, cosmo, USE_POPIII=True)
arguments = user, cosmo, astro, solver, Correlations(user, cosmo, solver)
arguments += (get_T21_coefficients(user, cosmo, solver, astro, None),)

def mode():
    return Power_Spectra(*arguments).aniso.xi_U
"""


@pytest.mark.slow
def test_the_commands_take_a_host(supported, tmp_path):
    tree = supported.nested(tmp_path, "group_a")
    (tmp_path / "script.py").write_text(SCRIPT.format(package="group_a") + "print(mode())")
    (tmp_path / "scan.toml").write_text("[grid]\nA_vcb = [1, 1.01]")
    for host in ([], ["--host", "group_a"]):
        assert tree.command("run", *host, tmp_path / "script.py").stdout == "exact\n"
    assert_clean_failure(tree.command("run", "--host", "grup", tmp_path / "script.py"), "'grup' holds no")
    assert "as group_a.zeus21" in tree.command("doctor", "--host", "group_a").stdout
    scan = tree.command("scan", "scan.toml", "-o", "out", "--workers", 2, "--host", "group_a", cwd=tmp_path)
    assert "2 models, of which 0 failed" in scan.stdout, scan.stderr


@pytest.mark.parametrize("method", ["spawn", "forkserver"])
def test_workers_inherit_the_mode(supported, tmp_path, method):
    main = f"""
if __name__ == "__main__":
    import multiprocessing, zeus21_aniso
    with zeus21_aniso.using("clipped"), multiprocessing.get_context({method!r}).Pool(1) as pool:
        print(pool.apply(mode))
"""
    (tmp_path / "script.py").write_text(SCRIPT.format(package="zeus21") + main)
    assert supported.python(tmp_path / "script.py").stdout == "clipped\n"


@pytest.mark.parametrize("first", ["enable", "reload"])
def test_a_reload_is_corrected_under_every_name(any_host, tmp_path, first):
    arguments = any_host.arguments(zmin=25.0)
    exact = za.Power_Spectra(*arguments)
    with any_host.copy(tmp_path).active() as fork:
        zeus21 = fork.zeus21
        if first == "enable":
            za.enable()
        importlib.reload(zeus21.correlations)
        if first == "reload":
            za.enable()
        classes = zeus21.Power_Spectra, zeus21.correlations.Power_Spectra
        assert classes[0] is not classes[1]
        for cls in classes:
            assert_identical(cls(*arguments), exact)
        za.disable()
        assert not any(hasattr(cls(*arguments), "aniso") for cls in classes)


def test_the_flag_outlasts_a_reload(standin, tmp_path):
    with standin.copy(tmp_path).active() as fork:
        za.enable()
        module = importlib.reload(fork.zeus21.cosmology)
        assert module.Cosmo_Parameters_Input(USE_ANISO_XI_ETA=True).USE_ANISO_XI_ETA is True


SESSION = """
import os, pathlib, sys
from IPython.core.interactiveshell import InteractiveShell
shell = InteractiveShell.instance()

def cell(code):
    shell.run_cell(code).raise_error()

cell("%load_ext autoreload")
cell("%autoreload 2")
cell(pathlib.Path(sys.argv[1]).read_text())
cell("import zeus21, zeus21_aniso as za; za.enable(); before = Power_Spectra(*arguments)")
path = pathlib.Path(sys.modules["zeus21.correlations"].__file__)
edit = {
    "method": lambda text: text,
    "module": lambda text: text + "\\nprint(end='')\\n",  # makes IPython reload all of it
}[sys.argv[2]]
for factor in (2, 3):
    text = path.read_text()
    line = "        self.klist_PS"
    path.write_text(edit(text.replace(line, f"        self.factor = {factor}\\n{line}", 1).replace(
        f"self.factor = {factor - 1}", "pass"
    )))
    os.utime(path, (path.stat().st_atime, path.stat().st_mtime + 10 * factor))
    cell("results = [cls(*arguments) for cls in (Power_Spectra, zeus21.correlations.Power_Spectra)]")
    cell("same = lambda r: bool((r.Deltasq_T21 == before.Deltasq_T21).all())")
    cell("print(*[(r.aniso.xi_U, r.factor, same(r)) for r in results])")
cell("za.disable(); r = Power_Spectra(*arguments); print(hasattr(r, 'aniso'), r.factor)")
"""


@pytest.mark.parametrize("edit", ["method", "module"])
def test_the_correction_outlasts_ipythons_autoreload(any_host, tmp_path, edit):
    if any_host.folder.name == "standin":
        setup = SCRIPT.format(package="zeus21")
    else:
        setup = f"import sys; sys.path.append({str(TESTS.parent / 'examples')!r})\n"
        setup += "from plain_zeus21 import cosmology; from zeus21 import Power_Spectra\n"
        setup += f"arguments = cosmology({any_host.script_boost})()"
    fork = any_host.copy(tmp_path)
    (tmp_path / "setup.txt").write_text(setup)
    result = fork.python("-c", SESSION, tmp_path / "setup.txt", edit, IPYTHONDIR=str(tmp_path / "ipython"))
    expected = [" ".join([str(("exact", factor, True))] * 2) for factor in (2, 3)]
    assert result.stdout.splitlines() == [*expected, "False 3"], result.stdout + result.stderr


def test_threads_keep_their_own_modes(any_host):
    cls, arguments, barrier = (
        any_host.zeus21.Power_Spectra,
        any_host.arguments(),
        threading.Barrier(2, timeout=60),
    )

    def run(mode):
        with za.using(mode):
            barrier.wait()
            results = [cls(*arguments)]
            barrier.wait()
            if mode == "exact":  # the other block ends first
                barrier.wait()
                results.append(cls(*arguments))
        if mode != "exact":
            barrier.wait()
        return results

    with ThreadPoolExecutor(2) as pool:
        found = dict(zip(("exact", "clipped"), pool.map(run, ("exact", "clipped")), strict=True))
    for mode, results in found.items():
        for spectra in results:
            assert_agree(spectra, za.Power_Spectra(*arguments, xi_U=mode))
    assert not za.is_enabled() and not hasattr(cls(*arguments), "aniso")


def test_a_thread_that_chose_none_follows_the_main_thread(any_host):
    cls, arguments = any_host.zeus21.Power_Spectra, any_host.arguments(zmin=25.0)

    def mode():
        spectra = cls(*arguments)
        return spectra.aniso.xi_U if hasattr(spectra, "aniso") else "stock"

    def with_own_pool():
        with za.using("clipped"), ThreadPoolExecutor(1) as inner:
            return inner.submit(mode).result()

    with ThreadPoolExecutor(1) as pool:
        assert one_notice(lambda: pool.submit(with_own_pool).result(), "main thread's: stock") == "stock"
        za.enable("isotropic")
        assert pool.submit(mode).result() == "isotropic"
        with za.using(), za.using("clipped"):
            assert pool.submit(mode).result() == "clipped"
            pool.submit(za.enable)
            assert (pool.submit(mode).result(), mode()) == ("exact", "clipped")


@pytest.mark.parametrize("on", [True, False])
def test_a_block_in_another_thread_leaves_enable_and_disable_alone(standin, on):
    entered, done = threading.Event(), threading.Event()

    def other():
        with za.using("clipped"):
            entered.set()
            done.wait(60)

    (za.enable if on else za.disable)()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(other)
        entered.wait(60)
        spectra = standin.zeus21.Power_Spectra(*standin.arguments())
        done.set()
    assert za.is_enabled() == on and (spectra.aniso.xi_U == "exact" if on else not hasattr(spectra, "aniso"))


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_process_made_before_the_block_gets_the_mode_of_its_start(supported, tmp_path, method):
    main = f"""
def show():
    print(mode())

if __name__ == "__main__":
    import multiprocessing
    process = multiprocessing.get_context({method!r}).Process(target=show)
    import zeus21_aniso
    with zeus21_aniso.using("clipped"):
        process.start()
        process.join()
"""
    (tmp_path / "script.py").write_text(SCRIPT.format(package="zeus21") + main)
    assert supported.python(tmp_path / "script.py").stdout == "clipped\n"


def test_enable_and_disable_outlast_a_block(standin):
    def mode():
        return standin.zeus21.Power_Spectra(*standin.arguments()).aniso.xi_U

    with za.using("isotropic"):
        za.enable("clipped")
        assert mode() == "clipped"
    assert mode() == "clipped"
    with za.using():
        za.disable()
    assert not za.is_enabled()


def test_enable_reaches_the_only_copy_though_it_is_imported_later(standin, no_zeus21, tmp_path):
    standin.nested(tmp_path, "group_a")
    script = (
        "import zeus21_aniso; zeus21_aniso.enable()\n" + SCRIPT.format(package="group_a") + "print(mode())"
    )
    result = no_zeus21.python("-c", script, cwd=tmp_path)
    assert result.stdout == "exact\n" and "will correct any Zeus21 that is imported later" in result.stderr
