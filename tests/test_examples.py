"""Every example, at a small size."""

import ast
import copy
import os
import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from support import MPIEXEC, ROOT, SEARCH_PATH, needs_mpi, read_csv

import zeus21_aniso as za

EXAMPLES = ROOT / "examples"


def run(tree, folder, name, *arguments):
    # Cobaya would spend 20 s in compiling its proposals.
    result = tree.python(EXAMPLES / name, *arguments, cwd=folder, NUMBA_DISABLE_JIT="1")
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_no_example_is_left_out():
    text = Path(__file__).read_text()
    names = {path.name for path in EXAMPLES.glob("[a-z]*.*")}
    names -= {"plain_zeus21.py", "tutorial.ipynb"}  # a shared module, and what test_display.py runs
    assert names and all(f'"{name}"' in text for name in names)


def test_drop_in_reports_exact_from_the_series_engine(host, tmp_path):
    assert "xi_U is exact, from the series engine" in run(host, tmp_path, "drop_in.py", host.script_boost)


def test_ab_comparison_prints_the_change_and_saves_a_plot(one_host, tmp_path):
    assert re.search(
        r"exact, over all \d+ redshifts: \+\d\.\d+%", run(one_host, tmp_path, "ab_comparison.py", 0.6)
    )
    assert (tmp_path / "aniso-ab" / "power.png").exists()


@pytest.mark.parametrize(("name", "length"), [("emcee_fit.py", "--steps"), ("cobaya_fit.py", "--samples")])
def test_a_sampler_runs_on_the_sky_of_the_term_that_is_asked_for(one_host, tmp_path, name, length):
    output = run(one_host, tmp_path, name, length, 3, "--precisionboost", 0.6, "--velocity-term", "full")
    options = {"foregrounds": "optimistic", "fit_with": "full", "progress": False}
    survey = za.forecast("paper", {"precisionboost": 0.6}, **options)
    expected = survey.stock[0] + survey.difference["full"][0]
    assert float(re.search(r"term full: (\S+) mK", output)[1]) == pytest.approx(expected, rel=1e-5)
    assert output.count("(true: ") == 2


def test_the_samplers_likelihoods_peak_at_the_truth_and_fall_as_the_fisher_matrix_says(one_host):
    emcee, cobaya = (runpy.run_path(str(EXAMPLES / name)) for name in ("emcee_fit.py", "cobaya_fit.py"))
    options = {
        "foregrounds": "optimistic",
        "vary": list(emcee["TRUTH"]),
        "fit_with": "full",
        "progress": False,
    }
    survey = za.forecast("paper", {"precisionboost": 0.6}, **options)
    data, truth = survey.stock + survey.difference["full"], np.array(list(survey.fit.values.values()))
    one_sigma = np.linalg.cholesky(survey.fit.covariance)
    for shift in np.array([[0, 0], [0.5, 0], [0, -1]]):
        theta, expected = truth + one_sigma @ shift, pytest.approx(-shift @ shift / 2, rel=0.05, abs=1e-9)
        assert emcee["log_probability"](theta, survey, data) == expected
        assert cobaya["likelihood"](survey, data)(np.log10(theta[0]), theta[1]) == expected


