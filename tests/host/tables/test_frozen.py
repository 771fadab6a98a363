"""The frozen velocity: against CAMB, between Zeus21's versions, and where the spectrum is the user's own."""

import numpy as np
import pytest
from scipy.signal import argrelmax
from support import TESTS, one_notice

import zeus21_aniso as za
from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.host.call import viewed
from zeus21_aniso.host.tables import frozen
from zeus21_aniso.models.sources import NamedSource
from zeus21_aniso.settings import Settings
from zeus21_aniso.steps import FULL

CAMB = np.genfromtxt(TESTS / "data" / "camb-velocity.csv", delimiter=",", names=True)
PEAKS = (0.0494, 0.0880, 0.1280)  # 1/Mpc, for `paper` at z = 17.2, computed apart from this package
K = np.geomspace(0.04, 0.145, 700)


def distance_from_camb(spectrum):
    """The largest difference of the variance per ln k, over its peak, once both have the same sum."""
    ours, theirs = (v / v.sum() for v in (CAMB["k"] ** 3 * spectrum.at(CAMB["k"]), CAMB["variance"]))
    return np.abs(ours - theirs).max() / theirs.max()


def peaks(model, term):
    power = za.power(model, z=17.2, k=K, velocity_term=term, velocity_only=True)
    return K[argrelmax(power)[0]]


def test_the_bundled_frozen_shape_is_cambs_and_the_drag_epochs_is_not(paper):
    assert distance_from_camb(paper.signal.velocity) < 0.005
    assert distance_from_camb(paper.signal.only(()).velocity) > 0.1


def test_the_bundled_full_term_has_the_reference_peaks_and_gas_has_them_at_higher_k(no_zeus21):
    assert peaks("paper", "full") == pytest.approx(PEAKS, rel=0.003)
    assert np.all(peaks("paper", "gas") > 1.06 * np.array(PEAKS))


def test_every_zeus21_has_the_same_shape_and_peaks(host):
    model = host.model(precisionboost=1.2, zmin=14.0)
    assert distance_from_camb(model.velocity_inputs(FULL.needs).frozen) < 0.005
    assert peaks(model.call.args, "full") == pytest.approx(PEAKS, rel=0.005)  # so any two agree to 1%


def test_class_runs_once_for_each_cosmology_of_the_drag_epoch(host, monkeypatch):
    runs, solve = [], frozen.class_spectra
    monkeypatch.setattr(frozen, "_runs", Cache(4))
    monkeypatch.setattr(frozen, "class_spectra", lambda *given: runs.append(given) or solve(*given))
    parameters = [
        host.parameters(name, **host.small | {"zmin": 25.0}) for name in ("paper", "tutorial", "paper")
    ]
    found = [NamedSource(host.pipeline, given).velocity_inputs(FULL.needs).frozen for given in parameters]
    assert len(runs) == (0 if host.is_hack else 2)
    assert np.array_equal(found[0].P, found[2].P) and not np.allclose(
        found[0].P[:99], found[1].P[:99], atol=0
    )


EDITS = {
    "tilted": lambda pars: {"P_vcb": pars["P_vcb"] * pars["k_vcb"] ** 0.001},
    "smallest scales": lambda pars: {"P_vcb": pars["P_vcb"] * (pars["k_vcb"] < 20)},
    "other points": lambda pars: {"k_vcb": pars["k_vcb"][::2], "P_vcb": pars["P_vcb"][::2]},
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edited_spectrum_is_not_replaced(host, edit):
    model = host.model(zmin=25.0)
    pars = model.inputs.solver.pars
    assert (
        frozen.frozen_spectrum(model.host, viewed(model.inputs, solver={"pars": pars | EDITS[edit](pars)}))
        is None
    )


def test_a_fork_with_another_epoch_keeps_its_spectrum_with_a_notice(reference_host, tmp_path):
    fork, model = reference_host.copy(tmp_path), reference_host.small | {"zmin": 25.0}
    path = tmp_path / "zeus21" / "cosmology.py"
    path.write_text(path.read_text().replace("(z_drag)", "(z_rec)"))
    with fork.active():
        arguments, notice = (
            fork.arguments(**model),
            "no frozen velocity, so the velocity term keeps the run's own",
        )
        spectra = one_notice(lambda: za.Power_Spectra(*arguments, velocity_term="full"), notice)
        assert spectra.aniso.velocity_spectrum == "own"
        assert np.array_equal(spectra.Deltasq_T21, fork.model(**model).power(Settings(term="rate")))
        one_notice(lambda: za.power(arguments, z=26, k=0.1, velocity_term="full"), notice)
        assert (
            one_notice(lambda: za.budget(arguments, progress=False), notice).about["velocity_spectrum"]
            == "own"
        )


def test_every_result_records_the_spectrum(one_host, tmp_path):
    model, quiet = one_host.small | {"zmin": 25.0}, {"progress": False}
    results = (
        za.compare_model("paper", model, velocity_term="full", **quiet),
        za.budget("paper", model, **quiet),
        za.forecast("paper", model, noise=(26, 0.1, 1.0), **quiet),
        za.simulate("paper", model, cells=32, side=256.0, z=34, **quiet),
    )
    assert {result.about["velocity_spectrum"] for result in results} == {"frozen"}
    assert za.compare_model("paper", model, **quiet).summary()["velocity_spectrum"] == "own"
    za.scan({"base": "paper", **model, "grid": {"A_vcb": [1]}}, tmp_path, velocity_term="full", **quiet)
    assert np.load(tmp_path / "models" / "000000.npz")["velocity_spectrum"] == "frozen"


NEUTRINO = {"N_ncdm": 1, "m_ncdm": 0.06, "N_ur": 2.0328}


@pytest.mark.parametrize(
    ("more", "runs", "peaks_at"),
    [(NEUTRINO, 2, (0.0495, 0.088, 0.1275)), ({"k_per_decade_for_pk": 8}, 1, PEAKS)],
)
def test_further_parameters_of_class_are_carried_over(reference_host, tmp_path, more, runs, peaks_at):
    """They are in both of Zeus21's runs of CLASS, or only in the first, which is for the density."""
    fork = reference_host.copy(tmp_path)
    path = tmp_path / "zeus21" / "cosmology.py"
    path.write_text(path.read_text().replace("{'omega_b'", f"{{**{more}, 'omega_b'", runs))
    reference_host.model(zmin=25.0).velocity_inputs(FULL.needs)  # whose run of CLASS must not be served here
    with fork.active():
        arguments = fork.arguments(kmax_CLASS=100.0)
        info = za.Power_Spectra(*arguments, velocity_term="full").aniso
        assert (info.velocity_spectrum, info.notes) == ("frozen", ())
        assert peaks(arguments, "full") == pytest.approx(peaks_at, rel=0.005)
