"""The plugin's part of a chain's step: Power_Spectra over Zeus21's astrophysics, in processor time.

speed.py starts this in a fresh process. It uses only public names, so `--release` can time an earlier release
beside this one.
"""

import inspect
import sys
import time
import tracemalloc
from pathlib import Path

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
SHELLS = {"velocity_window": "shell"}
RESPONSE = SHELLS | {"lw_response": True}
FULL = {"velocity_term": "full"}


def timed(call, *args, **options):
    start = time.process_time()
    result = call(*args, **options)
    return time.process_time() - start, result


def ours(args, **options):
    """The seconds of one call; NaN if this release lacks one of the options."""
    if not options.keys() <= inspect.signature(zeus21_aniso.Power_Spectra).parameters.keys():
        return np.nan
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
        f"{'shells':>9}{'response':>11}{'full':>12}\n"
        f"{'case':<24}{'physics':>9}{'/ astro':>18}{'/ astro':>18}"
        f"{'/ later':>9}{'/ shells':>11}{'/ response':>12}"
    )
    for name, changes in CASES.items():
        steps = []
        for i in range(1 + CALLS):
            astro, args = timed(arguments, **changes, L40_xray=2.5 + 0.1 * i, fstar_III=3e-3 * 1.01**i)
            steps.append([astro, *(ours(args, **term) for term in ({}, SHELLS, RESPONSE, FULL))])
        astro, later, shells, response, full = np.median(steps[1:], axis=0)
        steps = []
        for _ in range(CALLS):
            seconds, args = timed(arguments, **changes)
            steps.append([seconds, ours(renew(args))])
        seconds, new = np.median(steps, axis=0)
        calls = f"{later:10.3f} s{later / astro:6.2f}{new:10.3f} s{new / seconds:6.2f}"
        terms = f"{shells / later:9.2f}{response / shells:11.2f}{full / response:12.2f}"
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


def calls():
    """Our own calls for a cosmology that this process has solved, against the same work by hand."""
    arguments, points = cosmology(1.2), {"z": [15, 18], "k": [0.1, 0.2]}
    print(f"The first power takes {timed(zeus21_aniso.power, 'paper', **points, **FULL)[0]:.1f} s")

    def by_hand(A_vcb, cases):
        args = arguments(A_vcb=A_vcb)
        return [zeus21_aniso.Power_Spectra(*args, **case) for case in cases]

    modes = [{"xi_U": mode} for mode in ("exact", "isotropic", "clipped")]
    skies = [*modes, SHELLS, RESPONSE, FULL]
    quiet = {"progress": False}
    for call, options, cases in (
        (zeus21_aniso.power, points | FULL, [FULL]),
        (zeus21_aniso.compare_model, quiet, modes),
        (zeus21_aniso.forecast, quiet, skies),
        (zeus21_aniso.budget, quiet, [*modes[:2], SHELLS, SHELLS, *skies[3:]]),
    ):
        steps = []
        for A_vcb in 1 + 0.001 * np.arange(1 + CALLS):
            steps.append(
                [timed(by_hand, A_vcb, cases)[0], timed(call, "paper", {"A_vcb": A_vcb}, **options)[0]]
            )
        hand, whole = np.median(steps[1:], axis=0)
        print(f"{call.__name__}: {whole:.2f} s, and {hand:.2f} s by hand: {whole / hand:.2f}x", flush=True)


if __name__ == "__main__":
    print(f"\n{Path(zeus21_aniso.__file__).parent} with {Path(zeus21.__file__).parent}", flush=True)
    if sys.argv[1] == "fine":
        fine()
    elif sys.argv[1] == "calls":
        calls()
    else:
        paper = cosmology(1.2)
        print(f"The first call of the process takes {ours(paper()):.2f} s")
        feedback(paper)
        prior(paper)
