"""`power`, and the cosmologies that all calls share."""

import importlib

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import TESTS

import zeus21_aniso as za
from zeus21_aniso.engine.velocity.term import velocity_term
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.settings import Settings

POINTS = {"z": [15, 18], "k": [0.1, 0.2]}


@pytest.mark.parametrize(
    ("options", "column"),
    [
        ({"velocity_term": "full"}, "exact"),
        ({"velocity_term": "full", "velocity_only": True}, "full_velocity"),
        ({"xi_U": "isotropic"}, "stock"),
    ],
)
def test_the_reference_table_in_any_order(no_zeus21, options, column):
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
    spline = CubicSpline(np.log(signal.k), signal.spectrum(settings).velocity[53])(np.log(k))
    assert not np.allclose(spline, found, rtol=0.1)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"z": [9.9, 15]}, r"z = 9.9 is outside the model, which covers 10 ≤ z ≤ 35"),
        ({"k": 20}, "k = 20 is outside"),
        ({"k": 0}, "k = 0 is outside"),
        ({"z": np.nan}, "NaN"),
        ({"xi_U": "clipped", "velocity_term": "full"}, "no meaning on shells"),
    ],
)
def test_refusals(no_zeus21, points, message):
    with pytest.raises(za.InputError, match=message):
        za.power(**POINTS | points)


def test_it_is_the_step_by_hand_and_ends_with_reionisation(host):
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
            assert not np.allclose(za.power(**POINTS), before, rtol=1e-3)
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
