"""A whole step of a chain, over Zeus21's own get_T21_coefficients run by hand in the same process.

speed.py starts this in a fresh process. Times are processor times, and each figure is a median.
"""

import gc
import sys
import tracemalloc
from itertools import count
from pathlib import Path

import numpy as np
import zeus21
from chain import FULL, clocked, timed

import zeus21_aniso
from zeus21_aniso.host.pipeline import Pipeline

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from plain_zeus21 import cosmology

STEPS = 25
EIGHT = ["fstar_III", "A_vcb", "epsstar", "L40_xray", "L40_xray_III", "A_LW", "alphastar", "fesc10"]
SURVEY = {"foregrounds": "optimistic", "fit_with": "full", "progress": False}
_fresh = count(1)


def new_astrophysics() -> dict[str, float]:
    step = next(_fresh)
    return {"A_vcb": 1 + 0.002 * step, "L40_xray": 3 + 0.01 * step}


def astrophysics(arguments) -> float:
    """The seconds of Zeus21's get_T21_coefficients alone, in a script that knows nothing of this package."""
    with clocked(zeus21, "get_T21_coefficients") as seconds:
        arguments(**new_astrophysics())
    return seconds[0]


def steps(arguments) -> None:
    """The cases take turns, so that a change in the machine's speed reaches all alike."""
    survey, rows = zeus21_aniso.forecast("paper", **SURVEY), []
    for step in range(1 + STEPS):
        changes = new_astrophysics()
        band = {"z": 15 + step % 3, "k": np.linspace(0.1, 0.5, 8 + step % 3)}
        row = [
            timed(survey.evaluate, changes)[0],
            timed(zeus21_aniso.power, "paper", changes, **band, **FULL)[0],
            timed(zeus21_aniso.global_signal, "paper", changes, z=17)[0],
            timed(survey.evaluate, new_astrophysics() | {"E0_xray": 501.0 + step})[0],
        ]
        survey.evaluate(new_astrophysics())  # brings back the usual cube of energies
        rows.append([astrophysics(arguments), *row])
    alone, *cases = np.median(rows[1:], axis=0)
    print(f"get_T21_coefficients by hand: {alone:.3f} s")
    names = "evaluate with the full term", "a second power", "global_signal", "evaluate with a new E0_xray"
    for name, seconds in zip(names, cases, strict=True):
        print(f"{name}: {seconds:.3f} s, or {seconds / alone:.2f}", flush=True)


def forecast(arguments) -> None:
    before = [astrophysics(arguments) for _ in range(9)]
    with clocked(Pipeline, "arguments") as runs:
        whole = timed(zeus21_aniso.forecast, "paper", vary=EIGHT, **SURVEY)[0]
    alone = np.median(before + [astrophysics(arguments) for _ in range(9)])
    each = whole / len(runs) / alone
    print(f"a forecast of eight parameters: {whole:.1f} s for {len(runs)} models, or {each:.2f} each")


def memory() -> None:
    """The memory that Python holds along 500 seeded steps, which also change the X-ray energies."""
    rng, held = np.random.default_rng(0), []
    survey = zeus21_aniso.forecast("paper", **SURVEY)
    tracemalloc.start()
    for step in range(1, 501):
        ranges = {"A_vcb": (0.5, 3), "log10_fstar_III": (-3, -2), "L40_xray": (1, 10), "E0_xray": (300, 1000)}
        survey.evaluate({name: rng.uniform(*ends) for name, ends in ranges.items()})
        if step % 100 == 0:
            gc.collect()
            held.append(f"{tracemalloc.get_traced_memory()[0] / 1e6:.0f}")
    print(f"MB held after each 100 steps: {', '.join(held)}")


if __name__ == "__main__":
    print(f"\nZeus21 in {Path(zeus21.__file__).parent}", flush=True)
    if sys.argv[1] == "memory":
        memory()
    else:
        by_hand = cosmology(1.2)
        zeus21_aniso.power("paper", z=15, k=0.1)  # runs CLASS
        forecast(by_hand)
        steps(by_hand)
