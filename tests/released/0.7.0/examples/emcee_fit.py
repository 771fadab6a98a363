"""Fits two Pop III parameters to a mock HERA sky with emcee, and compares the errors with Fisher's.

`Forecast.evaluate` patches nothing, so a pool's workers need only the forecast. Each runs CLASS once.
"""

import argparse
import multiprocessing
import os

import emcee
import numpy as np

import zeus21_aniso as za

TRUTH = {"fstar_III": 10**-2.5, "A_vcb": 1.0}
LOW, HIGH = np.array([1e-4, 0.0]), np.array([0.3, 5.0])


def log_probability(theta, survey, data):
    if np.any(theta < LOW) or np.any(theta > HIGH):
        return -np.inf
    try:
        model = survey.evaluate(dict(zip(TRUTH, theta, strict=True)))
    except (za.ModelError, za.UndefinedCorrelationError):  # these parameters have no spectrum
        return -np.inf
    return -0.5 * np.sum(((model - data) / survey.sigma) ** 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=60)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--precisionboost", type=float, default=1.0)
    parser.add_argument("--velocity-term", default="full", help="or tophat")
    options = parser.parse_args()

    fixed = {"precisionboost": options.precisionboost}
    sky = "exact" if options.velocity_term == "tophat" else options.velocity_term
    survey = za.forecast("paper", fixed | TRUTH, foregrounds="optimistic", vary=list(TRUTH), fit_with=sky)
    data = survey.evaluate()  # (bin,) in mK²; your own data go here
    print(f"Mock data for the term {options.velocity_term}: {data[0]:.6g} mK^2 in the first bin", flush=True)

    start = np.random.default_rng(0).multivariate_normal(list(TRUTH.values()), survey.fit.covariance, 6)
    os.environ["OMP_NUM_THREADS"] = "1"  # one thread in each worker; they inherit this as they start
    with multiprocessing.get_context("spawn").Pool(options.workers) as pool:
        sampler = emcee.EnsembleSampler(*start.shape, log_probability, args=(survey, data), pool=pool)
        sampler.random_state = np.random.RandomState(0).get_state()
        sampler.run_mcmc(start, options.steps, progress=True)

    chain = sampler.get_chain(discard=options.steps // 3, flat=True)
    for (name, truth), values in zip(TRUTH.items(), chain.T, strict=True):
        expected = f"true: {truth:.4g} +- {survey.error[name]:.2g} by Fisher"
        print(f"{name} = {values.mean():.4g} +- {values.std():.2g} ({expected})")
    print("A chain this short shows the set-up; it has not converged.")


if __name__ == "__main__":
    main()
