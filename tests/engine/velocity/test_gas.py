"""The gas's response, against direct iteration, finite differences and the reference table."""

from dataclasses import replace

import numpy as np
import pytest
from support import reference_error

from zeus21_aniso.settings import STOCK, Settings


@pytest.mark.parametrize(
    ("settings", "columns"),
    [(Settings(term="gas"), ("exact", "full_velocity")), (STOCK, ("stock", "stock_velocity"))],
)
def test_the_gas_step_and_stock_match_the_reference_table(paper, settings, columns):
    signal = paper.signal
    for power, column in zip(signal.computed(settings)[:2], columns, strict=True):
        assert reference_error("paper-gas", signal.z, signal.k, power, column) < 2e-3


def test_the_closed_form_is_the_end_of_hiratas_iteration(paper):
    gas, row, rng = paper.signal.gas, 30, np.random.default_rng(0)
    x_alpha, T_k, x_e = 10 ** rng.uniform([-3, 0.5, -4], [3, 4, -0.1], (200, 3)).T
    xi = (1e-7 * gas.depth[row] * (1 - x_e)) ** (1 / 3) * T_k ** (-2 / 3)
    T_s, T_cmb = T_k, gas.T_cmb[row]
    for _ in range(60):
        S = (1 - 0.0632 / T_k + 0.116 / T_k**2 - 0.401 / (T_s * T_k) + 0.336 / (T_s * T_k**2)) / np.polyval(
            [3.8528, 1.53583, 2.98394, 1], xi
        )
        x, T_c = x_alpha * S / gas.S_alpha[row], T_k / (1 + 0.405535 * (1 / T_s - 1 / T_k))
        T_s = (1 + x) / (1 / T_cmb + x / T_c)
    expected = gas.amplitude[row] * (1 - x_e) * (1 - T_cmb / T_s)
    assert np.allclose(gas.T21(x_alpha, T_k, x_e, row), expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("brighter", [1, 3000])  # the second ionises the gas fully
def test_the_changes_are_those_of_the_mean_with_other_x_rays(paper, brighter):
    gas = replace(paper.signal.gas, ions=brighter * paper.signal.gas.ions)
    x_alpha, xray = np.random.default_rng(0).uniform(0.5, 1, (2, len(gas.T_cmb)))
    assert (gas.x_e.max() > 0.999) == (brighter > 1)

    def means(step):
        factor = np.array([np.ones_like(xray), 1 + step * xray])
        other = replace(gas, ions=gas.ions * factor, heat=gas.heat * factor)
        return np.array([other.T_k, other.T21(gas.x_alpha * (1 + step * x_alpha), other.T_k, other.x_e)])

    found = np.array(gas.changes((gas.x_alpha * x_alpha)[:, None], xray[:, None]))[..., 0]
    assert np.allclose(found, (means(1e-5) - means(-1e-5)) / 2e-5, rtol=1e-5, atol=1e-6)
