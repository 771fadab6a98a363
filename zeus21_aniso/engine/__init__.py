"""The numerics: arrays in, arrays out, with no Zeus21 objects.

Start with `series/sums.py` for Zeus21's nonlinear sums, and with `velocity/term.py` for the velocity term on
shells. `eta.py` splits the velocity correlation into its two components, and `population.py` describes the
sources. `signal.py` puts all of these together to give Δ²21 from a snapshot.
"""
