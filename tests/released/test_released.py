"""What a release wrote still opens, and what it offered can still be called."""

import argparse
import hashlib
import importlib
import inspect
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import one_notice, read_csv

import zeus21_aniso as za
from zeus21_aniso.cli.arguments import parser
from zeus21_aniso.engine.interpolation import interpolate
from zeus21_aniso.models.bundled import DATA

FROZEN, SECOND, THIRD, FOURTH, FIFTH, SIXTH = (Path(__file__).with_name(f"0.{n}.0") for n in range(1, 7))
TERMS = {SECOND: {"velocity_window": "shell"}, THIRD: {"velocity_window": "shell", "lw_response": True}}
TERMS[FOURTH] = {"velocity_term": "gas"}  # which that release called "full"
TERMS[FIFTH] = TERMS[SIXTH] = {"velocity_term": "full"}
later = pytest.mark.parametrize("release", TERMS, ids=lambda folder: folder.name)
SUMMARY = json.loads((FROZEN / "summary.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore:Versions have changed", "ignore:This snapshot has no frozen")


def offered(kind):
    """A case for each entry of each release's api.json or commands.json."""
    return [
        pytest.param(name, entry, id=f"{folder.name}-{name}")
        for folder in (FROZEN, *TERMS)
        for name, entry in json.loads((folder / f"{kind}.json").read_text()).items()
    ]


def unpickled(name, folder=FROZEN):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def renamed(step, release):
    """Today's name for a step of `release`."""
    return "gas" if (step, release) == ("full", FOURTH) else step


def assert_holds(new, old):
    """All that `old` has stands unchanged in `new`."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_holds(*pair)
    else:
        assert new == old


def assert_takes(function, released):
    """Every call that fitted the released signature fits this one, and means the same."""
    now = inspect.signature(function).parameters
    for place, old in enumerate(released):
        new = now[old["name"]]
        assert new.kind.name == old["kind"]
        assert old["kind"] != "POSITIONAL_OR_KEYWORD" or list(now).index(new.name) == place
        assert "default" not in old or repr(new.default) == old["default"]
    added = now.keys() - {old["name"] for old in released}
    assert all(now[name].default is not inspect.Parameter.empty for name in added)


def assert_same_power(result, released):
    for mode in released.power:
        assert np.allclose(result.power[mode], released.power[mode], rtol=1e-9, atol=0)


@pytest.mark.parametrize(("name", "released"), offered("api"))
def test_a_released_name_still_takes_its_released_calls(name, released):
    now = getattr(za, name)
    assert name in za.__all__ and getattr(importlib.import_module(released["module"]), name) is now
    if "parameters" in released:
        assert_takes(now, released["parameters"])
    if "bases" in released:
        assert set(released["bases"]) <= {base.__name__ for base in now.__mro__}
    for method, parameters in released.get("methods", {}).items():
        assert_takes(getattr(now, method), parameters)
    assert all(isinstance(getattr(now, item), property) for item in released.get("properties", ()))


@pytest.mark.parametrize(("command", "released"), offered("commands"))
def test_a_released_command_keeps_its_flags_and_defaults(command, released):
    commands = next(item for item in parser()._actions if isinstance(item, argparse._SubParsersAction))
    actions = commands.choices[command]._actions
    now = {flag: action for action in actions for flag in action.option_strings or [action.dest]}
    for old in released:
        for action in (now[flag] for flag in old["flags"]):
            assert (action.nargs, str(action.default)) == (old["nargs"], str(old["default"]))
            assert set(old["choices"] or ()) <= set(action.choices or ())
    required = {old["flags"][0] for old in released if old["required"]}
    assert {(action.option_strings or [action.dest])[0] for action in actions if action.required} <= required


def test_the_snapshot_gives_the_released_numbers(no_zeus21):
    assert_same_power(za.compare_model(FROZEN / "snapshot.npz"), unpickled("comparison"))


def test_the_snapshot_says_how_to_get_shells(no_zeus21):
    for call in (za.budget, lambda path: za.compare_model(path, velocity_window="shell")):
        with pytest.raises(za.SnapshotError, match=r"format version 1.*zeus21-aniso snapshot MODEL"):
            call(FROZEN / "snapshot.npz")


def test_a_live_run_gives_the_released_numbers(reference_host):
    assert_same_power(za.compare(*reference_host.arguments(zmin=22.0)), unpickled("comparison"))


def test_the_first_releases_pickled_comparison_saves_the_same_summary(tmp_path):
    result = unpickled("comparison")
    assert type(result) is za.Comparison and "exact, over all" in result.table() and repr(result)
    summary = json.loads((result.save(tmp_path) / "summary.json").read_text())

    assert_holds(summary, SUMMARY)


def test_the_first_releases_pickled_info_keeps_its_fields():
    info = unpickled("info")
    assert type(info) is za.AnisoInfo and repr(info)
    assert (info.xi_U, info.engine, info.requested, info.notes) == ("exact", "series", "exact", ())
    assert info.velocity_window == "tophat"
    signal = za.load_snapshot(FROZEN / "snapshot.npz").signal
    assert np.array_equal(info.k, signal.k)
    assert np.allclose((info.P_eta_para + 2 * info.P_eta_perp) / 3, signal.P_eta, rtol=1e-12, atol=0)


def test_the_first_releases_pickled_snapshot_gives_the_same_peak(tmp_path):
    snapshot, peak = unpickled("snapshot")
    snapshot.save(tmp_path / "again.npz")
    assert za.compare_model(tmp_path / "again.npz").peak() == pytest.approx(peak, rel=1e-7)
    assert peak._asdict() == SUMMARY["peak"]["exact"]


def resumed(folder, release=FROZEN, **options):
    before = {path: path.read_bytes() for path in folder.glob("models/*")}
    za.scan(release / "scan.toml", folder, progress=False, **options)
    assert len(before) == 2 and all(path.read_bytes() == content for path, content in before.items())
    return read_csv(folder / "scan.csv"), read_csv(release / "finished.csv")


def test_the_scan_resumes(reference_host, tmp_path):
    rows, finished = resumed(shutil.copytree(FROZEN / "scan", tmp_path / "scan"))
    assert rows[:2] == finished[:2] and rows[3]["status"].startswith("failed: Zeus21's Lyman-Werner")
    assert float(rows[2]["peak"]) == pytest.approx(float(finished[2]["peak"]), abs=1e-9)


def test_the_scan_of_an_edited_zeus21_resumes(standin, tmp_path):
    """The release named such a Zeus21 by a digest of its files."""
    folder = shutil.copytree(FROZEN / "scan", tmp_path / "scan")
    with pytest.raises(za.InputError, match="different scan: see zeus21"):
        za.scan(FROZEN / "scan.toml", folder)
    source = b"".join(path.read_bytes() for path in sorted(standin.folder.glob("zeus21/*.py")))
    name = f"(source digest {hashlib.sha256(source).hexdigest()[:12]})"
    (folder / "scan.json").write_text((folder / "scan.json").read_text().replace("9f2d210", name))
    rows, finished = resumed(folder)
    assert rows[:2] == finished[:2] and rows[2]["status"] == "ok"


@later
def test_a_later_snapshot_gives_all_that_it_gave(no_zeus21, release):
    path, snapshot, term = release / "snapshot.npz", unpickled("snapshot", release)[0], TERMS[release]
    comparison, budget, forecast = (unpickled(name, release) for name in ("comparison", "budget", "forecast"))
    assert_same_power(za.compare_model(path, **term), comparison)
    found = (
        snapshot.signal.power("exact", **term)
        if release >= FOURTH
        else snapshot.signal.power("exact", *term.values())
    )
    assert np.allclose(found, comparison.power["exact"], rtol=1e-9, atol=0)
    again = za.budget(path)
    for step, power in budget.power.items():  # from a live run, which a snapshot repeats to 1e-7
        assert np.allclose(again.power[renamed(step, release)], power, rtol=1e-7, atol=0)
    if release >= FOURTH:  # the first that took the mean over each bin of its telescope
        with pytest.warns(za.AnisoWarning, match=r"bands at.*only μ = 0.6.*zeus21-aniso snapshot"):
            found = za.forecast(path, foregrounds="optimistic")
    else:
        found = za.forecast(path, noise=(forecast.z, forecast.k, forecast.sigma))
    bins = found._bins
    for sky, significance in forecast.significance.items():
        if sky in ("exact", "clipped") or release >= SIXTH:
            assert found.significance[sky] == pytest.approx(significance)
            continue
        # These releases splined a term on shells from Zeus21's grid, where it is now computed at each k.
        on_grid = za.compare_model(path, velocity_term=renamed(sky, release)).power["exact"]
        splined = bins.mean(interpolate(again.z, again.k, on_grid, bins.z[bins.cell_bin], bins.cell_k))
        assert np.linalg.norm((splined - found.stock) / found.sigma) == pytest.approx(significance)


@later
def test_an_earlier_forecast_json_opens_whole_and_says_why_it_cannot_predict(release, tmp_path):
    loaded, old = za.load_forecast(release), unpickled("forecast", release)
    for result in (loaded, za.load_forecast(loaded.save(tmp_path))):
        assert_holds(result.summary(), json.loads((release / "forecast.json").read_text()))
        assert result.table() == old.table() and "before release 0.7.0" in result.table()
    for call in (loaded.predict, loaded.evaluate, *([old.predict, old.evaluate] if release < SIXTH else [])):
        with pytest.raises(za.InputError, match=r"earlier release.*Make it again"):
            call()


def test_the_sixth_releases_forecast_predicts_as_it_did(reference_host):
    old, model = unpickled("forecast", SIXTH), {"precisionboost": 0.6, "zmin": 20.0}
    found = one_notice(lambda: old.predict("paper", model, velocity_term="full"), r"mu = 0.6.*make it again")
    assert np.allclose(found, old.stock + old.difference["full"], rtol=1e-7, atol=0)
    with pytest.raises(za.InputError, match="did not keep its model"):
        old.evaluate()
    options = {"foregrounds": "optimistic", "vary": list(old.error), "progress": False}
    again = one_notice(
        lambda: za.forecast("paper", model, mu=0.6, alcock_paczynski=False, **options), "bands at"
    )
    assert np.allclose([again.sigma, again.stock], [old.sigma, old.stock], rtol=1e-9, atol=0)
    assert again.error == pytest.approx(old.error) and again.significance == pytest.approx(old.significance)


@pytest.mark.parametrize("release", [FROZEN, SIXTH], ids=lambda folder: folder.name)
def test_an_earlier_snapshot_refuses_another_angle_and_the_global_signal(no_zeus21, release):
    path, point = release / "snapshot.npz", {"z": 25, "k": 0.1}
    assert za.power(path, **point, mu=0.6) == za.power(path, **point)
    for call in (
        lambda: za.power(path, **point, mu=1),
        lambda: za.global_signal(path, z=25),
        lambda: za.forecast(path, mu=1),
        lambda: za.forecast(noise=(25, 0.1, 1)).predict(path),
    ):
        with pytest.raises(za.SnapshotError, match=r"lacks the angles.*zeus21-aniso snapshot MODEL"):
            call()
    one_notice(lambda: za.forecast(path, noise=(25, 0.1, 1)), r"μ = 0.6.*zeus21-aniso snapshot MODEL")


@pytest.fixture(scope="module")
def fresh():
    """What today's calls return, by the names of the pickles, as far as they need no Zeus21."""
    paper = DATA / "paper.npz"
    comparison = za.compare_model(paper)
    return {
        "comparison": comparison,
        "budget": za.budget(paper),
        "forecast": za.forecast(paper),
        "snapshot": (za.load_snapshot(paper), comparison.peak()),
        "simulation": za.simulate(paper, cells=48, side=384.0, z=34, progress=False),
    }


@pytest.mark.parametrize(("name", "paths"), offered("attributes"))
def test_a_released_attribute_is_still_there(request, fresh, name, paths):
    release = FROZEN.with_name(request.node.callspec.id.partition("-")[0])
    for path in paths:
        for result in (unpickled(name, release), fresh.get(name)):
            for word in path.split(".")[1:]:
                result = (
                    None if result is None else result[int(word)] if word.isdigit() else getattr(result, word)
                )
    assert paths


def test_a_snapshots_signal_tells_its_version(paper):
    versions = [za.load_snapshot(release / "snapshot.npz").signal.version for release in (FROZEN, *TERMS)]
    assert [*versions, paper.signal.version] == [1, 2, 3, 4, 5, 5, 7]  # version 6 added no arrays


@later
@pytest.mark.parametrize(
    ("name", "file", "axes"),
    [("comparison", "summary", 4), ("budget", "budget", 6), ("forecast", "forecast", 3)],
)
def test_later_pickled_results_still_print_save_and_plot(tmp_path, release, name, file, axes):
    result = unpickled(name, release)
    assert (
        type(result) is getattr(za, name.title()) and result.table() and repr(result) and result._repr_html_()
    )
    old = json.loads((release / f"{file}.json").read_text())
    old.pop("caveat", None)  # the caveat is prose, which may be reworded
    if "velocity_term" in old:
        old["velocity_term"] = renamed(old["velocity_term"], release)
    assert_holds(json.loads((result.save(tmp_path) / f"{file}.json").read_text()), old)
    panels = Figure().subplots(axes)
    assert result.plot(panels) is panels and all(panel.has_data() for panel in panels)


@later
def test_later_pickled_infos_snapshots_and_velocities_keep_their_values(tmp_path, release):
    info, (snapshot, peak), velocities = (unpickled(n, release) for n in ("info", "snapshot", "velocities"))
    assert (info.xi_U, info.velocity_window, info.lw_response) == ("exact", "shell", release != SECOND)
    assert info.velocity_term == {SECOND: "shell", THIRD: "lw_response", FOURTH: "gas"}.get(release, "full")
    assert repr(info) and info.velocity_spectrum == ("frozen" if release >= FIFTH else "own")
    snapshot.save(tmp_path / "again.npz")
    assert za.compare_model(tmp_path / "again.npz", **TERMS[release]).peak() == pytest.approx(peak, rel=1e-6)
    assert 20 < velocities.sigma_vcb < 40 and velocities.k.shape == velocities.P_v.shape


@later
def test_a_later_scan_resumes(reference_host, tmp_path, release):
    rows, finished = resumed(shutil.copytree(release / "scan", tmp_path / "scan"), release, **TERMS[release])
    assert rows[:2] == finished[:2]
    for row, old in zip(rows[2:], finished[2:], strict=True):
        assert float(row["peak"]) == pytest.approx(float(old["peak"]), abs=1e-9)


def test_modules_can_be_reached_as_before(no_zeus21):
    code = "import zeus21_aniso as za; print(za.stats.pdf.joint_pdf is za.joint_pdf); "
    code += (
        "from zeus21_aniso.study.models import load_model; print(za.files.snapshot.load_snapshot.__name__)"
    )
    assert no_zeus21.python("-c", code).stdout == "True\nload_snapshot\n"


def test_a_scan_that_began_with_the_older_full_resumes_with_gas(reference_host, tmp_path):
    folder = shutil.copytree(FOURTH / "scan", tmp_path / "scan")
    with pytest.warns(za.AnisoWarning, match="resumes with velocity_term='gas'"):
        rows, finished = resumed(folder, FOURTH, velocity_term="full")
    assert (
        list(rows[0]) == list(finished[0])
        and np.load(folder / "models" / "000003.npz")["velocity_term"] == "gas"
    )
    for row, old in zip(rows, finished, strict=True):
        assert float(row["change"]) == pytest.approx(float(old["change"]), rel=1e-7)

    za.scan(FOURTH / "scan.toml", tmp_path / "new", velocity_term="full", progress=False)
    today = za.scan(FOURTH / "scan.toml", tmp_path / "new", velocity_term="full", progress=False)
    assert today[3]["change"] != pytest.approx(float(finished[3]["change"]), rel=0.01)
    with pytest.raises(za.InputError, match="different scan: see velocity_term"):
        za.scan(FOURTH / "scan.toml", tmp_path / "new", velocity_term="gas")


@pytest.mark.filterwarnings("ignore:A box of")
def test_snapshot_4_gives_the_full_term_and_its_box_on_its_own_spectrum(no_zeus21):
    path, old, notice = FOURTH / "snapshot.npz", unpickled("simulation", FOURTH), "has no frozen velocity"
    result = one_notice(lambda: za.compare_model(path, velocity_term="full"), notice)
    assert result.about["velocity_spectrum"] == "own"
    assert np.array_equal(result.power["exact"], za.budget(path).power["rate"])
    one_notice(lambda: za.power(path, z=25, k=0.1, velocity_term="full"), notice)
    with pytest.warns(za.AnisoWarning, match=notice):
        box = za.simulate(path, cells=16, side=128.0, z=old.z, progress=False)
    assert np.allclose(box.T21, old.T21, rtol=1e-5, atol=0)


def test_results_of_the_fourth_release_say_what_their_full_is(tmp_path):
    for name in ("budget", "forecast", "simulation"):
        assert "Its 'full' is the term that is now called 'gas'" in unpickled(name, FOURTH).table()
    assert "full: the gas's response" in unpickled("budget", FOURTH).table()
    assert unpickled("comparison", FOURTH).velocity_term == "gas"
    with (
        np.load(FOURTH / "box.npz") as old,
        np.load(unpickled("simulation", FOURTH).save(tmp_path) / "box.npz") as new,
    ):
        assert all(np.array_equal(new[name], old[name]) for name in old)
    forecast = unpickled("forecast", FOURTH)
    assert 0 < forecast.residual["full"] < forecast.significance["full"] and forecast.plot_fit().axes


def test_the_budgets_released_columns_keep_their_places(no_zeus21):
    released = list(read_csv(FOURTH / "budget.csv")[0])
    assert list(za.budget().columns())[: len(released)] == released
