"""Zeus21's three nonlinear sums, made fast. Start with `split_sums` in `sums.py`, and docs/algorithm.md.

A *sum* correlates the emission of every pair of shells. Its kernel is expanded in powers of the density
correlation ξ and of the velocity coupling K = κ1·κ2. In this folder:

- A *term* is one product of a power of ξ and a power of K (`terms.py`), and not "the velocity term".
- An *end* is one of the two points that are correlated.
- An *amplitude* is the factor of a term that belongs to one end, and holds the astrophysics
  (`amplitudes.py`).
- A *band* is a run of neighbouring shell radii (`bands.py`). Within a band, tables and amplitudes are
  expanded in polynomials, whose *coefficients* are cached (`coefficients.py`).
- The *gain* (r,) is the most that a unit error in ξ(r) can change Δ². Errors are weighted by it.

Four things use the allowance for error:

1. Orders. Both series have geometric tails. They are cut for the model's extremes of γ, emission and K, which
   are rounded outwards so that similar models share tables. High orders need only small radii and
   separations.
2. A few exponents. High powers of K are nearly dependent, so Gaussian elimination picks 20 to 30 that stand
   in for hundreds. Unlike Chebyshev polynomials, powers still separate.
3. Bands. Tables and amplitudes are expanded in fixed orthonormal polynomials. The coefficients fall quickly
   with the degree, and nothing is fitted to a new cosmology.
4. A threshold. A coefficient whose bound is below it is left out, and a small one is summed in single
   precision. Each model adds up the bounds of all that it left out, and repeats the sum with a lower
   threshold if they exceed the allowance.
"""
