"""What any release stored opens whole, with the numbers that it held."""

import hashlib
import io
import json
import pickle
import pickletools
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import one_notice, read_csv

import zeus21_aniso as za
from zeus21_aniso import stored
from zeus21_aniso.engine.interpolation import interpolate

RELEASES = FIRST, SECOND, THIRD, FOURTH, FIFTH, SIXTH, SEVENTH = sorted(Path(__file__).parent.glob("0.*"))
TERMS = dict(zip(RELEASES, ("tophat", "shell", "lw_response", "gas", "full", "full", "full"), strict=True))
MODEL = {"precisionboost": 0.6, "zmin": 20.0}
ONE_ANGLE = {"mu": 0.6, "alcock_paczynski": False}
every = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
later = pytest.mark.parametrize("release", RELEASES[1:], ids=lambda folder: folder.name)
PICKLES = sorted(Path(__file__).parent.glob("0.*/*.pickle"))
pytestmark = pytest.mark.filterwarnings("ignore:Versions have changed")


def unpickled(name, folder):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def renamed(name, release):
    """Today's name for a step or a sky of `release`."""
    return "gas" if release == FOURTH and isinstance(name, str) and name == "full" else name


class Bare(dict):
    """An object of this package as its pickle has it, with none of our code."""

    def __new__(cls, *fields):
        return fields or super().__new__(cls)

    def __setstate__(self, state):
        self.state = state


class BareUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        return Bare if module.startswith("zeus21_aniso") else super().find_class(module, name)


def assert_holds(new, old, release):
    """All that `old` has stands unchanged in `new`, under today's names."""
    if isinstance(old, Bare):
        retired = ("velocity_window", "lw_response", "_detection", "host")
        for name, value in old.state.items():
            if name not in retired and value is not None and (name != "reasons" or value):
                assert_holds(getattr(new, name), value, release)
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[renamed(key, release)], old[key], release)
    elif isinstance(old, (list, tuple)):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair, release)
    elif isinstance(old, np.ndarray):
        assert np.array_equal(new, old, equal_nan=old.dtype.kind == "f")
    else:
        assert new == renamed(old, release)


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_pickle_keeps_every_value_and_then_names_no_class(path):
    bare = BareUnpickler(io.BytesIO(path.read_bytes())).load()
    again = pickle.dumps(pickle.loads(path.read_bytes()))
    for data in (path.read_bytes(), again):
        assert_holds(pickle.loads(data), bare, path.parent)
    texts = {text for _, text, _ in pickletools.genops(again) if isinstance(text, str)}
    assert {text for text in texts if text.startswith("zeus21_aniso.")} == {"zeus21_aniso.stored"}


def test_every_pickle_opens_first_thing_in_a_new_python(no_zeus21):
    code = "import pickle, sys; print(len([pickle.load(open(name, 'rb')) for name in sys.argv[1:]]))"
    assert no_zeus21.python("-c", code, *PICKLES).stdout == f"{len(PICKLES)}\n"


def test_a_pickle_of_a_newer_format_is_refused(monkeypatch, paper):
    with monkeypatch.context() as newer:
        newer.setattr(stored, "VERSION", stored.VERSION + 1)
        data = pickle.dumps(paper)
    with pytest.raises(za.InputError, match=r"newer release.*Update"):
        pickle.loads(data)


@every
def test_a_snapshot_gives_the_released_spectra(no_zeus21, release, tmp_path):
    snapshot, peak = unpickled("snapshot", release)
    snapshot.save(tmp_path / "again.npz")
    comparison = unpickled("comparison", release)
    for path in (release / "snapshot.npz", tmp_path / "again.npz"):
        found = za.compare_model(path, velocity_term=TERMS[release])
        assert found.peak() == pytest.approx(peak, rel=1e-6)
        for mode, power in comparison.power.items():
            assert np.allclose(found.power[mode], power, rtol=1e-9, atol=0)
    assert comparison.velocity_term == unpickled("info", release).velocity_term == TERMS[release]


def test_a_live_run_gives_the_first_releases_numbers(reference_host):
    found = za.compare(*reference_host.arguments(zmin=22.0))
    for mode, power in unpickled("comparison", FIRST).power.items():
        assert np.allclose(found.power[mode], power, rtol=1e-9, atol=0)


