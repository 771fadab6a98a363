"""Fits two Pop III parameters to a mock HERA sky with Cobaya. For several chains, start it with mpiexec."""

import argparse

import cobaya
import numpy as np
from cobaya import mpi

import zeus21_aniso as za

TRUTH = {"log10_fstar_III": -2.5, "A_vcb": 1.0}
PRIORS = {"log10_fstar_III": {"min": -4.0, "max": -1.5}, "A_vcb": {"min": 0.2, "max": 3.0}}
SPREAD = 0.02  # each chain draws its own start from a Gaussian of this width around the truth


def changes(log10_fstar_III, A_vcb):
    return {"fstar_III": 10**log10_fstar_III, "A_vcb": A_vcb}


def likelihood(survey, data):
    """Return the log-likelihood of `data`, as a function whose arguments name Cobaya's parameters."""

    def log_likelihood(log10_fstar_III, A_vcb):
        try:
            model = survey.evaluate(changes(log10_fstar_III, A_vcb))
        except (za.ModelError, za.UndefinedCorrelationError):  # these parameters have no spectrum
            return -np.inf
        return -0.5 * np.sum(((model - data) / survey.sigma) ** 2)

    return log_likelihood


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--precisionboost", type=float, default=1.0)
    parser.add_argument("--velocity-term", default="tophat", help="or full")
    options = parser.parse_args()

    model = changes(**TRUTH) | {"precisionboost": options.precisionboost}
    sky = "exact" if options.velocity_term == "tophat" else options.velocity_term
    survey = za.forecast("paper", model, foregrounds="optimistic", fit_with=sky, progress=False)
    data = survey.evaluate()  # (bin,) in mK²; your own data go here
    if mpi.is_main_process():
        print(f"Mock data for the term {options.velocity_term}: {data[0]:.6g} mK^2 in the first bin")
    starts = {name: {"dist": "norm", "loc": truth, "scale": SPREAD} for name, truth in TRUTH.items()}
    _, sampler = cobaya.run(
        {
            "likelihood": {"power": likelihood(survey, data)},
            "params": {
                name: {"prior": PRIORS[name], "ref": starts[name], "proposal": 0.01} for name in TRUTH
            },
            "sampler": {"mcmc": {"max_samples": options.samples, "measure_speeds": False, "seed": 0}},
            "stop_at_error": True,
        }
    )
    chains = mpi.gather(sampler.products()["sample"])  # every rank sends its chain to the first
    if not mpi.is_main_process():
        return
    weights = np.concatenate([chain["weight"] for chain in chains])
    print(f"Means of {len(weights)} samples from {len(chains)} chain(s):")
    for name, truth in TRUTH.items():
        values = np.concatenate([chain[name] for chain in chains])
        print(f"{name} = {np.average(values, weights=weights):.3f} (true: {truth})")
    print("Chains this short show the set-up; they have not converged.")


if __name__ == "__main__":
    main()
