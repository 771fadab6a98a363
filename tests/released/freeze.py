"""Write what the installed release offers and writes into a folder that already holds its scan.toml.

Run it once for each release, with Zeus21 9f2d210:  python tests/released/freeze.py tests/released/0.4.0
"""

import argparse
import inspect
import json
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import zeus21_aniso as za
from zeus21_aniso.cli.arguments import parser

MODEL = {"precisionboost": 0.6, "zmin": 20.0}
TERM = {"velocity_term": "full"}  # the last step that the release has


def parameters(function):
    found = []
    for item in inspect.signature(function).parameters.values():
        default = {} if item.default is item.empty else {"default": repr(item.default)}
        found.append({"name": item.name, "kind": item.kind.name, **default})
    return found


def describe(value):
    found = {"module": value.__module__}
    if isinstance(value, type):
        found["bases"] = [base.__name__ for base in value.__mro__[1:]]
        if issubclass(value, BaseException):
            return found
        public = {name: item for name, item in vars(value).items() if not name.startswith("_")}
        found["methods"] = {name: parameters(f) for name, f in public.items() if inspect.isfunction(f)}
        found["properties"] = [name for name, item in public.items() if isinstance(item, property)]
    return found | {"parameters": parameters(value)}


def flags(command):
    return [
        {"flags": action.option_strings or [action.dest]}
        | {name: getattr(action, name) for name in ("nargs", "choices", "required")}
        | {"default": str(action.default)}
        for action in command._actions[1:]
    ]


def write_lines(path, content):
    lines = (f" {json.dumps(name)}: {json.dumps(value)}" for name, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(folder):
    names = [name for name in za.__all__ if name != "__version__"]
    write_lines(folder / "api.json", {name: describe(getattr(za, name)) for name in names})
    commands = next(item for item in parser()._actions if isinstance(item, argparse._SubParsersAction))
    write_lines(folder / "commands.json", {name: flags(item) for name, item in commands.choices.items()})

    za.save_snapshot("paper", folder / "snapshot.npz", MODEL)
    comparison = za.compare_model("paper", MODEL, **TERM)
    results = {
        "info": comparison.spectra["exact"].aniso,
        "comparison": za.compare_model(folder / "snapshot.npz", **TERM),
        "budget": za.budget("paper", MODEL, grid_error=0.8),
        "forecast": za.forecast("paper", MODEL, foregrounds="optimistic", vary=["fstar_III", "A_vcb"]),
        "snapshot": (za.load_snapshot(folder / "snapshot.npz"), comparison.peak()),
        "velocities": za.relative_velocity_spectrum(k_max=2.0),
        "simulation": za.simulate("paper", MODEL, cells=16, side=128.0, z=[21, 25]),
    }
    for name, result in results.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(result))
    with tempfile.TemporaryDirectory() as scratch:
        for name, file in (("comparison", "summary"), ("budget", "budget"), ("forecast", "forecast")):
            shutil.copy(results[name].save(scratch) / f"{file}.json", folder)
        for name, file in (("budget", "budget.csv"), ("simulation", "box.npz")):
            shutil.copy(results[name].save(scratch) / file, folder)

    scan = folder / "scan"
    za.scan(folder / "scan.toml", scan, **TERM)
    shutil.copy(scan / "scan.csv", folder / "finished.csv")
    for name in ("models/000002.npz", "models/000003.npz", "scan.png", ".lock"):
        (scan / name).unlink()
    (scan / "scan.csv").write_text("".join((scan / "scan.csv").read_text().splitlines(True)[:3]))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
