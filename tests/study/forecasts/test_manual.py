"""The manual's code for a window and for a triangle plot."""

import re

import numpy as np
import pytest
from support import ROOT

import zeus21_aniso as za


def code(page, word):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)
    return next(block for block in blocks if word in block)


@pytest.mark.filterwarnings("ignore:Above the model's largest k")
def test_a_window_is_applied_to_the_power_of_each_mode(no_zeus21):
    names = {"np": np, "za": za}
    exec(code("chains.md", "window"), names)
    k_perp, k_par = names["k_perp"].ravel(), names["k_par"].ravel()
    window = np.zeros((2, len(k_perp), len(k_par)))
    window[0, 1, 2], window[1, 0, 3], window[1, 2, 0] = 1, 0.25, 0.75

    def P(i, j):
        k = np.hypot(k_perp[i], k_par[j])
        return 2 * np.pi**2 / k**3 * za.power(z=17, k=k, mu=k_par[j] / k, velocity_term="full")

    assert names["band_powers"]({}, window) == pytest.approx(
        [P(1, 2), 0.25 * P(0, 3) + 0.75 * P(2, 0)], rel=1e-4
    )


def test_two_forecasts_share_a_triangle_plot(supported, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    surveys = {name: za.forecast(telescope=name, vary=["A_vcb", "epsstar"]) for name in ("hera", "ska")}
    for name, survey in surveys.items():
        survey.save(name)
    names = {"za": za}
    exec(code("forecast.md", "getdist"), names)
    for gaussian, survey in zip(names["gaussians"], surveys.values(), strict=True):
        assert np.sqrt(np.diag(gaussian.covs[0])) == pytest.approx(list(survey.error.values()))
    assert (tmp_path / "triangle.pdf").exists() and len(names["plot"].subplots[1, 0].collections) >= 2
