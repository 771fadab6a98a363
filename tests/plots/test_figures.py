"""What the figures hold, and that they can be read."""

import re

import numpy as np
import pytest

import zeus21_aniso as za
from zeus21_aniso.plots.ellipses import ellipse_figure
from zeus21_aniso.plots.forecast import SKY_STYLES
from zeus21_aniso.plots.scan import scan_figure
from zeus21_aniso.study.forecasts.fit import FITTED


def test_the_plot_holds_the_computed_points(no_zeus21):
    result = za.compare_model("tutorial", {"A_vcb": 1})  # the default, so still the snapshot's model
    # The peak was computed apart from this package.
    assert result.peak() == pytest.approx((-0.008061, 17.228, 0.04016), rel=1e-4)
    assert result.z[result.shown] == pytest.approx([10, 12, 15, 17, 17.228, 18.7, 21], abs=0.11)
    _, top, lower_left, lower_right = result.plot().axes
    row, ks = result.shown[0], result.in_range
    assert [line.get_linestyle() for line in top.lines] == ["-", "--"] * 7
    assert np.array_equal(top.lines[1].get_ydata(), result.power["exact"][row, ks])
    assert np.array_equal(lower_left.lines[0].get_ydata(), 100 * result.change("clipped")[row, ks])
    assert lower_left.get_ylim()[1] > 30 * lower_right.get_ylim()[1] > 0


def test_the_figure_and_the_table_show_the_redshift_of_each_largest_change():
    z, flat = np.geomspace(10, 35, 50), np.ones((50, 2))
    power = {
        "isotropic": flat,
        "exact": flat + (z == z[33])[:, None],
        "clipped": flat + (z == z[45])[:, None],
    }
    result = za.Comparison(
        z, np.array([0.1, 0.2]), power, {}, {"velocity_term": "tophat"}, stock=power["isotropic"]
    )
    labels = [text.get_text() for text in result.plot().legends[0].get_texts()]
    for peak in z[[33, 45]]:
        assert f"$z$ = {peak:.1f}" in labels and f"\n{peak:.3f} " in result.table()


def test_every_figure_of_a_comparison_names_its_term(no_zeus21):
    notes = [
        line for line in za.compare_model(velocity_term="full").table().splitlines() if " at z = " in line
    ]
    assert notes[0].startswith("exact + full, over all 77 redshifts: -75.97%")
    assert "against isotropic + full" in notes[-1]


def test_a_band_whose_bins_differ_in_z_is_drawn_whole(no_zeus21, tmp_path):
    z, k = np.meshgrid([12.0, 17.0], np.geomspace(0.03, 0.5, 6))
    np.savetxt(tmp_path / "noise", np.c_[(z + k / 10).ravel(), k.ravel(), np.ones(12)], header="z k sigma")
    axes = za.forecast(noise=tmp_path / "noise").plot().axes[0]
    (line,) = (line for line in axes.lines if line.get_label() == "exact")
    assert np.allclose(line.get_xdata(), k[:, 0])


@pytest.mark.parametrize("ends", [(0.03, 0.3), (1.1, 40), (1e-4, 3e-3), (0.3, 30), (1e-6, 1e6)])
def test_tick_labels_of_the_plot_do_not_overlap(ends):
    rows = [dict.fromkeys("abcd", value) | {"change": 0.01} for value in ends]
    figure = scan_figure("abcd", rows, "stock")
    figure.draw_without_rendering()
    axes = figure.axes[0]
    low, high = axes.get_xlim()
    shown = [
        t for t in axes.get_xticklabels(which="both") if t.get_text() and low <= t.get_position()[0] <= high
    ]
    boxes = [label.get_window_extent() for label in shown]
    assert len(boxes) >= 2 and all(box.count_overlaps(boxes) == 1 for box in boxes)


@pytest.mark.parametrize("count", [1, 2, 8])
def test_the_ellipses_fill_their_panels_and_no_tick_labels_overlap(count):
    error = 10.0 ** np.linspace(-5, 2, count)
    covariance = np.outer(error, error) * (0.3 * np.eye(count) + 0.7)
    values = {f"parameter_{i}": 30 * size for i, size in enumerate(error)}
    figure = ellipse_figure(values, covariance, {"full": dict(zip(values, -5 * error, strict=True))}, "stock")
    figure.draw_without_rendering()
    panels, boxes = [axes for axes in figure.axes if axes.axison], []
    assert len(panels) == max(count * (count - 1) // 2, 1)
    for axes in panels:
        assert axes.lines[0].get_xdata() == pytest.approx(-5) and axes.get_xlim() == pytest.approx((-6, 6))
        shown = [tick for tick in axes.get_xticklabels() if abs(tick.get_position()[0]) <= 6]
        boxes += [tick.get_window_extent() for tick in shown]
        if count > 1:  # the 68% contour touches ±√(−2 ln 0.3173) = ±1.515σ, and has the correlation's tilt
            x, y = axes.patches[0].get_xy().T
            assert x.max() == pytest.approx(1.515) and y[x.argmax()] == pytest.approx(0.7 * 1.515)
    assert boxes and all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_each_sky_has_its_own_colour():
    colours = [SKY_STYLES[sky][0] for sky in FITTED]
    assert len(set(colours)) == len(colours)


def test_a_forecast_leads_with_the_spectrum_and_its_error_bars(no_zeus21):
    k, sigma = [0.05, 0.1, 0.2], np.array([1.0, 4.0, 900.0])
    result = za.forecast(noise=(17, k, sigma))
    figure = result.plot()
    figure.draw_without_rendering()
    top = max(figure.axes, key=lambda axes: axes.get_position().y0)
    bars = np.array(top.containers[0].lines[2][0].get_segments())[..., 1]
    assert top.get_title() == "z = 17.0" and top.get_ylim()[1] < 100
    assert bars == pytest.approx(result.stock[:2, None] + np.outer(sigma[:2], [-1, 1]))
    (exact,) = (line for line in figure.axes[0].lines if line.get_label() == "exact")
    assert exact.get_ydata() == pytest.approx(result.difference["exact"] / sigma)


def test_a_comparison_is_drawn_at_the_redshifts_that_are_asked_for(no_zeus21):
    result = za.compare_model("paper")
    for z in (18, [12, 21.5]):
        texts = [text.get_text() for text in result.plot(z=z).findobj(lambda a: hasattr(a, "get_text"))]
        drawn = {float(found) for text in texts for found in re.findall(r"z\W*=\W*(\d+\.?\d*)", text)}
        nearest = [result.z[np.abs(result.z - one).argmin()] for one in np.atleast_1d(z)]
        assert sorted(drawn) == pytest.approx(nearest, abs=0.051)
    with pytest.raises(za.InputError, match="z"):
        result.plot(z=90)