@later
def test_a_snapshot_gives_the_released_budget_and_forecast(no_zeus21, release):
    path, forecast = release / "snapshot.npz", unpickled("forecast", release)
    again = za.budget(path)
    for step, power in unpickled("budget", release).power.items():  # from a live run, which holds to 1e-7
        assert np.allclose(again.power[step], power, rtol=1e-7, atol=0)
    if release >= FOURTH:  # the first that took the mean over each bin, with 21cmSense's own wavenumbers
        mu = None if release == SEVENTH else 0.6
        found = za.forecast(path, foregrounds="optimistic", mu=mu, alcock_paczynski=False)
    else:
        found = za.forecast(path, noise=(forecast.z, forecast.k, forecast.sigma), alcock_paczynski=False)
    bins = found._bins
    for sky, significance in forecast.significance.items():
        if sky in ("exact", "clipped") or release >= SIXTH:
            assert found.significance[sky] == pytest.approx(significance)
            continue
        # These releases splined a term on shells from Zeus21's grid, where it is now computed at each k.
        on_grid = za.compare_model(path, velocity_term=sky).power["exact"]
        splined = bins.mean(interpolate(again.z, again.k, on_grid, bins.z[bins.cell_bin], bins.cell_k))
        assert np.linalg.norm((splined - found.stock) / found.sigma) == pytest.approx(significance)


@pytest.mark.parametrize(("release", "term"), [(FIRST, "shell"), (THIRD, "gas"), (FOURTH, "full")])
def test_a_snapshot_refuses_a_term_that_it_is_too_old_for(no_zeus21, release, term, tmp_path):
    unpickled("snapshot", release)[0].save(tmp_path / "again.npz")
    for path in (release / "snapshot.npz", tmp_path / "again.npz"):
        with pytest.raises(za.SnapshotError, match=r"earlier release.*zeus21-aniso snapshot MODEL"):
            za.power(path, z=25, k=0.1, velocity_term=term)


@pytest.mark.filterwarnings("ignore:A box of")
def test_a_snapshot_without_the_frozen_velocity_still_gives_a_box(no_zeus21):
    with pytest.warns(za.AnisoWarning, match="no frozen velocity"):
        box = za.simulate(FOURTH / "snapshot.npz", cells=16, side=128.0, z=[21, 25], progress=False)
    assert "velocity_term='gas'" in box.undefined["full"] and box.about["velocity_spectrum"] == "own"
    assert (
        np.corrcoef(box.T21[1].ravel(), unpickled("simulation", FOURTH).T21[1].ravel())[0, 1] > 0.9
    )  # the same streams


@pytest.mark.parametrize("release", [FIRST, SIXTH], ids=lambda folder: folder.name)
def test_a_snapshot_with_one_angle_refuses_all_that_needs_more(no_zeus21, release):
    path, point = release / "snapshot.npz", {"z": 25, "k": 0.1}
    assert za.power(path, **point, mu=0.6) == za.power(path, **point)
    for call in (
        lambda: za.power(path, **point, mu=1),
        lambda: za.global_signal(path, z=25),
        lambda: za.forecast(noise=(25, 0.1, 1)).predict(path),
    ):
        with pytest.raises(za.SnapshotError, match=r"lacks the angles.*zeus21-aniso snapshot MODEL"):
            call()
    for options in ({}, {"mu": 0.6}, {"alcock_paczynski": False}, {"noise": (25, 0.1, 1)}):
        with pytest.raises(za.SnapshotError, match=r"snapshot MODEL.*mu=0.6, and alcock_paczynski=False"):
            za.forecast(path, **options)
    assert za.forecast(path, **ONE_ANGLE).signal_to_noise > 0


def released_json(release, name):
    """A released summary, without its prose and the entries that now have no meaning."""
    old = json.loads((release / f"{name}.json").read_text())
    for table in (old, old.get("peak", {}), old.get("peak_away_from_zero", {})):
        for key in ("caveat", "format_version", "checksum", "no_velocity", "total", "all"):
            table.pop(key, None)
    return old


@every
@pytest.mark.parametrize(("name", "file"), [("comparison", "summary"), ("budget", "budget")])
def test_a_pickled_result_prints_plots_and_saves_its_released_summary(tmp_path, release, name, file):
    if (release, name) == (FIRST, "budget"):
        name, file = "comparison", "summary"  # that release had no budget
    result = unpickled(name, release)
    assert type(result) is getattr(za, name.title()) and result.table() and result._repr_html_()
    saved = json.loads((result.save(tmp_path) / f"{file}.json").read_text())
    assert_holds(saved, released_json(release, file), release)


@later
def test_a_saved_or_pickled_forecast_opens_whole_and_saves_again(release, tmp_path):
    loaded, pickled = za.load_forecast(release), unpickled("forecast", release)
    for result in (loaded, pickled, za.load_forecast(loaded.save(tmp_path))):
        assert_holds(result.summary(), released_json(release, "forecast"), release)
        assert np.array_equal(result.fitted, result.stock) and f"\n{TERMS[release]} " in result.table()
        assert ("mu = 0.6" in " ".join(result.table().split())) == (release < SEVENTH)
    assert json.loads((tmp_path / "forecast.json").read_text())["format_version"] == 2
    panels = Figure().subplots(3)
    assert pickled.plot(panels) is panels and all(panel.has_data() for panel in panels)
    for call in (loaded.predict, loaded.evaluate, pickled.evaluate) if release < SEVENTH else ():
        with pytest.raises(za.InputError, match=r"earlier release.*Make it again"):
            call()


