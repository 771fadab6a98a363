"""Fits two Pop III parameters to mock data with Cobaya. For several chains, start it with mpiexec."""

import argparse

import cobaya
import numpy as np
from cobaya import mpi

import zeus21_aniso

TRUTH = {"log10_fstar_III": -2.5, "A_vcb": 1.0}
PRIORS = {"log10_fstar_III": {"min": -4.0, "max": -1.5}, "A_vcb": {"min": 0.2, "max": 3.0}}
Z, K = [15, 18, 21], np.geomspace(0.03, 0.5, 10)  # k in 1/Mpc
NOISE = 0.1  # the relative error of each data point
SPREAD = 0.05  # each chain draws its own start from a Gaussian of this width around the truth


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--precisionboost", type=float, default=1.0)
    parser.add_argument("--velocity-term", default="tophat", help="or full")
    options = parser.parse_args()

    def predict(log10_fstar_III, A_vcb):
        changes = {"fstar_III": 10**log10_fstar_III, "A_vcb": A_vcb, "precisionboost": options.precisionboost}
        return zeus21_aniso.power("paper", changes, z=Z, k=K, velocity_term=options.velocity_term)

    def log_likelihood(log10_fstar_III, A_vcb):
        try:
            power = predict(log10_fstar_III, A_vcb)
        except (zeus21_aniso.ModelError, zeus21_aniso.UndefinedCorrelationError):  # there is no spectrum here
            return -np.inf
        return -0.5 * np.sum(((power - data) / (NOISE * data)) ** 2)

    data = predict(**TRUTH)
    if mpi.is_main_process():
        print(f"Mock data for the term {options.velocity_term}: {data[1, 0]:.6g} mK^2 at z = 18, k = 0.03")
    starts = {name: {"dist": "norm", "loc": truth, "scale": SPREAD} for name, truth in TRUTH.items()}
    _, sampler = cobaya.run(
        {
            "likelihood": {"power": log_likelihood},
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
