import copy

import numpy as np
import pytest
from support import TESTS, one_notice

import zeus21_aniso as za
from zeus21_aniso.models.bundled import DATA, NAMED
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.parameters import Catalogue


@pytest.mark.parametrize("name", NAMED)
def test_bundled_snapshots_are_small_and_of_their_models(name):
    snapshot = za.load_snapshot(name)
    assert (DATA / f"{name}.npz").stat().st_size < 760_000
    assert snapshot.provenance["parameters"] == load_model(
        name, {}, Catalogue(snapshot.provenance["defaults"])
    )


def test_a_snapshot_loads_under_any_file_name_and_its_parameters_are_fixed(paper, tmp_path, no_zeus21):
    paper.save(tmp_path / "mine.dat")
    result = za.compare_model(tmp_path / "mine.dat")
    assert result.about["snapshot"]["name"] == "mine.dat"
    assert np.array_equal(result.power["exact"], paper.signal.power("exact"))
    with pytest.raises(za.InputError, match="parameters are fixed"):
        za.compare_model(tmp_path / "mine.dat", {"A_vcb": 2})


@pytest.mark.parametrize("keep", [0, 3, 1000, 100_000, -10])
def test_a_truncated_snapshot_is_refused(tmp_path, keep):
    (tmp_path / "cut.npz").write_bytes((DATA / "paper.npz").read_bytes()[:keep])
    with pytest.raises(za.SnapshotError, match=r"cut.npz is truncated.*Make a new one"):
        za.compare_model(tmp_path / "cut.npz")


def test_a_snapshot_with_a_flipped_bit_is_refused(tmp_path):
    data = bytearray((DATA / "paper.npz").read_bytes())
    data[len(data) // 2] ^= 1
    (tmp_path / "bad.npz").write_bytes(data)
    with pytest.raises(za.SnapshotError, match="damaged"):
        za.load_snapshot(tmp_path / "bad.npz")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": None}, "not a zeus21-aniso snapshot"),
        ({"version": 8, "rest": None}, "newer format version 8.*Update"),
        ({"angle_mu": 2.0}, "angle_mu is no cosine"),
        ({"angle_background": np.ones((3, 32))}, "not that of a cosmology"),
        ({"notes": None}, "'notes' is missing"),
        ({"rest": None}, "'rest' is missing"),
        ({"heating": np.ones(3)}, "heating has the wrong shape"),
        ({"variance": np.nan}, "variance does not hold finite"),
        ({"shell_fit": None}, "'shell_fit' is missing"),
        ({"shell_radii": np.ones(54)}, "rising radii"),
        ({"lw_gain": None}, "'lw_gain' is missing"),
        ({"gas_heat": None}, "'gas_heat' is missing"),
        ({"rate_speeds": np.ones(33)}, "do not rise"),
        ({"frozen_P": None}, "'frozen_P' is missing"),
        ({"frozen_k": None, "frozen_P": None}, "'frozen_k' is missing"),
        ({"frozen_k": np.ones(131)}, "frozen_k does not rise"),
        ({"version": 0}, "its format version is 0"),
        ({"clamp_below": 99}, "not the index"),
        ({"provenance": "[]"}, "damaged"),
        ({"provenance": np.array([{}])}, "not a snapshot"),  # would need pickle
    ],
)
def test_a_foreign_newer_or_damaged_snapshot_is_refused(tmp_path, changes, message):
    with np.load(DATA / "paper.npz") as archive:
        arrays = {name: value for name, value in (dict(archive) | changes).items() if value is not None}
    np.savez(tmp_path / "other.npz", **arrays)
    with pytest.raises(za.SnapshotError, match=message):
        za.load_snapshot(tmp_path / "other.npz")


def test_a_snapshot_does_not_replace_another_kind_of_file(standin, tmp_path):
    (tmp_path / "model.toml").write_text("A_vcb = 2")
    with pytest.raises(za.InputError, match="exists and is not a snapshot"):
        za.save_snapshot(tmp_path / "model.toml", tmp_path / "model.toml")
    assert (tmp_path / "model.toml").read_text() == "A_vcb = 2"


def test_a_snapshot_keeps_its_models_term_and_makes_a_box(one_host, tmp_path):
    model, path = one_host.small | {"zmin": 25.0}, tmp_path / "model.npz"
    za.save_snapshot("paper", path, model | {"velocity_term": "full"}, progress=False)
    assert za.compare_model(path).velocity_term == "full"
    size = {"cells": 32, "side": 256.0, "progress": False}
    assert np.array_equal(za.simulate(path, **size).T21, za.simulate("paper", model, **size).T21)


def test_snapshot_3_says_what_it_lacks(no_zeus21):
    path = TESTS / "released" / "0.3.0" / "snapshot.npz"
    assert "lacks the gas's response" in za.budget(path).undefined["full"]
    for call in (lambda: za.compare_model(path, velocity_term="full"), lambda: za.simulate(path)):
        with pytest.raises(za.SnapshotError, match="zeus21-aniso snapshot MODEL"):
            call()


def test_a_snapshot_keeps_the_steps_that_its_run_allows_and_says_why_it_lacks_the_rest(one_host, tmp_path):
    arguments, path, points = one_host.arguments(zmin=25.0), tmp_path / "gas.npz", {"z": 26, "k": 0.1}
    arguments[-1].vcb_expFitParams[..., 3] *= 1.1  # which the rate's integrand no longer gives back
    lacks = r"lacks the term 'full'.*vcb_expFitParams do"
    one_notice(lambda: za.save_snapshot(arguments, path, progress=False), lacks)
    za.load_snapshot(path).save(path)
    expected = za.power(arguments, **points, velocity_term="gas")
    assert za.power(path, **points, velocity_term="gas") == pytest.approx(expected, rel=1e-7)
    with pytest.raises(za.SnapshotError, match=lacks) as caught:
        za.power(path, **points, velocity_term="full")
    assert "Make a new one" not in str(caught.value)


def test_a_snapshot_keeps_the_flag_of_its_cosmology(one_host, tmp_path):
    (user, cosmo, *others), points = one_host.arguments(zmin=25.0), {"z": 26, "k": 0.04}
    cosmo = copy.copy(cosmo)
    cosmo.USE_ANISO_XI_ETA = False
    za.save_snapshot((user, cosmo, *others), tmp_path / "flag.npz", progress=False)
    stock, exact = (za.power((user, cosmo, *others), **points, xi_U=mode) for mode in ("isotropic", "exact"))
    assert za.power(tmp_path / "flag.npz", **points) == pytest.approx(stock, rel=1e-7) != exact
    assert za.power(tmp_path / "flag.npz", **points, xi_U="exact") == pytest.approx(exact, rel=1e-7)


def test_a_snapshot_that_has_lost_a_whole_group_is_damaged(paper, tmp_path):
    paper.save(tmp_path / "whole.npz")
    with np.load(tmp_path / "whole.npz") as archive:
        np.savez(tmp_path / "cut.npz", **{name: archive[name] for name in archive if "frozen" not in name})
    with pytest.raises(za.SnapshotError, match="'frozen_k' is missing"):
        za.load_snapshot(tmp_path / "cut.npz")
