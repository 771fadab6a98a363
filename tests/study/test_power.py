"""`power`, and the cosmologies that all calls share."""

import importlib
from functools import partial, partialmethod, wraps

import numpy as np
import pytest
from astropy import units
from scipy.interpolate import CubicSpline
from support import TESTS, one_notice

import zeus21_aniso as za
from zeus21_aniso.engine.velocity import term as term_module
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.models.request import requested
from zeus21_aniso.settings import Settings

POINTS = {"z": [15, 18], "k": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("options", "column"),
    [
        ({"velocity_term": "full"}, "full"),
        ({"velocity_term": "full", "velocity_only": True}, "full_velocity"),
        ({"xi_U": "isotropic"}, "stock"),
    ],
)
def test_power_matches_the_reference_table_in_any_order_of_z(no_zeus21, options, column):
    table = np.genfromtxt(TESTS / "data" / "paper-full.csv", delimiter=",", names=True)
    z, k = np.unique(table["z"]), np.unique(table["k"])
    found = za.power("paper", z=z[::-1], k=k, **options)
    assert np.allclose(found[::-1].ravel(), table[column], rtol=2e-3, atol=0)
    assert za.power("paper", z=z[0], k=k[1], **options) == pytest.approx(found[-1, 1], rel=1e-6)


@pytest.mark.parametrize("term", ["full", "shell"])
def test_between_the_points_the_term_on_shells_is_that_of_a_finer_grid(no_zeus21, paper, term):
    signal, settings = paper.signal, Settings(term=term)
    k = np.geomspace(0.02, 0.4, 1001)
    expected = velocity_term(signal, settings, k[::50]).Deltasq(signal.response)[53]
    options = {"z": signal.z[53], "velocity_term": term, "velocity_only": True}
    assert np.allclose(za.power(k=k[::-50], **options)[::-1], expected, rtol=1e-9)
    found = za.power(k=k, **options)
    assert np.allclose(found[::50], expected, rtol=1e-3)
    spline = CubicSpline(np.log(signal.k), signal.computed(settings).velocity[53])(np.log(k))
    assert not np.allclose(spline, found, rtol=0.1)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"z": [9.9, 15]}, r"z = 9.9 is outside the model, which covers 10 ≤ z ≤ 35"),
        ({"k": 2.3}, "k = 2.3 is outside.*precisionboost 2 reaches 1.70"),
        ({"z": 10**400}, "z must be a real number"),
        ({"k": -1}, "k = -1 is outside"),
        ({"z": np.nan}, "NaN"),
        ({"xi_U": "clipped", "velocity_term": "full"}, "no meaning on shells"),
    ],
)
def test_points_outside_the_model_and_clipped_on_shells_are_refused(no_zeus21, points, message):
    with pytest.raises(za.InputError, match=message):
        za.power(**POINTS | points)


def test_power_matches_power_spectra_and_is_zero_after_reionisation(host):
    changes = {"zmin": 5.0, "fesc10": 0.3, "fstar_III": 2e-3}
    arguments = host.arguments(**changes)
    spectra, z = za.Power_Spectra(*arguments, velocity_term="full"), arguments[-1].zintegral
    fine = np.geomspace(z[0], z[-1], 4 * len(z) - 3)
    found = za.power("paper", host.small | changes, z=fine, k=spectra.klist_PS, velocity_term="full")
    assert np.allclose(found[::4], spectra.Deltasq_T21, rtol=1e-7, atol=1e-9)
    ended = fine < z[arguments[-1].T21avg == 0].max(initial=0)
    assert (ended.any() or not host.is_main) and not found[ended].any()


@pytest.fixture
def class_runs(supported, tmp_path, monkeypatch):
    log = tmp_path / "log"
    monkeypatch.setenv("STANDIN_LOG", str(log))
    return lambda: log.read_text().count("class")


def test_all_calls_share_a_bounded_number_of_class_runs(class_runs, tmp_path):
    za.power("paper", {"A_vcb": 2}, **POINTS)
    za.compare_model("paper", {"precisionboost": 2})
    za.budget("paper", {"HMF_CHOICE": "ST"})  # the default
    za.scan({"grid": {"A_vcb": [1]}}, tmp_path / "scan")
    assert class_runs() == 1
    others = [za.power("paper", {"omegac": omegac}, **POINTS) for omegac in (0.11, 0.115, 0.125, 0.13)]
    assert class_runs() == 5 and len({power[0, 0] for power in others}) == 4
    assert len(Pipeline.solvers) == len(Pipeline.cosmologies) == 3


