"""Prints what docs/paper.md says of the size of the correction, its limits, and K. It needs no Zeus21."""

import numpy as np

import zeus21_aniso as za
from zeus21_aniso.engine.population import velocity_mixture


def main() -> None:
    result, signal = za.compare_model("paper", progress=False), za.load_snapshot("paper").signal
    print(
        f"The median size of the correction is {np.median(np.abs(result.change()[:, result.in_range])):.2%}."
    )

    r = np.geomspace(1, 1000, 301)  # Mpc
    rho = za.velocity_correlations(signal.k_v, signal.P_v, r)
    change = za.xi_U(*rho, K=0.5) / za.xi_U_isotropic(*rho, K=0.5) - 1
    print(
        f"For K = 0.5, xi_U changes by {change.max():.1%} at {r[change.argmax()]:.0f} Mpc, by "
        f"{change[0]:.3%} at 1 Mpc, and by at most {change[r > 300].max():.3%} beyond 300 Mpc."
    )

    # The largest of the shells in Zeus21's sums has the haloes of the whole universe.
    shares, kappa = velocity_mixture(signal.fit[:, np.abs(signal.z - 18).argmin(), -1])
    for share, K in zip(shares, kappa**2, strict=True):
        print(f"At z = 18, K is {K:.2f} for {share:.0%} of the rate.")


if __name__ == "__main__":
    main()
