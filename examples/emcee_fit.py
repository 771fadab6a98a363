"""Fits two Pop III parameters to mock data with emcee, on spawned workers, with the plugin on.

The pool's initializer enables the plugin, and builds the cosmology once for that worker.
"""

import argparse
import multiprocessing
import os

import emcee
import numpy as np
import zeus21
from plain_zeus21 import cosmology

import zeus21_aniso

NAMES = ("log10 fstar_III", "A_vcb")
TRUTH = np.array([-2.5, 1.0])
LOW, HIGH = np.array([-4.0, 0.2]), np.array([-1.5, 3.0])
NOISE = 0.1  # of each data point
worker = {}


def start_worker(mode, precisionboost):
    zeus21_aniso.enable(mode)
    worker["arguments"] = cosmology(precisionboost)


def predict(theta):
    """Δ²21 at three redshifts for 0.03 < k < 0.5 /Mpc, and the mode that this process really used."""
    arguments = worker["arguments"](fstar_III=10 ** theta[0], A_vcb=theta[1])
    spectra = zeus21.Power_Spectra(*arguments)
    rows = [abs(arguments[-1].zintegral - z).argmin() for z in (15, 18, 21)]
    k = spectra.klist_PS
    return spectra.Deltasq_T21[rows][:, (k > 0.03) & (k < 0.5)], spectra.aniso.xi_U


def log_probability(theta, data):
    if np.any(theta < LOW) or np.any(theta > HIGH):
        return -np.inf
    try:
        power, _ = predict(theta)
    except zeus21_aniso.UndefinedCorrelationError:  # ξ_U has no value here: reject the point
        return -np.inf
    return -0.5 * np.sum(((power - data) / (NOISE * data)) ** 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--precisionboost", type=float, default=1.0)
    parser.add_argument("--mode", default="exact")
    options = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = "1"  # one thread in each worker; they inherit this as they start
    settings = options.mode, options.precisionboost
    with multiprocessing.get_context("spawn").Pool(options.workers, start_worker, settings) as pool:
        data, mode = pool.apply(predict, (TRUTH,))
        print(f"The workers use xi_U = {mode}", flush=True)
        start = TRUTH + 0.05 * np.random.default_rng(0).standard_normal((6, len(TRUTH)))
        sampler = emcee.EnsembleSampler(*start.shape, log_probability, args=(data,), pool=pool)
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(start, options.steps, progress=True)

    chain = sampler.get_chain(discard=options.steps // 3, flat=True)
    for name, truth, values in zip(NAMES, TRUTH, chain.T, strict=True):
        print(f"{name} = {values.mean():.3f} +- {values.std():.3f} (true: {truth})")
    print("A chain this short shows the set-up; it has not converged.")


if __name__ == "__main__":
    main()
