"""The examples of the latest release, and the code of its README and manual, run unchanged."""

import json
import shlex
from pathlib import Path

import nbformat
import numpy as np
import pytest

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.cli.arguments import parser

RELEASE = max(Path(__file__).parent.glob("0.*"))
BLOCKS = json.loads((RELEASE / "manual.json").read_text("utf-8"))
COMMANDS = [
    shlex.split(command, comments=True)[1:]
    for name, code in BLOCKS.items()
    for command in code.replace("&& ", "\n").splitlines()
    if name.endswith(".sh") and command.startswith("zeus21-aniso")
]
SMALL = {"precisionboost": 0.6, "zmin": 14}
EXAMPLES = {  # the arguments that make each example small, and a piece of its output
    "ab_comparison.py": ([0.6], "Pop III heating changes by"),
    "box_with_density.py": ([0.6], "Wrote aniso-T21.npy"),
    "cobaya_fit.py": (["--samples", 3, "--precisionboost", 0.6], "A_vcb = "),
    "drop_in.py": ([0.6], "xi_U is exact, from the series engine"),
    "emcee_fit.py": (["--steps", 3, "--precisionboost", 0.6], "by Fisher"),
    "figure3.py": ([], "+0.96%"),
    "warm_dark_matter.py": ([0.6], "HERA would measure"),
    "why_modes_differ.py": ([], "P_eta_para is negative"),
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*names, **given):
    """Run code blocks of the manual one after the other, and return their variables."""
    for name in names:
        exec(BLOCKS[f"{name}.python"].replace("(...", "(*arguments"), given)
    return given


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_runs(reference_host, tmp_path, name):
    arguments, expected = EXAMPLES[name]
    result = reference_host.python(RELEASE / "examples" / name, *arguments, NUMBA_DISABLE_JIT="1")
    assert result.returncode == 0 and expected in result.stdout, result.stderr


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The plugin is on")
def test_the_tutorial_and_the_box_run(no_zeus21):
    names = {}
    for cell in nbformat.read(RELEASE / "examples" / "tutorial.ipynb", 4).cells:
        exec(cell.source if cell.cell_type == "code" else "", names)
    assert names["comparison"].largest_change().value == pytest.approx(0.0096, abs=1e-4)
    assert run("box-1")["box"].T21.shape == (3, 128, 128, 128) and Path("my-box/box.png").exists()


def test_the_blocks_that_need_no_zeus21_run(no_zeus21, capsys):
    names = run("velocity-term-1", "functions-1", "chains-2")
    assert names["vao"].shape == (2,) and "[0.193 0.13  0.007]" in capsys.readouterr().out
    assert names["band_powers"]({}, np.ones((1, 20, 50))) > 0


def test_the_blocks_of_a_script_run(reference_host):
    names = run("index-1", "README-2", "README-4", arguments=reference_host.arguments())
    assert names["result"].velocity_term == "tophat" and Path("my-comparison/power.png").exists()
    names = run("script-1", "chains-3", "script-2", arguments=names["arguments"])
    assert np.array_equal(names["result"].power["exact"], names["ps"].Deltasq_T21)


def test_the_blocks_of_a_chain_and_of_two_forecasts_run(reference_host):
    likelihood = run("chains-1")["log_probability"]
    assert likelihood([-2.5, 1]) == pytest.approx(0, abs=1e-9) and likelihood([-2.4, 1]) < -1
    for name in ("hera", "ska"):
        za.forecast("paper", SMALL, telescope=name, vary=["A_vcb", "epsstar"]).save(name)
    assert len(run("forecast-3", za=za)["gaussians"]) == 2 and Path("triangle.pdf").exists()


def test_the_block_of_ones_own_model_runs_once_its_gap_is_filled(reference_host):
    gap = "arguments = host.arguments(A_vcb=A_vcb, epsstar=m_wdm / 200)"
    names = {"host": reference_host}
    exec(BLOCKS["own-model-1.python"].replace("...", gap), names)
    assert names["model"]()[2].A_vcb == 1


def test_the_commands_and_their_files_are_taken(supported):
    assert len(COMMANDS) == 9 and all(parser().parse_args(words).command for words in COMMANDS)
    Path("model.toml").write_text(BLOCKS["formats-1.toml"])
    Path("grid.toml").write_text(BLOCKS["scans-1.toml"])
    Path("sample.toml").write_text(BLOCKS["scans-3.toml"].replace("256", "2"))
    assert main(["compare", "model.toml", "--velocity-term", "tophat"]) == 0
    assert len(za.scan("grid.toml", "grid", velocity_term="tophat")) == 6
    assert len(za.scan("sample.toml", "sample")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("words", COMMANDS, ids=" ".join)
def test_a_command_runs(reference_host, words):
    Path("my_scan.toml").write_text("precisionboost = 0.6\n" + BLOCKS["scans-1.toml"])
    result = reference_host.command(*words)
    assert result.returncode == 0 and result.stdout, result.stderr
