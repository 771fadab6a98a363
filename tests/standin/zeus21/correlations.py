import mcfit
import numpy as np

from .cosmology import TABLES, growth


class Correlations:
    def __init__(self, user, cosmo, solver):
        self.WINDOWTYPE, self._klistCF, self.rlist_CF = "TOPHAT", TABLES.k, TABLES.r
        self._PklinCF, self._PkEtaCF = TABLES.P_density, TABLES.P_eta * cosmo.USE_RELATIVE_VELOCITIES
        self.xi_RR_CF, self.xiEta_RR_CF = self.smoothed(self._PklinCF, cosmo), self.get_xiEta_R1R2(cosmo)

    def Window(self, k, R):
        x = k * R
        return 3 * (np.sin(x) - x * np.cos(x)) / x**3 if self.WINDOWTYPE == "TOPHAT" else np.exp(-x * x / 4)

    def smoothed(self, power, cosmo):
        window = self.Window(self._klistCF, cosmo._Rtabsmoo[:20, None])
        return mcfit.P2xi(self._klistCF, lowring=True)(power * window[:, None] * window, extrap=False)[1]

    def get_xiEta_R1R2(self, cosmo):
        return self.smoothed(self._PkEtaCF, cosmo)


def block(table, cosmo):
    """(1, R1, 1, R2, r)"""
    low, high = cosmo.indexminNL, cosmo.indexmaxNL
    table = table[:high, :high].copy()
    table[:low, :low] = table[low, low]
    return table[None, :, None]


def direct(first, second, cosmo, tables, t21, velocity=0.0):
    """(channel, channel, z, r), from the kernel at every (z1, R1, z2, R2, r)."""
    shells = np.s_[:, : cosmo.indexmaxNL]
    later = np.triu(np.ones((len(t21.zintegral),) * 2))[:, :, None]
    here = np.eye(len(t21.zintegral))[:, :, None]
    slopes, weights = [], []
    for name in (first, second):
        slopes.append(
            getattr(t21, f"gamma_{name}_index2D")[shells] * growth(cosmo, t21.zGreaterMatrix[shells])
        )
        heat = (
            getattr(t21, f"coeff_Gammah_Tx_{name}")[:, None, None]
            * later
            * getattr(t21, f"coeff2XzpRR_{name}")[shells]
        )
        weights.append([here * getattr(t21, f"coeff2LyAzpRR_{name}")[shells], heat])
    x = np.multiply.outer(*slopes)[..., None] * block(tables.xi_RR_CF, cosmo)
    return np.einsum(
        "azij,ijklr,bzkl->abzr", weights[0], np.expm1(x) - x + np.exp(x) * velocity, weights[1], optimize=True
    )


class Power_Spectra:
    def __init__(
        self,
        User_Parameters,
        Cosmo_Parameters,
        Astro_Parameters,
        ClassCosmo,
        Correlations,
        T21_coefficients,
        RSD_MODE=1,
    ):
        given, t21 = (Cosmo_Parameters, Correlations, T21_coefficients), T21_coefficients
        self.klist_PS, self.RSD_MODE, names = Correlations._klistCF, RSD_MODE, ["II"]
        self.get_all_corrs_II(*given)
        if Astro_Parameters.USE_POPIII:
            names += ["IIxIII", "III"]
            self.get_all_corrs_IIxIII(*given)
            self.get_all_corrs_III(*given)
        xa, heat = t21.response[:, :, None]
        factors = {"xa": xa**2, "Tx": heat**2, "xaTx": 2 * xa * heat}
        self._rs_input_mcfit = Correlations.rlist_CF
        power = sum(
            factor * self.get_list_PS(vars(self)[f"_{name}_deltaxi_{term}"], t21.zintegral)
            for name in names
            for term, factor in factors.items()
        )
        self.Deltasq_T21 = power * self.klist_PS**3 / (2 * np.pi**2) + self.klist_PS
        self.Deltasq_d, T21 = growth(None, t21.zintegral[:, None]) ** 2 * self.klist_PS, t21.T21avg[:, None]
        self.Deltasq_dT21 = (0.36, 0.72, 1.36)[RSD_MODE] * T21 * self.Deltasq_d
        self.Deltasq_T21 = self.Deltasq_T21 + self.Deltasq_dT21**2 / self.Deltasq_d

    def get_list_PS(self, xi, z):
        return mcfit.xi2P(self._rs_input_mcfit, lowring=True)(xi, extrap=False)[1]

    def keep(self, name, pairs):
        for term, index in {"xa": (0, 0), "Tx": (1, 1), "xaTx": (0, 1)}.items():
            vars(self)[f"_{name}_deltaxi_{term}"] = pairs[index]

    def get_all_corrs_II(self, Cosmo_Parameters, Correlations, T21_coefficients):
        self.keep("II", direct("II", "II", Cosmo_Parameters, Correlations, T21_coefficients))
        return 1

    def get_all_corrs_IIxIII(self, Cosmo_Parameters, Correlations, T21_coefficients):
        given = Cosmo_Parameters, Correlations, T21_coefficients
        self.keep("IIxIII", direct("II", "III", *given) + direct("III", "II", *given))
        return 1

    def get_xi_Sum_2ExpEta(self, xi, first, second):
        total = norm = 0
        for a, b in (first[:2], first[2:]):
            for c, d in (second[:2], second[2:]):
                joint = (1 + 2 * b) * (1 + 2 * d)
                total, norm = total + a * c * (joint - 6 * b * d * xi) ** -1.5, norm + a * c * joint**-1.5
        return total / norm - 1

    def get_all_corrs_III(self, Cosmo_Parameters, Correlations, T21_coefficients):
        cosmo, velocity = Cosmo_Parameters, 0.0
        if cosmo.USE_RELATIVE_VELOCITIES:
            fit = np.moveaxis(T21_coefficients.vcb_expFitParams[:, : cosmo.indexmaxNL], -1, 0)
            table = block(Correlations.xiEta_RR_CF, cosmo)
            velocity = self.get_xi_Sum_2ExpEta(
                table, fit[..., None, None, None], fit[:, None, None, ..., None]
            )
        self.keep("III", direct("III", "III", cosmo, Correlations, T21_coefficients, velocity))
        self._III_deltaxi_dTx = 0 * self._III_deltaxi_xa
        return 1
