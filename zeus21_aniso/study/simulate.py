"""A simulated box of T21, and its power beside the velocity terms that it tests."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ..arrays import Array, finite, fraction, has_little_h, one_number, python_number
from ..engine.computed import Computed
from ..engine.interpolation import nearest_rows, within
from ..engine.velocity.box import evolve
from ..engine.velocity.box_speed import draw_speed, variance_held
from ..engine.velocity.inputs import VelocityInputs
from ..errors import InputError, announce, notify
from ..host.find import HostLike
from ..models.memory import check_fits
from ..models.off_grid import Points, power_at
from ..models.request import requested
from ..models.snapshot import load_snapshot
from ..progress import steps
from ..settings import STOCK_AND_FULL, Settings
from ..stats.field import Box
from .partial_results import evaluated
from .report import Report, Section, absent

NO_DENSITY = "The box has no density: the relative velocity is its only fluctuation."
_COMPARED = (0.02, 0.25)  # 1/Mpc
_LEAST_CELLS = 16
_BINS = 32
_REFUSED = 0.4  # a box with a smaller share of the velocity's variance is refused
_NOTICED = 0.9  # a box with a smaller share gets a notice
# The default redshifts, as multiples of the redshift at which the gas is coldest.
_AROUND_HEATING = np.array([0.7, 0.9, 1.2])
_BYTES = 290  # peak bytes for each cell, down to z = 5; each box of T21 that is kept adds 12


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Report):
    """A periodic box whose only fluctuation is the relative velocity, as `simulate` returns it.

    It has no density, so its power is the velocity term alone.

    Attributes
    ----------
    z : ndarray, shape (z,)
        The redshifts of Zeus21's grid that are nearest to those asked for, ascending.
    speed : ndarray, shape (x, y, z)
        The relative speed in km/s, whose spectrum has the shape of z = 50. Its variance is the share
        ``variance_held`` of Zeus21's σ_vcb², which is that of the drag epoch, or of z = 50 on zeus21_hack.
    T21 : ndarray, shape (z, x, y, z)
        The brightness temperature in mK.
    k : ndarray, shape (k,)
        The mean wavenumber of each bin, in 1/Mpc.
    power, error : ndarray, shape (z, k)
        Δ² of `T21` in mK², and an estimate of its scatter between seeds, much of which is common to all bins.
    predicted : dict of ndarray, shape (z, k)
        The velocity terms "stock" and "full" in mK², averaged over the same modes.
    undefined : dict of str
        For a term that has no value in this model, the reason.
    about : dict
        Where the numbers came from, with the box's ``cells``, ``side`` in Mpc and ``seed``; ``z_heating``,
        where the gas is coldest; and ``variance_held``, the share of the velocity's variance on the box's
        scales.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> box = za.simulate("paper", cells=32, side=256.0, z=[24], progress=False)
    >>> box.power.shape == box.predicted["full"].shape == (1, len(box.k))
    True
    """

    files = ("box.npz", "box.csv", "box.png")

    z: Array
    speed: np.ndarray
    T21: np.ndarray
    k: Array
    power: Array
    error: Array
    predicted: dict[str, Array]
    undefined: dict[str, str]
    about: dict[str, Any]

    def _caption(self) -> str:
        return "{cells}^3 cells in {side:g} Mpc, seed {seed}".format(**self.about)

    def _sections(self) -> list[Section]:
        bins = (self.k > _COMPARED[0]) & (self.k < _COMPARED[1])
        bins |= not bins.any()
        ratios = [fraction(term, self.power)[:, bins] for term in self.predicted.values()]
        rows = [
            [f"{z:.2f}", f"{box.mean(dtype=float):.2f}", f"{box.std(dtype=float):.3f}"]
            + [f"{np.median(ratio[row]):.2f}" for ratio in ratios]
            for row, (z, box) in enumerate(zip(self.z, self.T21, strict=True))
        ]
        header = ["z", "mean T21 [mK]", "rms [mK]", *(f"{name} / box" for name in self.predicted)]
        low, high = self.k[bins][[0, -1]]
        medians = (
            f"Ratios of the power are medians over {low:.2g} <= k <= {high:.2g} /Mpc, "
            "and hold this box's sample variance."
        )
        notes = [medians, *absent(self.undefined), NO_DENSITY]
        return [Section(self._caption(), header, rows, notes)]

    def __repr__(self) -> str:
        return f"<Simulation, {self._caption()}, at z = {', '.join(f'{z:.1f}' for z in self.z)}>"

    def columns(self) -> dict[str, Array]:
        """Give the columns of box.csv: ``z`` (z, 1), ``k`` (k,), and the spectra (z, k) in mK²."""
        return {"z": self.z[:, None], "k": self.k, "power": self.power, "error": self.error, **self.predicted}

    def arrays(self) -> dict[str, Any]:
        """Give the content of box.npz: the boxes, the spectra, and `about` as JSON."""
        about = json.dumps(self.about | {"undefined": self.undefined})
        boxes = {"z": self.z, "speed": self.speed, "T21": self.T21, "side": self.about["side"]}
        return self.columns() | boxes | {"format_version": 1, "about": about}

    def plot(self) -> Any:
        """Draw slices of the speed and of T21 at the first and last redshift, above the power at those.

        Returns
        -------
        Figure
            A new Matplotlib figure, which pyplot does not hold.
        """
        from ..plots.box import box_figure  # Matplotlib is slow to import

        rows = np.unique([0, len(self.z) - 1])[::-1]
        spectra = {name: values[rows] for name, values in self.columns().items() if name != "k"}
        slices = self.speed[:, :, 0], *self.T21[rows, :, :, 0]
        return box_figure(self.about["side"], slices, self.k, spectra, self.about["z_heating"])


def _whole(name: str, value: object, least: int) -> int:
    value = python_number(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    return int(value)


def _check_scales(box: Box) -> None:
    """Warn or raise if the box holds only a small share of the velocity's variance.

    The share hardly depends on the cosmology, so the bundled spectrum is used, and CLASS need not run first.
    """
    held = variance_held(load_snapshot("paper").signal, box)
    message = (
        f"A box of {box.cells}³ cells in {box.length:g} Mpc holds only {held:.0%} of the relative velocity's "
        "variance, and lacks the power that the other modes add on its own scales. Use a side of 400 Mpc or "
        "more, with cells of 8 Mpc or less."
    )
    if held < _REFUSED:
        raise InputError(message)
    if held < _NOTICED:
        notify(message)


def new_box(cells: int, side: float) -> Box:
    """Return a `Box` with bins up to the Nyquist wavenumber, log-spaced where each has enough modes."""
    edges = np.unique(np.geomspace(1, cells // 2, _BINS).round()) - 0.5
    return Box(cells, side, 2 * np.pi / side * edges)


def binned_power(box: Box, field: np.ndarray) -> Array:
    """Return Δ² (bin,) of `field` (x, y, z)."""
    return box.average(np.abs(box.modes(field)) ** 2 * box.k**3) / (2 * np.pi**2)


def relative_error(inputs: VelocityInputs, box: Box) -> Array:
    """The scatter (bin,) of the power between seeds, over the power.

    It has two parts: from the number of modes in the bin, and from the few large modes that set the box's
    rms. Scaling the velocity to its mean rms moves the power of the smallest scales by the scatter of that
    variance. Larger scales move by about half as much, as a fit to the scatter between seeds shows.
    """
    k, count = box.mode_counts()
    P_v = inputs.velocity.at(k)
    of_variance = 2 * (count @ P_v**2) / (count @ P_v) ** 2  # the squared scatter of the box's variance
    nyquist = np.pi * box.cells / box.length
    share = (1 + box.average(box.k) / nyquist) / 2
    return np.sqrt(1 / box.counts + share**2 * of_variance)


def simulate(
    model: Any = "paper",
    changes: Mapping[str, Any] | None = None,
    *arguments: Any,
    cells: int = 128,
    side: float = 640.0,
    seed: int = 0,
    z: ArrayLike | None = None,
    workers: int = 1,
    progress: bool = True,
    host: HostLike = None,
) -> Simulation:
    """Simulate the imprint of the relative velocity on T21 in a periodic box, with Zeus21's own physics.

    Each cell has its own Pop III rate, Lyman-Werner flux, ionised fraction, temperature and T21, and nothing
    is expanded to first order. The box has no density. The two bundled models need no Zeus21.

    Parameters
    ----------
    model : str, path-like, tuple or callable
        "paper", "tutorial", a TOML file of Zeus21 parameters, or a snapshot file. Or a model of your own, as
        in `power`: the arguments of your ``Power_Spectra`` as a tuple, or a function that returns them.
    changes : dict, optional
        Parameters to change, such as ``{"A_vcb": 2}``: Zeus21's, or your function's. This needs Zeus21.
    *arguments
        In place of a model and its changes, give all the objects that your Zeus21's ``Power_Spectra`` takes.
    cells : int
        The number of cells along each side, 16 or more.
    side : float
        The comoving length of a side, in Mpc or in an astropy unit.
    seed : int
        It fixes the velocity field, together with `cells` and `side`.
    z : array_like, optional
        The redshifts to keep. Each becomes the nearest of Zeus21's grid. By default there are three, around
        the start of heating.
    workers : int
        How many cores to use. The result does not depend on it.
    progress : bool
        Whether to show the progress on standard error.
    host : module or str, optional
        The package of the Zeus21 to use, if it is not ``zeus21``.

    Returns
    -------
    Simulation
        The boxes of the speed and of T21, and the power of T21 beside stock's velocity term and the full one.

    Raises
    ------
    InputError
        If the model or an option cannot be used, the box does not fit in memory, or it holds under 40% of
        the velocity's variance.
    ModelError
        If Zeus21 or CLASS fails for this model.
    HostError
        If the model needs Zeus21 and there is none, or it has an edit that the box cannot follow.

    Warns
    -----
    AnisoWarning
        If the box holds under 90% of the velocity's variance.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> box = za.simulate("paper", cells=48, side=384.0, z=[14, 24], progress=False)
    >>> box.z.round().tolist(), box.T21.shape
    ([14.0, 24.0], (2, 48, 48, 48))
    """
    cells = _whole("cells", cells, _LEAST_CELLS)
    seed = _whole("seed", seed, 0)
    workers = _whole("workers", workers, 1)
    if one_number("side", side, "Mpc", h=1.0) <= 0:
        raise InputError(f"side must be one positive length in Mpc, not {side!r}.")
    wanted = None if z is None else finite("z", z).ravel()
    if wanted is not None and not len(wanted):
        raise InputError("z is empty. Give at least one redshift, or leave it out.")
    need = 0.4e9 + (_BYTES + 12 * len(_AROUND_HEATING if wanted is None else wanted)) * min(cells, 10**9) ** 3
    check_fits(need, f"A box of {cells}³ cells", "Use fewer cells, or fewer redshifts.")

    if arguments and (callable(model) or isinstance(model, (str, os.PathLike, tuple, list))):
        raise InputError(
            "simulate takes a model and its changes, and then options by name, such as cells=64."
        )
    given = (
        requested((model, changes, *arguments), {}, host) if arguments else requested(model, changes, host)
    )
    # A box that is too small is refused before CLASS runs, unless its side needs the model's h.
    source = given.spectra(True, steps(progress)) if has_little_h(side) else None
    side = one_number("side", side, "Mpc", None if source is None else source.h)
    box = new_box(cells, side)
    _check_scales(box)
    source = source or given.spectra(True, steps(progress))
    inputs = source.box_inputs()
    assert inputs.gas is not None
    z_heating = float(source.z[inputs.gas.T_k.argmin()])
    if wanted is None:
        wanted = np.clip(z_heating * _AROUND_HEATING, source.z[0], source.z[-1])
    rows = nearest_rows(source.z, wanted)

    bar = partial(tqdm, desc="Evolving the box", unit="step", disable=not progress)
    with threadpool_limits(1, user_api="blas"), fft.set_workers(workers):
        speed = draw_speed(inputs, box, seed)
        T21 = evolve(inputs, box, speed, rows.tolist(), workers, bar)
        power = np.array([binned_power(box, field) for field in T21])

    kept = source.z[rows]
    k, modes = np.unique(box.k, return_inverse=True)

    def in_bins(settings: Settings) -> Computed:
        term = power_at(source, settings, Points(kept[:, None], k.clip(*source.k[[0, -1]])), alone=True)
        inside = np.where(within(source.k, k), term.total, np.nan)
        return term._replace(total=np.array([box.average(row[modes]) for row in inside]))

    found = evaluated(in_bins, STOCK_AND_FULL, ())
    terms = found.mapped(lambda term: term.total)
    own = Computed(power, power, is_frozen=bool(inputs.frozen))
    about = source.about(own, *found.values())
    about |= {"cells": cells, "side": side, "seed": seed, "z_heating": z_heating}
    about["variance_held"] = variance_held(inputs, box)
    announce(about["notes"])
    error = power * relative_error(inputs, box)
    return Simulation(kept, speed, T21, box.average(box.k), power, error, terms, terms.reasons, about)
