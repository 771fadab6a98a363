"""The commands as a user types them, on each real Zeus21."""

import json

import numpy as np
import pytest
from support import ROOT, read_csv

UNCHANGED = """
import sys
import numpy as np
import zeus21
sys.path.append({examples!r})
from plain_zeus21 import cosmology

spectra = zeus21.Power_Spectra(*cosmology(1.2)())
np.save(sys.argv[1], spectra.Deltasq_T21)
print(spectra.aniso.xi_U, spectra.aniso.velocity_term, spectra.aniso.engine)
"""


@pytest.mark.main_job
def test_compare_paper_and_an_unchanged_script_agree(host, tmp_path):
    (tmp_path / "script.py").write_text(UNCHANGED.format(examples=str(ROOT / "examples")))
    powers = []
    for window, option in (("tophat", []), ("shell", ["--velocity-term", "shell"])):
        compared = host.command("compare", "paper", *option, "-o", window, cwd=tmp_path)
        assert compared.returncode == 0, compared.stderr
        summary = json.loads((tmp_path / window / "summary.json").read_text())
        assert (summary["source"], summary["velocity_term"]) == ("live", window)
        ran = host.command("run", *option, "script.py", "power.npy", cwd=tmp_path)
        assert ran.stdout.splitlines()[-1:] == [f"exact {window} series"], ran.stderr
        powers.append(np.load(tmp_path / "power.npy").ravel())
        table = [float(row["exact"]) for row in read_csv(tmp_path / window / "power.csv")]
        assert np.allclose(powers[-1], table, rtol=1e-7, atol=0)
    assert not np.allclose(*powers, rtol=0.1, atol=0)
