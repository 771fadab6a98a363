import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread
from support import MODES, assert_clean_failure, reference_error

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.study import verify


def columns(path):
    return np.genfromtxt(path, delimiter=",", names=True, deletechars="")


def test_compare_without_zeus21_prints_and_saves_the_reference_numbers(no_zeus21, tmp_path):
    result = no_zeus21.command("compare", cwd=tmp_path)
    assert "Zeus21 is not installed. Using the bundled snapshot 'paper'" in result.stdout
    # Both peaks were computed apart from this package.
    assert "+0.96% at z = 18.708, k = 0.04016" in result.stdout
    assert "+65.25% at z = 18.708, k = 0.03434" in result.stdout
    assert (result.returncode, result.stderr) == (0, "")

    folder = tmp_path / "aniso-compare"
    table = columns(folder / "power.csv")
    assert table.dtype.names == ("z", "k", *MODES, "stock")
    z, k = np.unique(table["z"]), np.unique(table["k"])
    assert max(reference_error("paper", z, k, table[mode].reshape(len(z), -1), mode) for mode in MODES) < 1e-5
    summary = json.loads((folder / "summary.json").read_text())
    assert (summary["source"], summary["engine"], summary["parameters"]["epsstar"]) == (
        "snapshot",
        "series",
        0.15,
    )
    assert summary["versions"]["zeus21-aniso"] == za.__version__
    assert summary["snapshot"]["versions"]["zeus21"] == "main 9f2d210"
    assert imread(folder / "power.png").std() > 0


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_compare_saves_its_table_though_stdout_is_a_closed_pipe(no_zeus21, tmp_path, unbuffered):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        result = subprocess.run(
            [sys.executable, "-m", "zeus21_aniso", "compare", "-o", tmp_path],
            env=no_zeus21.environment(PYTHONUNBUFFERED=unbuffered),
            stdout=pipe,
            stderr=subprocess.PIPE,
            text=True,
        )
    assert (result.returncode, result.stderr) == (1, "")
    assert len(columns(tmp_path / "power.csv")) > 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["compare", "--set", "A_vcb=2"], ["need Zeus21", "github.com/ZeusCosmo/Zeus21"]),
        (["compare", "--set", "A_vbc=2"], ["nearest name is 'A_vcb'"]),
        (["compare", "--set", "A_vcb"], ["NAME=VALUE"]),
        (["compare", "--engine", "host"], ["needs Zeus21"]),
        (["compare", "papr"], ["no model 'papr'"]),
        (["compare", "-o", "file/inside"], ["Cannot write", "is a file"]),
        (["figures", "-o", "file"], ["Cannot write"]),
        (["figures", "file"], ["not a snapshot"]),
        (["snapshot", "paper", "-o", "new.npz"], ["Zeus21 is not installed"]),
        (["scan", "file", "-o", "new"], ["Zeus21 is not installed"]),
        (["scan", "file", "-o", "new", "--workers", "0"], ["1 or more"]),
        (["verify", "--cells", "8"], ["cells must be"]),
        (["verify", "--realisations", "3"], ["realisations are needed"]),
    ],
    ids=" ".join,
)
def test_a_user_error_is_explained_and_writes_nothing(
    no_zeus21, tmp_path, monkeypatch, capsys, arguments, words
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").write_text("text")
    assert main(arguments) == 1
    error = capsys.readouterr().err
    assert all(word in error for word in words), error
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_bad_input_is_refused_before_class_starts(supported, tmp_path):
    log = tmp_path / "log"
    (tmp_path / "file").touch()
    for arguments in (
        ["--set", "epstar=1"],
        ["--set", "epsstar=nan"],
        ["--set", "epsstar=x"],
        ["-o", tmp_path / "file"],
    ):
        assert_clean_failure(
            supported.command("compare", *arguments, cwd=tmp_path, STANDIN_LOG=str(log)), "error"
        )
    assert not log.exists()
    result = supported.command("compare", cwd=tmp_path, STANDIN_LOG=str(log))
    assert "From Zeus21" in result.stdout and "Running CLASS" in result.stderr
    assert log.read_text().count("class") == 1


def test_clipped_without_a_value_leaves_the_other_two(supported, tmp_path, capsys):
    assert main(["compare", "--set", "A_vcb=20", "-o", str(tmp_path)]) == 0
    assert "clipped has no value" in capsys.readouterr().out
    table, summary = columns(tmp_path / "power.csv"), json.loads((tmp_path / "summary.json").read_text())
    assert np.isnan(table["clipped"]).all() and np.isfinite(table["exact"]).all()
    assert (list(summary["peak"]), list(summary["undefined"])) == (["exact"], ["clipped"])


def test_a_very_coarse_grid_gets_a_notice(supported, tmp_path, capsys):
    assert main(["compare", "--set", "precisionboost=0.2", "-o", str(tmp_path)]) == 0
    assert "note: Below precisionboost 0.5" in capsys.readouterr().err


def test_figures_writes_three_figures_and_their_numbers(no_zeus21, tmp_path):
    assert main(["figures", "-o", str(tmp_path)]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        f"fig{n}.{kind}" for n in "123" for kind in ("csv", "pdf", "png")
    ]
    assert (tmp_path / "fig1.pdf").read_bytes().startswith(b"%PDF")
    rho, xi, power = (columns(tmp_path / f"fig{n}.csv") for n in "123")
    assert rho["rho_para"].min() < -0.3 and np.all(rho["rho_rms"] >= np.abs(rho["rho_v"]))
    expected = ((1 - 0.67 * rho["rho_para"] ** 2) * (1 - 0.67 * rho["rho_perp"] ** 2) ** 2) ** -0.5 - 1
    assert np.allclose(xi["exact_K0.67"], expected, rtol=1e-7, atol=1e-14)
    assert np.isfinite(xi["exact_K1"]).all() and xi["difference_K1"].max() < 1e-12
    assert len(power) == 6 * 29
    # The peak was computed apart from this package. The first author's notebook prints -0.652573.
    assert np.min(1 - power["clipped"] / power["isotropic"]) == pytest.approx(-0.652495, abs=1e-6)


@pytest.mark.slow
def test_verify_accepts_only_exact_and_shells_and_fails_on_swapped_components(tmp_path, capsys, monkeypatch):
    arguments = ["verify", "--cells", "128", "--realisations", "40", "-o", str(tmp_path)]
    results, on_shells = [], verify._on_shells
    monkeypatch.setattr(verify, "_on_shells", lambda *given: results.append(on_shells(*given)) or results[0])
    assert main(arguments) == 0
    verdicts = {
        line.split(":")[0].strip(): line.split(": ")[-1]
        for line in capsys.readouterr().out.splitlines()
        if "chi2" in line
    }
    assert verdicts == {
        "exact": "fits",
        "isotropic": "does not fit",
        "clipped": "does not fit",
        "shells": "fits",
        "spheres": "does not fit",
    }
    first = columns(tmp_path / "verify.csv")["measured"]

    assert len(columns(tmp_path / "verify-shells.csv")) == 8

    monkeypatch.setattr(
        verify, "_on_shells", lambda *given: results[0]
    )  # reuse the shells' result, which fits
    right = verify.xi_U_from_squares
    monkeypatch.setattr(verify, "xi_U_from_squares", lambda para, perp, K: right(perp, para, K))
    assert main(arguments) == 1
    assert np.array_equal(columns(tmp_path / "verify.csv")["measured"], first)


def test_doctor_says_that_zeus21_is_not_installed(no_zeus21, capsys):
    assert main(["doctor"]) == 0
    assert "Zeus21 is not installed" in capsys.readouterr().out


def test_doctor_gives_the_engine_and_why(standin, tmp_path):
    assert "Engine: series" in standin.command("doctor").stdout
    report = (
        standin.edited(tmp_path, "get_all_corrs_III", "self._III_deltaxi_xa *= 2").command("doctor").stdout
    )
    assert str(tmp_path) in report and "Engine: host" in report and "different _III_deltaxi_xa" in report


def test_doctor_prints_the_digest_of_each_sum_and_tells_an_edited_one(host, tmp_path):
    def digests(tree):
        return re.findall(
            r"  (get_\w+): (a tested|edited).*\((\w+)\)", tree.command("doctor", "--quick").stdout
        )

    adapter = host.pipeline.host
    if "digest" in adapter.version():
        pytest.skip("this Zeus21 is not one of the tested versions")
    before, after = digests(host), digests(host.edited(tmp_path, "get_all_corrs_III", "self.mine = 1"))
    assert len({digest for *_, digest in before} & adapter.tested) == 4
    assert {state for _, state, _ in before} == {"a tested"}
    ((name, state, digest),) = set(after) - set(before)
    assert (name, state) == ("get_all_corrs_III", "edited") and digest not in adapter.tested


def test_the_snapshot_command_keeps_the_live_peak(one_host, tmp_path):
    small = ["--set", "precisionboost=0,6", "--set", "zmin=20"]
    assert one_host.command("snapshot", "paper", *small, "-o", tmp_path / "small.npz").returncode == 0
    stored, live = za.compare_model(tmp_path / "small.npz"), za.compare(*one_host.arguments(zmin=20.0))
    assert stored.peak() == pytest.approx(live.peak(), rel=1e-6)
    assert live.about["parameters"]["epsstar"] == 0.15
