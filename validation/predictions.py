"""The measured points, and what the package's engine predicts for them from Zeus21's stored tables.

Needs neither 21cmFAST nor Zeus21. docs/simulation.md defines the bias and the matches.
"""

from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import binom

from zeus21_aniso.engine.population import velocity_mixture, velocity_moments
from zeus21_aniso.engine.velocity.feedback import Feedback
from zeus21_aniso.engine.velocity.gas import Gas, _hirata
from zeus21_aniso.engine.velocity.inputs import VelocityInputs
from zeus21_aniso.engine.velocity.orders import order_spectra
from zeus21_aniso.engine.velocity.rate import Rates, _projections, on_shells, rate_shapes
from zeus21_aniso.engine.velocity.shells import Shells, step_window
from zeus21_aniso.engine.velocity.term import transfer

DATA = Path(__file__).parent / "data"
FIELDS = ("rate", "x_alpha", "T_k", "T21")  # T21 is in mK, and the others are over their means
TERMS = ("full", "spheres")
MATCHES = ("opacity", "cell", "LW reach", "spectrum", "outer radius", "mean gas")

K = np.geomspace(0.008, 0.32, 160)  # 1/Mpc
ORDERS = 64  # of the series, which the engine sums further only for smaller scales than these
CELL = 0.62035 * 10  # Mpc: the radius of a sphere as large as a cell of the simulation
OUTER_RADIUS = 500 * (CELL / 500) ** (1 / 40)  # Mpc: where the last of 21cmFAST's 40 shells ends
FIRST_STARS = 35  # 21cmFAST's Z_HEAT_MAX


class Points(NamedTuple):
    """What the simulation gives: means over the seeds, and their standard errors."""

    z: np.ndarray  # (z,)
    edges: np.ndarray  # (bin, 2) in 1/Mpc
    k: np.ndarray  # (bin,)
    value: np.ndarray  # (field, z, bin)
    error: np.ndarray  # (field, z, bin)


def read_table(name: str) -> np.ndarray:
    lines = (DATA / f"21cmfast-{name}.csv").read_text(encoding="utf-8").splitlines()
    rows = [line for line in lines if not line.startswith("#")]
    return np.genfromtxt(rows, delimiter=",", names=True, dtype=None, encoding="utf-8")


@cache
def measured(column: str = "bias") -> Points:
    """The `column` "bias", or "power" in Mpc³."""
    table = read_table("points")
    seeds, z = np.unique(table["seed"]), np.unique(table["z"])
    table = np.array([np.sort(table[table["field"] == name], order=["seed", "z", "k"]) for name in FIELDS])
    table = table.reshape(len(FIELDS), len(seeds), len(z), -1)
    error = table[column].std(axis=1, ddof=1) / np.sqrt(len(seeds))
    edges = np.transpose([table["k_min"][0, 0, 0], table["k_max"][0, 0, 0]])
    return Points(z, edges, table["k"].mean(axis=(0, 1, 2)), table[column].mean(axis=1), error)


@cache
def zeus21_tables() -> dict[str, np.ndarray]:
    return dict(np.load(DATA / "zeus21.npz"))


def zeus21_gas() -> Gas:
    return Gas(**{field.name: zeus21_tables()[f"gas_{field.name}"] for field in fields(Gas)})


