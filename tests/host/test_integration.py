"""The plugin beside the rest of Zeus21: its maps and its own tests."""

import re
import shutil
import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pytest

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
@pytest.mark.xdist_group("suite")  # Zeus21's suite has cosmologies of its own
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
    assert off and on == off
