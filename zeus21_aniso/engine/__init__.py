"""Arrays in, arrays out: the spectra of η, their smoothing, and the series sums."""
