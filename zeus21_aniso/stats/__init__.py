"""The statistics of a Gaussian, curl-free velocity field. Nothing here needs Zeus21."""
