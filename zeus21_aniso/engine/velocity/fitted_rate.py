"""The rate as Zeus21 fits it for each shell: two exponentials in Y = v²/v̄², with moments M_m = Σ w κ^m.

The velocity terms "shell", "lw_response" and "gas" use this fit. "full" uses the rate itself (`rate.py`).
The fit is that of Cruz, Muñoz, Sabti & Kamionkowski (arXiv:2407.18294).
"""

import numpy as np

from ...arrays import Array
from ...errors import UndefinedCorrelationError
from ...steps import SHELLS
from ..population import failed_fits, fit_failure, velocity_mixture, velocity_moments
from ..series.bound import NotCovered
from ..series.exponents import rounded_up
from .inputs import VelocityInputs
from .orders import OrderSpectra, Sources

TOLERANCE = 1e-9


def fitted_sources(inputs: VelocityInputs, window: Array, C: OrderSpectra) -> Sources:
    """The fluctuation of the fitted rate, for the shells that `window` (R, k) covers.

    Cutting the series short changes Δ² by at most `TOLERANCE` times the two mean emissions. The Lyman-Werner
    response acts on that error as on the term itself, and so damps it on large scales.
    """
    shells = inputs.table(SHELLS)
    feedback = inputs.feedback
    near = np.s_[..., : len(window)]
    emits = (shells.lyman[near] != 0) | (shells.xray[near] != 0)
    if feedback is not None:
        emits |= feedback.gain[: len(emits)] != 0
    counts = emits & shells.fit[near].any(axis=0)  # the fit is all zeros where there are no stars
    if (failed := failed_fits(shells.fit[near]) & counts).any():
        raise UndefinedCorrelationError(fit_failure(inputs.z, failed))
    weight, kappa = velocity_mixture(np.where(counts, shells.fit[near], 0))
    weight = np.where(counts, weight, 0)
    kappa = np.where(counts, kappa, 0)

    # The largest K and Σ|w| are rounded up, so that similar models share their few powers of κ.
    largest = np.abs(kappa).max() ** 2
    mixture = 2.0 ** np.ceil(np.log2(np.abs(weight).sum(axis=0).max(initial=1)) - 1e-9)
    K = rounded_up(max(largest, 1e-3))
    most = (mixture * np.abs(window).max(axis=0)) ** 2
    try:
        if K >= 1:
            raise NotCovered
        exponents, power = C.few(K, bool(np.any(kappa < 0)), most, TOLERANCE)
    except NotCovered:
        raise UndefinedCorrelationError(
            f"ξ_U has no value on shells, or is too close to having none: K reaches {largest:.5g}. "
            "Weaken the velocity feedback (A_vcb, beta_vcb), or use velocity_term='full'."
        ) from None
    moments = velocity_moments(weight, kappa / np.sqrt(K), exponents)
    return Sources(moments, power.T[..., None] * np.eye(len(power)))
