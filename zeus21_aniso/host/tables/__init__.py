"""Reading the tables of one Zeus21 run, and checking that each means what we take it to mean.

For the three sums, start with `run.py`; `eta.py` splits ξ_η into its two components. For the velocity term on
shells, start with `velocity.py`, which calls `rate.py`, `feedback.py`, `gas.py` and `frozen.py`.
"""