def at_points(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """`values` along Zeus21's redshifts, at those of the simulation."""
    return CubicSpline(zeus21_tables()["z"], values, axis=axis)(measured().z)


@cache
def simulated_means() -> np.ndarray:
    """The simulation's means at the redshifts of its points."""
    means = read_table("means")
    return means[np.isin(means["z"], measured().z)]


def simulated_gas() -> Gas:
    """Zeus21's formula for T21, about the simulation's mean x_α, T_k and x_e."""
    gas, means = zeus21_gas(), simulated_means()
    kept = {name: at_points(getattr(gas, name)) for name in ("cooling", "T_cmb", "depth", "amplitude")}
    none = np.zeros((2, len(means)))
    state = {"x_alpha": means["x_alpha"], "T_adiabatic": means["T_k"], "x_e_relic": means["x_e"]}
    return replace(gas, ions=none, heat=none, S_alpha=np.ones(len(means)), **kept, **state)


def slopes(term: str, gas: Gas) -> np.ndarray:
    """(2, z): ∂T21/∂x_α and ∂T21/∂T_k. Those of spheres are Zeus21's β_α and β_T, times T21."""
    if term == "full":
        return gas.derivatives()[:2]
    x_alpha, inverse_colour = _hirata(
        gas.x_alpha / gas.S_alpha, gas.T_k, gas.depth * (1 - gas.x_e), gas.T_cmb
    )
    coupled = gas.amplitude * (1 - gas.x_e) * x_alpha / (1 + x_alpha)
    ratio = gas.T_cmb * inverse_colour
    return coupled * np.array([(1 - ratio) / (1 + x_alpha) / gas.x_alpha, ratio / gas.T_k])


def simulated_slopes(term: str) -> np.ndarray:
    """(2, z, 1): ∂T21/∂ln x_α and ∂T21/∂ln T_X in mK, in the simulation's mean gas."""
    means = simulated_means()
    return (slopes(term, simulated_gas()) * [means["x_alpha"], means["T_X"]])[..., None]


def fraction(change: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """`change` (..., z, k) over `mean` (z,), and 0 at the top of the grid if nothing shines there yet."""
    return np.divide(change, mean[:, None], out=np.zeros_like(change), where=mean[:, None] != 0)


def within(radius: float, radii: np.ndarray) -> np.ndarray:
    """(R,): the part of each shell that lies inside `radius`."""
    return np.clip(np.log(radius / radii) / np.log(radii[1] / radii[0]) + 0.5, 0, 1)


def as_one_cell(emission: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """`emission` (z, R) with all of it inside `CELL` taken from the shell halfway out, as 21cmFAST does."""
    middle = np.abs(radii - CELL / 2).argmin()
    found = emission * (1 - within(CELL, radii))
    found[:, middle] = emission[:, middle] * CELL / (radii[middle] * np.log(radii[1] / radii[0]))
    return found


def matched_shells(tables: dict[str, np.ndarray], matches: tuple[str, ...]) -> tuple[Shells, Feedback]:
    """Zeus21's emission and LW feedback, with 21cmFAST's choices for `matches`.

    A match moves light between shells, and leaves each mean flux as it is.
    """
    z, radii, lyman, xray = tables["z"], tables["radii"], tables["lyman"], tables["xray"]
    feedback = Feedback(tables["z_lw"], tables["gain"], tables["redshift"])
    redshift = feedback.redshift[: len(z)]
    if changed := [name for name in ("spectrum", "opacity") if name in matches]:
        xray = xray * tables["_".join(changed)]
    if "outer radius" in matches:
        shines = within(OUTER_RADIUS, radii) * (redshift < FIRST_STARS)
        lyman, xray = lyman * shines, xray * shines
    if "cell" in matches:
        lyman, xray = as_one_cell(lyman, radii), as_one_cell(xray, radii)
    if "LW reach" in matches:
        reach = read_table("lw-reach")
        stretch = (1 + redshift) / (1 + z[:, None])
        light = tables["rate"] * radii * np.interp(stretch, reach["stretch"], reach["weight"])
        loop_gain = feedback.gain[: len(z)].sum(axis=1)
        feedback = Feedback(z, light * (loop_gain / light.sum(axis=1))[:, None], redshift)
    lyman = fraction(lyman, lyman.sum(axis=1)) * tables["lyman"].sum(axis=1, keepdims=True)
    xray = fraction(xray, xray.sum(axis=1)) * tables["xray"].sum(axis=1, keepdims=True)
    return Shells(radii, lyman, xray, tables["fit"]), feedback


def zeus21_inputs(**groups: object) -> VelocityInputs:
    """With the velocity spectrum of the drag epoch, from which 21cmFAST draws its field too."""
    stored = {name: zeus21_tables()[name] for name in ("z", "k_v", "P_v", "variance", "heating")}
    return VelocityInputs(**stored, near=int(zeus21_tables()["near"]), **groups)


def rate_moments(term: str) -> tuple[np.ndarray, np.ndarray]:
    """M_m of each shell (m, z, R), and of a cell itself (m, z)."""
    tables, orders = zeus21_tables(), np.arange(1, ORDERS + 1)
    if term == "spheres":  # Zeus21's fits depend on the size of the region
        moments = velocity_moments(*np.nan_to_num(velocity_mixture(tables["fit"])), orders)
        return moments, moments[..., np.abs(tables["radii"] - CELL).argmin()]
    rates = Rates(tables["speeds"], np.zeros(1), tables["log_rate"], light=None)
    amounts, shapes = rate_shapes(rates, zeus21_inputs().rms)
    moments = _projections(ORDERS) @ shapes.T @ amounts / np.sqrt(binom(orders + 0.5, orders))[:, None]
    feedback, redshifts = Feedback(tables["z_lw"], tables["gain"], tables["redshift"]), len(tables["z"])
    return on_shells(moments, feedback, redshifts), moments[:, :redshifts]


def term_fields(term: str, matches: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The change (field, m, z, `K`) in each order m of the series, and a cell's own M_m (m, z).

    Both are at the simulation's redshifts.
    """
    tables, gas = zeus21_tables(), zeus21_gas()
    shells, feedback = matched_shells(tables, matches)
    moments, own = rate_moments(term)

    window = np.zeros((len(shells.radii), len(K)))
    seen = step_window("shell" if term == "full" else "unsmoothed", K, shells.radii, int(tables["near"]))
    window[: len(seen)] = seen
    if "cell" in matches:  # 21cmFAST does not filter the cell's own light
        window[within(CELL, shells.radii) == 1] = 1

    feedback, responding = (feedback, gas) if term == "full" else (None, None)
    changes = transfer(zeus21_inputs(shells=shells, feedback=feedback, gas=responding), window, moments)
    direct = (slopes(term, gas)[:, None, :, None] * changes[:2]).sum(axis=0)
    T21 = at_points(changes[2] if term == "full" else direct, axis=1)
    fluxes = at_points([fraction(changes[0], gas.x_alpha), fraction(changes[1], tables["T_X"])], axis=2)
    if "mean gas" in matches:
        T21 += (simulated_slopes(term)[:, None] * fluxes).sum(axis=0) - at_points(direct, axis=1)

    # A cell's rate is that of the first shell, but with the cell's own moments.
    first = np.outer(np.ones_like(tables["z"]), shells.radii == shells.radii[0])
    cell = Shells(shells.radii, first, first, shells.fit)
    rate = transfer(zeus21_inputs(shells=cell, feedback=feedback), window, moments)[0]
    rate += (own - moments[..., 0])[..., None]
    return np.array([at_points(rate, axis=1), *fluxes, T21]), at_points(own)


@cache
def curves(term: str, matches: tuple[str, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The bias and the power in Mpc³, each (field, z, `K`) at the simulation's redshifts.

    As in the simulation, the bias is the cross-spectrum with a cell's own rate u, over P_u, times the slope
    of u on η, which is −3 M_1 / 2.
    """
    changes, own = term_fields(term, matches)
    C = order_spectra(zeus21_inputs().velocity, "exact", K).first(ORDERS)[:, None]
    u = own[..., None]
    return -1.5 * u[0] * (changes * u * C).sum(axis=1) / (u**2 * C).sum(axis=0), (changes**2 * C).sum(axis=1)


def scale(values: np.ndarray) -> np.ndarray:
    """(field, z, bin): what an error is a share of, for the simulation's `values`. It has their signs.

    It is the value itself, but for T21, whose parts from x_α and from T_k cancel at some redshift. There it
    is the sum of the sizes of those parts. It is the same for every term and match.
    """
    parts = np.abs(simulated_slopes("full") * values[1:3]).sum(axis=0)
    return np.array([*values[:3], np.copysign(parts, values[3])])


def bias_errors(term: str, matches: tuple[str, ...] = ()) -> np.ndarray:
    """(field, z, bin): the predicted bias less the measured one, over its `scale`."""
    points = measured()
    return (CubicSpline(K, curves(term, matches)[0], axis=2)(points.k) - points.value) / scale(points.value)


def rms_errors(term: str, matches: tuple[str, ...] = ()) -> np.ndarray:
    """(field, z, bin): the same for the square root of the power, averaged over the modes of each bin."""
    points = measured("power")
    total = CubicSpline(K, 3 * K**2 * curves(term, matches)[1], axis=2).antiderivative()
    power = np.diff(total(points.edges))[..., 0] / np.diff(points.edges**3)[:, 0]
    return (np.sqrt(power) - np.sqrt(points.value)) / scale(np.sqrt(points.value))


def formula_errors() -> np.ndarray:
    """(z, bin): the error of T21's bias, if the simulation's own biases of x_α and T_k are put in.

    This is what 21cmFAST's collisions, x_CMB and ionised regions add, with all that is beyond first order.
    """
    bias = measured().value
    return ((simulated_slopes("full") * bias[1:3]).sum(axis=0) - bias[3]) / scale(bias)[3]


def worst(errors: np.ndarray) -> np.ndarray:
    """For each entry along the first axis, the error of largest size, with its sign."""
    flat = errors.reshape(len(errors), -1)
    return flat[np.arange(len(flat)), np.abs(flat).argmax(axis=1)]
