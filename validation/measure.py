"""Measure the velocity bias of each field of the 21cmFAST boxes.

    python validation/measure.py FOLDER

Reads the boxes of `run_21cmfast.py`, and writes the tables `data/21cmfast-*.csv`. Needs 21cmFAST, for its
collision rates and its stellar spectrum. docs/simulation.md explains the method.
"""

import argparse
import ctypes
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import py21cmfast
from astropy import constants, units
from run_21cmfast import SEEDS, V_RMS

DATA = Path(__file__).parent / "data"
K_EDGES = np.geomspace(0.009, 0.3, 11)[[0, *range(2, 11)]]  # 1/Mpc; the first bin is twice as wide
T_21, A_10, LAMBDA_21, T_CMB = 0.0682, 2.85e-15, 21.106, 2.7255  # K, 1/s, cm, K
LW_THRESHOLD = 11.18 / 10.2  # in units of the energy of Lyman-α

Run = Mapping[str, np.ndarray]


def collision_rate(name: str, T_k: np.ndarray) -> np.ndarray:
    """21cmFAST's own spin-flip rate `name` in cm³/s, at the temperatures `T_k` in K."""
    rate = getattr(ctypes.CDLL(py21cmfast.c_21cmfast.__file__), name)
    rate.argtypes, rate.restype = (ctypes.c_double, ctypes.c_int), ctypes.c_double
    rate(1.0, 1)  # fills its table
    grid = np.geomspace(T_k.min(), T_k.max(), 1000)
    return np.interp(T_k, grid, [rate(T, 0) for T in grid])


def coupling(run: Run, row: int) -> np.ndarray:
    """x_α in each cell, before the correction S_α, so that it is proportional to the Lyman-α flux.

    21cmFAST does not keep it. This inverts its equation for T_s, which has Hirata's fits for S_α and T_c.
    """
    z = run["z"][run["kept"][row]]
    names = ("T_s", "T_k", "x_e", "previous_T_s", "previous_x_e")
    T_s, T_k, x_e, previous_T_s, previous_x_e = (run[name][row].astype(float) for name in names)
    H_0 = 100 * run["hlittle"] * units.km / units.s / units.Mpc
    hubble = H_0.to_value("1/s") * np.sqrt(run["OMm"] * (1 + z) ** 3 + 8.6e-5 * (1 + z) ** 4 + 1 - run["OMm"])
    nucleons = (3 * H_0**2 / (8 * np.pi * constants.G * constants.m_p)).to_value("cm-3") * run["OMb"]
    n_H, n_atoms = (nucleons * (1 + z) ** 3 * (1 - share * run["Y_He"]) for share in (1, 0.75))
    T_cmb = T_CMB * (1 + z)

    tau = 3 * A_10 * T_21 * LAMBDA_21**3 / (32 * np.pi) * (1 - previous_x_e) * n_H / previous_T_s / hubble
    x_cmb = -np.expm1(-tau) / tau
    collisions = (
        (1 - x_e) * n_H * collision_rate("kappa_10", T_k)
        + x_e * n_atoms * collision_rate("kappa_10_elec", T_k)
        + x_e * n_H * collision_rate("kappa_10_pH", T_k)
    )
    x_c = collisions * T_21 / (A_10 * T_cmb)
    inverse_colour = (1 + 0.405535 * (1 / T_s - 1 / T_k)) / T_k
    corrected = (x_cmb * (1 / T_s - 1 / T_cmb) + x_c * (1 / T_s - 1 / T_k)) / (inverse_colour - 1 / T_s)

    xi = np.cbrt(1e-7 * 1.342881e-7 / hubble * n_H * (1 - x_e) / T_k**2)
    S_alpha = 1 - (0.0631789 + 0.401403 / T_s) / T_k + (0.115995 + 0.336463 / T_s) / T_k**2
    return corrected / S_alpha * (1 + 2.98394 * xi + 1.53583 * xi**2 + 3.85289 * xi**3)


def rate_in_mean_flux(run: Run, row: int) -> np.ndarray:
    """The Pop III rate that each cell would have with its own velocity, in the box's mean LW flux.

    With no density the rate is one function of the turnover mass, which the cells themselves tabulate.
    """
    flux = run["previous_J_LW"][row].astype(float)  # 21cmFAST forms stars in the flux of the step before
    streaming = run["BETA_VCB"] * np.log1p(run["velocity"] / V_RMS)
    actual, uniform = (streaming + np.log1p(run["A_LW"] * J ** run["BETA_LW"]) for J in (flux, flux.mean()))
    order = np.argsort(actual, axis=None)
    return np.interp(uniform, actual.ravel()[order], run["rate"][row].ravel()[order])