def test_an_edit_or_a_reload_is_never_served_an_old_cosmology(standin, tmp_path, monkeypatch):
    with standin.copy(tmp_path).active() as fork:
        before, module = za.power(**POINTS), fork.zeus21.correlations
        with monkeypatch.context() as patch:
            patch.setattr(module.Correlations, "Window", lambda self, k, R: np.exp(-((k * R) ** 2)))
            assert not np.allclose(
                one_notice(lambda: za.power(**POINTS), "Window has been replaced"), before, rtol=1e-3
            )
        monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
        importlib.reload(fork.zeus21.cosmology)
        assert np.array_equal(za.power(**POINTS), before) and "class" in (tmp_path / "log").read_text()


def test_a_changed_result_or_grid_is_never_served_again(host):
    model = host.small | {"zmin": 25.0}
    first = za.compare_model("paper", model, progress=False)
    expected, k = first.power["exact"].copy(), first.k.copy()
    kept = Pipeline(host.pipeline.host).cosmology(host.parameters(**model))
    assert (
        za.power("paper", model, z=30, k=0.1)
        and Pipeline(host.pipeline.host).cosmology(host.parameters(**model)) is kept
    )
    first.spectra["exact"].klist_PS /= 0.7  # Zeus21's result shares this with its tables
    first.power["exact"] *= 2
    again = za.compare_model("paper", model, progress=False)
    assert np.array_equal(again.power["exact"], expected) and np.array_equal(again.k, k)
    other = za.power("paper", model | {"MAX_R_NONLINEAR": 30.0}, z=again.z, k=k)
    assert not np.allclose(other, expected, rtol=1e-3)


def test_a_spline_does_not_ring_below_zero_where_reionisation_ends(reference_host):
    model = requested("paper", {"zmin": 5.0, "precisionboost": 1.2}).spectra()
    z, k = np.linspace(5, 8, 301), model.k[(model.k > 0.05) & (model.k < 1)]
    on_grid = model.power(Settings())[:, np.isin(model.k, k)]
    above = np.searchsorted(model.z, z).clip(1)
    between = (on_grid[above] >= 0) & (on_grid[above - 1] >= 0)
    assert CubicSpline(np.log(model.z), on_grid)(np.log(z))[between].min() < -1e-3
    assert za.power("paper", {"zmin": 5}, z=z, k=k)[between].min() == 0
    assert za.power("paper", {"zmin": 5}, z=6.79, k=0.5) >= 0


def test_zeus21s_own_velocity_term_stays_negative_where_it_is(no_zeus21):
    assert za.power(z=17, k=1, xi_U="isotropic", velocity_only=True) < 0


@pytest.mark.parametrize("alone", [False, True])
def test_the_term_on_shells_is_computed_once(one_host, monkeypatch, alone):
    seen, transfer = [], term_module.transfer
    monkeypatch.setattr(
        term_module, "transfer", lambda *given: seen.append(given[1].shape) or transfer(*given)
    )
    za.power("paper", one_host.small, **POINTS, velocity_term="full", velocity_only=alone)
    assert [shape[1] for shape in seen] == [len(POINTS["k"])]


def test_a_parameter_may_be_an_array_of_no_dimensions(supported):
    """The sampler nautilus passes its parameters as such arrays."""
    found = za.power("paper", {"A_vcb": np.array(2.0), "USE_POPIII": np.array(True)}, **POINTS)
    assert np.array_equal(found, za.power("paper", {"A_vcb": 2.0}, **POINTS))
    foreign = np.array(2.0).view(type("WithUnits", (np.ndarray,), {"units": "km"}))
    for value in (
        foreign,
        np.array([2.0, 3.0]),
        np.ma.masked,
        np.ma.array(2.0, mask=True),
        2 * units.km,
        10**400,
    ):
        with pytest.raises(za.InputError, match="A_vcb must be"):
            za.power("paper", {"A_vcb": value}, **POINTS)


class Boosted:
    def __init__(self, stock, knob):
        self.stock, self.knob = stock, knob

    def __call__(self, *args):
        return self.knob["boost"] * self.stock(*args)


REPLACEMENTS = {
    "closure": lambda stock, knob: lambda *args: knob["boost"] * stock(*args),
    "wrapper": lambda stock, knob: wraps(stock)(lambda *args: knob["boost"] * stock(*args)),
    "partial": lambda stock, knob: partial(Boosted.__call__, Boosted(stock, knob)),
    "object": Boosted,
}


