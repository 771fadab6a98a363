import json
import os
import signal
import subprocess
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import MPIEXEC, assert_clean_failure, needs_mpi, read_csv

import zeus21_aniso as za
from zeus21_aniso.cli import main

SCAN = "[grid]\nA_vcb = [0.98, 1, 1.02]\nomegac = [0.118, 0.119, 0.12]\n"
LONG = f"[grid]\nA_vcb = {[1 + i / 500 for i in range(9)]}\n"


def scan(source, folder, **options):
    return za.scan(source, folder, progress=False, **options)


def logged(path, kind):
    return [tuple(line.split()[1:]) for line in path.read_text().splitlines() if line.startswith(kind)]


def run(tree, file, folder, way, **variables):
    arguments = ["-m", "zeus21_aniso", "scan", file, "-o", folder]
    if way == "mpi":
        return tree.python("-n", "3", sys.executable, *arguments, "--mpi", executable=MPIEXEC, **variables)
    return tree.python(*arguments, "--workers", way, **variables)


@pytest.fixture
def shared(tmp_path_factory, worker_id):
    """A folder for the scans that several tests compare with. Repeating a finished scan costs nothing."""
    folder = tmp_path_factory.getbasetemp()
    return folder if worker_id == "master" else folder.parent


def test_a_scan_saves_a_comparisons_numbers_and_spectra_and_a_plot(supported, tmp_path):
    rows = scan({"epsstar": 0.2, "grid": {"A_vcb": np.array([0.5, 2])}}, tmp_path)
    expected = za.compare_model("paper", {"epsstar": 0.2, "A_vcb": 2}, progress=False)
    assert list(rows[1]) == [
        "A_vcb",
        "peak",
        "peak_z",
        "peak_k",
        "status",
        "change",
        "change_z",
        "change_k",
        "notes",
    ]
    numbers = [value for name, value in rows[1].items() if name not in ("status", "notes")]
    assert numbers == pytest.approx([2, *expected.peak(), *expected.largest_change()], rel=1e-8)
    assert rows[1]["status"] == "ok"
    assert read_csv(tmp_path / "scan.csv") == [
        {name: str(value) for name, value in row.items()} for row in rows
    ]
    with np.load(tmp_path / "models" / "000001.npz") as stored:
        assert np.allclose(stored["clipped"], expected.power["clipped"], rtol=1e-10)
        assert json.loads(str(stored["parameters"]))["A_vcb"] == 2
    assert (tmp_path / "scan.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "way", [pytest.param("1", marks=pytest.mark.slow), "2", pytest.param("mpi", marks=needs_mpi)]
)
def test_any_workers_give_the_same_rows_and_repeat_no_class_run(supported, tmp_path, shared, way):
    file, log = tmp_path / "scan.toml", tmp_path / "log"
    file.write_text(SCAN)
    with ThreadPoolExecutor(3) as executor:
        scan(file, shared / "threads", executor=executor)
    result = run(supported, file, tmp_path / "out", way, STANDIN_LOG=str(log), STANDIN_DELAY="0.3")
    assert result.returncode == 0 and result.stdout.count("9 models, of which 0 failed") == 1, result.stderr
    assert "9/9 [" in result.stderr and "<00:0" in result.stderr  # progress, with the time left
    assert (tmp_path / "out" / "scan.csv").read_bytes() == (shared / "threads" / "scan.csv").read_bytes()
    solved = logged(log, "class")
    assert set(Counter(solved).values()) == {1}
    assert {threads for _, threads, _ in solved} == {"1"}
    assert len({process for *_, process in solved}) == (1 if way == "1" else 2)


@needs_mpi
def test_mpi_reports_an_error_once_and_ends(supported, tmp_path):
    (tmp_path / "scan.toml").write_text("[grid]\nA_vbc = [1]")
    result = run(supported, tmp_path / "scan.toml", tmp_path / "out", "mpi")
    assert_clean_failure(result)
    assert result.stderr.count("nearest name") == 1


