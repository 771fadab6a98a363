"""`xi_f`, against closed forms and quadrature of the joint PDF."""

import math

import numpy as np
import pytest
from scipy.interpolate import interp1d
from scipy.special import roots_legendre
from scipy.stats import chi2

from zeus21_aniso import InputError, coupling, joint_pdf, joint_pdf_isotropic, xi_f, xi_U, xi_Y

pytestmark = pytest.mark.filterwarnings("error")

PARA = np.array([0, 1e-6, -0.3, 0.9, 0.9999, 1 - 1e-12, 1, -1, 1, 0])
PERP = np.array([0, 1e-6, 0.6, -0.99, 0.9999, 1, 1, 1, 0.5, -1])


def step(Y):
    return Y < 2


def table(Y):
    return np.interp(np.sqrt(Y), [0, 0.7, 1.3, 2.9], [1, 0.8, 0.3, 0.1])


def by_quadrature(f, g, para, perp):
    """Gauss's rule in the two speeds, between the corners of `step` and `table`."""
    edges, (x, w) = np.array([0, 0.7, 1.3, np.sqrt(2), 2.9, 5, 8]), roots_legendre(12)
    half = np.diff(edges)[:, None] / 2
    v = (edges[:-1, None] + half * (1 + x)).ravel()
    Y, dY = v**2, 2 * v * (half * w).ravel()
    first, second = (h(Y) * dY / (h(Y) * dY @ chi2.pdf(Y, 3)) for h in (f, g))
    return first @ joint_pdf(Y[:, None], Y, para, perp) @ second - 1


@pytest.mark.parametrize(("a", "b"), [(1, 1), (0.3, 20), (-0.2, -0.2), (-0.1, 2)])
def test_exponentials_give_xi_U(a, b):
    found = xi_f(lambda Y: np.exp(-a * Y), PARA, PERP, lambda Y: np.exp(-b * Y))
    assert found == pytest.approx(xi_U(PARA, PERP, coupling(a, b)), rel=1e-9, abs=0)


@pytest.mark.parametrize("scale", [1, -2, 1e300, 1e-300])
def test_the_unit_and_the_sign_of_the_mean_do_not_matter(scale):
    assert xi_f(lambda Y: scale * Y, PARA, PERP) == pytest.approx(xi_Y(PARA, PERP), rel=1e-11, abs=0)


@pytest.mark.parametrize("shift", [-1e9, 2.99, 5])
def test_a_shifted_mean_only_rescales_xi_Y(shift):
    found = xi_f(lambda Y: Y - shift, PARA, PERP, lambda Y: Y)
    assert found == pytest.approx(xi_Y(PARA, PERP) * 3 / (3 - shift), rel=1e-6, abs=0)


@pytest.mark.parametrize(("f", "g"), [(np.sqrt, np.sqrt), (step, step), (table, step), (table, table)])
def test_xi_f_matches_quadrature_of_the_joint_pdf(f, g):
    para, perp = [-0.3, 0.9], [0.6, 0.8]
    expected = [by_quadrature(f, g, *rho) for rho in zip(para, perp, strict=True)]
    assert xi_f(f, para, perp, g) == pytest.approx(expected, abs=1e-8)


def test_a_step_anywhere_gives_the_closed_form_at_zero_separation():
    for edge in np.geomspace(1e-4, 60, 25):
        below, above = chi2.cdf(edge, 3), chi2.sf(edge, 3)
        assert xi_f(lambda Y, edge=edge: edge < Y, -1, 1) == pytest.approx(below / above, rel=1e-7)
    assert xi_f(step, 1, 1, lambda Y: Y > 3) == pytest.approx(-1, abs=1e-7)


def test_a_step_near_full_correlation_matches_quadrature_or_is_refused():
    """The covariance is the variance less the share of pairs that straddle the step."""
    rho, (x, w) = 0.999, roots_legendre(200)
    inside, outside = np.sqrt(2) - 0.25 * (1 + x), np.sqrt(2) + 0.25 * (1 + x)
    crossing = inside * w @ joint_pdf_isotropic(inside[:, None] ** 2, outside**2, rho) @ (outside * w) / 4
    mean = chi2.cdf(2, 3)
    assert xi_f(step, rho, rho) == pytest.approx((mean - crossing) / mean**2 - 1, abs=1e-5 * (1 / mean - 1))
    with pytest.raises(InputError, match=r"does not converge at \|ρ\| = 0.9999\. Smooth"):
        xi_f(step, [0.5, 0.99999, -0.9999], [0.5, 0.99999, 0.9999])


