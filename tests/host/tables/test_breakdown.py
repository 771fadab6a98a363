"""Models for which Zeus21's tables break down: Pop III dies out, the fit fails, or the iteration hangs."""

import re
import warnings
from functools import partial

import numpy as np
import pytest
from support import assert_identical, attributes, change, one_notice
from wide_prior import draws

import zeus21_aniso as za
from zeus21_aniso.engine.series.bound import NotCovered
from zeus21_aniso.host.iteration import finite_iterations
from zeus21_aniso.plugin import check

FULL = {"velocity_term": "full"}
DIED_OUT = {"A_vcb": 5.0, "beta_vcb": 4.0, "A_LW": 10.0, "beta_LW": 1.0, "zmin": 10.0}
CORNER = {"A_vcb": (3, 5), "beta_vcb": (2.5, 4), "A_LW": (3, 10), "beta_LW": (0.7, 1.4)}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("term", ["tophat", "gas", "full"])
def test_where_stock_blows_up_the_power_is_that_of_pop_ii_alone(reference_host, term):
    model, points = reference_host.small | DIED_OUT, {"z": [12, 15], "k": 0.1}
    found = one_notice(lambda: za.power("paper", model, **points, velocity_term=term), "departs from stock")
    alone = za.power("paper", model | {"fstar_III": 1e-12, "A_LW": 0.0, "A_vcb": 0.0}, **points)
    assert found == pytest.approx(alone, rel=1e-4) and found[1] == pytest.approx(15, rel=0.05)


def test_zeus21s_own_loops_stay_stock_where_it_blows_up(reference_host):
    arguments = reference_host.arguments(**DIED_OUT)
    stock = reference_host.zeus21.Power_Spectra(*arguments)
    assert np.abs(stock.Deltasq_T21).max() > 1e15
    assert_identical(za.Power_Spectra(*arguments, xi_U="isotropic", fast=False), stock)
    assert one_notice(lambda: za.Power_Spectra(*arguments), "died out").aniso.engine == "series"


@pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning")
def test_where_stock_is_tame_dead_shells_are_left_out_in_silence_and_within_the_bound(host):
    arguments = host.arguments(A_vcb=5.0, beta_vcb=4.0, A_LW=4.0, zmin=12.0)
    ours, stock = za.Power_Spectra(*arguments, xi_U="isotropic"), host.zeus21.Power_Spectra(*arguments)
    assert not ours._III_deltaxi_xa[0].any() and stock._III_deltaxi_xa[0].any()
    assert ours.aniso.engine == "series" and change(ours, stock) < 1e-9


def test_a_model_whose_pop_iii_dies_out_has_a_snapshot_and_a_box(one_host, tmp_path):
    model, points = one_host.small | DIED_OUT, {"z": [13, 25], "k": 0.1}
    with pytest.warns(za.AnisoWarning, match="died out"):
        za.save_snapshot("paper", tmp_path / "dead.npz", model, progress=False)
        expected = za.power("paper", model, **points, **FULL)
        box = za.simulate("paper", model, cells=32, side=256.0, z=13, progress=False)
    found = one_notice(lambda: za.power(tmp_path / "dead.npz", **points, **FULL), "departs from stock")
    assert (
        found == pytest.approx(expected, rel=1e-7)
        and "departs" in za.load_snapshot(tmp_path / "dead.npz").notes[0]
    )
    one_notice(lambda: za.compare_model(tmp_path / "dead.npz"), "departs from stock")
    assert box.T21.std() < 1e-3


@pytest.mark.filterwarnings("ignore:Zeus21's own sum")
@pytest.mark.parametrize("residue", [1e-16, 1e-15])
def test_a_speed_with_no_effect_beyond_rounding_gives_the_model_without_it(host, residue):
    found, expected = (za.Power_Spectra(*host.arguments(zmin=20.0, A_vcb=value)) for value in (residue, 0.0))
    assert change(found, expected) < 1e-9


