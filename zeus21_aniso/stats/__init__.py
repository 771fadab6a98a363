"""The statistics of a Gaussian, curl-free velocity field. Nothing here needs Zeus21.

Start with `exponential.py`, which has the paper's ξ_U in closed form. `spectrum.py` gets the velocity
spectrum from CLASS, and `correlations.py` turns that into ρ∥ and ρ⊥. `laguerre.py` extends ξ_U to any
function of the speed, `pdf.py` has the joint PDF, and `field.py` draws fields to test the formulas.
"""