def test_an_edit_to_a_released_forecast_is_found_before_it_is_migrated(tmp_path):
    shutil.copy(SEVENTH / "forecast.npz", tmp_path)
    text = (SEVENTH / "forecast.json").read_text()
    (tmp_path / "forecast.json").write_text(text.replace('"zmin": 20.0', '"zmin": 21.0'))
    with pytest.raises(za.InputError, match="has been edited"):
        za.load_forecast(tmp_path)


def test_released_forecasts_with_modes_predict_as_they_did(reference_host):
    old = unpickled("forecast", SIXTH)
    found = one_notice(lambda: old.predict("paper", MODEL, velocity_term="full"), r"mu = 0.6.*make it again")
    assert np.allclose(found, old.stock + old.difference["full"], rtol=1e-7, atol=0)
    for survey in (unpickled("forecast", SEVENTH), za.load_forecast(SEVENTH)):
        assert np.allclose(survey.evaluate(), survey.stock, rtol=1e-9, atol=0)


def test_the_fourth_releases_full_is_now_gas(tmp_path):
    budget, forecast, box = (unpickled(name, FOURTH) for name in ("budget", "forecast", "simulation"))
    for table in (budget.power, forecast.difference, forecast.bias, forecast.detection, box.predicted):
        assert "gas" in table and "full" not in table
    assert "earlier release" in budget.undefined["full"] and "earlier release" in forecast.undefined["full"]
    with np.load(FOURTH / "box.npz") as old, np.load(box.save(tmp_path) / "box.npz") as new:
        assert all(np.array_equal(new[renamed(name, FOURTH)], old[name]) for name in old if name != "about")


def resumed(folder, release, term):
    before = {path: path.read_bytes() for path in folder.glob("models/*")}
    za.scan(release / "scan.toml", folder, progress=False, velocity_term=term)
    assert len(before) == 2 and all(path.read_bytes() == content for path, content in before.items())
    rows, finished = read_csv(folder / "scan.csv"), read_csv(release / "finished.csv")
    assert_holds(rows[:2], finished[:2], release)
    return rows, finished


@every
def test_a_scan_resumes_and_its_manifest_is_upgraded_once(reference_host, tmp_path, release):
    folder = shutil.copytree(release / "scan", tmp_path / "scan")
    rows, finished = resumed(folder, release, TERMS[release])
    for row, old in zip(rows[2:], finished[2:], strict=True):
        assert float(row["peak"]) == pytest.approx(float(old["peak"]), abs=1e-9, nan_ok=True)
    manifest, written = json.loads((folder / "scan.json").read_text()), (folder / "scan.json").stat().st_ino
    assert (manifest["format_version"], manifest["scan"]["velocity_term"]) == (5, TERMS[release])
    za.scan(release / "scan.toml", folder, progress=False, velocity_term=TERMS[release])
    assert (folder / "scan.json").stat().st_ino == written
    assert np.isnan(float(rows[0]["change"])) == (release in (SECOND, THIRD)) and rows[0]["notes"]


def test_the_scan_of_an_edited_zeus21_resumes(standin, tmp_path):
    """The first release named such a Zeus21 by a digest of its files."""
    folder = shutil.copytree(FIRST / "scan", tmp_path / "scan")
    with pytest.raises(za.InputError, match="different scan: see zeus21"):
        za.scan(FIRST / "scan.toml", folder)
    source = b"".join(path.read_bytes() for path in sorted(standin.folder.glob("zeus21/*.py")))
    name = f"(source digest {hashlib.sha256(source).hexdigest()[:12]})"
    (folder / "scan.json").write_text((folder / "scan.json").read_text().replace("9f2d210", name))
    assert resumed(folder, FIRST, "tophat")[0][2]["status"] == "ok"


def test_a_scan_that_began_with_the_older_full_resumes_with_gas_every_time(reference_host, tmp_path):
    folder = shutil.copytree(FOURTH / "scan", tmp_path / "scan")
    for _ in range(2):
        with pytest.warns(za.AnisoWarning, match="resumes with velocity_term='gas'"):
            rows = za.scan(FOURTH / "scan.toml", folder, velocity_term="full", progress=False)
    assert np.load(folder / "models" / "000003.npz")["velocity_term"] == "gas"
    for row, old in zip(rows, read_csv(FOURTH / "finished.csv"), strict=True):
        assert row["change"] == pytest.approx(float(old["change"]), rel=1e-7)
