import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import zeus21_aniso as za

RHO = st.floats(-1, 1)
RATE = st.floats(-0.2, 20)


def gaussian_mean(lambda1, lambda2, rho_para, rho_perp):
    """⟨U1 U2⟩ as a determinant over the six components."""
    covariance = np.eye(6) + np.kron([[0, 1], [1, 0]], np.diag([rho_para, rho_perp, rho_perp]))
    return np.linalg.det(np.eye(6) + 2 * covariance * np.repeat([lambda1, lambda2], 3)) ** -0.5


@given(RATE, RATE, RHO, RHO)
def test_xi_U_against_the_gaussian_integral(lambda1, lambda2, para, perp):
    means = gaussian_mean(lambda1, 0, 0, 0), gaussian_mean(0, lambda2, 0, 0)
    assert za.mean_U([lambda1, lambda2]) == pytest.approx(means, rel=1e-12)
    expected = gaussian_mean(lambda1, lambda2, para, perp) / np.prod(means) - 1
    assert za.xi_U(para, perp, za.coupling(lambda1, lambda2)) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@given(RHO, RHO, st.floats(0, 0.99))
def test_isotropic_is_exact_at_the_rms_and_never_above_it(para, perp, K):
    rms = np.sqrt((para**2 + 2 * perp**2) / 3)
    isotropic = za.xi_U_isotropic(para, perp, K)
    assert isotropic == pytest.approx(za.xi_U(rms, rms, K), rel=1e-12, abs=1e-300)
    assert za.xi_U(para, perp, K) >= isotropic * (1 - 1e-12) - 1e-300


def test_exact_minus_isotropic_has_the_closed_form_at_leading_order():
    para, perp, K = -0.3, 0.6, 1e-4
    difference = za.xi_U(para, perp, K) - za.xi_U_isotropic(para, perp, K)
    assert difference == pytest.approx(K**2 * (para**2 - perp**2) ** 2 / 6, rel=1e-3, abs=0)


@pytest.mark.parametrize("rho", [1e-3, 1e-8, 1e-100])
def test_full_precision_for_small_rho(rho):
    with mpmath.workdps(300):
        p, q, K = mpmath.mpf(rho) ** 2, mpmath.mpf(2 * rho) ** 2, mpmath.mpf(0.5)
        exact = float(1 / mpmath.sqrt((1 - K * p) * (1 - K * q) ** 2) - 1)
        isotropic = float((1 - K * (p + 2 * q) / 3) ** -1.5 - 1)
    assert abs(za.xi_U(rho, 2 * rho, 0.5) / exact - 1) < 1e-12
    assert abs(za.xi_U_isotropic(rho, 2 * rho, 0.5) / isotropic - 1) < 1e-12


def test_everything_broadcasts():
    rho = np.linspace(-1, 1, 3)
    assert za.xi_U(rho[:, None, None], rho[:, None], za.coupling([0.1, 1], 1)).shape == (3, 3, 2)
    assert za.xi_Y(rho[:, None], rho).shape == (3, 3)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (za.xi_U, (1.01, 0, 0.5), za.InputError, r"rho_para .* \[−1, 1\]"),
        (za.xi_Y, (0, [0, -2]), za.InputError, "rho_perp"),
        (za.xi_U_isotropic, (np.nan, 0, 0.5), za.InputError, "NaN"),
        (za.xi_U, (0, 0, np.nan), za.InputError, "NaN"),
        (za.coupling, (1, -0.5), za.InputError, "lambda2 must be above"),
        (za.mean_U, (-3,), za.InputError, "no mean"),
        (za.xi_U, (1, 0.5, 1), za.UndefinedCorrelationError, "diverges"),
        (za.xi_U_isotropic, (1, 1, 1), za.UndefinedCorrelationError, "diverges"),
    ],
)
def test_arguments_out_of_range_and_a_divergent_xi_U_are_refused(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
