"""The box's method in plain NumPy: every one of Zeus21's redshifts, five iterations, double precision.

It shares the tables and the function for T21 with the package, and nothing else. The tests compare the two.
"""

import numpy as np
from scipy.interpolate import CubicSpline, RectBivariateSpline
from scipy.ndimage import map_coordinates
from scipy.special import roots_hermitenorm, roots_laguerre, sici

ITERATIONS, TABLE = 5, 400


def averaged(signal, speed, rates):
    """ln of the mean rate (z, speed, flux) over the part of the velocity that the field `speed` lacks.

    The part along the cell's own velocity is Gaussian, and the square of the part across it is exponential.
    """
    s = np.sqrt(max(signal.rms**2 - np.mean(speed.astype(float) ** 2), 0) / 3)
    (along, first), (across, second) = roots_hermitenorm(16), roots_laguerre(12)
    whole = np.sqrt((rates.speeds[:, None, None] + s * along[:, None]) ** 2 + 2 * s**2 * across)
    rate = np.exp(CubicSpline(rates.speeds, rates.log_rate, axis=1)(whole.clip(None, rates.speeds[-1])))
    return np.log(np.einsum("zvabf,a,b->zvf", rate, first / first.sum(), second))


def plain_box(signal, speed, side, rows):
    """T21 (row, x, y, z) in mK, for the `speed` (x, y, z) in km/s in a box of `side` Mpc."""
    shells, rates, gas, z = signal.shells, signal.rates, signal.gas, signal.feedback.z
    n = np.fft.fftfreq(len(speed), 1 / len(speed))
    squares, index = np.unique(
        n[:, None, None] ** 2 + n[:, None] ** 2 + n[: len(n) // 2 + 1] ** 2, return_inverse=True
    )
    index = index.reshape(len(n), len(n), -1)
    half = np.sqrt(shells.radii[1] / shells.radii[0])
    x = np.outer(shells.radii, 2 * np.pi / side * np.sqrt(squares + 1e-12))
    window = (sici(x * half)[0] - sici(x / half)[0]) / (x * half - x / half)
    history, log_rate = {}, averaged(signal, speed, rates)

    def light(row, weight, steps):
        """The modes of the change of a flux, from the rate at the redshifts `steps`."""
        hats = np.array([np.interp(signal.feedback.redshift[row], z, unit) for unit in np.eye(len(z))])
        kernel = hats * weight @ window
        return sum(kernel[step][index] * history[step] for step in steps if kernel[step].any())

    def field(modes):
        return np.fft.irfftn(modes + np.zeros(index.shape), speed.shape, (0, 1, 2))

    axes = np.linspace(0, speed.max(), TABLE), np.linspace(*rates.fluxes[[0, -1]], TABLE)
    x_e, heat, T21 = np.zeros(speed.shape), np.zeros(speed.shape), {}
    for row in range(len(z) - 1, min(rows) - 1, -1):
        table = RectBivariateSpline(rates.speeds, rates.fluxes, log_rate[row])(*axes)
        earlier = light(row, rates.light[row], range(row + 1, len(z)))
        history[row] = history.get(row + 1, 0)
        for _ in range(ITERATIONS):
            flux = np.log(np.maximum(1 + field(earlier + light(row, rates.light[row], [row])), 0.02))
            place = [
                (at - axis[0]) / (axis[1] - axis[0]) for at, axis in zip((speed, flux), axes, strict=True)
            ]
            rate = np.exp(map_coordinates(table, place, order=1, mode="nearest"))
            history[row] = np.fft.rfftn(rate / rate.mean() - 1)
        if row >= len(signal.z):
            continue
        xrays = 1 + field(light(row, shells.xray[row] / shells.xray[row].sum(), range(row, len(z))))
        x_e += gas.ions[0, row] + gas.ions[1, row] * xrays
        heat += (gas.heat[0, row] + gas.heat[1, row] * xrays) * (gas.x_e_relic[row] + x_e) ** gas.exponent
        if row in rows:
            x_alpha = gas.x_alpha[row] + field(light(row, shells.lyman[row], range(row, len(z))))
            T_k = gas.T_adiabatic[row] + (1 + z[row]) ** 2 * heat
            T21[row] = gas.T21(x_alpha, T_k, gas.x_e_relic[row] + x_e, row)
    return np.array([T21[row] for row in rows])
