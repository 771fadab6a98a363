import warnings

import numpy as np
import pytest
from scipy.integrate import simpson
from scipy.interpolate import CubicSpline
from scipy.special import spherical_jn
from support import one_notice

from zeus21_aniso import InputError, ModelError, relative_velocity_spectrum, velocity_correlations
from zeus21_aniso.engine.velocity.orders import OrderSpectra
from zeus21_aniso.stats.correlations import checked_spectrum, resampled

pytestmark = pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")

S = 7.0
K = np.geomspace(1e-4, 2, 200)
POINTS = (12, 14, 23, 30, 50, 74, 100, 140, 200, 300, 500, 1000, 4000)


def gaussian(k):
    return k**2 * np.exp(-((k * S) ** 2))


@pytest.mark.parametrize(
    "k",
    [
        K,
        np.geomspace(1e-6, 100, 200),
        np.linspace(1e-8, 1.2, 200),
        np.linspace(0, 1.2, 200),
        np.append(0, K),
        np.linspace(0.002, 1, 300),
        np.sort(np.random.default_rng(1).uniform(1e-3, 1, 2000)),
    ],
    ids=["log", "wide", "linear from near 0", "linear from 0", "log after 0", "linear", "irregular"],
)
def test_a_gaussian_spectrum_gives_the_closed_form_on_any_grid(k):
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


@pytest.mark.parametrize("k", [np.linspace(0, 1, 41), np.append(0, np.geomspace(0.3, 1, 40))])
def test_the_interval_from_k_zero_is_integrated_too(k):
    """White noise up to k = 1 has (ρ∥ + 2ρ⊥)/3 = 3 j1(r)/r."""
    r = np.geomspace(0.1, 100, 30)
    para, perp = velocity_correlations(k, np.ones_like(k), r)
    assert np.abs((para + 2 * perp) / 3 - 3 * spherical_jn(1, r) / r).max() < 1e-6


@pytest.mark.parametrize(
    ("spacing", "low", "high"),
    [
        (np.geomspace, 7e-5, 34),
        (np.geomspace, 1e-3, 1),
        (np.linspace, 0.01, 0.5),
        (np.linspace, 0, 1),
        (np.linspace, 0, 10),
    ],
)
def test_the_notice_follows_the_true_error(paper, spacing, low, high):
    spline = CubicSpline(np.log(paper.signal.k_v), np.log(paper.signal.P_v))

    def shares(k):
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always")
            table = checked_spectrum(k, np.exp(spline(np.log(np.maximum(k, 1e-5)))))
        fine, P_v = resampled(*table)
        return np.interp(nodes, fine, fine**3 * P_v) / np.log(fine[1] / fine[0]), bool(notices)

    nodes = np.geomspace(low or 1e-4, high, 4000)
    x = np.outer(np.geomspace(1, 1000, 60), nodes)
    across = spherical_jn(1, x) / x
    to_rho = 3 * np.vstack([np.sin(x) / x - 2 * across, across]) * np.log(nodes[1] / nodes[0])
    true, _ = shares(np.geomspace(low or 1e-5, high, 5000))
    tables, noticed = zip(*(shares(spacing(low, high, n)) for n in POINTS), strict=True)
    errors = np.abs((tables - true) @ to_rho.T).max(axis=1)
    assert errors[0] > 0.1 and errors[-1] < 1e-4
    assert np.all(noticed, where=errors > 3e-3) and not np.any(noticed, where=errors < 1e-4)


def test_class_tables_of_any_length_get_no_notice(paper):
    k_v, P_v = paper.signal.k_v, paper.signal.P_v
    for k_max in (0.2, 0.7, 1, 1.5, 2, 5, 60):
        checked_spectrum(k_v[k_v < k_max], P_v[k_v < k_max])
    one_notice(lambda: velocity_correlations(k_v[::3], P_v[::3], 1), "too coarse: with its 44 points")


def test_a_table_with_a_narrow_range_of_k_gets_a_notice():
    one_notice(lambda: velocity_correlations(np.linspace(1, 1.03, 9), np.ones(9), 1), "under 5%")


def test_the_engine_does_not_estimate_the_sampling_error(paper, monkeypatch):
    monkeypatch.delattr("zeus21_aniso.stats.correlations.sampling_error")
    assert OrderSpectra(paper.signal.only(()).velocity, "exact", np.array([0.1])).first(1) > 0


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
        ([0, 1, 2, 3], [1, 0, 0, 0], 1, "positive somewhere"),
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
def test_a_bad_spectrum_or_separation_is_refused(k, P_v, r, message):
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