# Runs the example with a cheap spectrum in place of Zeus21's, and saves each rank's start and chain.
WATCHED_COBAYA = """
import runpy, sys, types
import cobaya, numpy as np, zeus21_aniso
from cobaya import mpi
from cobaya.model import Model

def valid_point(*args, find=Model.get_valid_point, **kwargs):
    found = find(*args, **kwargs)
    np.save(f"start{mpi.rank()}", found[0])
    return found

def run(info, run=cobaya.run):
    info, sampler = run(info)
    np.save(f"chain{mpi.rank()}", sampler.collection.data[["weight", "log10_fstar_III", "A_vcb"]])
    return info, sampler

Model.get_valid_point, cobaya.run = valid_point, run
evaluate = lambda changes={"fstar_III": 3e-3, "A_vcb": 1}: np.array(list(changes.values()))
zeus21_aniso.forecast = lambda *_, **__: types.SimpleNamespace(evaluate=evaluate, sigma=evaluate() / 10)
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""


@needs_mpi
def test_cobayas_chains_start_apart_and_are_reported_together(no_zeus21, tmp_path):
    command = ["-n", 2, sys.executable, "-c", WATCHED_COBAYA, EXAMPLES / "cobaya_fit.py", "--samples", 20]
    result = no_zeus21.python(*command, executable=MPIEXEC, cwd=tmp_path, NUMBA_DISABLE_JIT="1")
    assert result.returncode == 0, result.stderr
    assert np.all(np.load(tmp_path / "start0.npy") != np.load(tmp_path / "start1.npy"))
    samples = np.vstack([np.load(tmp_path / f"chain{rank}.npy") for rank in (0, 1)])
    means = np.average(samples[:, 1:], weights=samples[:, 0], axis=0)
    assert re.findall(r"= (\S+) \(true", result.stdout) == [f"{mean:.3f}" for mean in means]
    assert f"{len(samples)} samples from 2 chain" in result.stdout and result.stdout.count("Mock data") == 1


def test_a_box_and_zeus21s_map_add_in_quadrature(reference_host, tmp_path):
    output = run(reference_host, tmp_path, "box_with_density.py", 0.6)
    density, velocity = map(float, re.findall(r"(\S+) mK", output))
    assert np.load(tmp_path / "aniso-T21.npy").std() == pytest.approx(np.hypot(density, velocity), rel=0.03)


def test_warm_dark_matter_lowers_the_power_and_its_mass_gets_an_error(one_host, tmp_path):
    output = run(one_host, tmp_path, "warm_dark_matter.py", 0.6)
    lighter, heavier = (np.array(row.split(), float) for row in re.findall(r"is \[(.*?)\] mK", output))
    assert np.all((lighter > 0) & (lighter < heavier))  # fewer haloes, and so a later signal
    assert 0 < float(re.search(r"m_wdm = 20 \+- (\S+) keV", output)[1]) < 20


BOTH_FORMS = """
import gc, sys
sys.path.insert(0, sys.argv.pop(1))
exec(open(sys.path[0] + "/warm_dark_matter.py").read().partition("k = np.array")[0])
for m_wdm in (12.0, 14.0, 12.0):
    given = model(m_wdm)
    gc.collect()
    forms = (given,), (model, {"m_wdm": m_wdm})
    print("power", *(za.power(*form, z=17, k=0.05, velocity_term="full") for form in forms))
"""


def test_warm_dark_matter_works_as_a_tuple_and_as_a_function(one_host):
    result = one_host.python("-c", BOTH_FORMS, EXAMPLES, 0.6)
    assert result.returncode == 0, result.stderr
    (first, same), (heavier, too), again = np.array(re.findall(r"power (\S+) (\S+)", result.stdout), float)
    assert first == same == again[0] == again[1] < heavier == too


def test_warm_dark_matter_gives_the_same_haloes_to_the_luminosity_functions(host):
    """Those call HMF_int, which hands the points over in another form than the star-formation rate does."""
    source, names = ast.parse((EXAMPLES / "warm_dark_matter.py").read_text()), {"np": np, "copy": copy}
    exec(ast.unparse(next(node for node in source.body if getattr(node, "name", "") == "warm")), names)
    cold = host.pipeline.cosmology(host.parameters(**host.small)).halos
    warm = names["warm"](cold, 3.3)  # whose half-mode mass is 3e8
    for masses in (1e8, np.array([1e8]), np.array([1e8, 1e9]), np.geomspace(1e7, 1e11, 5)):
        expected = cold.HMF_int(masses, 8.0) * (1 + 3e8 / masses) ** -1.16
        assert np.allclose(warm.HMF_int(masses, 8.0), expected, rtol=1e-12, atol=0)
        assert np.allclose(np.exp(warm.logHMFint((np.log(masses), 8.0))), expected, rtol=1e-12, atol=0)


def test_figure3_prints_the_peak_and_saves_a_pdf(no_zeus21, tmp_path):
    # The peak was computed apart from this package.
    assert "+0.96%" in run(no_zeus21, tmp_path, "figure3.py")
    assert (tmp_path / "aniso-figure3.pdf").exists()


def test_why_modes_differ_finds_where_the_parallel_spectrum_is_negative(no_zeus21, tmp_path):
    bands = re.findall(r"negative from k = (\S+) to (\S+)", run(no_zeus21, tmp_path, "why_modes_differ.py"))
    # A computation apart from this package found P_η,∥ negative near these two k.
    assert all(any(float(low) < k < float(high) for low, high in bands) for k in (0.033, 0.075))


@needs_mpi
def test_the_slurm_script_completes_the_example_scan(one_host, tmp_path):
    """`srun` is played by mpiexec with local ranks."""
    small = (
        (EXAMPLES / "pop3_scan.toml")
        .read_text()
        .replace("size = 256", "size = 3")
        .replace("= 1.0\n", "= 0.6\n")
    )
    (tmp_path / "scan.toml").write_text(small)
    (tmp_path / "srun").write_text('#!/bin/sh\nexec mpiexec -n 2 "$@"\n')
    (tmp_path / "srun").chmod(0o755)
    path = os.pathsep.join([str(tmp_path), SEARCH_PATH])
    result = one_host.python(
        EXAMPLES / "scan.slurm", "scan.toml", "out", executable="bash", cwd=tmp_path, PATH=path
    )
    assert result.returncode == 0, result.stderr
    assert [row["status"] for row in read_csv(tmp_path / "out" / "scan.csv")] == ["ok"] * 3
