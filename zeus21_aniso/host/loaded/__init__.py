"""Telling which code of Zeus21 is loaded. Importing this folder does not import NumPy."""
