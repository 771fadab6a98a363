"""A scan keeps its finished models, and tells a model's failure from the machine's."""

import subprocess
import sys
import time

import numpy as np
import pytest
from support import read_csv

import zeus21_aniso as za
from zeus21_aniso.files.writing import write_csv


def started(log):
    found = [float(line.split()[1]) for line in log.read_text().splitlines() if line.startswith("model")]
    log.unlink()
    return sorted(found)


def statuses(folder):
    return [row["status"][:19] for row in read_csv(folder / "scan.csv")]


@pytest.fixture
def place(tmp_path, monkeypatch):
    (tmp_path / "scan.toml").write_text("[grid]\nA_vcb = [1, 1.01, 1.02]")
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("workers", [1, 2])
def test_a_worker_that_dies_is_restarted(supported, place, workers):
    result = supported.command("scan", "scan.toml", "-o", "out", "--workers", workers, STANDIN_DIES="1.01")
    assert "3 models, of which 1 failed" in result.stdout and "Traceback" not in result.stderr
    assert statuses(place / "out") == ["ok", "failed: the machine", "ok"]
    assert started(place / "log") == [1, 1.01, 1.01, 1.02]
    za.scan("scan.toml", "out", progress=False)
    assert statuses(place / "out") == ["ok"] * 3 and started(place / "log") == [1.01]


def test_a_model_that_ends_the_whole_scan_does_not_end_every_resume(supported, place):
    """A model that kills its process ends the whole scan under MPI, or with no executor."""
    code = "import zeus21_aniso as za; za.scan('scan.toml', 'out')"
    assert [supported.python("-c", code, STANDIN_DIES="1.01").returncode for _ in range(3)] == [9, 9, 0]
    assert statuses(place / "out") == ["ok", "failed: the machine", "ok"]


@pytest.mark.filterwarnings("ignore:.*a fraction is above 1")
def test_only_the_machines_failures_are_retried_unasked(supported, place, monkeypatch):
    source = {"grid": {"A_vcb": [1, 1.01], "epsstar": [0.1, 2]}}
    with monkeypatch.context() as patch:
        patch.setenv("STANDIN_NO_MEMORY", "1.01")
        rows = za.scan(source, "out", progress=False)
    assert ["Out of memory" in row["status"] for row in rows] == [False, False, True, True]
    assert started(place / "log") == [1, 1, 1.01, 1.01]
    with np.load(place / "out" / "models" / "000000.npz") as stored:  # as release 0.1.0 had it
        old = {
            "status": "failed: Zeus21 failed in the global signal (MemoryError: ).",
            "peak": stored["peak"],
        }
    np.savez(place / "out" / "models" / "000000.npz", **old)
    za.scan(source, "out", progress=False)
    assert started(place / "log") == [1, 1.01, 1.01]
    assert statuses(place / "out") == ["ok", "failed: Zeus21 fail"] * 2
    (place / "scan.toml").write_text("[grid]\nA_vcb = [1, 1.01]\nepsstar = [0.1, 2]")
    assert supported.command("scan", "scan.toml", "-o", "out", "--retry-failed").returncode == 0
    assert started(place / "log") == [1, 1.01]


def test_a_second_scan_waits_and_a_killed_one_does_not_block(supported, place):
    def start(delay):
        command = [sys.executable, "-m", "zeus21_aniso", "scan", "scan.toml", "-o", "out"]
        return subprocess.Popen(
            command, env=supported.environment(STANDIN_DELAY=delay), stderr=subprocess.PIPE, text=True
        )

    with start("600") as first:
        while first.poll() is None and "model" not in (
            (place / "log").read_text() if (place / "log").exists() else ""
        ):
            time.sleep(0.05)
        with start("0") as second:
            assert "Another scan is running" in second.stderr.readline()
            assert started(place / "log") == [1]
            first.kill()
            second.communicate(timeout=120)
    assert second.returncode == 0 and statuses(place / "out") == ["ok"] * 3


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "table.csv", ["=a", "b"], [["=1+1", -1.5], ["@x", None], ["-x", "\t+x"], ["ST", 2]])
    assert (tmp_path / "table.csv").read_text() == "'=a,b\n'=1+1,-1.5\n'@x,None\n'-x,'\t+x\nST,2\n"


def test_each_models_notices_are_in_its_row_and_its_file_and_survive_a_resume(supported, place):
    source = {"grid": {"precisionboost": [1, 0.4, 0.3]}}
    with pytest.warns(za.AnisoWarning, match="Model .*aliasing"):
        rows = za.scan(source, "out", progress=False)
    assert [row["status"] for row in rows] == ["ok", "ok (see its notes)", "ok (see its notes)"]
    assert ["aliasing" in row["notes"] for row in read_csv(place / "out" / "scan.csv")] == [False, True, True]
    assert "aliasing" in str(np.load(place / "out" / "models" / "000002.npz")["notes"])
    assert za.scan(source, "out", progress=False) == rows


def test_a_file_of_another_model_or_term_runs_again(supported, place):
    rows, models = za.scan("scan.toml", "out", progress=False), place / "out" / "models"
    za.scan("scan.toml", "shells", progress=False, velocity_term="shell")
    (models / "000001.npz").write_bytes((models / "000000.npz").read_bytes())
    (models / "000002.npz").write_bytes((place / "shells" / "models" / "000002.npz").read_bytes())
    started(place / "log")
    assert za.scan("scan.toml", "out", progress=False) == rows and len(started(place / "log")) == 2


def test_a_flipped_bit_never_changes_a_result_or_ends_a_resume(supported, place):
    source, path = {"grid": {"A_vcb": [1]}}, place / "out" / "models" / "000000.npz"
    rows = za.scan(source, "out", progress=False)
    whole, arrays, rng = path.read_bytes(), dict(np.load(path)), np.random.default_rng(0)
    directory = whole.index(b"PK\x01\x02")  # the archive's table of contents, which has no checksum
    for byte in (
        *rng.integers(directory, size=8),
        *rng.integers(directory, len(whole), size=24),
        directory + 8,
    ):
        damaged = bytearray(whole)
        damaged[byte] ^= 1 if byte == directory + 8 else 1 << rng.integers(8)  # the first claims encryption
        path.write_bytes(damaged)
        assert za.scan(source, "out", progress=False) == rows
        assert all(np.array_equal(np.load(path)[name], array) for name, array in arrays.items())
