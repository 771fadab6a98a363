import mpmath
import numpy as np
import pytest
from scipy import integrate, special, stats

import zeus21_aniso as za

PAIRS = [(-0.3, 0.6), (0.9, 0.2), (0.0, 0.0), (-0.8, 0.8)]


def speed_grid(points=130, top=9.0):
    """Gauss-Legendre nodes in √X, with weights for dX."""
    x, w = special.roots_legendre(points)
    v = top * (x + 1) / 2
    return v**2, w * top * v


def appendix_a(X1, X2, para, perp, points=1500):
    """The paper's double integral, with the prefactor π²/N and v_z = √X cos θ."""
    x, w = special.roots_legendre(points)
    angle = np.pi * (x + 1) / 2
    z1, t1 = (np.sqrt(X1) * f(angle)[:, None] for f in (np.cos, np.sin))
    z2, t2 = (np.sqrt(X2) * f(angle) for f in (np.cos, np.sin))
    bessel = abs(perp) * t1 * t2 / (1 - perp**2)
    exponent = (
        bessel
        - (z1**2 + z2**2 - 2 * para * z1 * z2) / (2 - 2 * para**2)
        - (t1**2 + t2**2) / (2 - 2 * perp**2)
    )
    N = (2 * np.pi) ** 3 * np.sqrt(1 - para**2) * (1 - perp**2)
    return np.pi**2 / N * (np.pi / 2) ** 2 * (w @ (t1 * t2 * special.i0e(bessel) * np.exp(exponent)) @ w)


def test_the_joint_pdf_matches_a_value_computed_separately():
    # The value was computed apart from this package, from the paper's Appendix A with the prefactor π²/N.
    assert za.joint_pdf(2, 3, -0.3, 0.6) == pytest.approx(0.0324321496, abs=1e-10)


@pytest.mark.parametrize("rho", [(-0.3, 0.6), (0.999, 0.3), (0.2, -0.999), (-0.999, 0.99), (0, 0.999)])
@pytest.mark.parametrize("X", [(0.01, 0.02), (2, 3), (100, 100), (100, 80), (30, 10)])
def test_the_joint_pdf_matches_the_integral_of_appendix_a(X, rho):
    assert za.joint_pdf(*X, *rho) == pytest.approx(appendix_a(*X, *rho), rel=1e-8, abs=0)


@pytest.mark.parametrize("rho", [0.0, 1e-9, -0.5, 0.999])
def test_both_pdfs_give_the_closed_form_in_the_isotropic_limit(rho):
    for X1, X2 in [(2, 3), (100, 95)]:
        s, root = 1 - mpmath.mpf(rho) ** 2, mpmath.sqrt(X1 * X2)
        angular = 2 * mpmath.sinh(rho * root / s) / (rho * root / s) if rho else 2
        expected = float(root / (4 * mpmath.pi * s**1.5) * mpmath.exp(-(X1 + X2) / (2 * s)) * angular)
        assert za.joint_pdf_isotropic(X1, X2, rho) == pytest.approx(expected, rel=1e-10, abs=0)
        assert za.joint_pdf(X1, X2, rho, -rho) == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("rho", PAIRS)
def test_the_joint_pdf_has_the_right_norm_marginals_and_moments(rho):
    X, w = speed_grid()
    density = za.joint_pdf(X[:, None], X, *rho)
    assert w @ density @ w == pytest.approx(1, abs=1e-8)
    assert np.abs(density @ w - stats.chi2.pdf(X, 3)).max() < 1e-8
    assert (w * X) @ density @ (w * X) / 9 - 1 == pytest.approx(za.xi_Y(*rho), abs=1e-8)
    U1, U2 = w * np.exp(-0.7 * X) / za.mean_U(0.7), w * np.exp(-1.3 * X) / za.mean_U(1.3)
    assert U1 @ density @ U2 - 1 == pytest.approx(za.xi_U(*rho, za.coupling(0.7, 1.3)), abs=1e-8)


@pytest.mark.parametrize("X1", [0.5, 100.0])
def test_the_marginal_is_chi_squared_even_when_nearly_degenerate(X1):
    def along(v):
        return 2 * v * za.joint_pdf(X1, v**2, -0.999, 0.99)

    found, _ = integrate.quad(along, 0, 14, points=[np.sqrt(X1)], epsabs=0, epsrel=1e-10, limit=200)
    assert found == pytest.approx(stats.chi2.pdf(X1, 3), rel=1e-8, abs=0)


def test_the_pdf_is_finite_and_is_zero_where_X_is_not_positive():
    X = np.linspace(-1, 100, 102)
    density = za.joint_pdf(X[:, None], X, 0.999, -0.999)
    assert np.isfinite(density).all() and density.min() == 0 and density.max() > 0
    assert not density[:2].any()


def test_sampler_follows_the_pdf():
    size, edges = 200_000, np.array([0, 1, 2, 3.5, 6, 60])
    counts = np.histogram2d(*za.sample_joint(-0.3, 0.9, size, rng=0), edges)[0]
    x, w = special.roots_legendre(40)
    half = np.diff(np.sqrt(edges))[:, None] / 2
    v = np.sqrt(edges[:-1, None]) + half * (x + 1)
    weights = 2 * v * half * w

    def p_value(*rho):
        expected = np.einsum(
            "ia,iajb,jb->ij", weights, za.joint_pdf(v[..., None, None] ** 2, v**2, *rho), weights
        )
        return stats.chi2.sf(np.sum((counts - size * expected) ** 2 / (size * expected)), counts.size - 1)

    assert p_value(-0.3, 0.9) > 0.01
    assert p_value(0.9, -0.3) < 1e-10


def test_sampler_is_seeded_and_broadcasts():
    first, second = (za.sample_joint([0.1, 1.0], 1.0, (5, 2), rng=3) for _ in range(2))
    assert np.array_equal(first, second)
    assert np.array_equal(first[0][:, 1], first[1][:, 1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((1, 1, 1, 0), "singular"), ((1, 1, 0, -1.2), "rho_perp"), ((np.nan, 1, 0, 0), "X1")],
)
def test_a_singular_or_invalid_argument_is_refused(arguments, message):
    with pytest.raises(za.InputError, match=message):
        za.joint_pdf(*arguments)
