"""The series against sums of closed-form kernels."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.engine.eta import Components
from zeus21_aniso.engine.population import Population, check_defined
from zeus21_aniso.engine.series import coefficients as tables, sums as series
from zeus21_aniso.engine.series.bound import NotCovered
from zeus21_aniso.engine.series.density import density_sums
from zeus21_aniso.engine.series.exponents import few_exponents
from zeus21_aniso.engine.series.sums import split_sums
from zeus21_aniso.engine.transforms import clamp
from zeus21_aniso.errors import UndefinedCorrelationError

SEEDS = st.integers(0, 2**32 - 1)


def pair_sums(*args, **options):
    """The parts with and without density, together."""
    return split_sums(*args, **options).sum(axis=0)


def symmetric(rng, radii, separations, low, high):
    """A symmetric table that falls with radius and separation, so that the terms differ in reach."""
    table = rng.uniform(low, high, (radii, radii, separations))
    fall = np.exp(-rng.uniform(0, 1.5) * np.arange(radii))
    return (
        (table + table.swapaxes(0, 1)) / 2 * np.outer(fall, fall)[..., None] * 0.2 ** np.arange(separations)
    )


def random_source(rng, shape, quadratic=False, rate=None):
    fit = (
        None
        if rate is None
        else rng.uniform([0, -0.05, 0.1, 0], [2, rate, 1, 0.3], (*shape, 4)).transpose(2, 0, 1)
    )
    return Population(
        rng.uniform(0, 1e3, shape),
        rng.uniform(0, 1e-9, shape),
        rng.uniform(0.5, 2, shape[0]),
        rng.uniform(-0.7, 1, shape),
        quadratic * rng.uniform(-0.06, 0.04, shape),
        fit,
    )


def random_case(seed, kind, shape=None):
    rng = np.random.default_rng(seed)
    z, radii, separations = shape or rng.integers(1, 7, 3)
    a = random_source(
        rng, (z, radii), kind == "quadratic", rng.choice([0.5, 3, 12]) if kind == "velocity" else None
    )
    b = random_source(rng, (z, radii)) if kind == "cross" else a
    xi_eta = Components(*(symmetric(rng, radii, separations, -0.02, 2 / 3) for _ in range(2)))
    return a, b, symmetric(rng, radii, separations, -1, 4), xi_eta if kind == "velocity" else None


def weights(source):
    """(channel, z, z', R)"""
    size = len(source.heating)
    heat = (source.heating[:, None] * np.triu(np.ones((size, size))))[..., None] * source.xray
    return np.array([np.eye(size)[..., None] * source.lyman, heat])


def direct(a, b, xi, xi_eta):
    def one(values):
        return values[:, :, None, None, None]

    def two(values):
        return values[None, None, :, :, None]

    xi = xi[None, :, None]
    rest = 1 - 4 * one(a.quadratic) * two(b.quadratic) * xi**2
    linear = one(a.linear) * two(b.linear) * xi
    exponent = linear + xi**2 * (
        one(a.linear) ** 2 * two(b.quadratic) + two(b.linear) ** 2 * one(a.quadratic)
    )
    kernel = np.exp(exponent / rest) / np.sqrt(rest)
    if xi_eta is not None:
        joint = mean = 0
        for A1, l1 in (map(one, a.fit[:2]), map(one, a.fit[2:])):
            for A2, l2 in (map(two, b.fit[:2]), map(two, b.fit[2:])):
                para, perp = (
                    1 + 2 * l1 + 2 * l2 + 4 * l1 * l2 * (1 - 1.5 * t[None, :, None]) for t in xi_eta
                )
                joint = joint + A1 * A2 / (np.sqrt(para) * perp)
                mean = mean + A1 * A2 * ((1 + 2 * l1) * (1 + 2 * l2)) ** -1.5
        kernel = kernel * joint / mean
    return np.einsum("azij,ijklr,bzkl->abzr", weights(a), kernel - 1 - linear, weights(b), optimize=True)


def weighted_error(case, gain, tolerance):
    means = [weights(source).sum(axis=(2, 3)) for source in case[:2]]
    error = np.abs(pair_sums(*case, gain, tolerance) - direct(*case)) @ gain
    return np.max(error / (means[0][:, None] * means[1]))


@pytest.mark.parametrize("kind", ["linear", "cross", "quadratic", "velocity"])
@given(seed=SEEDS, tolerance=st.sampled_from([1e-2, 1e-5, 1e-9]))
def test_series_is_within_its_bound_of_the_direct_sum(kind, seed, tolerance):
    case = random_case(seed, kind)
    assert weighted_error(case, 2.0 ** np.arange(case[2].shape[-1]), tolerance) <= tolerance


def test_the_bound_holds_with_more_redshifts_than_fit_in_one_block():
    assert weighted_error(random_case(1, "velocity", (230, 2, 2)), np.ones(2), 1e-9) <= 1e-9


@pytest.mark.parametrize("kind", ["cross", "quadratic", "velocity"])
def test_the_bound_holds_with_more_radii_than_fit_in_one_block(kind):
    a, b, xi, xi_eta = random_case(1, kind, (3, 47, 2))
    level = np.random.default_rng(1).uniform(0, 0.5, xi.shape)  # so that distant radii matter too
    case = a, b, xi + level + level.swapaxes(0, 1), xi_eta
    assert weighted_error(case, np.ones(2), 1e-9) <= 1e-9


def test_the_tables_grow_with_the_accuracy_and_the_coupling(monkeypatch):
    a, _, xi, xi_eta = random_case(2, "velocity", (3, 5, 5))

    def work(rate, tolerance):
        source = replace(a, fit=np.ones_like(a.fit) * np.array([1, rate, 1, 0.1])[:, None, None])
        monkeypatch.setattr(series, "kept_tables", Cache(256))
        pair_sums(source, source, xi, xi_eta, np.ones(5), tolerance)
        return sum(tables.nbytes for tables in series.kept_tables._entries.values())

    assert work(1, 1e-3) < work(1, 1e-9) < work(10, 1e-9)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize(("K", "orders"), [(0.5, 40), (0.93, 400), (0.99, 2500)])
def test_a_few_powers_approximate_every_order_within_the_tolerance(K, orders, signed):
    m = np.arange(1, orders + 1)
    sizes = np.sqrt(m) * K**m
    exponents, weights = few_exponents(sizes, signed, 1e-10)
    rng = np.random.default_rng(0)
    x = np.concatenate([rng.uniform(0, 1, 500), 1 - 10 ** rng.uniform(-5, 0, 500)])[:, None]
    x = np.concatenate([x, -x]) if signed else x
    assert np.abs(x**exponents @ weights - x**m).max(axis=0) @ sizes <= 1e-10
    assert len(exponents) < 8 * np.log(orders) * (1 + signed)


def test_the_bound_holds_for_a_response_that_grows_where_the_correlation_is_small():
    """Strong feedback gives such a response at large radii."""
    a, _, xi, xi_eta = random_case(5, "velocity", (4, 6, 3))
    fall = 0.3 ** np.arange(6)
    xi = (1 + 0.1 * np.tanh(xi)) * np.outer(fall, fall)[..., None]
    a = replace(a, linear=np.abs(a.linear) / fall)
    assert weighted_error((a, a, xi, xi_eta), np.ones(3), 1e-9) <= 1e-9


def test_the_result_does_not_depend_on_what_was_cached(monkeypatch):
    a, _, xi, xi_eta = random_case(6, "velocity", (4, 5, 4))
    others = [replace(a, linear=factor * a.linear) for factor in (0.97, 1.3, 0.5)]
    monkeypatch.setattr(series, "kept_tables", Cache(256))
    first = pair_sums(a, a, xi, xi_eta, np.ones(4))
    for capacity in (np.inf, 1):
        monkeypatch.setattr(series, "kept_tables", Cache(256, capacity))
        for other in others:
            pair_sums(other, other, xi, xi_eta, np.ones(4))
        assert np.array_equal(pair_sums(a, a, xi, xi_eta, np.ones(4)), first)
    assert not series.kept_tables._entries


def test_coefficients_that_were_not_stored_are_fetched_when_they_matter(monkeypatch):
    monkeypatch.setattr(tables, "_usual", lambda width: np.full(width, 3e-3))
    monkeypatch.setattr(series, "kept_tables", Cache(256))
    assert weighted_error(random_case(7, "velocity", (3, 6, 4)), np.ones(4), 1e-9) <= 1e-9
    assert len(series.kept_tables._entries) > 1


@pytest.mark.parametrize("kind", ["linear", "cross", "quadratic", "velocity"])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("noise", [0, 1e-3, 0.5])
def test_the_bound_holds_for_smooth_tables_with_clamped_radii(kind, tolerance, noise):
    """With tables as smooth as Zeus21's, most coefficients are dropped. `noise` roughens the emission."""
    rng, z = np.random.default_rng(8), np.linspace(0, 1, 4)[:, None]
    R, r = np.geomspace(0.5, 60, 30), np.geomspace(0.5, 200, 9)
    distance = (R[:, None] ** 2 + R**2)[..., None] + r**2
    xi, para, perp = (
        clamp(table, 7, 30)
        for table in (6 / (1 + distance / 20) ** 0.8, *(0.65 / (1 + distance / s) ** 2 for s in (2e3, 5e3)))
    )

    def rough(values):
        return values * (1 + noise * rng.uniform(-1, 0, (4, 30)))

    def source(response):
        fit = np.array([rough(1 + z), rough(2 + z), rough(0.3), rough(1.5)]) if kind == "velocity" else None
        linear, quadratic = rough(response * (1 + z / 3) * R**-0.1), rough(-0.01 * (kind == "quadratic"))
        return Population(rough(R), rough(R**0.5 * (2 - z)), np.ones(4), linear, quadratic, fit)

    a = source(0.5)
    case = (
        a,
        source(0.3) if kind == "cross" else a,
        xi,
        Components(para, perp) if kind == "velocity" else None,
    )
    assert weighted_error(case, np.minimum(r / 2, 20), tolerance) <= tolerance


def test_a_sum_with_no_terms_is_zero():
    a, _, xi, _ = random_case(9, "linear", (3, 4, 2))
    for source in (replace(a, linear=0 * a.linear), replace(a, lyman=0 * a.lyman, xray=0 * a.xray)):
        assert not pair_sums(source, source, xi, None, np.ones(2)).any()
        assert not pair_sums(a, source, xi, None, np.ones(2)).any()
    assert not pair_sums(a, a, 0 * xi, None, np.ones(2)).any()


def test_a_steep_response_keeps_its_digits_or_is_declined():
    """The polynomials of a band mix its largest response with its largest correlation."""
    a = random_source(np.random.default_rng(10), (2, 3))

    def case(sigma, response):
        source = replace(a, linear=np.ones((2, 1)) * [0.125, 0.125, response])
        return source, source, np.outer(sigma, sigma)[..., None], None

    assert weighted_error(case([1, 0.9, 0.3], 6), np.ones(1), 1e-9) <= 1e-9
    with pytest.raises(NotCovered, match="too steeply"):
        pair_sums(*case([1, 0.98, 0.75], 7.9), np.ones(1))


@given(SEEDS)
def test_density_series_against_the_direct_sum(seed):
    rng = np.random.default_rng(seed)
    source = random_source(rng, (4, 3), quadratic=True)
    xi, growth, offset = rng.uniform(-1, 4, (3, 5)), rng.uniform(0.1, 1.5, 4), rng.uniform(-0.3, 0.3, (4, 3))
    t = growth[:, None, None, None] * xi
    alpha, beta = source.linear[..., None], source.quadratic[..., None]
    kernel = np.exp(offset[..., None] + alpha * t + beta * t**2) - 1 - alpha * t
    expected = np.einsum("azij,zijr->azr", weights(source), kernel)
    error = np.abs(density_sums(source, xi, growth, offset) - expected)
    assert np.all(error <= 1e-11 * np.abs(expected).max(axis=-1, keepdims=True))


def test_an_infinite_exponent_gives_nan_as_in_zeus21():
    a, _, xi, xi_eta = random_case(3, "velocity", (4, 3, 3))
    a.fit[2:, 1, 2] = 0, np.inf
    assert np.isnan(pair_sums(a, a, xi, xi_eta, np.ones(3))[0, 0]).all(axis=1).tolist() == [
        False,
        True,
        False,
        False,
    ]


def test_a_sum_that_overflows_is_not_passed_on(monkeypatch):
    a, _, xi, xi_eta = random_case(3, "velocity", (4, 3, 3))
    summed = series._sums
    monkeypatch.setattr(series, "_sums", lambda *given: (summed(*given)[0] * np.nan, summed(*given)[1]))
    with pytest.raises(NotCovered, match="too steeply"):
        pair_sums(a, a, xi, xi_eta, np.ones(3))


def test_a_fit_of_no_feedback_adds_nothing_and_a_failed_fit_gives_nan_where_it_acts():
    a, _, xi, xi_eta = random_case(3, "velocity", (4, 3, 3))
    fit = np.zeros_like(a.fit)
    fit[2] = 1
    still, plain = replace(a, fit=fit), replace(a, fit=None)
    expected = pair_sums(plain, plain, xi, None, np.ones(3), 1e-13)
    assert np.allclose(pair_sums(still, still, xi, xi_eta, np.ones(3), 1e-13), expected, rtol=1e-9, atol=0)

    fit = a.fit.copy()
    fit[:, 1, 2] = 0  # 0/0 in Zeus21: it spoils x_α at that redshift, and the heating there and below
    failed = replace(a, fit=fit)
    found = pair_sums(failed, failed, xi, xi_eta, np.ones(3), 1e-13)
    assert np.isnan(found[0, 0]).all(axis=1).tolist() == [False, True, False, False]
    assert np.isnan(found[1, 1]).all(axis=1).tolist() == [True, True, False, False]
    assert np.allclose(found[:, :, 2:], direct(a, a, xi, xi_eta)[:, :, 2:], rtol=1e-9, atol=0)


def test_the_series_declines_what_it_cannot_sum_and_says_why():
    a, _, xi, xi_eta = random_case(4, "velocity", (2, 2, 2))
    ones = np.ones_like(xi)

    def declined(message, source, table, velocities=None):
        with pytest.raises(NotCovered, match=message):
            pair_sums(source, source, table, velocities, np.ones(2))

    stiff = replace(a, fit=np.ones_like(a.fit) * 1e4)
    declined("velocity series needs over", stiff, xi, Components(ones / 1.5, ones / 1.5))
    declined("velocity series does not converge", stiff, xi, Components(-ones, ones / 3))
    declined("density series does not converge", replace(a, quadratic=-np.ones((2, 2))), ones)
    declined("alternates", replace(a, linear=np.array([[6.0, -6], [6, -6]])), ones)
    declined("not symmetric", a, xi + np.triu(np.ones((2, 2)))[..., None])
    declined("not finite", a, xi, Components(np.nan * ones, xi_eta.perp))


def test_the_limit_is_on_K_rho2_and_not_on_rho2():
    table, fit = np.full((2, 2, 3), 1.2 / 1.5), np.ones((4, 3, 2))
    check_defined(fit, Components(table, 0 * table), "exact")  # K = 4/9
    fit[1, 2, 0] = 6  # K = 0.85 between this shell and itself
    with pytest.raises(UndefinedCorrelationError, match="raise precisionboost"):
        check_defined(fit, Components(table, 0 * table), "exact")
    with pytest.raises(UndefinedCorrelationError, match="use xi_U='exact'"):
        check_defined(fit, Components(0 * table, table), "clipped")
