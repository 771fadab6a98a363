"""What is kept from one run to the next never changes a bit of a result."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from support import attributes

import zeus21_aniso as za
from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.host import repeats
from zeus21_aniso.host.find import find
from zeus21_aniso.host.loaded.fingerprints import read_source
from zeus21_aniso.host.pipeline import Pipeline

POINTS = {"z": [24, 27], "k": [0.05, 0.2], "velocity_term": "full"}


@pytest.fixture
def model(host, monkeypatch):
    """A quick model, whose cosmology is the one that all tests share."""
    monkeypatch.setattr(Pipeline, "solvers", host.pipeline.solvers)
    monkeypatch.setattr(Pipeline, "cosmologies", host.pipeline.cosmologies)
    return host.small | {"zmin": 22.0}


def by_hand(host, changes):
    """The arguments of Power_Spectra as a script makes them, with a mass function that remembers nothing."""
    zeus21, parameters = host.zeus21, host.parameters(**changes)
    c, groups = host.pipeline.cosmology(parameters), host.pipeline.groups(parameters)
    halos = pickle.loads(pickle.dumps(c.halos))
    for value in vars(halos).values():
        if isinstance(value, RegularGridInterpolator):
            value.__class__ = RegularGridInterpolator
    with np.errstate(all="ignore"):
        if host.is_main:
            astro = zeus21.Astro_Parameters(c.user, c.cosmo, **groups["astro"])
            t21 = zeus21.get_T21_coefficients(c.user, c.cosmo, c.solver, astro, halos, **groups["t21"])
        else:
            astro = zeus21.Astro_Parameters(CosmoParams=c.cosmo, **groups["astro"])
            t21 = zeus21.get_T21_coefficients(c.user, c.cosmo, astro, halos)
    t21.halos = halos
    return (
        (c.user, c.cosmo, astro, c.solver, c.tables, t21) if host.is_main else (c.user, c.cosmo, astro, t21)
    )


def ours(host, **changes):
    """The global signal of a named model."""
    return Pipeline(find()).arguments(host.parameters(**changes))[0][-1]


def content(t21):
    """The class of a global signal and of each of its parts, and the bytes of every array in them."""
    parts = {"": t21} | {name: part for name, part in vars(t21).items() if "zeus21" in type(part).__module__}
    parts.pop("halos", None)
    found = {name: type(part) for name, part in parts.items()}
    for name, part in parts.items():
        found |= {(name, key): v.tobytes() for key, v in vars(part).items() if isinstance(v, np.ndarray)}
    return found


def draws(model, count):
    rng = np.random.default_rng(0)
    logs = {
        "fstar_III": (-3.5, -2),
        "epsstar": (-1.5, -0.5),
        "L40_xray": (-1, 1.5),
        "L40_xray_III": (-1, 1.5),
    }
    for _ in range(count):
        changes = {name: 10 ** rng.uniform(*ends) for name, ends in logs.items()}
        changes |= {"A_vcb": rng.uniform(0, 3), "A_LW": rng.uniform(0, 4)}
        yield model | changes | {"E0_xray": rng.choice([500.0, 500.0, 300.0, 900.0]).item()}


def test_a_wide_prior_gives_the_bits_of_runs_by_hand(host, model):
    prior = [changes | {"omegac": (0.12, 0.125)[i % 3 == 2]} for i, changes in enumerate(draws(model, 7))]
    za.power("paper", model, **POINTS)
    before = attributes(host.zeus21)
    for changes in prior:
        expected = by_hand(host, changes)
        assert content(ours(host, **changes)) == content(expected[-1])
        assert np.array_equal(za.power("paper", changes, **POINTS), za.power(expected, **POINTS))
    assert attributes(host.zeus21) == before


def test_threads_give_the_bits_of_one(host, model):
    prior = list(draws(model, 4))
    expected = [za.power(by_hand(host, changes), **POINTS) for changes in prior]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda changes: za.power("paper", changes, **POINTS), 2 * prior))
    assert np.array_equal(found, 2 * expected)


def test_a_later_run_computes_no_cross_section_and_no_interpolation_again(host, model, monkeypatch):
    computed, kept = [], Cache(4096)
    monkeypatch.setattr(repeats, "kept_tables", kept)
    get = kept.get
    kept.get = lambda key, compute, *holds: get(key, lambda: computed.append(key[0]) or compute(), *holds)
    ours(host, **model)
    assert {getattr(key, "__name__", "points") for key in computed} == {"sigma_HI", "sigma_HeI", "points"}
    computed.clear()
    ours(host, **model, A_vcb=2.0, L40_xray=5.0)
    assert not computed
    ours(host, **model, E0_xray=600.0)
    assert {key.__name__ for key in computed} == {"sigma_HI", "sigma_HeI"}


def test_a_kept_interpolation_follows_its_table_and_is_a_copy():
    class Halos:
        pass

    halos, axis = Halos(), np.arange(3.0)
    halos.table = RegularGridInterpolator([axis, axis], np.add.outer(axis, 10 * axis), bounds_error=False)
    repeats.remember_interpolators(halos)
    x, y = np.array([0.5, 1]), np.array([2, 5.0])
    halos.table((x, y))[:] = 0
    assert np.array_equal(halos.table((x, y)), [20.5, np.nan], equal_nan=True)
    assert halos.table(np.array([x, y]))[0] == halos.table([x, y])[0] == 10.5
    halos.table.fill_value = 7
    assert halos.table((x, y)).tolist() == [20.5, 7]
    halos.table.values[:] *= 2
    assert halos.table((x, y)).tolist() == [41, 7] and halos.table((x, y), method="nearest")[0] == 40


@pytest.mark.parametrize("name", ["sigma0norm", "fractions_recycle"])
def test_a_changed_constant_is_used(host, model, monkeypatch, name):
    first = za.global_signal("paper", model, z=24)
    constants = host.zeus21.constants
    value = getattr(constants, name)
    monkeypatch.setattr(constants, name, [x / 2 for x in value] if isinstance(value, list) else value / 2)
    expected = za.global_signal(by_hand(host, model), z=24)
    assert za.global_signal("paper", model, z=24) == expected != first


def test_an_edited_cross_section_runs_as_it_stands(host, model, monkeypatch, tmp_path):
    fork = host.copy(tmp_path)
    path = tmp_path / "zeus21" / ("xrays.py" if host.is_main else "T21coefficients.py")
    factor = "float(__import__('os').environ['BOOST']) * constants.sigma0norm"
    path.write_text(path.read_text("utf-8").replace("constants.sigma0norm", factor), "utf-8")
    found = []
    with fork.active():
        for boost in "12":
            monkeypatch.setenv("BOOST", boost)
            found.append(za.global_signal("paper", model, z=24))
    assert found[0] == za.global_signal("paper", model, z=24) != found[1]


def test_the_same_parameters_run_once(host, model, runs, monkeypatch):
    changes = model | {"A_vcb": 1.2345}
    first = za.power("paper", changes, **POINTS)
    expected = first.copy()
    first[:] = 0
    with monkeypatch.context() as patch:
        patch.setattr(Path, "read_bytes", lambda path: pytest.fail(f"{path} is read again"))
        assert np.array_equal(za.power("paper", changes, **POINTS), expected)
    other = za.power("paper", changes, z=25, k=0.1, mu=1, xi_U="clipped")
    assert len(runs) == 1
    assert other == za.power(by_hand(host, changes), z=25, k=0.1, mu=1, xi_U="clipped")


def test_a_run_whose_objects_a_user_has_is_never_used_again(host, model):
    changes = model | {"A_vcb": 1.3456}
    first = za.compare_model("paper", changes, progress=False)
    first.spectra["exact"].Deltasq_T21[:] = 0
    assert np.array_equal(
        za.compare_model("paper", changes, progress=False).power["exact"], first.power["exact"]
    )


def test_a_source_file_is_read_again_once_it_has_changed(tmp_path):
    path = tmp_path / "constants.py"
    for seconds, text in enumerate([b"x = 1", b"x = 2"]):
        path.write_bytes(text)
        os.utime(path, (seconds, seconds))
        assert read_source(str(path)) == text


def test_a_run_goes_with_its_cosmology_if_that_is_changed(one_host, runs):
    model = one_host.small | {"zmin": 22.0}
    expected = za.power("paper", model, **POINTS)
    spectra = za.compare_model("paper", model | {"A_vcb": 2}, progress=False).spectra["exact"]
    spectra.klist_PS *= 2  # this array is the cosmology's own
    assert np.array_equal(za.power("paper", model, **POINTS), expected) and len(runs) == 3


def test_a_users_own_power_spectra_runs_every_time(one_host, monkeypatch):
    model, factor = one_host.small | {"zmin": 22.0}, [1]
    first = za.power("paper", model, z=25, k=0.1)

    class Scaled(one_host.zeus21.Power_Spectra):
        @wraps(one_host.zeus21.Power_Spectra.__init__)
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.Deltasq_T21 = factor[0] * self.Deltasq_T21

    monkeypatch.setattr(one_host.zeus21, "Power_Spectra", Scaled)
    for factor[0] in (2, 3):
        assert za.power("paper", model, z=25, k=0.1) == pytest.approx(factor[0] * first)
