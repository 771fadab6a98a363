"""A model: its parameters, their limits, where its spectra come from, and its snapshot."""
