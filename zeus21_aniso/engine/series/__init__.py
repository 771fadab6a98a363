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
"""
