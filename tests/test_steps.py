"""A row that is added to the table of steps reaches snapshots, budgets, forecasts and commands."""

import shutil

from support import ROOT

ROW = (
    'Step("dummy", "dummy", "nothing", "with a dummy step", (SHELLS, FEEDBACK, GAS, RATES, FROZEN, DUMMY)),\n'
)
NEED = 'DUMMY = Need("dummy", "dummy_", "a dummy table", "No dummy")\n\n\n'
FIELD = "    dummy: FrozenSpectrum | None = None\n"
CHECKS = """
from dataclasses import replace
import numpy as np
import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.steps import TERMS

assert "dummy" in TERMS
paper = za.load_snapshot("paper")
assert "lacks a dummy table" in za.budget(progress=False).undefined["dummy"]
replace(paper, signal=replace(paper.signal, dummy=paper.signal.frozen)).save("new.npz")
assert np.array_equal(za.load_snapshot("new.npz").signal.dummy.P, paper.signal.frozen.P)

budget, forecast = za.budget("new.npz", progress=False), za.forecast("new.npz", progress=False)
assert np.array_equal(budget.power["dummy"], budget.power["full"])
assert forecast.significance["dummy"] == forecast.significance["full"] and forecast.detection["full"] > 0
drawn = [axes.get_title().partition(":")[0] for axes in forecast.plot().axes[:3]]
assert drawn == ["exact", "clipped", "full"]
assert budget.plot().axes and budget.table() and forecast.table()
for model in ("paper", "new.npz"):
    assert za.simulate(model, cells=32, side=256.0, z=34, progress=False).predicted["full"].any()
assert main(["compare", "new.npz", "--velocity-term", "dummy"]) == 0
"""


def insert(path, text, before):
    source = path.read_text(encoding="utf-8")
    assert source.count(before) == 1
    path.write_text(source.replace(before, text + before), encoding="utf-8")


def test_a_dummy_step_with_a_table_of_its_own_breaks_nothing(no_zeus21, tmp_path):
    package = shutil.copytree(ROOT / "zeus21_aniso", tmp_path / "zeus21_aniso")
    insert(package / "steps.py", NEED, before="class Step(")
    insert(package / "migrations" / "snapshots.py", '"dummy": 8, ', before='"angles": 7')
    insert(package / "models" / "snapshot.py", "1 + ", before="7\nWHAT_TO_WRITE")
    insert(package / "steps.py", ROW, before="]\nSTEPS =")
    insert(package / "engine" / "velocity" / "inputs.py", FIELD, before="    rates: Rates")
    result = no_zeus21.python("-c", CHECKS, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
