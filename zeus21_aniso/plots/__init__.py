"""Arrays in, figures out. Importing a module of this package imports Matplotlib."""
