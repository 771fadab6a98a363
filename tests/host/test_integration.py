"""The plugin beside the rest of Zeus21: its maps, its own tests, and the patches."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest
from support import ROOT, assert_agree, assert_identical

import zeus21_aniso as za


def test_maps_accept_the_result(host):
    if not version("powerbox").startswith("0."):
        pytest.skip("Zeus21's own maps fail with powerbox 1.0")
    arguments = host.arguments()

    def box(spectra):
        if not host.is_hack:
            return host.zeus21.CoevalMaps(
                arguments[-1], spectra, 18.0, Lbox=300, Nbox=16, KIND=1, seed=1
            ).T21map
        options = {"ncells": 16, "USE_xHII_MAPS": False}
        return host.zeus21.T21_maps(arguments[1], arguments[-1], spectra, np.array([18.0]), **options).T21

    stock = box(host.zeus21.Power_Spectra(*arguments))
    assert np.abs(box(za.Power_Spectra(*arguments, xi_U="isotropic")) - stock).max() < 1e-5 * stock.std()
    assert 1e-5 < np.abs(box(za.Power_Spectra(*arguments)) - stock).max() / stock.std() < 0.1


@pytest.mark.slow
@pytest.mark.xdist_group("suite")  # it has cosmologies of its own
def test_zeus21s_own_suite_has_the_same_outcomes(host, tmp_path):
    if not (host.folder / "tests").is_dir() or not (host.folder / "setup.py").is_file():
        pytest.skip("this Zeus21 came without its tests")
    fork = host.copy(tmp_path)
    shutil.copytree(host.folder / "tests", tmp_path / "tests")
    (tmp_path / "plugin_on.py").write_text("import zeus21_aniso\nzeus21_aniso.enable()\n")
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-rA",
        "--tb=no",
        "--continue-on-collection-errors",
        "-p",
        "no:cacheprovider",
        "tests",
    ]
    environment = fork.environment(OMP_NUM_THREADS="1")
    runs = [  # one after the other, so that the second has CLASS's answers
        subprocess.run([*command, *more], cwd=tmp_path, env=environment, capture_output=True, text=True)
        for more in ([], ["-p", "plugin_on"])
    ]
    off, on = (
        sorted(re.findall(r"^(PASSED|FAILED|ERROR) (tests\S+)", run.stdout, re.MULTILINE)) for run in runs
    )
    print(f"{sum(outcome == 'PASSED' for outcome, _ in off)} of {len(off)} pass")
    assert off and on == off


def test_patches_only_add_lines():
    for patch in (ROOT / "patches").glob("*.patch"):
        lines = patch.read_text().partition("diff --git")[2].splitlines()[1:]
        assert all(line.startswith(("+", "@@", "--- ", "diff --git", "new file")) for line in lines)
    assert sorted(path.stem for path in (ROOT / "patches").glob("*.patch")) == ["main", "zeus21_hack"]


def test_patch_applies_works_and_reverses(host, tmp_path, monkeypatch):
    if host.has_own_flag:
        pytest.skip("this Zeus21 takes the flag without a patch")

    def git_apply(*options):
        subprocess.run(
            ["git", "apply", *options, ROOT / "patches" / f"{host.pipeline.host.api}.patch"],
            cwd=tmp_path,
            check=True,
        )

    def sources():
        return {path.name: path.read_bytes() for path in (tmp_path / "zeus21").glob("*.py")}

    user, cosmo, *others = arguments = host.arguments(zmin=20.0)
    stock, exact = host.zeus21.Power_Spectra(*arguments), za.Power_Spectra(*arguments)
    fork, main = host.copy(tmp_path), host.is_main
    before = sources()
    git_apply()
    with fork.active():
        zeus21 = fork.zeus21

        def run(**flag):
            given = {"omegac": 0.12, "USE_RELATIVE_VELOCITIES": True, **flag}
            if main:
                return zeus21.Power_Spectra(
                    user,
                    zeus21.Cosmo_Parameters(user, zeus21.Cosmo_Parameters_Input(**given), others[1]),
                    *others,
                )
            monkeypatch.setattr(zeus21.Cosmo_Parameters, "runclass", lambda self: cosmo.ClassCosmo)
            return zeus21.Power_Spectra(user, zeus21.Cosmo_Parameters(UserParams=user, **given), *others)

        with za.using("clipped"):
            assert run().aniso.xi_U == "clipped"
        assert not za.is_enabled() and not hasattr(run(), "aniso")
        assert_identical(run(), stock)
        assert_identical(run(USE_ANISO_XI_ETA=True), exact)
        assert_agree(run(USE_ANISO_XI_ETA=False), stock)

    name = "Cosmo_Parameters_Input" if main else "Cosmo_Parameters"
    no_plugin = "import sys; sys.modules['zeus21_aniso'] = None; import zeus21; print('imported')"
    result = fork.python("-c", f"{no_plugin}; zeus21.{name}(USE_ANISO_XI_ETA=True)")
    assert "imported" in result.stdout and "needs zeus21-aniso" in result.stderr
    git_apply("-R")
    assert sources() == before
