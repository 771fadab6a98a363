"""Arrays in, figures out. Importing a module of this package imports Matplotlib.

Start with `style.py`, which holds the shared look. The `plot` methods of the results in `study/` call the
other modules.
"""
