"""The comparison: Δ²21 of one model in the three modes, and how far they differ."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, fraction, one_number
from ..engine.interpolation import check_redshifts, nearest_rows
from ..errors import InputError, UndefinedCorrelationError, announce
from ..host.find import HostLike
from ..models.model import Model
from ..models.request import ModelLike, requested
from ..models.sources import Source
from ..progress import steps
from ..settings import MODES, STOCK, Choice, Settings, check_mode
from ..steps import STEPS
from .partial_results import evaluated
from .peaks import K_RANGE, Peak, away_from_zero, in_range, largest
from .report import Report, Section, absent, percent

REDSHIFTS = (10, 12, 15, 17, 18.7, 21)  # those of the paper's Fig. 3
CORRECTED = ("exact", "clipped")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Report):
    """The 21-cm power of one model in the three modes, as `compare` and `compare_model` return it.

    Attributes
    ----------
    z : ndarray, shape (z,)
        Redshifts, ascending.
    k : ndarray, shape (k,)
        Wavenumbers in 1/Mpc.
    power : dict of ndarray, shape (z, k)
        Δ²21 in mK² for "isotropic", "exact" and, if it has a value, "clipped".
    undefined : dict of str
        For a mode that has no value, the reason.
    about : dict
        Where the numbers came from: the source, the engine, the parameters, the versions and any notes.
    spectra : dict
        Each mode's ``Power_Spectra``, if Zeus21 ran.
    stock : ndarray, shape (z, k)
        Δ²21 of stock Zeus21 in mK². It is the same as "isotropic" only for the velocity term "tophat". It is
        None if `undefined` has a reason for "stock".

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.compare_model("paper", progress=False)
    >>> print("{:+.2%} at z = {:.1f}, k = {:.3f}".format(*result.largest_change()))
    +0.96% at z = 18.7, k = 0.040
    >>> result.change().shape == (len(result.z), len(result.k))
    True
    """

    files = ("power.csv", "summary.json", "power.png")
    _unguarded = ("spectra",)

    z: Array
    k: Array
    power: dict[str, Array]
    undefined: dict[str, str]
    about: dict[str, Any]
    spectra: dict[str, Any] = field(default_factory=dict, repr=False)
    stock: Array | None = None

    @property
    def in_range(self) -> np.ndarray:
        """The indices of the k at which differences are reported."""
        return in_range(self.k)

    @property
    def shown(self) -> np.ndarray:
        """The indices of the redshifts nearest to the paper's, and of that of each mode's largest change."""
        largest = [peak.z for peak in self._shown_peaks.values()]
        return np.unique([np.abs(self.z - z).argmin() for z in (*REDSHIFTS, *largest)])

    @property
    def velocity_term(self) -> str:
        """The velocity term of every mode in `power`."""
        return self.about["velocity_term"]

    @property
    def _variant(self) -> str:
        """The end of a title: the velocity term if it goes beyond the paper's, and otherwise nothing."""
        step = STEPS[self.velocity_term]
        return f", {step.title}" if step.on_shells else ""

    def _name(self, mode: str) -> str:
        """How a table names `mode`: with its velocity term, if that goes beyond the paper's."""
        return f"{mode} + {self.velocity_term}" if self._variant else mode

    @property
    def _corrected(self) -> list[str]:
        return [mode for mode in CORRECTED if mode in self.power]

    def _power(self, mode: str) -> Array:
        if check_mode(mode) in self.undefined:
            raise UndefinedCorrelationError(self.undefined[mode])
        return self.power[mode]

    @property
    def _baseline(self) -> tuple[str, Array]:
        """The name and Δ²21 that changes are measured against: stock, or isotropic if `stock` is None."""
        return ("isotropic", self.power["isotropic"]) if self.stock is None else ("stock", self.stock)

    def _shown_change(self, mode: str) -> Array:
        return fraction(self._power(mode) - self._baseline[1], self._baseline[1])

    def _largest(self, values: Array, z: float | None = None) -> Peak:
        if z is not None:
            z = one_number("z", z)
            check_redshifts(self.z, np.array(z))
        rows = np.arange(len(self.z)) if z is None else np.array([np.abs(self.z - z).argmin()])
        return largest(values[rows], self.z[rows], self.k)

    def change(self, mode: str = "exact") -> Array:
        """Compute mode/stock − 1, the change against stock Zeus21. More power is positive.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode, which has this comparison's velocity term.

        Returns
        -------
        ndarray, shape (z, k)
            The fractional change. It is 0 where there is no signal, as after reionisation.

        Raises
        ------
        UndefinedCorrelationError
            If that mode has no value.
        InputError
            If `stock` is None.
        """
        if self.stock is None:
            raise InputError(self.undefined["stock"])
        return self._shown_change(mode)

    def largest_change(self, mode: str = "exact", z: float | None = None) -> Peak:
        """Find the `change` of largest size for 0.01 ≤ k ≤ 1 /Mpc.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode, which has this comparison's velocity term.
        z : float, optional
            Look only at the redshift of the grid that is nearest to this. By default, look at all.

        Returns
        -------
        Peak
            Its ``value``, with its sign, and its ``z`` and ``k``.
        """
        return self._largest(self.change(mode), z)

    def difference(self, mode: str = "exact") -> Array:
        """Compute (isotropic − mode)/isotropic, with the paper's sign: more power is negative.

        Both have this comparison's velocity term, so this is the effect of ξ_U alone. `change` is against
        stock Zeus21.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with "isotropic".

        Returns
        -------
        ndarray, shape (z, k)
            The fractional difference. It is 0 where there is no signal, as after reionisation.

        Raises
        ------
        UndefinedCorrelationError
            If that mode has no value.
        """
        isotropic = self.power["isotropic"]
        return fraction(isotropic - self._power(mode), isotropic)

    def peak(self, mode: str = "exact", z: float | None = None) -> Peak:
        """Find the `difference` of largest size for 0.01 ≤ k ≤ 1 /Mpc.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with "isotropic".
        z : float, optional
            Look only at the redshift of the grid that is nearest to this. By default, look at all.

        Returns
        -------
        Peak
            Its ``value``, with its sign, and its ``z`` and ``k``.

        Raises
        ------
        InputError
            If `z` is outside the result.
        UndefinedCorrelationError
            If that mode has no value.
        """
        return self._largest(self.difference(mode), z)

    def peak_away_from_zero(self, mode: str = "exact") -> Peak | None:
        """Find the largest `difference` that is not a fraction of a power near zero.

        Parameters
        ----------
        mode : {"exact", "clipped", "isotropic"}
            The mode to compare with "isotropic".

        Returns
        -------
        Peak or None
            None if `peak` itself is away from zero.
        """
        return away_from_zero(self.difference(mode), self.power["isotropic"], self.z, self.k)

    @property
    def _shown_peaks(self) -> dict[str, Peak]:
        return {mode: self._largest(self._shown_change(mode)) for mode in self._corrected}

    def _notes(self) -> list[str]:
        def where(peak: Peak) -> str:
            return f"{percent(peak.value)} at z = {peak.z:.3f}, k = {peak.k:.5f} /Mpc"

        notes = []
        for mode, peak in self._shown_peaks.items():
            notes.append(f"{self._name(mode)}, over all {len(self.z)} redshifts: {where(peak)}")
            if away := away_from_zero(self._shown_change(mode), self._baseline[1], self.z, self.k):
                notes.append(f"  The power is near zero there. Away from such crossings: {where(away)}")
        if self._variant and self.stock is not None:
            alone = where(self._largest(-self.difference()))
            notes.append(f"The exact xi_U alone, against {self._name('isotropic')}: {alone}")
        # "clipped" has no meaning on shells, so needs no note.
        left_out = "clipped" if self._variant else None
        return [*notes, *absent({mode: why for mode, why in self.undefined.items() if mode != left_out})]

    def _sections(self) -> list[Section]:
        """Return the table, with a row for each redshift in `shown`."""
        changes = [self._shown_change(mode) for mode in self._corrected]
        rows = []
        for z in self.z[self.shown]:
            peaks = (self._largest(change, z) for change in changes)
            rows.append([f"{z:.3f}", *(cell for p in peaks for cell in (percent(p.value), f"{p.k:.5f}"))])
        header = ["z", *(cell for mode in self._corrected for cell in (self._name(mode), "at k"))]
        caption = "Largest change against {} for {:g} <= k <= {:g} /Mpc".format(self._baseline[0], *K_RANGE)
        return [Section(caption + self._variant, header, rows, self._notes())]

    def __repr__(self) -> str:
        peaks = [f"{mode} {percent(peak.value)}" for mode, peak in self._shown_peaks.items()]
        peaks += [f"{mode} has no value" for mode in self.undefined]
        against = f"largest change against {self._baseline[0]}"
        return f"<Comparison ({self.velocity_term}), {against}: {', '.join(peaks)}>"

    def columns(self, rows: Any = slice(None), ks: Any = slice(None)) -> dict[str, Array]:
        """Give the spectra as the columns of power.csv.

        Parameters
        ----------
        rows, ks : slice or array of int
            The redshifts and the wavenumbers to keep.

        Returns
        -------
        dict of ndarray
            ``z`` (z, 1), ``k`` (k,) in 1/Mpc, and Δ²21 (z, k) in mK² for each mode and for ``stock``;
            NaN for one with no value.
        """
        nothing = np.full((len(self.z), len(self.k)), np.nan)
        spectra = self.power if self.stock is None else self.power | {"stock": self.stock}
        modes = {name: spectra.get(name, nothing)[rows][:, ks] for name in (*MODES, "stock")}
        return {"z": self.z[rows, None], "k": self.k[ks], **modes}

    def summary(self) -> dict[str, Any]:
        """Give the content of summary.json, as a dictionary."""
        modes = self._corrected
        away = {mode: self.peak_away_from_zero(mode) for mode in modes}
        return {
            "format_version": 1,
            **self.about,
            "k_range": list(K_RANGE),
            "change": {mode: self.largest_change(mode)._asdict() for mode in modes if self.stock is not None},
            "peak": {mode: self.peak(mode)._asdict() for mode in modes},
            "peak_away_from_zero": {mode: peak._asdict() for mode, peak in away.items() if peak},
            "undefined": self.undefined,
            "peak_by_redshift": {mode: [self.peak(mode, z)._asdict() for z in self.z] for mode in modes},
        }

    def plot(self, ax: Any = None, *, z: ArrayLike | None = None) -> Any:
        """Draw the spectra above their change against stock Zeus21, as in the paper's Fig. 3.

        "clipped" stands beside "exact". Where it has no value, a map in z and k of the change does.

        Parameters
        ----------
        ax : Axes or array of Axes, optional
            One Axes gets the change of "exact", two get that under its spectra, and four get all.
        z : array_like, optional
            The redshifts to draw, each at the nearest of the grid. By default they are the paper's, and that
            of the largest change.

        Returns
        -------
        Figure or Axes
            A new Matplotlib figure, which pyplot does not hold, or else `ax`.
        """
        from ..plots.power import power_figure  # Matplotlib is slow to import, and chains do not need it

        rows = self.shown if z is None else nearest_rows(self.z, z)
        name, baseline = self._baseline
        ks = self.in_range
        power = {mode: values[:, ks] for mode, values in self.power.items()}
        return power_figure(self.z, self.k[ks], rows, (name, baseline[:, ks]), power, self._variant, ax)


