"""The true best fit of a forecast's model to a sky: SciPy's least squares, inside each parameter's range."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from ...arrays import Array
from ...errors import HostError
from ...progress import Progress
from ...stored import Stored

# A fit has converged if, by its last slopes, no step of up to one error in each parameter gains this much χ².
_LEFT_TO_GAIN = 0.05


@dataclass(frozen=True, eq=False)
class BestFit(Stored):
    """The parameters that fit a sky best, as `Forecast.best_fit` returns them.

    Attributes
    ----------
    values : dict of float
        Each varied parameter, by its name in ``vary`` and in its own units. Fixed ones are here too.
    chi2 : float
        χ² there, with the share of any priors.
    converged : bool
        False if the fit stopped before it had found a minimum. The values are then the best that it had seen.
    evaluations : int
        How many times the model ran.
    """

    values: dict[str, float]
    chi2: float
    converged: bool
    evaluations: int


class Free(NamedTuple):
    """The free parameters. Each array is (parameter,), in the parameters' own units."""

    start: Array
    error: Array  # the marginalised error, which is the unit of the minimiser's steps
    step: Array  # of the finite differences
    low: Array
    high: Array


class _OutOfEvaluations(Exception):
    """Ends the minimiser, which itself counts only the evaluations that are not for slopes."""


class Minimiser:
    """Minimises the sum of squares of `residuals`, a function of the parameters, in `limit` evaluations.

    The minimiser's own coordinates are in units of each parameter's error. They are 1 at the start, because
    SciPy's first step is no longer than they are.
    """

    def __init__(self, residuals: Callable[[Array], Array], free: Free, limit: int, report: Progress) -> None:
        self.residuals = residuals
        self.free = free
        self.limit = limit
        self.report = report
        self.bounds = 1 + (np.array([free.low, free.high]) - free.start) / free.error
        self.best = np.ones_like(free.start)
        self.seen = {self.best.tobytes(): residuals(free.start)}  # an error at the start reaches the user
        self.least = self.seen[self.best.tobytes()]

    @property
    def values(self) -> Array:
        """The best parameters so far."""
        return self._parameters(self.best)

    @property
    def chi2(self) -> float:
        return float(self.least @ self.least)

    def _parameters(self, x: Array) -> Array:
        return np.clip(self.free.start + (x - 1) * self.free.error, self.free.low, self.free.high)

    def _at(self, x: Array) -> Array:
        """Return the residuals at `x`. They are NaN where the model has no spectrum, and SciPy steps back."""
        if x.tobytes() not in self.seen:
            if len(self.seen) >= self.limit:
                raise _OutOfEvaluations
            try:
                found = self.residuals(self._parameters(x))
            except (HostError, MemoryError):
                raise
            except Exception:  # far from its start, a user's own model may fail in any way
                found = np.full_like(self.least, np.nan)
            self.seen[x.tobytes()] = found
            if found @ found < self.chi2:
                self.best = x.copy()
                self.least = found
        return self.seen[x.tobytes()]

    def _slopes(self, x: Array) -> Array:
        """Return the Jacobian (residual, parameter), from a step to whichever side has a spectrum."""
        self.report(f"Fitting: chi2 = {self.chi2:.5g} after {len(self.seen)} of at most {self.limit} models")
        slopes = np.zeros((len(self.least), len(x)))
        for index, size in enumerate(self.free.step / self.free.error):
            for step in (size, -size):
                moved = x + step * np.eye(len(x))[index]
                is_inside = self.bounds[0, index] < moved[index] < self.bounds[1, index]
                if is_inside and np.isfinite(self._at(moved)).all():
                    slopes[:, index] = (self._at(moved) - self._at(x)) / step
                    break
        return slopes

    def run(self) -> bool:
        """Minimise, and return whether the fit has converged."""
        if not len(self.best):
            return True
        with suppress(_OutOfEvaluations):
            found = least_squares(
                self._at, self.best, self._slopes, self.bounds, ftol=1e-5, xtol=1e-5, max_nfev=self.limit
            )
            nearby = np.clip(self.bounds - found.x, -1, 1)
            gain = 2 * (found.cost - lsq_linear(found.jac, -found.fun, nearby).cost)
            return bool(gain < _LEFT_TO_GAIN)
        return False
