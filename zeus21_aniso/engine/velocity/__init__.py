"""The velocity term on shells, and the box that tests it. Read `term.py` beside docs/velocity-term.md."""
