"""A simulated box of T21, and its power beside the velocity terms that it tests."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, fraction
from .report import Report, Section, absent

NO_DENSITY = "The box has no density: the relative velocity is its only fluctuation."
_COMPARED = (0.02, 0.25)  # 1/Mpc


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Report):
    """A periodic box whose only fluctuation is the relative velocity, as `simulate` returns it.

    It has no density, so its power is the velocity term alone.

    Attributes
    ----------
    z : ndarray, shape (z,)
        The redshifts of Zeus21's grid that are nearest to those asked for, ascending.
    speed : ndarray, shape (x, y, z)
        The relative speed in km/s at the time of Zeus21's σ_vcb: the drag epoch, or z = 50 on zeus21_hack.
    T21 : ndarray, shape (z, x, y, z)
        The brightness temperature in mK.
    k : ndarray, shape (k,)
        The mean wavenumber of each bin, in 1/Mpc.
    power, error : ndarray, shape (z, k)
        Δ² of `T21` in mK², and its scatter between seeds, much of which is common to all bins.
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
        return [Section(self._caption(), header, rows, [medians, *absent(self.undefined), NO_DENSITY])]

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
