"""The series beside Zeus21's own loops, and how it scales. speed.py starts this in a fresh process."""

import gc
import statistics
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import zeus21_aniso
from zeus21_aniso.host.find import find
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.parameters import Catalogue

LATER_CALLS = 9
HOST = find()
PIPELINE = Pipeline(HOST)
MAIN, HAS_FLAG = HOST.api == "main", "USE_ANISO_XI_ETA" in Catalogue.of(HOST).defaults
BASE = load_model("paper", {}, Catalogue.of(HOST))


def arguments(**changes: Any) -> tuple[Any, ...]:
    return PIPELINE.arguments(BASE | changes)[0]


def timed(call: Callable[..., Any], args: tuple[Any, ...], **options: Any) -> tuple[float, Any]:
    start = time.process_time()
    result = call(*args, **options)
    return time.process_time() - start, result


def series_time(args: tuple[Any, ...]) -> float:
    seconds, result = timed(zeus21_aniso.Power_Spectra, args)
    if result.aniso.engine != "series":
        raise SystemExit(f"The series did not run: {result.aniso.notes}")
    return seconds


def later_calls(**changes: Any) -> float:
    """The median time of calls that each have new astrophysics."""
    return statistics.median(
        series_time(arguments(**changes, L40_xray=2.5 + 0.1 * i)) for i in range(LATER_CALLS)
    )


def disagreement(series: Any, host: Any, prefix: str = "Deltasq_") -> float:
    """The largest difference in any array with this prefix, relative to that redshift's largest value."""
    worst = 0.0
    for name, theirs in vars(host).items():
        if name.startswith(prefix):
            error, size = np.abs(getattr(series, name) - theirs).max(axis=1), np.abs(theirs).max(axis=1)
            worst = np.maximum(worst, (error / np.maximum(size, np.finfo(float).tiny)).max())
    return float(worst)


def ratios(precision: dict[str, float]) -> None:
    """Stock's time does not depend on the feedback, so chain.py has the other models."""
    args, series = arguments(**precision), later_calls(**precision)
    stock, reference = timed(HOST.module.Power_Spectra, args)
    agreement = disagreement(zeus21_aniso.Power_Spectra(*args, xi_U="isotropic"), reference)
    print(
        f"stock {stock:.1f} s, series {series:.3f} s: {stock / series:.0f}x; isotropic agrees to "
        f"{agreement:.0e}"
    )
    if HAS_FLAG:
        flag, reference = timed(HOST.module.Power_Spectra, arguments(**precision, USE_ANISO_XI_ETA=True))
        agreement = disagreement(zeus21_aniso.Power_Spectra(*args, xi_U="clipped"), reference)
        print(f"its own flag {flag:.1f} s: {flag / series:.0f}x; clipped agrees to {agreement:.0e}")
    elif MAIN:
        args = arguments(**precision, A_vcb=5.0, beta_vcb=4.0)
        host, reference = timed(zeus21_aniso.Power_Spectra, args, fast=False)
        # Pop III dies out in this model, and its own arrays are then not held to their own tiny size.
        agreement = disagreement(zeus21_aniso.Power_Spectra(*args), reference, "Deltasq_T21")
        print(f"host engine at A_vcb = 5, beta_vcb = 4: {host:.1f} s; exact agrees to {agreement:.0e}")


def growth(calls: int) -> float:
    """MB still held after `calls` calls, beyond what the first ten left."""
    models = [arguments(precisionboost=0.6, L40_xray=1.0 + i) for i in range(10)]
    tracemalloc.start()
    held = []
    for count in (10, calls):
        for i in range(count):
            series_time(models[i % len(models)])
        gc.collect()
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    return (held[1] - held[0]) / 1e6


def scaling() -> None:
    if MAIN:
        print(f"500 calls leave {growth(500):.3f} MB more than 10 do")
        return
    # Only this branch can refine its redshifts without its radii.
    coarse, fine = arguments(), arguments(dlogzint_target=0.002)
    few, many = (statistics.median(series_time(args) for _ in range(5)) for args in (coarse, fine))
    sizes = [len(args[-1].zintegral) for args in (coarse, fine)]
    print(f"{sizes[0]} redshifts: {few:.3f} s; {sizes[1]} redshifts: {many:.3f} s; ratio {many / few:.1f}")


if __name__ == "__main__":
    job, *boost = sys.argv[1:]
    warnings.filterwarnings("ignore", message=".*nothing to act on")
    print(f"\nZeus21 {HOST.version()}", flush=True)
    if job == "ratios":
        ratios({"precisionboost": float(boost[0])} if boost else {})
    else:
        scaling()