def test_a_wide_prior_gives_a_sensible_power_or_an_error_that_a_sampler_rejects(host):
    models = [*draws(12), *draws(6, **CORNER), {"A_vcb": 5.0, "beta_vcb": 4.0, "A_LW": 5.0, "beta_LW": 1.0}]
    z, k, kept = np.geomspace(10, 35, 30), np.geomspace(0.03, 1, 12), 0
    for model, term in zip(models, ["full", "tophat"] * 9 + ["full"], strict=True):
        check._passed.clear()  # any model may be the first of its process
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                power = za.power(host.arguments(**model, zmin=10.0), z=z, k=k, velocity_term=term)
            except (za.ModelError, za.UndefinedCorrelationError):
                continue
        assert power.min() >= 0 and power.max() < 1e4, model
        assert not any("slower loops" in str(note.message) for note in caught), model
        kept += 1
    assert kept >= 17


@pytest.mark.parametrize("term", ["tophat", "full"])
def test_shells_that_can_hardly_hold_a_halo_give_the_power_of_the_model_without_them(pull44, term):
    """This version's radii start at 0.05 Mpc, where stock Zeus21 gives over 1e9 mK² for this model."""
    model = {"A_vcb": 4.4, "beta_vcb": 1.7, "A_LW": 8.3, "precisionboost": 1.0, "zmin": 10.0}
    points = {"z": [10, 12, 15, 20], "k": [0.05, 0.2, 0.5], "velocity_term": term}
    small, usual = (pull44.arguments(**model, Rs_min=radius) for radius in (0.05, 0.5))
    found = one_notice(lambda: za.power(small, **points), r"below 0.5 Mpc.*departs from stock")
    off = np.abs(found / za.power(usual, **points) - 1)
    assert np.median(off) < 0.2 and off.max() < 0.6  # Rs_min alone changes `paper` by as much


def test_a_global_signal_that_small_shells_make_nan_names_rs_min(pull44):
    model = list(draws(90))[-1] | {"precisionboost": 1.2, "dlogzint_target": 0.02, "zmin": 10.0}
    with pytest.raises(za.ModelError, match=r"NaN.*raise Rs_min to 0.5"):
        za.power(pull44.arguments(**model, Rs_min=0.05), z=15, k=0.1)
    assert za.power(pull44.arguments(**model, Rs_min=0.5), z=15, k=0.1) > 0


def test_a_sum_that_blows_up_in_larger_shells_that_still_shine_is_refused(one_host):
    arguments = one_host.arguments(zmin=25.0)
    arguments[-1].gamma_III_index2D[:, 0] *= 30
    arguments[-1].coeff2LyAzpRR_III[:, 0] *= 1e-2
    arguments[-1].coeff2XzpRR_III[:, 0] *= 1e-2
    with pytest.raises(za.ModelError, match=r"blows up.*Weaken the feedback"):
        za.Power_Spectra(*arguments)


@pytest.mark.filterwarnings("ignore::zeus21_aniso.AnisoWarning")
def test_small_shells_reject_no_more_of_a_prior(pull44):
    for model in draws(10, beta_LW=(0, 0.8)):  # the Lyman-Werner iteration settles for all of these
        arguments = pull44.arguments(**model, precisionboost=1.0, zmin=10.0, Rs_min=0.05)
        assert 0 <= za.power(arguments, z=np.arange(10, 30), k=0.2, velocity_term="full").max() < 1e4


def test_a_model_beyond_the_series_is_no_edit_of_a_tested_zeus21(one_host, monkeypatch):
    def beyond(*given):
        raise NotCovered("the density series does not converge")

    arguments = one_host.arguments(zmin=25.0)
    expected = za.Power_Spectra(*arguments, **FULL)
    check._passed.clear()
    monkeypatch.setattr(check, "series_sum", beyond)
    assert change(one_notice(lambda: za.Power_Spectra(*arguments, **FULL), "slower loops"), expected) < 1e-8


def floor(own, *given):
    return np.maximum(own(*given), 1e6)


