"""The measured points, and what the package's engine predicts for them from Zeus21's stored tables.

Needs neither 21cmFAST nor Zeus21. docs/simulation.md defines the response and the matches.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from zeus21_aniso.engine.population import from_above, velocity_mixture
from zeus21_aniso.engine.response import Feedback
from zeus21_aniso.engine.shells import Shells, coefficients, shell_fields, step_window

DATA = Path(__file__).parent / "data"
CASES = ("feedback", "no_feedback")
FIELDS = ("rate", "x_alpha", "T_k")
PREDICTIONS = ("spheres", "shells", "response")
MATCHES = ("spectrum", "opacity", "outer radius", "x_e", "cell", "LW reach")

K = np.geomspace(0.008, 0.32, 160)  # 1/Mpc
ORDERS = 16  # of the series; more change nothing above 1e-6
CELL = 0.62035 * 10  # Mpc: the radius of a sphere as large as a cell of the simulation
OUTER_RADIUS = 500 * (CELL / 500) ** (1 / 40)  # Mpc: where the last of 21cmFAST's 40 shells ends
FIRST_STARS = 35  # 21cmFAST's Z_HEAT_MAX
HEATING_SLOPE = 0.225  # Zeus21's share of the X-rays' energy that becomes heat is x_e to this power


class Points(NamedTuple):
    """What the simulation gives for one case: means over the seeds, and their standard errors."""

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
def measured(case: str, column: str = "response") -> Points:
    """The `column` "response", or "power" in Mpc³."""
    table = read_table("points")
    table = table[table["case"] == case]
    seeds, z = np.unique(table["seed"]), np.unique(table["z"])
    table = np.array([np.sort(table[table["field"] == name], order=["seed", "z", "k"]) for name in FIELDS])
    table = table.reshape(len(FIELDS), len(seeds), len(z), -1)
    error = table[column].std(axis=1, ddof=1) / np.sqrt(len(seeds))
    edges = np.transpose([table["k_min"][0, 0, 0], table["k_max"][0, 0, 0]])
    return Points(z, edges, table["k"].mean(axis=(0, 1, 2)), table[column].mean(axis=1), error)


@cache
def zeus21_tables(case: str) -> dict[str, np.ndarray]:
    return dict(np.load(DATA / f"zeus21-{case}.npz"))


def fraction(change: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """`change` (m, z, k) over `mean` (z,), and 0 at the top of the grid if nothing shines there yet."""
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
    """Zeus21's emission and LW feedback, with 21cmFAST's choices for `matches`."""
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
    return Shells(radii, lyman, xray, tables["fit"]), feedback


def with_ionisation(tables: dict[str, np.ndarray], T_X: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The change `T_X` (m, z, k) of the `mean` (z,), plus the heat that the same X-rays' extra x_e brings."""
    heating = tables["heating"][:, None]
    change, step = (-np.diff(values / heating, axis=-2, append=0) for values in (T_X, mean[:, None]))
    x_e = from_above(tables["ionisation"][:, None] * fraction(change, step[:, 0]), axis=-2)
    return T_X + heating * from_above(step * HEATING_SLOPE * fraction(x_e, tables["x_e"]), axis=-2)


def term_fields(case: str, prediction: str, matches: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The fractional change (field, m, z, `K`) in each term m of the series, and a cell's own M_m (m, z)."""
    tables = zeus21_tables(case)
    shells, feedback = matched_shells(tables, matches)
    feedback = feedback if prediction == "response" else None
    weight, kappa = np.nan_to_num(velocity_mixture(shells.fit))
    moments = np.array([(weight * kappa**m).sum(axis=0) for m in range(1, ORDERS + 1)])

    step = "unsmoothed" if prediction == "spheres" else "shell"
    window = np.zeros((len(shells.radii), len(K)))
    seen = step_window(step, K, shells.radii, int(tables["near"]))
    window[: len(seen)] = seen
    if "cell" in matches:  # 21cmFAST does not filter the cell's own light
        window[within(CELL, shells.radii) == 1] = 1

    x_alpha, T_X = shell_fields(shells, tables["heating"], window, moments, feedback)
    mean_T_X = tables["heating"] * from_above(shells.xray.sum(axis=1))
    if "x_e" in matches:
        T_X = with_ionisation(tables, T_X, mean_T_X)

    # A cell's rate is that of the first shell, but with the haloes of a region as large as the cell.
    own = moments[..., np.abs(shells.radii - CELL).argmin()]
    first = np.outer(np.ones_like(tables["z"]), shells.radii == shells.radii[0])
    cell = Shells(shells.radii, first, first, shells.fit)
    rate = shell_fields(cell, tables["heating"], window, moments, feedback)[0]
    rate += (own - moments[..., 0])[..., None]
    fractions = [rate, fraction(x_alpha, shells.lyman.sum(axis=1)), fraction(T_X, mean_T_X)]
    return np.array(fractions), own


@cache
def curves(case: str, prediction: str, matches: tuple[str, ...] = ()) -> tuple[np.ndarray, np.ndarray]:
    """The response and the power in Mpc³, each (field, z, `K`) at the simulation's redshifts.

    As in the simulation, the response is the cross-spectrum with a cell's own rate u, over P_u, times the
    slope of u on η, which is −3 M_1 / 2.
    """
    tables = zeus21_tables(case)
    fields, own = term_fields(case, prediction, matches)
    C = coefficients(tables["k_v"], tables["P_v"], "exact", K).first(ORDERS)[:, None]
    u = own[..., None]
    response = -1.5 * u[0] * (fields * u * C).sum(axis=1) / (u**2 * C).sum(axis=0)
    both = CubicSpline(tables["z"], [response, (fields**2 * C).sum(axis=1)], axis=2)(measured(case).z)
    return both[0], both[1]


def response_errors(case: str, prediction: str, matches: tuple[str, ...] = ()) -> np.ndarray:
    """(field, z, bin): the predicted response over the measured one, less 1."""
    points = measured(case)
    return CubicSpline(K, curves(case, prediction, matches)[0], axis=2)(points.k) / points.value - 1


def rms_errors(case: str, prediction: str, matches: tuple[str, ...] = ()) -> np.ndarray:
    """(field, z, bin): the same for the square root of the power, averaged over the modes of each bin."""
    points = measured(case, "power")
    total = CubicSpline(K, 3 * K**2 * curves(case, prediction, matches)[1], axis=2).antiderivative()
    power = np.diff(total(points.edges))[..., 0] / np.diff(points.edges**3)[:, 0]
    return np.sqrt(power / points.value) - 1


def worst(errors: np.ndarray) -> np.ndarray:
    """(field,): the error of largest size, with its sign, over z and the bins."""
    flat = errors.reshape(len(FIELDS), -1)
    return flat[np.arange(len(FIELDS)), np.abs(flat).argmax(axis=1)]