@pytest.mark.parametrize("kind", REPLACEMENTS)
def test_code_that_is_replaced_in_memory_is_never_served_an_old_cosmology(supported, monkeypatch, kind):
    tables, knob, found = supported.zeus21.correlations.Correlations, {"boost": 1.0}, []
    plain = za.power(**POINTS)
    boosted = REPLACEMENTS[kind](tables.Window, knob)
    # Only a function becomes a method, so the others are put behind a descriptor that passes `self` on.
    monkeypatch.setattr(
        tables, "Window", boosted if kind in ("closure", "wrapper") else partialmethod(boosted)
    )
    for knob["boost"] in (1.0, 1.01):
        found.append(one_notice(lambda: za.power(**POINTS), "Window has been replaced.*as a function"))
    assert np.array_equal(found[0], plain) and not np.allclose(found[1], plain, rtol=1e-3)


@pytest.mark.parametrize("kind", ["closure", "partial"])
def test_a_knob_in_a_replaced_mass_function_moves_the_power(one_host, monkeypatch, kind):
    module, knob, found = one_host.zeus21.cosmology, {"boost": 1.0}, []
    call = partial(za.power, "paper", one_host.small | {"zmin": 25.0}, z=26, k=0.1)
    plain = call()
    twice = {"zmin": 25.0, "fstar_III": 2 * 10**-2.5, "epsstar": 0.3}  # the same as twice the haloes
    expected = za.power("paper", one_host.small | twice, z=26, k=0.1)
    monkeypatch.setattr(module, "ST_HMF", REPLACEMENTS[kind](module.ST_HMF, knob))
    for knob["boost"] in (1.0, 2.0):
        found.append(one_notice(call, "zeus21.cosmology.ST_HMF has been replaced"))
    assert found[0] == plain and found[1] == pytest.approx(expected, rel=1e-6)


def test_within_one_call_replaced_code_shares_its_cosmology(class_runs, standin, monkeypatch, tmp_path):
    module = standin.zeus21.sources
    monkeypatch.setattr(module, "growth", partial(module.growth))
    with pytest.warns(za.AnisoWarning, match="sources.growth has been replaced"):
        for runs, name in enumerate(("first", "second"), 1):
            za.scan({"grid": {"A_vcb": [1, 2]}}, tmp_path / name, progress=False)
            assert class_runs() == runs


def test_a_class_that_is_replaced_in_the_package_alone_counts_too(supported, monkeypatch):
    knob, found = {"omegac": 0.12}, []

    class Mine(supported.zeus21.Cosmo_Parameters):
        def __init__(self, *given):
            super().__init__(*given)
            self.omegac = knob["omegac"]

    monkeypatch.setattr(supported.zeus21, "Cosmo_Parameters", Mine)
    for knob["omegac"] in (0.12, 0.13):
        found.append(one_notice(lambda: za.power(**POINTS), "zeus21.Cosmo_Parameters has been replaced"))
    assert not np.allclose(*found, rtol=1e-3)


def test_a_grid_keeps_its_tables_when_another_grid_shares_its_class_run(host):
    model = host.small | {"zmin": 25.0}
    first = za.power("paper", model, z=26, k=0.1)
    kept = Pipeline(host.pipeline.host).cosmology(host.parameters(**model))
    za.power("paper", model | {"precisionboost": 0.7}, z=26, k=0.1)
    assert Pipeline(host.pipeline.host).cosmology(host.parameters(**model)) is kept
    assert za.power("paper", model, z=26, k=0.1) == first


@pytest.mark.parametrize("term", ["tophat", "full"])
def test_power_reaches_from_zero_to_half_as_far_again_as_the_grid(no_zeus21, paper, term):
    first, last = paper.signal.k[[0, -1]]
    low = za.power(z=17, k=[0, first / 10, first], mu=1, velocity_term=term)
    assert low[0] == 0 and low[1] == pytest.approx(low[2] / 1000, rel=1e-6)
    with pytest.warns(za.AnisoWarning, match="extrapolated"):
        assert np.all(za.power(z=17, k=np.arange(1, 40) * 0.043, mu=1, velocity_term=term) > 0)
    for k in (-0.1, 1.51 * last):
        with pytest.raises(za.InputError, match="outside the model"):
            za.power(z=17, k=k, velocity_term=term)
