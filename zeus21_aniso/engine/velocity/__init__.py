"""The velocity term on shells, and the simulated box that tests it.

The *velocity term* is the part of the 21-cm power that the relative velocity alone causes. Zeus21 averages it
over filled spheres; here each source lies on the shell from which its light arrives.

Start with `term.py`, beside docs/velocity-term.md: its docstring says what the other modules add. `inputs.py`
lists what is needed from Zeus21, and `box.py` is the simulation.
"""
