"""The budget of the velocity term: Δ²21 as each of Zeus21's approximations to it is removed in turn.

A *step* removes one approximation. `steps.py` lists the steps, and a budget calls each by its `column`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, fraction, one_number
from ..engine.interpolation import interpolate, within
from ..errors import InputError, SnapshotError, announce
from ..host.find import HostLike
from ..models.request import ModelLike, requested
from ..models.sources import LiveSource, Source
from ..progress import steps
from ..settings import STOCK, Settings
from ..steps import STEPS
from ..stored import Stored
from .partial_results import evaluated
from .peaks import K_RANGE, Peak, away_from_zero, in_range, largest
from .report import Report, Section, absent, percent

COLUMNS = {"stock": STOCK} | {step.column: Settings(term=name) for name, step in STEPS.items()}
LABELS = {step.column: step.label for step in STEPS.values()}
CAVEAT = (
    "The terms that mix density and velocity stay as Zeus21 has them. Only the first "
    "step is the paper's. Shells without the Lyman-Werner response overstate the largest scales."
)
_CAPTION = f"Largest change of the 21-cm power for {K_RANGE[0]:g} <= k <= {K_RANGE[1]:g} /Mpc"


@dataclass(frozen=True, eq=False)
class GridError(Stored):
    """The error of Zeus21's own grid, which is of first order in 1/precisionboost.

    Attributes
    ----------
    precisionboost : tuple of float
        The two values from which the limit is extrapolated.
    error : ndarray, shape (z, k)
        Stock Zeus21's Δ²21 over that limit, less 1; NaN outside the second run's grid.
    median : float
        The median size of `error` for 0.01 ≤ k ≤ 1 /Mpc.
    """

    precisionboost: tuple[float, float]
    error: Array
    median: float


@dataclass(frozen=True, eq=False, repr=False)
class Budget(Report):
    """The 21-cm power as each approximation in Zeus21's velocity term is removed, as `budget` returns it.

    Attributes
    ----------
    z : ndarray, shape (z,)
        Redshifts, ascending.
    k : ndarray, shape (k,)
        Wavenumbers in 1/Mpc.
    power : dict of ndarray, shape (z, k)
        Δ²21 in mK² for "stock", and after each step: "exact" (the exact ξ_U), "unsmoothed" (U is
        averaged, not ρ²), "shell_window" (shells, not spheres), "all_shells" (those beyond 100 Mpc too),
        "lw_response" (the Lyman-Werner response), "gas" (the gas's response), "rate" (the star-formation rate
        over all haloes) and "full" (the frozen velocity). `undefined` says why, if one is absent.
    about : dict
        Where the numbers came from: the source, the engine, the parameters, the versions and any notes.
    grid : GridError or None
        The error of Zeus21's grid, if it was asked for.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.budget("paper", progress=False)
    >>> change = result.change("full")[:, (result.k > 0.01) & (result.k < 1)]
    >>> print(f"{change.min():+.0%} against stock Zeus21")
    -76% against stock Zeus21
    """

    files = ("budget.csv", "budget.json", "budget.png")

    z: Array
    k: Array
    power: dict[str, Array]
    about: dict[str, Any]
    grid: GridError | None = None

    @property
    def undefined(self) -> dict[str, str]:
        """For each step that has no value, the reason."""
        return {step: self.about[f"no_{step}"] for step in COLUMNS if step not in self.power}

    def _after(self, step: str) -> Array:
        """Return Δ²21 (z, k) after `step`, or raise with the reason why that has no value."""
        if step not in COLUMNS:
            raise InputError(f"Unknown step {step!r}. Use one of {', '.join(COLUMNS)}.")
        if step in self.undefined:
            error = SnapshotError if self.about["source"] == "snapshot" else InputError
            raise error(self.undefined[step])
        return self.power[step]

    def _before(self, step: str) -> Array:
        """Return Δ²21 (z, k) after the last step before `step` that has a value."""
        steps = list(self.power)
        return self.power[steps[max(steps.index(step) - 1, 0)]]

    def change(self, step: str = "full") -> Array:
        """Compute step/stock − 1, the change against stock Zeus21 of all steps up to this one.

        Parameters
        ----------
        step : str
            A step of `power`.

        Returns
        -------
        ndarray, shape (z, k)
            The fractional change of Δ²21.

        Raises
        ------
        InputError
            If the step is unknown or has no value.
        """
        stock = self.power["stock"]
        return fraction(self._after(step) - stock, stock)

    @property
    def _steps(self) -> list[str]:
        return list(self.power)[1:]

    def _largest_change(self, step: str) -> Peak:
        return largest(self.change(step), self.z, self.k)

    def effect(self, step: str | None = None) -> Array:
        """Compute (step − previous step)/previous step, or by default the `change` of the full term.

        Parameters
        ----------
        step : str, optional
            A step of `power`. If this is left out, all steps together are compared with stock Zeus21.

        Returns
        -------
        ndarray, shape (z, k)
            The fractional change of Δ²21.

        Raises
        ------
        InputError
            If the step is unknown or has no value.
        """
        if step is None:
            return self.change()
        after = self._after(step)
        before = self._before(step)
        return fraction(after - before, before)

    def peak(self, step: str | None = None) -> Peak:
        """Find the `effect` of largest size for 0.01 ≤ k ≤ 1 /Mpc.

        Parameters
        ----------
        step : str, optional
            A step of `power`. If this is left out, the full term is compared with stock Zeus21.

        Returns
        -------
        Peak
            Its ``value``, with its sign, and its ``z`` and ``k``.

        Raises
        ------
        InputError
            If the step is unknown or has no value.
        """
        return largest(self.effect(step), self.z, self.k)

    def _away(self) -> dict[str, Peak]:
        peaks = {s: away_from_zero(self.effect(s), self._before(s), self.z, self.k) for s in self._steps}
        return {step: peak for step, peak in peaks.items() if peak}

    def _sections(self) -> list[Section]:
        rows = []
        for step in self._steps:
            peaks = self._largest_change(step), self.peak(step)
            cells = (cell for value, z, k in peaks for cell in (percent(value), f"{z:.2f}", f"{k:.4f}"))
            rows.append([f"{step}: {LABELS[step]}", *cells])
        notes = [
            f"{step} peaks where the power is near zero. "
            f"Away from there: {value:+.2%} at z = {z:.2f}, k = {k:.4f}."
            for step, (value, z, k) in self._away().items()
        ]
        notes += absent(self.undefined)
        if self.grid is not None:
            first, second = self.grid.precisionboost
            notes.append(
                f"The grid's own error at precisionboost {first:g} has a median of {self.grid.median:.1%}, "
                f"against the limit extrapolated from {first:g} and {second:g}."
            )
        header = ["step", "against stock", "z", "k", "against the step before", "z", "k"]
        return [Section(_CAPTION, header, rows, [*notes, CAVEAT])]

    def __repr__(self) -> str:
        effects = ", ".join(f"{step} {percent(self._largest_change(step).value)}" for step in self._steps)
        return f"<Budget, largest change against stock: {effects}>"

    def columns(self) -> dict[str, Array]:
        """Give the columns of budget.csv: ``z`` (z, 1), ``k`` (k,), and Δ²21 (z, k) after each step."""
        return {"z": self.z[:, None], "k": self.k, **self.power}

    def summary(self) -> dict[str, Any]:
        """Give the content of budget.json, as a dictionary."""
        grid = self.grid and {"precisionboost": list(self.grid.precisionboost), "median": self.grid.median}
        return {
            "format_version": 2,
            **self.about,
            "k_range": list(K_RANGE),
            "change": {step: self._largest_change(step)._asdict() for step in self._steps},
            "peak": {step: self.peak(step)._asdict() for step in self._steps},
            "peak_away_from_zero": {step: peak._asdict() for step, peak in self._away().items()},
            "grid_error": grid,
            "caveat": CAVEAT,
        }

    def plot(self, ax: Any = None) -> Any:
        """Draw the spectrum after each step, and a map in z and k of each step's effect.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes gets the spectra, and six, eight or ten add the first four, six or eight steps and their
            total.

        Returns
        -------
        Figure or Axes
            A new Matplotlib figure, which pyplot does not hold, or else `ax`.
        """
        from ..plots.budget import budget_figure  # Matplotlib is slow to import, and chains do not need it

        ks = in_range(self.k)
        row = int(np.abs(self.z - self.peak("shell_window").z).argmin())
        power = {step: values[row, ks] for step, values in self.power.items()}
        steps = list(enumerate(self._steps, 1))
        effects = {f"{n}. {LABELS[step]}": self.effect(step)[:, ks] for n, step in steps}
        changes = {f"1 to {n}, against stock": self.change(step)[:, ks] for n, step in steps}
        return budget_figure(self.z, self.k[ks], row, power, effects, changes, ax)


def _grid_error(model: LiveSource, other: Source, second: float) -> GridError:
    """Return the grid's error in `model`, from `other`, the same model at the precisionboost `second`."""
    first = model.inputs.user.precisionboost
    stock = model.power(STOCK)
    z = model.z[:, None]
    k = model.k
    again = interpolate(other.z, other.k, other.power(STOCK), z, k)
    limit = (second * again - first * stock) / (second - first)
    error = np.where(within(other.z, z) & within(other.k, k), fraction(stock - limit, limit), np.nan)
    has_signal = np.where(stock != 0, error, np.nan)[:, in_range(k)]
    return GridError((first, second), error, float(np.nanmedian(np.abs(has_signal))))


