"""Zeus21's three nonlinear sums, made fast. `sums.py` is the way in, and docs/algorithm.md the method."""
