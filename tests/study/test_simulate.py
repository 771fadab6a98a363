"""`simulate`: its options, its errors and its files."""

import json

import numpy as np
import pytest
from astropy import units
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.engine.velocity.box import evolve
from zeus21_aniso.engine.velocity.box_speed import draw_speed
from zeus21_aniso.study.simulate import binned_power, new_box, relative_error

SMALL = {"cells": 32, "side": 256.0, "progress": False}


def test_white_noise_has_the_expected_power_and_scatter():
    box, rng = new_box(33, 99.0), np.random.default_rng(0)
    found = np.array([binned_power(box, 5 + 2 * rng.standard_normal((33,) * 3)) for _ in range(60)])
    expected = box.average(box.k**3) * 2**2 * 3.0**3 / (2 * np.pi**2)
    pulls = (found / expected - 1) * np.sqrt(box.counts)
    assert abs(pulls.mean()) < 0.1 and pulls.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("cells", "side"), [(32, 256.0), pytest.param(80, 480.0, marks=pytest.mark.slow)])
def test_the_errors_are_within_30_per_cent_of_the_scatter_between_seeds(paper, cells, side):
    signal, box = paper.signal, new_box(cells, side)
    boxes = (evolve(signal, box, draw_speed(signal, box, seed), [76])[0] for seed in range(1000, 1100))
    found = [binned_power(box, field) for field in boxes]
    ratio = np.std(found, axis=0, ddof=1) / np.mean(found, axis=0) / relative_error(signal, box)
    assert np.abs(ratio - 1).max() < 0.3


@pytest.mark.parametrize(("A_vcb", "beta_vcb"), [(3.0, 4.0), (5.0, 4.0)])
@pytest.mark.filterwarnings("ignore:On this coarse grid")
def test_strong_feedback_has_a_box_and_a_full_term(host, A_vcb, beta_vcb):
    changes = host.small | {"A_vcb": A_vcb, "beta_vcb": beta_vcb}
    box = za.simulate("paper", changes, z=15, **SMALL)
    assert 0.3 < np.median(box.predicted["full"] / box.power) < 3


def test_a_seed_fixes_the_result_whatever_else_is_asked(no_zeus21):
    size = {"cells": 48, "side": 384.0, "progress": False}  # this box has two slabs
    box = za.simulate("tutorial", z=[24.1, 21, 24], **size)
    assert box.z.round().tolist() == [21, 24] and box.T21.shape == (2, *box.speed.shape)
    assert np.array_equal(za.simulate("tutorial", z=24, workers=2, **size).T21[0], box.T21[1])
    assert not np.allclose(za.simulate("tutorial", z=34, seed=1, **size).speed, box.speed, rtol=0.1)


def test_the_users_own_objects_give_the_models_box(host):
    model = host.small | {"zmin": 24.0}
    own, named = za.simulate(*host.arguments(**model), **SMALL), za.simulate("paper", model, **SMALL)
    assert np.array_equal(own.T21, named.T21) and own.about["source"] == "live"
    assert np.array_equal(own.predicted["full"], named.predicted["full"])


def test_the_simulate_command_saves_a_box_that_fits_the_full_term_and_not_stock(no_zeus21, tmp_path, capsys):
    assert main(["simulate", "--cells", "48", "--side", "384", "-o", str(tmp_path)]) == 0
    output = capsys.readouterr()
    assert "has no density" in output.out and "Evolving the box: 100%" in output.err
    with np.load(tmp_path / "box.npz") as stored:
        about = json.loads(str(stored["about"]))
        assert (
            stored["T21"].shape == (3, 48, 48, 48) and stored["z"][0] < about["z_heating"] < stored["z"][-1]
        )
        ratio = {name: np.median(stored[name][-1] / stored["power"][-1]) for name in ("stock", "full")}
    assert 0.8 < ratio["full"] < 1.25 and ratio["stock"] > 1.5 and (tmp_path / "box.png").stat().st_size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cells": 8}, "cells must be a whole number, 16 or more"),
        ({"seed": 1.5}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"side": -1}, "one positive length"),
        ({"side": 640 * units.km / units.s}, "side must be .* in Mpc"),
        ({"z": 10**400}, "z must be a real number"),
        ({"cells": 10**400}, "needs about .* GB"),
        ({"z": []}, "z is empty"),
        ({"cells": 8192}, "needs about .* GB"),
        ({"cells": 16, "side": 2000}, r"holds only \d+% of the relative velocity's variance"),
        ({"side": 20}, "holds only"),
    ],
)
def test_bad_options_are_refused_before_class_starts(standin, tmp_path, monkeypatch, options, message):
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    with pytest.raises(za.InputError, match=message):
        za.simulate(**options)
    assert not (tmp_path / "log").exists()


def test_a_coarse_box_gets_a_notice_and_a_far_redshift_an_error(no_zeus21):
    one_notice(lambda: za.simulate(cells=32, side=640.0, z=34), "holds only [5-8].%")
    with pytest.raises(za.InputError, match="z = 8 is outside"):
        za.simulate(z=8, **SMALL)