@pytest.mark.filterwarnings("ignore:.*a fraction is above 1")
def test_failures_become_rows(supported, tmp_path):
    table = (
        "epsstar,L40_xray,fstar_III,A_vcb\n2,3,1e-3,1\n.1,1e4,1e-3,1\n.1,3,0,1\n.1,3,1e-3,20\n.1,3,1e-3,1\n"
    )
    (tmp_path / "points.csv").write_text(table)
    rows = scan({"points": tmp_path / "points.csv"}, tmp_path / "out")
    reasons = ["efficiency out of range", "NaN", "Lyman-Werner", "ok (clipped has no value)", "ok"]
    assert all(reason in row["status"] for reason, row in zip(reasons, rows, strict=True))
    assert (
        [row["status"].startswith("failed") for row in rows]
        == [np.isnan(row["peak"]) for row in rows]
        == [True] * 3 + [False] * 2
    )
    (tmp_path / "scan.toml").write_text("[grid]\nepsstar = [2]")
    assert_clean_failure(run(supported, tmp_path / "scan.toml", tmp_path / "bad", "1"), "every model failed")


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
@pytest.mark.parametrize(
    ("workers", "how"),
    [(1, "SIGINT"), *(pytest.param(2, how, marks=pytest.mark.slow) for how in ("SIGINT", "SIGKILL"))],
)
def test_resume_loses_only_the_models_in_flight(supported, tmp_path, shared, workers, how):
    file, log, out = tmp_path / "scan.toml", tmp_path / "log", tmp_path / "out"
    file.write_text(LONG)
    command = [sys.executable, "-m", "zeus21_aniso", "scan", file, "-o", out, "--workers", str(workers)]
    environment = supported.environment(STANDIN_LOG=str(log), STANDIN_DELAY="0.4")
    process = subprocess.Popen(
        command,
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while len(list(out.glob("models/*.npz"))) < 3 and process.poll() is None:
        time.sleep(0.02)
    (os.killpg if how == "SIGINT" else os.kill)(process.pid, getattr(signal, how))
    error = process.communicate(timeout=120)[1]  # returns only once the workers have gone too
    kept = len(list(out.glob("models/*.npz")))
    assert 3 <= kept < 9 and len(logged(log, "model")) <= kept + workers + 1
    if how == "SIGINT":
        assert process.returncode == 130 and "repeat the command" in error and "Traceback" not in error

    log.unlink()
    assert run(supported, file, out, str(workers), STANDIN_LOG=str(log)).returncode == 0
    assert len(logged(log, "model")) == 9 - kept
    scan(file, shared / "whole")
    assert (out / "scan.csv").read_bytes() == (shared / "whole" / "scan.csv").read_bytes()


def test_a_damaged_result_is_computed_again(supported, tmp_path):
    source = {"grid": {"A_vcb": [1, 2]}}
    rows = scan(source, tmp_path)
    file = tmp_path / "models" / "000000.npz"
    file.write_bytes(file.read_bytes()[:500])
    (tmp_path / "scan.csv").unlink()
    assert scan(source, tmp_path) == rows
    assert file.stat().st_size > 500 and len(read_csv(tmp_path / "scan.csv")) == 2


def test_resuming_after_an_upgrade_says_so(supported, tmp_path, monkeypatch):
    rows = scan({"grid": {"A_vcb": [1]}}, tmp_path)
    monkeypatch.setattr("zeus21_aniso.host.environment.__version__", "99")
    with pytest.warns(za.AnisoWarning, match=f"zeus21-aniso {za.__version__} to 99"):
        assert scan({"grid": {"A_vcb": [1]}}, tmp_path) == rows


def test_a_folder_that_holds_something_else_is_refused(standin, tmp_path):
    source, out = {"grid": {"A_vcb": [1, 2]}}, tmp_path / "out"
    scan(source, out)
    before = (out / "scan.csv").read_bytes()

    def refused(other, message):
        with pytest.raises(za.InputError, match=message):
            scan(other, out)
        assert (out / "scan.csv").read_bytes() == before

    refused({"grid": {"A_vcb": [1, 3]}}, "different scan: see points")
    refused(source | {"epsstar": 0.2}, "different scan: see base")
    with standin.edited(tmp_path, "get_all_corrs_II", "pass").active():
        refused(source, "different scan: see zeus21")
    (out / "scan.json").write_text('{"format_version": 6}')
    refused(source, "newer release")
    (out / "scan.json").write_text("{")
    refused(source, "damaged")
    (out / "scan.json").unlink()
    refused(source, "no scan.json")


@needs_mpi
@pytest.mark.parametrize("way", ["mpi", *(pytest.param(way, marks=pytest.mark.slow) for way in "12")])
def test_workers_give_the_rows_of_a_serial_scan_on_a_real_zeus21(one_host, tmp_path, way):
    (tmp_path / "scan.toml").write_text(
        'base = "paper"\nprecisionboost = 0.6\nzmin = 20\n[grid]\nA_vcb = [1, 2]\nfstar_III = [1e-3, 0]'
    )
    scan(tmp_path / "scan.toml", tmp_path / "here")
    assert run(one_host, tmp_path / "scan.toml", tmp_path / way, way).returncode == 0
    assert (tmp_path / "here" / "scan.csv").read_bytes() == (tmp_path / way / "scan.csv").read_bytes()
    rows = read_csv(tmp_path / way / "scan.csv")
    assert [row["status"][:2] for row in rows] == ["ok", "fa"] * 2
    assert float(rows[2]["peak"]) == pytest.approx(
        za.compare(*one_host.arguments(zmin=20.0, A_vcb=2, fstar_III=1e-3)).peak().value, rel=1e-7
    )


def test_a_scan_file_names_its_term_and_holds_stock(supported, tmp_path, capsys):
    path, command = tmp_path / "scan.toml", ["scan", str(tmp_path / "scan.toml"), "-o", str(tmp_path / "out")]
    path.write_text('base = "paper"\nvelocity_term = "shell"\n[grid]\nA_vcb = [1]')
    assert main(command) == 0
    expected, row = za.compare_model(velocity_term="shell"), read_csv(tmp_path / "out" / "scan.csv")[0]
    assert float(row["change"]) == pytest.approx(expected.largest_change().value, rel=1e-7)
    assert f"against stock: {expected.largest_change().value:+.2%}" in capsys.readouterr().out
    assert np.allclose(
        np.load(tmp_path / "out" / "models" / "000000.npz")["stock"], expected.stock, rtol=1e-8
    )
    assert main([*command, "--velocity-term", "tophat"]) == 1 and "different scan" in capsys.readouterr().err
    with pytest.raises(za.InputError, match="cannot vary"):
        za.scan({"grid": {"velocity_term": ["tophat", "full"]}}, tmp_path / "other")