def test_an_interpolated_table_is_continuous_at_full_correlation():
    near, at = xi_f(table, [1 - 1e-12, 1], 1)
    assert near == pytest.approx(at, rel=1e-5)


def test_a_pole_with_a_finite_variance_gives_the_closed_form():
    # Y is χ² with three degrees of freedom, so ⟨1/Y⟩ = 1 and ⟨1/√Y⟩² = 2/π.
    assert xi_f(lambda Y: Y**-0.5, 1, 1) == pytest.approx(np.pi / 2 - 1, rel=1e-8)


def in_place(Y):
    Y *= -1
    return np.exp(Y)


@pytest.mark.parametrize("f", [lambda Y: math.exp(-Y), lambda Y: np.max(np.exp(-Y)), in_place])
def test_functions_that_take_no_array_or_change_it_still_work(f):
    assert xi_f(f, -0.3, 0.6) == pytest.approx(xi_U(-0.3, 0.6, coupling(1, 1)), rel=1e-10)


@pytest.mark.parametrize("f", [lambda Y: 3, lambda Y: np.full_like(Y, -0.1)])
def test_a_constant_has_no_correlation(f):
    assert not xi_f(f, PARA, PERP).any() and not xi_f(step, PARA, PERP, f).any()


def test_the_correlations_broadcast_and_bad_ones_are_refused():
    assert np.shape(xi_f(np.sqrt, 0.1, 0.2)) == ()
    assert xi_f(np.sqrt, [], 0.2).shape == (0,)
    assert xi_f(np.sqrt, np.zeros((2, 1)), np.zeros(3)).shape == (2, 3)
    with pytest.raises(InputError, match="broadcast"):
        xi_f(np.sqrt, np.zeros(2), np.zeros(3))
    with pytest.raises(InputError, match="rho_perp is a correlation"):
        xi_f(np.sqrt, 0, 1.01)


@pytest.mark.parametrize(
    ("f", "message"),
    [
        (lambda Y: Y - 3, "mean of {} is zero"),
        (lambda Y: 0, "mean of {} is zero"),
        (lambda Y: np.sign(Y - chi2.median(3)), "mean of {} is zero"),
        (lambda Y: np.exp(Y / 4), "{} grows so fast at large Y"),
        (np.exp, "{} grows so fast at large Y"),
        (lambda Y: Y**-0.75, "{} grows so fast at Y → 0"),
        (lambda Y: 1 / Y**2, "{} grows so fast at Y → 0"),
        (lambda Y: 1 / (np.abs(Y - 2.1) + 1e-30) ** 0.5, "variance of {} does not converge near Y = 2.1"),
        (lambda Y: np.exp(-Y).astype(np.float32), "variance of {} .* single precision"),
        (lambda Y: np.sqrt(9 - Y), "{} is nan at Y = 9"),
        (lambda Y: np.ma.sqrt(9 - Y), "{} is nan at Y = 9"),
        (lambda Y: np.exp(2 * Y), "{} is inf"),
        (lambda Y: 1j * Y, "{} returns values of type complex"),
        (lambda Y: None, "{} returns values of type object"),
        (lambda Y: [Y, Y], "{} cannot be evaluated"),
        (interp1d([0, 30], [1, 0]), "{} cannot be evaluated.*to 400"),
        ([1, 2, 3], "{} cannot be evaluated"),
    ],
)
def test_a_function_with_no_correlation_to_compute_is_refused_by_name(f, message):
    with pytest.raises(InputError, match=message.format("f")):
        xi_f(f, 0.5, 0.5)
    with pytest.raises(InputError, match=message.format("g")):
        xi_f(np.sqrt, 0.5, 0.5, f)