def cap(own, *given):
    """Kulkarni et al. (2021), up to the atomic-cooling mass. The speed is in km/s at the drag epoch."""
    flux, z, v = given[-3:]
    a, b, c = 1 + flux(z), 1 + v / 30, 1 + flux(z) * v / 3
    mass = 1.96e5 * a**0.8 * b**1.83 * c**-0.06 * ((1 + z) / 21) ** (-1.64 * a**0.36 * b**-0.62 * c**0.13)
    return np.minimum(mass, 5.4e7 * ((1 + z) / 11) ** -1.5)


def with_threshold(host, patch, threshold):
    owner = host.zeus21.sfrd if host.is_main else host.zeus21.sfrd.SFRD_class
    own = owner.Mmol
    patch.setattr(owner, "Mmol", lambda *given: threshold(own, *given))


# The velocity term in mK² at k = 0.05 /Mpc, from a plane wave in Zeus21's own rate, apart from this package.
@pytest.mark.parametrize(
    ("threshold", "expected"), [(floor, (1.019, 6.924, 4.125)), (cap, (0.540, 7.402, 0.843))]
)
def test_the_full_term_of_a_threshold_with_a_floor_or_a_cap(reference_host, monkeypatch, threshold, expected):
    with_threshold(reference_host, monkeypatch, threshold)
    arguments = reference_host.arguments(precisionboost=1.2, zmin=10.0, fesc7_III=1e-9)
    points = {"z": [13.91, 16.95, 23.96], "k": 0.05}
    term = one_notice(
        lambda: za.power(arguments, **points, **FULL, velocity_only=True), "terms that mix density"
    )
    assert term == pytest.approx(expected, rel=0.02)
    for other in ("shell", "gas", "tophat"):
        with pytest.raises(
            (za.ModelError, za.UndefinedCorrelationError), match=r"vcb_expFitParams.* z = .*'full'"
        ) as caught:
            za.power(arguments, **points, velocity_term=other)
        assert "eaken" not in str(caught.value) and "precisionboost" not in str(caught.value)
    zmin = float(re.search(r"zmin above ([\d.]+) ", str(caught.value))[1])
    higher = reference_host.arguments(precisionboost=1.2, zmin=zmin, fesc7_III=1e-9)
    assert za.Power_Spectra(*higher).aniso.notes == ()


@pytest.mark.filterwarnings("ignore:Zeus21's fit")
def test_a_floor_is_forecast_with_the_full_term_alone(reference_host, monkeypatch, tmp_path):
    def model(A_vcb=1.0):
        return reference_host.arguments(zmin=10.0, A_vcb=A_vcb)

    with_threshold(reference_host, monkeypatch, floor)
    survey = za.forecast(model, foregrounds="optimistic", vary="A_vcb", fit_with="full", progress=False)
    assert survey.stock is None and all("vcb_exp" in survey.undefined[sky] for sky in ("stock", "exact"))
    assert np.array_equal(survey.evaluate(), survey.fitted) and survey.signal_to_noise > 50
    slope = np.subtract(*(survey.evaluate({"A_vcb": value}) for value in (1.01, 0.99))) / 0.02
    assert survey.error["A_vcb"] == pytest.approx(1 / np.linalg.norm(slope / survey.sigma), rel=0.01)
    with pytest.raises(KeyError, match="measured from stock"):
        survey.significance["full"]
    assert "stock has no value" in za.load_forecast(survey.save(tmp_path)).table()
    for call in (
        za.forecast,
        za.budget,
        partial(za.compare_model, **FULL),
        partial(za.save_snapshot, path=tmp_path / "a"),
    ):
        with pytest.raises(
            (za.ModelError, za.UndefinedCorrelationError), match=r"forecast\(\.\.\., fit_with='full'"
        ):
            call(model, progress=False)


