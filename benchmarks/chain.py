"""The plugin's part of a chain's step: Power_Spectra over Zeus21's astrophysics, in processor time.

speed.py starts this in a fresh process.
"""

import sys
import time
import tracemalloc
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
import zeus21

import zeus21_aniso

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from plain_zeus21 import cosmology

CALLS, DRAWS = 9, 100
CASES = {
    "default feedback": {},
    "A_vcb = beta_vcb = 3": {"A_vcb": 3.0, "beta_vcb": 3.0},
    "A_vcb = 5, beta_vcb = 4": {"A_vcb": 5.0, "beta_vcb": 4.0},
}
GAS, FULL = {"velocity_term": "gas"}, {"velocity_term": "full"}


def timed(call, *args, **options):
    start = time.process_time()
    result = call(*args, **options)
    return time.process_time() - start, result


def ours(args, **options):
    """The seconds of one call."""
    seconds, result = timed(zeus21_aniso.Power_Spectra, *args, **options)
    if result.aniso.engine != "series":
        raise SystemExit(f"The series did not run: {result.aniso.notes}")
    return seconds


def renew(args):
    """Make this a cosmology that the plugin has not seen, without the 20 s of another run of CLASS.

    The plugin knows a cosmology by every bit of its tables, so it is enough to change their last digits.
    """
    for owner in args:
        for name in ("xi_RR_CF", "xiEta_RR_CF", "_PklinCF", "_PkEtaCF"):
            if hasattr(owner, name):
                setattr(owner, name, getattr(owner, name) * (1 + 1e-12))
        pars = getattr(getattr(owner, "ClassCosmo", owner), "pars", {})
        if "P_vcb" in pars:
            pars["P_vcb"] = pars["P_vcb"] * (1 + 1e-12)
    return args


def feedback(arguments):
    """Each figure is a median. Every later call has new astrophysics."""
    print(
        f"{'':<24}{'astro-':>9}{'a later call':>18}{'a new cosmology':>18}"
        f"{'gas':>9}{'full':>9}{'full':>9}\n"
        f"{'case':<24}{'physics':>9}{'/ astro':>18}{'/ astro':>18}"
        f"{'/ later':>9}{'/ later':>9}{'/ gas':>9}"
    )
    for name, changes in CASES.items():
        steps = []
        for i in range(1 + CALLS):
            astro, args = timed(arguments, **changes, L40_xray=2.5 + 0.1 * i, fstar_III=3e-3 * 1.01**i)
            steps.append([astro, *(ours(args, **term) for term in ({}, GAS, FULL))])
        astro, later, gas, full = np.median(steps[1:], axis=0)
        steps = []
        for _ in range(CALLS):
            seconds, args = timed(arguments, **changes)
            steps.append([seconds, ours(renew(args))])
        seconds, new = np.median(steps, axis=0)
        calls = f"{later:10.3f} s{later / astro:6.2f}{new:10.3f} s{new / seconds:6.2f}"
        terms = f"{gas / later:9.2f}{full / later:9.2f}{full / gas:9.2f}"
        print(f"{name:<24}{astro:7.3f} s{calls}{terms}", flush=True)


def prior(arguments):
    """Independent draws, which meet new tables far more often than a chain does."""
    rng, steps = np.random.default_rng(0), []
    renew(arguments())
    for _ in range(DRAWS):
        logs = {"fstar_III": (-3.5, -1.5), "L40_xray": (-0.5, 1.5), "epsstar": (-1.5, -0.5)}
        model = {name: 10 ** rng.uniform(*ends) for name, ends in logs.items()}
        astro, args = timed(arguments, A_vcb=rng.uniform(0.5, 5), beta_vcb=rng.uniform(1, 4), **model)
        steps.append([astro, ours(args)])
    astro, call = np.array(steps).T
    print(
        f"{DRAWS} draws from 0.5 < A_vcb < 5, 1 < beta_vcb < 4, set-up included: "
        f"{call.sum() / astro.sum():.2f} of the astrophysics in total, with a median of "
        f"{np.median(call / astro):.2f}",
        flush=True,
    )


def fine():
    """The first call is the first of its process. Memory is traced in another, since tracing is slow."""
    arguments = cosmology(3.6)
    first = ours(arguments())
    args = arguments(L40_xray=2.5, fstar_III=3e-3)
    later = np.median([ours(args) for _ in range(5)])
    renew(args)
    tracemalloc.start()
    ours(args)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    print(
        f"precisionboost 3.6: the first call takes {first:.2f} s and a later one {later:.2f} s, a ratio of "
        f"{first / later:.1f}; a new cosmology adds {peak:.0f} MB at the peak"
    )


def new_cosmology():
    """What the full term adds to the first call for a cosmology, against Zeus21's own runs of CLASS."""
    with clocked(zeus21, "runclass") as solving:
        arguments = cosmology(1.2, omegac=0.121)
    args = arguments()
    spheres, full = ours(args), ours(args, **FULL)
    strong = ours(arguments(A_vcb=5.0, beta_vcb=4.0), **FULL)
    print(
        f"A new cosmology: Zeus21's CLASS takes {sum(solving):.1f} s, and our first call {spheres:.2f} s. "
        f"The first with full takes {full:.2f} s, or {full / sum(solving):.3f} of CLASS; then {strong:.2f} s "
        "at (5, 4)",
        flush=True,
    )


@contextmanager
def clocked(owner, name):
    """A list that gets the seconds of each call of `owner.name` from outside Zeus21."""
    seconds, function = [], getattr(owner, name)

    def with_clock(*args, **options):
        spent, result = timed(function, *args, **options)
        seconds.append(spent)
        return result

    with mock.patch.object(owner, name, with_clock):
        yield seconds


if __name__ == "__main__":
    print(f"\n{Path(zeus21_aniso.__file__).parent} with {Path(zeus21.__file__).parent}", flush=True)
    if sys.argv[1] == "fine":
        fine()
    else:
        paper = cosmology(1.2)
        print(f"The first call of the process takes {ours(paper()):.2f} s")
        feedback(paper)
        prior(paper)
        new_cosmology()
