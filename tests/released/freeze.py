"""Freeze what the installed release stores, and the programs that it shows, in a folder with a scan.toml.

Run it once for each release, with Zeus21 9f2d210:  python tests/released/freeze.py tests/released/0.7.0
"""

import json
import pickle
import re
import shutil
import sys
import tempfile
from pathlib import Path

import zeus21_aniso as za

ROOT = Path(za.__file__).parents[1]
MODEL = {"precisionboost": 0.6, "zmin": 20.0}
TERM = {"velocity_term": "full"}
SURVEY = {"foregrounds": "optimistic", "vary": ["fstar_III", "A_vcb"]}


def freeze_programs(folder):
    """Copy the examples, and the code blocks of the README and the manual."""
    shutil.copytree(ROOT / "examples", folder / "examples", ignore=shutil.ignore_patterns("__pycache__"))
    blocks = {}
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))):
        found = re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.M)
        for number, (language, code) in enumerate(found, 1):
            blocks[f"{page.stem}-{number}.{language}"] = code
    (folder / "manual.json").write_text(json.dumps(blocks, indent=1, ensure_ascii=False) + "\n", "utf-8")


def freeze_results(folder):
    za.save_snapshot("paper", folder / "snapshot.npz", MODEL)
    comparison = za.compare_model("paper", MODEL, **TERM)
    results = {
        "info": comparison.spectra["exact"].aniso,
        "comparison": za.compare_model(folder / "snapshot.npz", **TERM),
        "budget": za.budget("paper", MODEL, grid_error=0.8),
        "forecast": za.forecast("paper", MODEL, **SURVEY),
        "snapshot": (za.load_snapshot(folder / "snapshot.npz"), comparison.peak()),
        "velocities": za.relative_velocity_spectrum(k_max=2.0),
        "simulation": za.simulate("paper", MODEL, cells=16, side=128.0, z=[21, 25]),
    }
    for name, result in results.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result))
    kept = {
        "comparison": ["summary.json"],
        "budget": ["budget.json", "budget.csv"],
        "forecast": ["forecast.json", "forecast.npz"],
        "simulation": ["box.npz"],
    }
    with tempfile.TemporaryDirectory() as scratch:
        for name, files in kept.items():
            saved = results[name].save(scratch)
            for file in files:
                shutil.copy(saved / file, folder)


def freeze_scan(folder):
    """Keep a scan with two of its four models done, and its table once finished."""
    scan = folder / "scan"
    za.scan(folder / "scan.toml", scan, **TERM)
    shutil.copy(scan / "scan.csv", folder / "finished.csv")
    for name in ("models/000002.npz", "models/000003.npz", "scan.png", ".lock"):
        (scan / name).unlink()
    lines = (scan / "scan.csv").read_text().splitlines(True)
    (scan / "scan.csv").write_text("".join(lines[:3]))


if __name__ == "__main__":
    for freeze in (freeze_programs, freeze_results, freeze_scan):
        freeze(Path(sys.argv[1]))