def test_a_negative_power_is_zeus21s_own_and_gets_a_notice(reference_host, monkeypatch):
    with_threshold(reference_host, monkeypatch, lambda own, *given: np.minimum(own(*given), 2e5))
    arguments, points = reference_host.arguments(precisionboost=1.2, zmin=10.0), {"z": 17.4, "k": [0.1, 1]}
    notice = r"negative at some points with 17.4 ≤ z ≤ 17.4 and 1 ≤ k ≤ 1 /Mpc. Zeus21's"
    assert one_notice(lambda: za.power(arguments, **points, **FULL), notice)[1] < -5
    assert za.power(arguments, **points, **FULL, velocity_only=True).min() >= 0
    one_notice(lambda: za.Power_Spectra(*arguments, **FULL), "power is negative")
    one_notice(lambda: za.forecast(arguments, noise=(17.4, 1, 1), fit_with="full"), "power is negative")


@pytest.mark.parametrize("limit", [np.maximum, np.minimum])
def test_every_zeus21_runs_a_floor_or_a_cap_in_the_term_and_the_box(host, monkeypatch, limit):
    with_threshold(host, monkeypatch, lambda own, *given: limit(own(*given), 3e6))
    arguments = host.arguments()
    with pytest.warns(za.AnisoWarning, match="vcb_expFitParams"):
        spectra = za.Power_Spectra(*arguments, **FULL)
        box = za.simulate(arguments, cells=48, side=384.0, z=16, progress=False)
    assert spectra.aniso.engine == "series" and np.isfinite(spectra.Deltasq_T21).all()
    assert np.median(box.predicted["full"] / box.power) == pytest.approx(1, abs=0.3)


def test_a_fit_that_fails_only_in_far_shells_refuses_only_the_terms_that_use_them(one_host):
    arguments = one_host.arguments(zmin=25.0)
    expected = za.Power_Spectra(*arguments, **FULL)
    arguments[-1].vcb_expFitParams[2, arguments[1].indexmaxNL + 1, 1] = np.inf
    with pytest.raises(
        za.UndefinedCorrelationError, match=r"vcb_expFitParams, has failed, for z = 26.*'full'"
    ):
        za.Power_Spectra(*arguments, velocity_term="gas")
    assert_identical(za.Power_Spectra(*arguments, **FULL), expected)


def test_a_snapshot_leaves_out_a_failed_fit_as_its_run_does(one_host, tmp_path):
    arguments, points = one_host.arguments(zmin=25.0), {"z": 26, "k": 0.5}
    arguments[-1].vcb_expFitParams[:3, 4, 1] = -0.15  # stock Zeus21 stays finite
    with pytest.warns(za.AnisoWarning, match="vcb_expFitParams"):
        za.save_snapshot(arguments, tmp_path / "failed.npz", progress=False)
        expected = za.power(arguments, **points, **FULL)
    found = one_notice(lambda: za.power(tmp_path / "failed.npz", **points, **FULL), "terms that mix")
    assert found == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("side", ["above", "below"])
def test_an_undone_edit_on_one_side_of_the_mean_speed_is_refused(host, monkeypatch, side):
    plain = host.model(zmin=25.0)
    mean, limit = plain.host.mean_speed(plain.inputs), np.minimum if side == "above" else np.maximum
    with monkeypatch.context() as patch:
        with_threshold(host, patch, lambda own, *given: own(*given[:-1], limit(given[-1], mean)))
        arguments = host.arguments(zmin=25.0)
    with pytest.raises(za.HostError, match=r"vcb_expFitParams do.*leave any edit"):
        za.Power_Spectra(*arguments, **FULL)


def by_hand(host, direct=False):
    """A function that builds the astrophysics as a user's script does, with no limit on the iteration."""
    zeus21, given = host.zeus21, host.parameters(**host.small)
    c = host.pipeline.cosmology(given)

    def model(**changes):
        astro = host.pipeline.groups(host.parameters(**host.small | changes))["astro"]
        if host.is_main:
            astro = zeus21.Astro_Parameters(c.user, c.cosmo, **astro)
            t21 = zeus21.get_T21_coefficients(c.user, c.cosmo, c.solver, astro, c.halos, zmin=10.0)
            return c.user, c.cosmo, astro, c.solver, c.tables, t21
        astro = zeus21.Astro_Parameters(CosmoParams=c.cosmo, **astro)
        if direct:
            zeus21.sfrd.SFRD_class(c.user, c.cosmo, astro, c.halos)
        return c.user, c.cosmo, astro, zeus21.get_T21_coefficients(c.user, c.cosmo, astro, HMFinterp=c.halos)

    return model