def comparison_of(source: Source, term: str = "tophat") -> Comparison:
    """Compare the three modes of `source`. "clipped" may have no value; the other two must have one."""
    cases = {mode: Settings(mode, term=term) for mode in ("exact", "isotropic", "clipped")}
    found = evaluated(source.spectrum, cases, required=("exact", "isotropic"))
    source.is_handed_out = True
    spectra = {mode: item.spectra for mode, item in found.items() if item.spectra is not None}
    power = {mode: item.total for mode, item in found.items()}
    stock = source.spectrum(STOCK)
    about = source.about(*found.values(), stock) | {"velocity_term": term}
    return Comparison(source.z, source.k, power, found.reasons, about, spectra, stock.total)


def _compared(model: Model, choice: Choice, progress: bool) -> Comparison:
    source = model.spectra(choice.fast, steps(progress))
    result = comparison_of(source, source.settled(choice).term)
    announce(result.about["notes"])
    return result


def compare(
    *args: Any,
    fast: bool = True,
    progress: bool | None = None,
    velocity_term: str | None = None,
    host: HostLike = None,
    **kwargs: Any,
) -> Comparison:
    """Compute the 21-cm power spectrum of your own Zeus21 run in all three modes.

    Parameters
    ----------
    *args, **kwargs
        The arguments of your Zeus21's ``Power_Spectra``, or a tuple of them, or a function that returns them.
    fast : bool
        False uses Zeus21's own, slower loops.
    progress : bool, optional
        Whether to print each step. By default it does so only with ``fast=False``.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term: Zeus21's own, or the full one. `enable` says what holds if it is left out.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Comparison
        Δ²21 in each mode, and its change against stock Zeus21.

    Raises
    ------
    InputError
        If an option cannot be used.
    UndefinedCorrelationError
        If the exact ξ_U has no value for this feedback and grid.
    ModelError
        If the power is not finite.
    HostError
        If there is no Zeus21, or it has an edit that would be dropped.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> result = za.compare(*arguments)
    >>> sorted(result.power)
    ['clipped', 'exact', 'isotropic']
    """
    choice = Choice(None, velocity_term, fast).checked()
    if args and isinstance(args[0], (str, os.PathLike)):
        raise InputError(f"compare takes Zeus21's own objects. For a model, use compare_model('{args[0]}').")
    is_whole_model = bool(args) and (callable(args[0]) or isinstance(args[0], (tuple, list)))
    if is_whole_model and len(args) > 1:
        raise InputError(
            "compare takes a model without changes. To change it, use compare_model(model, changes)."
        )
    model = requested(args[0] if is_whole_model else args, None, host, **kwargs)
    return _compared(model, choice, not fast if progress is None else progress)


def compare_model(
    model: ModelLike = "paper",
    changes: Mapping[str, Any] | None = None,
    *,
    fast: bool = True,
    progress: bool = True,
    velocity_term: str | None = None,
    host: HostLike = None,
) -> Comparison:
    """Compute the 21-cm power spectrum of a model in all three modes.

    Without Zeus21, "paper" and "tutorial" come from bundled snapshots, and ``about["source"]`` says so.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file. Or a model of your own, as
        in `power`: the arguments of your ``Power_Spectra`` as a tuple, or a function that returns them.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
    fast : bool
        False uses Zeus21's own, slower loops.
    progress : bool
        Whether to print each step on standard error.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}, optional
        The velocity term: Zeus21's own, or the full one. `enable` says what holds if it is left out.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Comparison
        Δ²21 in each mode, and its change against stock Zeus21.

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
    >>> za.compare_model("paper", progress=False)
    <Comparison (tophat), largest change against stock: exact +0.96%, clipped +65.25%>
    """
    choice = Choice(None, velocity_term, fast).checked()
    return _compared(requested(model, changes, host), choice, progress)
