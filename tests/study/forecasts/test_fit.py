"""The fit of a forecast: its derivatives, and its errors, shifts and residual against a real refit."""

import copy
import json
import re

import numpy as np
import pytest
from scipy.optimize import least_squares
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.settings import STOCK
from zeus21_aniso.study.forecasts.fisher import covariance, derivative
from zeus21_aniso.study.forecasts.fit import FITTED


@pytest.mark.parametrize(
    ("x", "allows"), [(0.7, lambda x: True), (0.0, lambda x: x >= 0), (1.0, lambda x: x <= 1)]
)
def test_derivatives_against_a_closed_form(x, allows):
    rates, seen = np.array([1.0, -8, 30]), []
    found = derivative(
        lambda at: seen.append(at) or np.exp(rates * (at - x)), "x", x, allows, lambda: True, 0.04
    )
    assert np.allclose(found.value, rates, rtol=1e-4) and all(map(allows, seen))


def test_unconverged_zero_and_degenerate_derivatives_are_refused():
    def by(model):
        return derivative(model, "x", 0.0, lambda x: True, lambda: True, 0.04)

    with pytest.raises(za.ModelError, match="by x does not converge"):
        by(lambda x: np.array([np.sign(x)]))
    with pytest.raises(za.ModelError, match="slopes above and below x = 0 cancel"):
        by(lambda x: np.array([1 + abs(x)]))
    assert not by(lambda x: np.ones(2)).value.any()
    a, b, c = (by(lambda x, v=v: np.sin(x * np.array(v))) for v in ([1, 2, 0], [0, 1, 1], [2, 4, 0]))
    # The Fisher matrix holds the dot products of the slopes above.
    assert np.allclose(covariance("ab", [a, b], [np.inf] * 2), np.linalg.inv([[5, 2], [2, 2]]), rtol=1e-5)
    with pytest.raises(za.InputError, match=r"^a and c are degenerate"):
        covariance("abc", [a, b, c], [np.inf] * 3)
    fisher = [[5, 2, 10], [2, 2, 4], [10, 4, 20 + 0.5**-2]]  # a prior lifts the degeneracy
    assert np.allclose(covariance("abc", [a, b, c], [np.inf, np.inf, 0.5]), np.linalg.inv(fisher), rtol=1e-4)


def on_the_grid(model):
    """The place of some points of the model's grid, and bins there whose errors are a tenth of the signal."""
    place = np.s_[::2, (model.k > 0.02) & (model.k < 0.6)]
    z, k = (axis[place].ravel() for axis in np.meshgrid(model.z, model.k, indexing="ij"))
    return place, (z, k, 0.1 * np.abs(model.power(STOCK)[place]).ravel() + 0.3)


def assert_as_a_real_fit(host, sky, fit_with, priors):
    truth = {"fstar_III": 3e-3, "A_vcb": 1.0}
    model, values = host.model(**truth), np.array(list(truth.values()))
    place, noise = on_the_grid(model)
    options = {"vary": list(truth), "fit_with": fit_with, "priors": priors, "progress": False}
    result = za.forecast("paper", host.small | truth, noise=noise, **options)
    mock, widths = model.power(FITTED[sky])[place].ravel(), [priors.get(name, np.inf) for name in truth]

    def residuals(ratios):
        changed = host.model(**dict(zip(truth, ratios * values, strict=True)))
        misfit = (changed.power(FITTED[fit_with])[place].ravel() - mock) / noise[2]
        return np.append(misfit, (ratios - 1) * values / widths)

    best = least_squares(residuals, np.ones(2), diff_step=3e-3, xtol=1e-4)
    assert list(result.bias[sky].values()) == pytest.approx((best.x - 1) * values, rel=0.05)
    errors = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac))) * values
    assert list(result.error.values()) == pytest.approx(errors, rel=0.05)
    assert result.residual[sky] == pytest.approx(np.linalg.norm(best.fun), rel=0.02)
    assert np.linalg.norm(best.fun) < 0.96 * np.linalg.norm(
        residuals(np.ones(2))
    )  # the fit takes a part away
    slopes = best.jac[:-2].T * noise[2] / values[:, None]
    assert np.all(0.05 * np.abs(slopes).max(axis=1) >= np.abs(result.fit.jacobian - slopes).T)
    return result


def test_the_shift_and_the_residual_against_a_real_best_fit(any_host):
    assert_as_a_real_fit(any_host, "exact", "stock", {})


def test_a_fit_with_the_full_term_and_a_prior_against_a_real_best_fit(one_host):
    result = assert_as_a_real_fit(one_host, "gas", "full", {"A_vcb": 0.05})
    assert result.residual["full"] == 0 and result.error["A_vcb"] < 0.05
    assert "shift for stock" in result.table() and "A_vcb +- 0.05" in result.table()


def test_parameters_at_zero_are_fitted_and_degenerate_or_idle_ones_refused(reference_host):
    def fitted(changes, names):
        noise = on_the_grid(reference_host.model(**changes))[1]
        return za.forecast("paper", reference_host.small | changes, noise=noise, vary=names, progress=False)

    result = fitted({"A_LW": 0.0}, ["A_LW", "alphastar_III"])
    assert all(item["change"] < 0.02 for item in result.fit.derivatives.values())
    assert all(0 < error < 10 for error in result.error.values())
    # With no other slope, the efficiency's amplitude and its pivot mass act only as one product.
    slopes = {"alphastar": 0.5, "betastar": 0.5}
    with pytest.raises(za.InputError, match="epsstar and Mc are degenerate"):
        fitted(slopes, ["epsstar", "L40_xray", "Mc"])
    with pytest.raises(za.InputError, match="sigmaUV has no effect"):
        fitted(slopes, ["sigmaUV"])


