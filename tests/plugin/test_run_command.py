from functools import partial

from support import assert_clean_failure, without_import_frames

import zeus21_aniso as za
from zeus21_aniso.cli import main

SCRIPT = """
import multiprocessing, sys
sys.path.insert(0, {folder!r})
import zeus21
from neighbour import GREETING

def mode(_=None):
    user, given = zeus21.User_Parameters(), zeus21.Cosmo_Parameters_Input(USE_RELATIVE_VELOCITIES=True)
    solver = zeus21.runclass(given)
    cosmo = zeus21.Cosmo_Parameters(user, given, solver)
    astro = zeus21.Astro_Parameters(user, cosmo, USE_POPIII=True)
    t21 = zeus21.get_T21_coefficients(user, cosmo, solver, astro, None)
    tables = zeus21.Correlations(user, cosmo, solver)
    info = zeus21.Power_Spectra(user, cosmo, astro, solver, tables, t21).aniso
    return info.xi_U + "/" + info.engine

if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(GREETING, mode(), pool.apply(mode), *sys.argv[1:])
    sys.exit(7)
"""


def test_a_script_and_its_workers_get_the_mode(supported, no_zeus21, tmp_path):
    """The script finds its own Zeus21, as one that uses a fork does."""
    (tmp_path / "script.py").write_text(SCRIPT.format(folder=str(supported.folder)))
    (tmp_path / "neighbour.py").write_text("GREETING = 'hello'")
    result = no_zeus21.command(
        "run", "--xi-u", "clipped", "--engine", "host", tmp_path / "script.py", "-o", "--xi-u", "x"
    )
    assert result.stdout == "hello clipped/host clipped/host -o --xi-u x\n", result.stderr
    assert result.returncode == 7
    assert no_zeus21.command("run", tmp_path / "script.py").stdout == "hello exact/series exact/series\n"


def test_the_users_own_sitecustomize_still_runs_in_children(standin, tmp_path):
    (tmp_path / "sitecustomize.py").write_text("MINE = True")
    child = "import sitecustomize, zeus21, zeus21_aniso; print(sitecustomize.MINE, zeus21_aniso.is_enabled())"
    (tmp_path / "script.py").write_text(
        f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])"
    )
    result = standin.copy(tmp_path).command("run", tmp_path / "script.py")
    assert (result.stdout, result.stderr) == ("True True\n", "")


def test_run_fails_cleanly_on_bad_input_and_shows_the_scripts_own_error(no_zeus21, tmp_path):
    (tmp_path / "script.py").write_text("import zeus21")
    assert_clean_failure(no_zeus21.command("run", tmp_path / "script.py"), "Zeus21 is not installed")
    assert_clean_failure(no_zeus21.command("run", tmp_path / "none.py"), "no script")
    assert_clean_failure(no_zeus21.command("run", "--xi-u", "best", tmp_path / "script.py"), "invalid choice")
    (tmp_path / "script.py").write_text("1 / 0")
    assert "ZeroDivisionError" in no_zeus21.command("run", tmp_path / "script.py").stderr


OBSERVER = """
import os, sys
print("numpy" in sys.modules, sys.argv, sys.path[:2], __file__, __name__, __spec__, sorted(globals()))
print({name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "ZEUS21_ANISO_RUN")})
os.environ["OPENBLAS_NUM_THREADS"] = "2"
import atexit, pickle, subprocess, numpy, threadpoolctl
print([pool["num_threads"] for pool in threadpoolctl.threadpool_info()], input(), flush=True)
subprocess.run([sys.executable, "-c", "import sys; print({'numpy', 'scipy'} & set(sys.modules))"])

class Mine:
    pass

atexit.register(lambda: print(type(pickle.loads(pickle.dumps(Mine())))))
import neighbour
"""


def test_run_gives_a_script_the_same_surroundings_as_python_does(no_zeus21, tmp_path):
    (tmp_path / "script.py").write_text(OBSERVER)
    (tmp_path / "neighbour.py").write_text("raise KeyError('the end')")
    python, ours = (
        run("./script.py", "-x", "1", cwd=tmp_path, stdin="typed\n")
        for run in (no_zeus21.python, partial(no_zeus21.command, "run"))
    )
    assert (ours.returncode, ours.stdout) == (python.returncode, python.stdout)
    assert without_import_frames(ours.stderr) == python.stderr
    assert ours.stdout.startswith("False") and ours.stdout.endswith("typed\nset()\n<class '__main__.Mine'>\n")
    assert "the end" in ours.stderr


def test_a_call_of_main_returns_the_scripts_status(tmp_path):
    (tmp_path / "script.py").write_text("import sys, zeus21_aniso; sys.exit(7 * zeus21_aniso.is_enabled())")
    assert main(["run", str(tmp_path / "script.py")]) == 7 and not za.is_enabled()


def test_a_script_that_calls_disable_does_so_for_its_workers(no_zeus21, tmp_path):
    code = "import multiprocessing, zeus21_aniso as za\nif __name__ == '__main__':\n    za.disable()\n"
    code += "    with multiprocessing.get_context('spawn').Pool(1) as pool: print(pool.apply(za.is_enabled))"
    (tmp_path / "script.py").write_text(code)
    assert no_zeus21.command("run", tmp_path / "script.py").stdout == "False\n"