@pytest.mark.parametrize(
    ("changes", "remedy"),
    [
        ({"fstar_III": 0.0}, "efficiency is zero: raise it"),
        (
            {"fstar_III": 0.25, "A_LW": 8.0, "beta_LW": 1.3},
            "lower beta_LW or A_LW, or lower Pop III's efficiency",
        ),
    ],
)
def test_an_iteration_that_never_ends_is_a_model_error_for_any_model(host, changes, remedy):
    before = attributes(host.zeus21)
    for model, fixed in (("paper", host.small), (by_hand(host), {}), (by_hand(host, direct=True), {})):
        with pytest.raises(za.ModelError, match=f"iteration does not converge.*{remedy}"):
            za.power(model, fixed | changes, z=20, k=0.1)
    assert attributes(host.zeus21) == before


@pytest.mark.parametrize("name", ["epsstar", "fstar_III", "L40_xray"])
def test_a_negative_efficiency_is_named(one_host, name):
    def model():
        return one_host.pipeline.arguments(one_host.parameters(**one_host.small) | {name: -0.01})[0]

    with pytest.raises(za.ModelError, match=f"{name} is -0.*cannot be negative"):
        za.power(model, z=20, k=0.1)


def test_the_limit_on_the_iteration_leaves_a_functions_objects_as_they_are(host):
    model, kept = by_hand(host), []
    za.power(lambda: kept.append(model()) or kept[0], z=20, k=0.1)
    astro, t21 = kept[0][2], kept[0][-1]
    assert np.array_equal(t21.T21avg, model()[-1].T21avg)
    with finite_iterations(astro) as twin:  # which a fork may write to, and keep
        twin.written = 1
    assert astro.written == 1 and type(twin) is type(astro)
    assert {twin.N_LW_III for _ in range(1000)} == {astro.N_LW_III}


@pytest.mark.filterwarnings("ignore:Zeus21's own sum")
def test_no_guard_refuses_a_rate_that_is_ragged_only_where_pop_iii_has_died_out(host, monkeypatch):
    def ragged(own, *given):
        flux, z, speed = given[-3:]
        steps = np.floor(10 * np.log(flux(z) + 1e-99)) % 2 + np.floor(10 * speed / mean) % 2
        return own(*given) * (1 + 0.1 * steps * (z < 11))

    model = host.model(**DIED_OUT)
    mean, expected = model.host.mean_speed(model.inputs), za.Power_Spectra(*model.call.args, **FULL)
    with_threshold(host, monkeypatch, ragged)
    assert change(za.Power_Spectra(*model.call.args, **FULL), expected) < 1e-12


@pytest.mark.filterwarnings("ignore:Zeus21's own sum")
def test_a_table_that_a_fork_changes_between_two_sums_is_mended_again(reference_host, tmp_path):
    arguments = reference_host.arguments(**DIED_OUT)
    arguments[-1].gamma_III_index2D *= 0.9
    expected = za.Power_Spectra(*arguments)._III_deltaxi_xa
    fork = reference_host.copy(tmp_path)
    path = tmp_path / "zeus21" / "correlations.py"
    edit = r"\1T21_coefficients.gamma_III_index2D *= 0.9\n\g<0>"
    path.write_text(re.sub(r"(?m)^( +)self\.get_all_corrs_III\(", edit, path.read_text("utf-8")), "utf-8")
    with fork.active():
        assert np.array_equal(za.Power_Spectra(*fork.arguments(**DIED_OUT))._III_deltaxi_xa, expected)