def budget_of(source: Source) -> Budget:
    found = evaluated(source.spectrum, COLUMNS, required=("stock", "exact", "all_shells"))
    about = source.about(*found.values()) | {f"no_{name}": why for name, why in found.reasons.items()}
    return Budget(source.z, source.k, found.mapped(lambda item: item.total), about)


def budget(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    grid_error: float | bool = False,
    progress: bool = True,
    host: HostLike = None,
) -> Budget:
    """Show what each approximation in Zeus21's velocity term does to the 21-cm power of a model.

    The steps lead from stock Zeus21 to the full velocity term. Only the first is the paper's. The two
    bundled models need no Zeus21.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file. Or a model of your own, as
        in `power`: the arguments of your ``Power_Spectra`` as a tuple, or a function that returns them.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
    grid_error : float or bool
        Also measure the error of Zeus21's grid, which needs Zeus21 and a name or TOML file. Give a second
        precisionboost of at least 1.2 times the model's, or True for 5/3 of it.
    progress : bool
        Whether to print each step on standard error.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Budget
        Δ²21 after each step, and the effects.

    Raises
    ------
    InputError
        If the model, a parameter or an option cannot be used.
    ModelError
        If Zeus21 or CLASS fails for this model.
    HostError
        If the model needs Zeus21 and there is none, or it has an edit that would be dropped.
    UndefinedCorrelationError
        If the exact ξ_U has no value for this feedback and grid.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> value, z, k = za.budget("paper", progress=False).peak("lw_response")
    >>> print(f"{value:+.0%} at z = {z:.1f}")
    -46% at z = 18.7
    """
    given = requested(model, changes, host)
    report = steps(progress)
    finer = None
    if grid_error is not False:
        finer = given.refined(None if grid_error is True else one_number("grid_error", grid_error))
    source = given.spectra(True, report)
    result = budget_of(source)
    if finer and isinstance(source, LiveSource):
        report(f"Running again at precisionboost {finer['precisionboost']:g}, for the grid's own error")
        result = replace(result, grid=_grid_error(source, given.spectra(**finer), finer["precisionboost"]))
    announce(result.about["notes"])
    return result
