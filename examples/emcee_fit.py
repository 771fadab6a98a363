"""Fits two Pop III parameters to mock data with emcee, on a pool of workers.

`zeus21_aniso.power` patches nothing, so the workers need no set-up. Each runs CLASS once.
"""

import argparse
import multiprocessing
import os

import emcee
import numpy as np

import zeus21_aniso

NAMES = ("log10 fstar_III", "A_vcb")
TRUTH = np.array([-2.5, 1.0])
LOW, HIGH = np.array([-4.0, 0.2]), np.array([-1.5, 3.0])
Z, K = [15, 18, 21], np.geomspace(0.03, 0.5, 10)  # k in 1/Mpc
NOISE = 0.1  # of each data point


def predict(theta, options):
    """Δ²21 (z, k) in mK²."""
    changes = {"fstar_III": 10 ** theta[0], "A_vcb": theta[1], "precisionboost": options.precisionboost}
    return zeus21_aniso.power(
        "paper", changes, z=Z, k=K, xi_U=options.mode, velocity_term=options.velocity_term
    )


def log_probability(theta, data, options):
    if np.any(theta < LOW) or np.any(theta > HIGH):
        return -np.inf
    try:
        power = predict(theta, options)
    except zeus21_aniso.UndefinedCorrelationError:  # ξ_U has no value here: reject the point
        return -np.inf
    return -0.5 * np.sum(((power - data) / (NOISE * data)) ** 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--precisionboost", type=float, default=1.0)
    parser.add_argument("--mode", default="exact")
    parser.add_argument("--velocity-term", default="tophat", help="or full")
    options = parser.parse_args()

    os.environ["OMP_NUM_THREADS"] = "1"  # one thread in each worker; they inherit this as they start
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        data = pool.apply(predict, (TRUTH, options))
        print(
            f"Mock data for the term {options.velocity_term}: {data[1, 0]:.6g} mK^2 at z = 18, k = 0.03",
            flush=True,
        )
        start = TRUTH + 0.05 * np.random.default_rng(0).standard_normal((6, len(TRUTH)))
        sampler = emcee.EnsembleSampler(*start.shape, log_probability, args=(data, options), pool=pool)
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(start, options.steps, progress=True)

    chain = sampler.get_chain(discard=options.steps // 3, flat=True)
    for name, truth, values in zip(NAMES, TRUTH, chain.T, strict=True):
        print(f"{name} = {values.mean():.3f} +- {values.std():.3f} (true: {truth})")
    print("A chain this short shows the set-up; it has not converged.")


if __name__ == "__main__":
    main()
