"""A result shares nothing with its caller, survives an interrupted save, and draws users' text as text."""

import copy
import os
import pickle
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.plots.ellipses import ellipse_figure
from zeus21_aniso.plots.scan import scan_figure

NOISE = (np.repeat([12.0, 15.0, 18.0], 2), np.tile([0.05, 0.2], 3), np.ones(6))


def spoil(value, depth=5):
    """Change in place all that can be reached from `value` by public names."""
    if isinstance(value, np.ndarray):
        value[...] = 2 * value + 1 if value.dtype.kind in "fi" else value
    elif isinstance(value, (dict, list)):
        for item in value.values() if isinstance(value, dict) else value:
            spoil(item, depth - 1)
        value.clear()
    elif depth and type(value).__module__.startswith("zeus21_aniso"):
        for name in dir(value):
            if name[0] != "_" and not callable(item := getattr(value, name)):
                spoil(item, depth - 1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: za.compare_model(progress=False),
        lambda: za.budget(progress=False),
        lambda: za.forecast(noise=NOISE, progress=False),
        lambda: za.forecast(progress=False),
        lambda: za.simulate(cells=32, side=256.0, z=34, progress=False),
        lambda: za.load_snapshot(),
    ],
)
def test_nothing_that_a_result_gives_out_changes_it(no_zeus21, make):
    result = make()
    before = pickle.dumps(result)
    spoil(result)
    for method in ("summary", "columns", "arrays", "evaluate"):
        spoil(getattr(result, method, dict)())
    assert pickle.dumps(result) == before


def test_nothing_that_a_snapshot_gives_out_changes_a_spectrum(no_zeus21):
    signal = za.load_snapshot().signal
    before = signal.power("exact", velocity_term="full")
    spoil(signal)
    spectra = signal.eta_spectra()
    for array in (spectra.k, *spectra.signed):
        spoil(array)
    assert np.array_equal(signal.power("exact", velocity_term="full"), before)


def test_what_was_passed_in_may_change_afterwards(supported):
    def model(pair):
        return supported.arguments(epsstar=pair[0], A_vcb=pair[1])

    pair, noise = np.array([0.2, 1.5]), copy.deepcopy(NOISE)
    survey = za.forecast(model, {"pair": pair}, noise=noise, progress=False)
    for array in (pair, *noise):
        array /= 2
    assert np.array_equal(survey.evaluate(), survey.stock) and np.array_equal(survey.k, NOISE[1])


def test_a_comparisons_spectra_are_the_users_own(supported):
    result = za.compare(*supported.arguments())
    before = result.table()
    result.spectra["exact"].Deltasq_T21 *= 2
    assert result.table() == before


@pytest.fixture
def two(supported, tmp_path):
    """A saved forecast with a fit, and another without one."""
    old = za.forecast(noise=NOISE, vary="A_vcb", progress=False)
    old.save(tmp_path)
    (tmp_path / "mine.txt").write_text("kept")
    return old, za.forecast("paper", {"A_vcb": 2}, noise=NOISE, progress=False)


@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")], ids=repr)
def test_a_save_that_is_interrupted_at_any_step_leaves_a_forecast_that_loads(
    two, tmp_path, monkeypatch, error
):
    old, new = two
    monkeypatch.setattr(za.Forecast, "plot", lambda self: Figure(figsize=(1, 1)))
    monkeypatch.setattr(za.Forecast, "plot_fit", za.Forecast.plot)
    found = []
    for steps in range(6):  # each of the three files is renamed once as it is staged, and once into place
        old.save(tmp_path)
        left = iter(range(steps))

        def replace(source, target, left=left, real=Path.replace):
            if next(left, None) is None:
                raise error
            return real(source, target)

        with monkeypatch.context() as patched, pytest.raises((KeyboardInterrupt, za.InputError)):
            patched.setattr(Path, "replace", replace)
            new.save(tmp_path)
        loaded = za.load_forecast(tmp_path).summary()
        found.append([result.summary() for result in two].index(loaded))
    assert found == [0, 0, 0, 0, 1, 1]


def test_a_save_leaves_no_file_of_the_old_result(two, tmp_path):
    two[1].save(tmp_path)
    assert set(os.listdir(tmp_path)) == {"forecast.json", "forecast.npz", "forecast.png", "mine.txt"}


def test_a_figure_that_fails_leaves_the_old_result_whole(no_zeus21, tmp_path, monkeypatch):
    za.compare_model(progress=False).save(tmp_path)
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(za.Comparison, "plot", lambda self: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        za.compare_model("tutorial", progress=False).save(tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["noise_${z}_${k}.csv", os.fsdecode(b"caf\xe9.csv"), r"$\frac$.csv"])
def test_users_text_stays_text_in_every_figure(no_zeus21, tmp_path, name):
    (tmp_path / name).write_text("z,k,sigma\n15,0.1,1\n15,0.2,1\n")
    assert main(["forecast", "--noise", str(tmp_path / name), "-o", str(tmp_path / "out")]) == 0
    assert za.load_forecast(tmp_path / "out").telescope[0] == name
    for figure in (
        ellipse_figure({name: 1.0}, np.eye(1), {}, "stock"),
        scan_figure([name], [{name: name, "change": 0.01}], "stock"),
    ):
        figure.savefig(tmp_path / "figure.png")
        assert figure.axes[0].get_xlabel().count(r"\$") == name.count("$")