def points(run: Run, unheated: Run) -> Iterator[tuple]:
    """For each bin: the field, z, its edges, its k weighted by P_u, the bias and the mean power."""
    axis = 2 * np.pi * np.fft.fftfreq(len(run["velocity"]), run["box"] / len(run["velocity"]))
    k = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis**2)

    def binned(values: np.ndarray) -> np.ndarray:
        return np.histogram(k, K_EDGES, weights=values)[0]

    eta = (run["velocity"].astype(float) / V_RMS) ** 2
    for row, step in enumerate(run["kept"]):
        u = rate_in_mean_flux(run, row)
        u = u / u.mean() - 1
        slope = np.mean(u * eta) / eta.var()
        u_k = np.fft.fftn(u, norm="forward")
        P_u = binned(np.abs(u_k) ** 2)
        centres = binned(k * np.abs(u_k) ** 2) / P_u

        T_X = run["T_k"][row] - unheated["mean_T_k"][step]
        fields = {"rate": run["rate"][row], "x_alpha": coupling(run, row), "T_k": T_X}
        fields = {name: box / box.mean(dtype=float) for name, box in fields.items()}
        fields["T21"] = run["T21"][row].astype(float)  # in mK, since its mean passes through zero
        for name, box in fields.items():
            modes = np.fft.fftn(box - box.mean(), norm="forward")
            bias = slope * binned((modes * u_k.conj()).real) / P_u
            power = run["box"] ** 3 * binned(np.abs(modes) ** 2) / binned(np.ones_like(k))
            for values in zip(K_EDGES[:-1], K_EDGES[1:], centres, bias, power, strict=True):
                yield name, run["z"][step], *values


def lw_reach(stretch: np.ndarray) -> np.ndarray:
    """21cmFAST's weight in the LW flux of Pop III stars at each (1 + z')/(1 + z), as a share of that at 1.

    It counts the photons above the threshold that have met no Lyman line on the way.
    """
    table = Path(py21cmfast.__file__).parent / "_data" / "stellar_spectra.dat"
    lines, photons, slopes = np.loadtxt(table, usecols=(0, 3, 4), max_rows=21, unpack=True)
    low, high = (4 / 3 * (1 - 1 / n**2) for n in (lines, lines + 1))
    emitted = np.clip(np.outer(stretch, low), LW_THRESHOLD, high)
    share = (high ** (slopes + 1) - emitted ** (slopes + 1)) / (high ** (slopes + 1) - low ** (slopes + 1))
    weight = share @ photons  # per unit of comoving distance
    return weight / weight[0]


def write(name: str, comment: str, columns: str, rows: list[tuple]) -> None:
    lines = [",".join(item if isinstance(item, str) else f"{item:.6g}" for item in row) for row in rows]
    header = [f"# {line}" for line in comment.splitlines()]
    (DATA / f"21cmfast-{name}.csv").write_text("\n".join([*header, columns, *lines, ""]), encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the folder of run_21cmfast.py")
    folder = parser.parse_args().folder
    unheated = dict(np.load(folder / "unheated.npz"))
    origin = f"21cmFAST {unheated['version']}, by run_21cmfast.py and measure.py; see docs/simulation.md.\n"

    measured, histories = [], []
    for seed in SEEDS:
        run = dict(np.load(folder / f"feedback-{seed}.npz"))
        measured += [(seed, *point) for point in points(run, unheated)]
        T_X, x_alpha = run["mean_T_k"] - unheated["mean_T_k"], np.full_like(run["z"], np.nan)
        x_alpha[run["kept"]] = [coupling(run, row).mean() for row in range(len(run["kept"]))]
        histories.append(
            [run["z"], run["mean_J_LW"], run["mean_T_k"], T_X, run["mean_x_e"], x_alpha, run["mean_T21"]]
        )

    comment = (
        "bias: the change of ln(field) per unit of eta = v^2/<v^2>, in a bin of k [1/Mpc].\n"
        "power: the bin's mean P [Mpc^3] of the field over its mean.\n"
        "For T_k, both are relative to the mean X-ray heating T_X.\n"
        "For T21, both are of the field itself, in mK."
    )
    write("points", origin + comment, "seed,field,z,k_min,k_max,k,bias,power", measured)
    comment = (
        "Means over the boxes. J_LW is in 1e-21 erg/s/cm^2/Hz/sr; T_k and its X-ray part T_X are in K.\n"
        "x_alpha is before the correction S_alpha, and known only where boxes were kept. T21 is in mK."
    )
    means = list(np.mean(histories, axis=0).T[::-1])
    write("means", origin + comment, "z,J_LW,T_k,T_X,x_e,x_alpha,T21", means)
    stretch = np.linspace(1, 1.19, 96)
    comment = "The weight in the LW flux of Pop III stars at each stretch = (1 + z')/(1 + z)."
    write("lw-reach", origin + comment, "stretch,weight", list(zip(stretch, lw_reach(stretch), strict=True)))


if __name__ == "__main__":
    main()
