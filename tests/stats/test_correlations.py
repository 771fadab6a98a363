import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn

from zeus21_aniso import InputError, ModelError, relative_velocity_spectrum, velocity_correlations

S = 7.0
K = np.geomspace(1e-4, 2, 200)


def gaussian(k):
    return k**2 * np.exp(-((k * S) ** 2))


@pytest.mark.parametrize(
    "k",
    [
        K,
        np.geomspace(1e-6, 100, 200),
        np.linspace(1e-8, 1.2, 200),
        np.linspace(0.002, 1, 300),
        np.sort(np.random.default_rng(1).uniform(1e-3, 1, 2000)),
    ],
    ids=["log", "wide", "linear from 0", "linear", "irregular"],
)
def test_closed_form(k):
    r = np.append(0, np.geomspace(1e-7, 1e9, 600))
    para, perp = velocity_correlations(k, gaussian(k), r)
    expected = np.exp(-(r**2) / (4 * S**2))
    assert np.abs(perp - expected).max() < 1e-5
    assert np.abs(para - (1 - r**2 / (2 * S**2)) * expected).max() < 1e-5
    assert para[0] == perp[0] == 1


def test_class_spectrum_against_quadrature(paper):
    """The paper's own integrals, with j1, on an interpolant of another kind."""
    k_v, P_v = paper.signal.k_v, paper.signal.P_v
    r = np.geomspace(0.01, 1000, 25)

    def quadrature(points):
        k = np.geomspace(k_v[0], k_v[-1], points)
        weight = k**3 * np.exp(CubicSpline(np.log(k_v), np.log(P_v))(np.log(k)))
        x = np.outer(r, k)
        across = spherical_jn(1, x) / x
        return 3 * simpson(weight * np.array([spherical_jn(0, x) - 2 * across, across])) / simpson(weight)

    converged = quadrature(80001)
    assert np.abs(converged - quadrature(40001)).max() < 1e-6
    assert np.abs(np.array(velocity_correlations(k_v, P_v, r)) - converged).max() < 1e-4


def test_shape_follows_r():
    assert np.shape(velocity_correlations(K, gaussian(K), 3.0)[0]) == ()
    assert velocity_correlations(K, gaussian(K), np.ones((2, 3)))[1].shape == (2, 3)


def test_order_repeats_and_units_do_not_matter():
    shuffled = np.random.default_rng(0).permutation(np.append(K, K[:50]))
    expected = velocity_correlations(K, gaussian(K), [1, 10])
    assert np.allclose(
        velocity_correlations(shuffled, 1e-200 * gaussian(shuffled), [1, 10]), expected, rtol=1e-12
    )


@pytest.mark.parametrize(
    ("k", "P_v", "r", "message"),
    [
        ([0, 1, 2, 3], [1, 1, 1, 1], 1, "positive"),
        ([-1, 1, 2, 3], [1, 1, 1, 1], 1, "positive"),
        ([1, 2, 2, 3, 4], [1, 1, 2, 1, 1], 1, "repeated"),
        ([1, 2, 3], [1, 1, 1], 1, "at least 4"),
        ([1, 2, 3, 4], [1, 1, 1], 1, "one length"),
        ([1, 2, 3, 4], [1, np.nan, 1, 1], 1, "NaN"),
        ([1, 2, 3, 4], [1, -1, 1, 1], 1, "nowhere negative"),
        ([1, 2, 3, 4], [0, 0, 0, 0], 1, "positive somewhere"),
        ([1, 2, 3, 4], [1, 1, 1, 1], -1, "negative"),
        ([1, 2, 3, 4], [1, 1, 1, 1], 1j, "real"),
    ],
)
def test_bad_input(k, P_v, r, message):
    with pytest.raises(InputError, match=message):
        velocity_correlations(k, P_v, r)


def test_class_helper_gives_the_spectrum_that_zeus21_stored(paper):
    pytest.importorskip("classy")
    k, P_v, sigma = relative_velocity_spectrum(omegac=0.12)
    assert np.allclose(k, paper.signal.k_v, rtol=1e-6, atol=0)
    assert np.abs(k**3 * (P_v - paper.signal.P_v)).max() < 1e-5 * np.max(k**3 * P_v)
    assert sigma == pytest.approx(299792.458 * np.sqrt(paper.signal.variance), rel=1e-6)


def test_class_helper_reports_a_bad_cosmology():
    pytest.importorskip("classy")
    with pytest.raises(InputError, match="positive"):
        relative_velocity_spectrum(omegab=-1)
    with pytest.raises(ModelError, match="CLASS cannot solve"):
        relative_velocity_spectrum(omegab=0.9)
