"""The plugin's part of a chain's step: Power_Spectra over Zeus21's astrophysics, on one core.

speed.py starts this in a fresh process. It uses only names that every release has, so `--release` can time an
earlier one beside this one.
"""

import statistics
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import zeus21

import zeus21_aniso

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from plain_zeus21 import cosmology

CALLS = 15
CASES = {
    "default feedback": {},
    "A_vcb = beta_vcb = 3": {"A_vcb": 3.0, "beta_vcb": 3.0},
    "A_vcb = 5, beta_vcb = 4": {"A_vcb": 5.0, "beta_vcb": 4.0},
}
HAS_SHELLS = hasattr(zeus21_aniso, "budget")


def timed(call, *args, **options):
    start = time.perf_counter()
    result = call(*args, **options)
    return time.perf_counter() - start, result


def ours(args, **options):
    seconds, result = timed(zeus21_aniso.Power_Spectra, *args, **options)
    if result.aniso.engine != "series":
        raise SystemExit(f"The series did not run: {result.aniso.notes}")
    return seconds


def step(arguments, shells=HAS_SHELLS, **astrophysics):
    """The seconds of Zeus21's astrophysics, of a default call, and of one with shells."""
    seconds, args = timed(arguments, **astrophysics)
    return seconds, ours(args), ours(args, velocity_window="shell") if shells else np.nan


def feedback(arguments):
    print(
        f"{'case':<26}{'astrophysics':>13}{'call':>10}{'first call':>12}{'call/astro':>12}{'shells/call':>13}"
    )
    for name, changes in CASES.items():
        steps = [
            step(arguments, **changes, L40_xray=2.5 + 0.1 * i, fstar_III=3e-3 * 1.01**i) for i in range(CALLS)
        ]
        astro, call, shells = np.median(steps, axis=0)
        seconds = f"{astro:11.3f} s{call:8.3f} s{steps[0][1]:10.2f} s"
        print(f"{name:<26}{seconds}{call / astro:12.2f}{shells / call:13.2f}", flush=True)


def prior(arguments, draws=100):
    """Independent draws, which meet new tables far more often than a chain does."""
    rng, steps = np.random.default_rng(0), []
    for _ in range(draws):
        logs = {"fstar_III": (-3.5, -1.5), "L40_xray": (-0.5, 1.5), "epsstar": (-1.5, -0.5)}
        model = {name: 10 ** rng.uniform(*ends) for name, ends in logs.items()}
        steps.append(step(arguments, False, A_vcb=rng.uniform(0.5, 5), beta_vcb=rng.uniform(1, 4), **model))
    astro, call, _ = np.array(steps).T
    print(
        f"{draws} draws from 0.5 < A_vcb < 5, 1 < beta_vcb < 4: call/astro has the median "
        f"{np.median(call / astro):.2f}, and is {call.sum() / astro.sum():.2f} in total",
        flush=True,
    )


def fine():
    arguments = cosmology(3.6)
    args = arguments()
    tracemalloc.start()
    first = ours(args)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    later = statistics.mean(ours(arguments(L40_xray=value)) for value in (2.5, 3.5))
    print(
        f"precisionboost 3.6: a call takes {later:.2f} s; the first, traced, {first:.1f} s and {peak:.0f} MB"
    )


if __name__ == "__main__":
    print(f"\n{Path(zeus21_aniso.__file__).parent} with {Path(zeus21.__file__).parent}", flush=True)
    if sys.argv[1] == "fine":
        fine()
    else:
        paper = cosmology(1.2)
        feedback(paper)
        if sys.argv[1] == "prior":
            prior(paper)