def test_class_runs_again_only_for_the_cosmology(supported, tmp_path, monkeypatch, capsys):
    log = tmp_path / "log"
    monkeypatch.setenv("STANDIN_LOG", str(log))
    assert main(["forecast", "--vary", "A_vcb", "--vary", "epsstar", "-o", str(tmp_path)]) == 0
    assert log.read_text().count("class") == 1 and "shift for exact" in capsys.readouterr().out
    found = json.loads((tmp_path / "forecast.json").read_text())
    assert list(found["error"]) == list(found["bias"]["clipped"]) == ["A_vcb", "epsstar"]
    ratio = found["bias"]["shell"]["A_vcb"] / found["error"]["A_vcb"]
    assert found["bias_in_sigma"]["shell"]["A_vcb"] == pytest.approx(ratio)
    assert len(za.forecast(vary=["omegac", "A_vcb"]).error) == 2
    solved = [line.split()[1] for line in log.read_text().splitlines() if line.startswith("class")]
    assert len(solved) == len(set(solved)) >= 5


NOISE = (np.repeat([12.0, 15.0, 18.0], 3), np.tile([0.05, 0.1, 0.2], 3), np.ones(9))


@pytest.mark.parametrize("as_function", [False, True])
def test_a_noisy_cosmological_parameter_takes_four_runs_and_reports_its_accuracy(
    supported, monkeypatch, as_function
):
    zeus21, seen = supported.zeus21, []
    make = zeus21.Cosmo_Parameters.__init__

    def noisy(self, user, given, solver):
        make(self, user, given, solver)
        seen.append(given.omegac)
        self.omegac *= 1 + 0.01 * np.sin(1e4 * (given.omegac - 0.12))

    def model(density=0.12):
        arguments = list(supported.arguments(omegac=density))
        arguments[4] = copy.copy(arguments[4])
        arguments[4]._PklinCF = arguments[4]._PklinCF * density / 0.12  # as a real cosmology's would
        return arguments

    monkeypatch.setattr(zeus21.Cosmo_Parameters, "__init__", noisy)
    given, name = (model, "density") if as_function else ("paper", "omegac")
    result = one_notice(
        lambda: za.forecast(given, noise=NOISE, vary=name), f"derivative by {name} changes by"
    )
    assert len(seen) == 5 and result.fit.derivatives[name]["change"] > 0.02
    assert f"least accurate derivative is by {name}" in result.table()


def test_steps_and_priors_from_the_command_line_are_used_and_recorded(
    supported, tmp_path, monkeypatch, capsys
):
    log = tmp_path / "log"
    monkeypatch.setenv("STANDIN_LOG", str(log))
    np.savetxt(tmp_path / "noise.txt", np.transpose(NOISE), header="z k sigma")
    options = ["--vary", "A_vcb", "--step", "A_vcb=0.1", "--prior", "A_vcb=0.3", "--fit-with", "exact"]
    assert main(["forecast", "--noise", str(tmp_path / "noise.txt"), *options, "-o", str(tmp_path)]) == 0
    runs = [float(line.split()[1]) for line in log.read_text().splitlines() if line.startswith("model")]
    assert sorted(runs) == pytest.approx([0.9, 0.95, 1, 1.05, 1.1])
    found = json.loads((tmp_path / "forecast.json").read_text())
    assert (found["fit_with"], found["priors"], found["residual"]["exact"]) == ("exact", {"A_vcb": 0.3}, 0)
    assert found["derivatives"]["A_vcb"]["step"] == 0.1 and (tmp_path / "forecast-fit.png").exists()
    assert "residual, fitted with exact" in capsys.readouterr().out


def test_the_table_has_two_shifts_and_100_columns(one_host):
    noise = on_the_grid(one_host.model(zmin=20.0))[1]
    model = one_host.small | {"zmin": 20.0}
    result = za.forecast("paper", model, noise=noise, vary=["Nalpha_lyA_III", "A_vcb"], progress=False)
    assert re.findall(r"shift for (\w+)", result.table()) == ["exact", "full"] and len(result.bias) == 6
    assert max(map(len, result.table().splitlines())) <= 100


def test_a_shift_for_stock_undoes_the_shift_for_the_sky_that_is_fitted(supported):
    """The correction is small, so the two fits have almost the same derivatives, and opposite differences."""
    stock, exact = (za.forecast(noise=NOISE, vary="A_vcb", fit_with=name) for name in ("stock", "exact"))
    assert stock.bias["exact"]["A_vcb"] > 0  # the exact ξ_U adds power, as more feedback does
    assert exact.bias["stock"]["A_vcb"] == pytest.approx(-stock.bias["exact"]["A_vcb"], rel=0.1)


def test_the_table_has_the_skies_for_science_and_the_fitted_one(supported):
    def rows(result):
        return re.findall(r"^(\w+) +\S+ sigma", result.table(), re.M)

    plain, fitted = za.forecast(noise=NOISE), za.forecast(noise=NOISE, vary="A_vcb", fit_with="shell")
    assert rows(plain) == ["exact", "clipped", "shell"]  # the stand-in has no step nearer to the full term
    assert rows(fitted) == ["exact", "clipped", "shell", "stock"]
    assert re.findall(r"^(\w+) has no value", plain.table(), re.M) == ["full"]
    assert "shell" in plain.summary()["significance"] and "gas" in plain.summary()["undefined"]
    assert supported.pipeline.host.version() in " ".join(plain.table().split())
