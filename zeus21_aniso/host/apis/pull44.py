"""The fork by the paper's first author: an earlier zeus21_hack with its own USE_ANISO_XI_ETA.

Its kernel takes two tables. With the flag on, the cosmology holds ξ_η,∥ and ξ_η,⊥, made from spectra whose
negative parts are dropped (the mode `clipped`), and has no P_η.
"""

from typing import Any, ClassVar

from ...arrays import Array
from ...engine.cache import Cache, digest
from ...errors import HostError
from ..adapter import argument_names
from ..call import Inputs, viewed
from ..names import FLAG, KERNEL
from ..tables.eta import same_table, split_spectra
from .hack import Hack

_SLOTS = ("xiEtaPara_RR_CF", "xiEtaPerp_RR_CF")
_isotropic: Cache[tuple[Array, Array]] = Cache(4)


class Pull44(Hack):
    signs = f"Cosmo_Parameters runs CLASS itself, and has its own {FLAG}"
    row = "pull request 44"
    patch = ""
    commits: ClassVar = {"68bb16871ade": "ba86876"}
    eta_grids = ("k_eta", "k_eta_perp")
    tested: ClassVar = {
        "0e432924ab994634",  # __init__
        "5e2fffea9a118a82",  # get_Pk_from_xi
        "2c1a30095977c51d",  # get_all_corrs_II
        "80ba766617c42c22",  # get_all_corrs_III
        "94346a55fa2be729",  # get_all_corrs_IIxIII
        "fcf94de5ebca644c",  # get_list_PS
        "084db87b738a9669",  # get_xi_Sum_2ExpEta
        "bc1331c7ab8c3112",  # sigma_HI
        "a273279e66fa92ee",  # sigma_HeI
    }

    @classmethod
    def recognises(cls, spectra_class: Any) -> bool:
        return super().recognises(spectra_class) and len(argument_names(getattr(spectra_class, KERNEL))) == 4

    def component_slots(self, inputs: Inputs) -> tuple[str, ...]:
        is_on = getattr(inputs.cosmo, FLAG, False) and inputs.cosmo.USE_RELATIVE_VELOCITIES
        return _SLOTS if is_on else ()

    def completed(self, inputs: Inputs) -> Inputs:
        tables = inputs.tables
        slots = self.component_slots(inputs)
        if not slots and hasattr(tables, "_PkEtaCF"):
            return inputs
        if hasattr(tables, "_PkEtaCF"):  # the flag was turned on after the cosmology was made
            P_eta = tables._PkEtaCF
            xi_eta = tables.xiEta_RR_CF
        else:
            P_eta, xi_eta = self._isotropic_tables(inputs)
        return viewed(inputs, tables={"_PkEtaCF": P_eta} | dict.fromkeys(("xiEta_RR_CF", *slots), xi_eta))

    def _isotropic_tables(self, inputs: Inputs) -> tuple[Array, Array]:
        """P_η and ξ_η, as this Zeus21 makes them with its flag off."""
        tables = inputs.tables
        masked = tables._PkEtaParaCF, tables._PkEtaPerpCF
        theirs = [getattr(tables, name) for name in _SLOTS]
        spectra = split_spectra(self, inputs, {"para": masked[0], "perp": masked[1]})[1]
        P_eta = spectra.positive_part(spectra.signed.mean, tables._klistCF)

        def compute() -> tuple[Array, Array]:
            if not all(map(same_table, (self.smoothed(inputs, power) for power in masked), theirs)):
                raise HostError(
                    f"This run is too changed to hook: its {' and '.join(_SLOTS)} are not its own spectra, "
                    "smoothed. Undo that change, or run it with the plugin off."
                )
            return P_eta, self.smoothed(inputs, P_eta)

        return _isotropic.get((self.identity, digest(P_eta, *theirs)), compute)
