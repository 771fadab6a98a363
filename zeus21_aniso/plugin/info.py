"""The record that every result of the plugin carries."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import Array
from ..display import html_table
from ..stored import Stored

FORK = "fork"  # recorded in place of a mode when an edited Zeus21 has used a ξ_U of its own


@dataclass(frozen=True, eq=False, repr=False)
class AnisoInfo(Stored):
    """A record of what ran. Every ``Power_Spectra`` made through the plugin has one as ``aniso``.

    Attributes
    ----------
    xi_U : {"exact", "isotropic", "clipped", "fork"}
        The velocity correlation in the numbers of this result. "fork" means that an edited Zeus21 used
        one of its own.
    engine : {"series", "host"}
        "series" if this package did all three nonlinear sums, and "host" if Zeus21's own loops did any.
    k : ndarray, shape (k,)
        Zeus21's ``klist_PS``, in 1/Mpc.
    P_eta_para, P_eta_perp : ndarray, shape (k,)
        P_η,∥ and P_η,⊥ in Mpc³. For "isotropic" both are Zeus21's P_η.
    requested : str
        The `xi_U` that was asked for. With Pop III stars or relative velocities off there is nothing to
        correct, and `xi_U` is then "isotropic".
    notes : tuple of str
        Why the result is not as it was asked for. The same text is given as one `AnisoWarning`.
    velocity_term : {"tophat", "full", "gas", "shell", "lw_response"}
        The velocity term in the numbers of this result.
    no_velocity_term : str
        Empty, unless an edit to Zeus21 hides the velocity term: then why ``Deltasq_T21_velocity`` is NaN.
    velocity_spectrum : {"frozen", "own"}
        The velocity spectrum behind the velocity term. "frozen" is CLASS's at z = 50, which "full" uses.
        "own" is the run's P_vcb as Zeus21 takes it: in every other term, and in "full" if you supplied it.

    Examples
    --------
    >>> import zeus21_aniso as za
    >>> info = za.Power_Spectra(*arguments).aniso
    >>> info.xi_U, info.velocity_term
    ('exact', 'tophat')
    """

    xi_U: str
    engine: str
    k: Array
    P_eta_para: Array
    P_eta_perp: Array
    requested: str
    notes: tuple[str, ...]
    velocity_term: str = "tophat"
    no_velocity_term: str = ""
    velocity_spectrum: str = "own"

    def _fields(self) -> list[tuple[str, str]]:
        names = ["xi_U", "velocity_term", "engine"]
        if self.requested != self.xi_U:
            names.append("requested")
        return [(name, str(getattr(self, name))) for name in names]

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in self._fields())
        return f"<AnisoInfo {fields}{', see .notes' if self.notes else ''}>"

    def _repr_html_(self) -> str:
        notes = filter(None, (*self.notes, self.no_velocity_term))
        return html_table("What ran", ("setting", "value"), self._fields(), notes)
