"""Forecasts with each mode at its own angle, and in the geometry of each model's cosmology."""

import json
from dataclasses import replace

import numpy as np
import pytest
from astropy import units
from astropy.cosmology.units import littleh
from scipy.optimize import least_squares
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.study.forecasts.tabulated import Tabulated

Z, K_PERP, K_PAR = np.array([15.0, 18.0]), np.array([0.0, 0.06, 0.08]), np.array([0.06, 0.08])


# These were computed apart from this package: the signal to noise, `exact`, `full`, `full` with its own
# sample variance, and for stock and the full term the oscillations and the ruler. Each holds to 1%, or to its
# last digit.
@pytest.mark.parametrize(
    ("telescope", "foregrounds", "days", "expected"),
    [
        ("hera", "moderate", 180, "41.4 0.0037 0.403 0.411 0.041 0.008 1.3 9.0"),
        ("hera", "optimistic", 180, "129.5 0.203 6.89 7.53 0.742 0.222 0.163 0.347"),
        ("hera", "optimistic", 1080, "266.4 0.417 17.5 20.9 2.83 0.822 0.042 0.089"),
        ("ska", "moderate", 180, "20.3 0.0013 0.142 0.143 0.022 0.005 2.5 16"),
        ("ska", "optimistic", 180, "113.4 0.181 7.71 8.47 2.60 1.33 0.066 0.166"),
        ("ska", "optimistic", 1080, "303.5 0.378 19.9 24.2 8.97 4.11 0.016 0.042"),
    ],
)
def test_the_bundled_telescopes_give_the_reference_figures(no_zeus21, telescope, foregrounds, days, expected):
    options = {"telescope": telescope, "foregrounds": foregrounds, "days": days}
    result, own = za.forecast(**options), za.forecast(**options, fit_with="full")
    found = [result.signal_to_noise, result.significance["exact"], result.significance["full"]]
    found += [own.significance["full"], *result.oscillations.values(), *result.ruler.values()]
    for value, text in zip(found, expected.split(), strict=True):
        assert value == pytest.approx(float(text), rel=0.01, abs=0.5 * 10 ** -len(text.partition(".")[2]))


def test_a_term_with_no_oscillations_gives_no_ruler(no_zeus21):
    """The term is smoothed in each band by a quartic in ln k through its logarithm, at each mode's angle."""
    survey = za.forecast(telescope="ska", foregrounds="optimistic", days=1080)
    bins, k = survey._modes(), np.geomspace(0.02, 1, 200)
    slope = np.zeros_like(bins.cell_k)
    for z in np.unique(bins.z):
        cells = bins.z[bins.cell_bin] == z
        term = np.abs(za.power(z=z, k=k, velocity_term="full", velocity_only=True))
        smooth = np.polynomial.Polynomial.fit(np.log(k), np.log(term), 4)
        at, mu = np.log(bins.cell_k[cells]), bins.cell_mu[cells]
        slope[cells] = np.exp(smooth(at)) * (mu**2 * (3 - smooth.deriv()(at)) - 1)  # by α∥, in closed form
    assert 1 / bins.beyond_smooth(slope, bins.z) > 1 > 0.05 > survey.ruler["full"]
    assert 1 / replace(bins, cell_mu=None).beyond_smooth(slope, bins.z) < 0.1  # with one cubic alone


def test_the_command_prints_and_records_the_angles_and_the_ruler(no_zeus21, tmp_path, capsys):
    def run(*flags):
        assert main(["forecast", "--foregrounds", "optimistic", *flags, "-o", str(tmp_path)]) == 0
        return " ".join(capsys.readouterr().out.split()), json.loads((tmp_path / "forecast.json").read_text())

    text, saved = run()
    for words in (
        "129.5",
        "6.89 sigma",
        "stock 0.163 (no measurement), full 0.347 (no measurement)",
        "its own angle",
        "is on",
    ):
        assert words in text
    assert (saved["mu"], saved["mu_from"], saved["no_measurement"]) == (None, "telescope", ["stock", "full"])
    text, saved = run("--mu", "0.6", "--no-alcock-paczynski")
    assert "113.3" in text and "mu = 0.6, as given" in text and "geometry is off" in text
    assert (saved["mu"], saved["mu_from"], saved["alcock_paczynski"]) == (0.6, "given", False)


def test_too_few_bins_for_a_ruler_are_no_measurement(no_zeus21, tmp_path):
    result = za.forecast(noise=(15, 0.1, 1.0))
    assert "stock no measurement" in result.table() and "RSD_MODE" in result.table()
    assert za.load_forecast(result.save(tmp_path)).ruler == result.ruler and result.ruler["full"] > 1e6


@pytest.mark.parametrize("options", [{"mu": 2}, {"mu": np.nan}, {"mu": [0, 1]}, {"alcock_paczynski": "no"}])
def test_a_bad_angle_or_flag_is_refused(no_zeus21, options):
    with pytest.raises(za.InputError, match=next(iter(options))):
        za.forecast(**options)


def cylinders(folder):
    """The same twelve cells in each form that a user may give. Two cells share each k of 0.1 /Mpc."""
    z, perp, par = (axis.ravel() for axis in np.meshgrid(Z, K_PERP, K_PAR, indexing="ij"))
    k, sigma, h = np.hypot(perp, par), np.arange(1.0, 13), za.load_snapshot().resolved["h_fid"]
    np.savetxt(folder / "a.txt", np.transpose([z, perp, -par, sigma]), header="z k_perp[1/MPC] k_para sigma")
    np.savetxt(folder / "b.txt", np.transpose([z, k, par / k, sigma]), header="z k mu sigma")
    in_h = littleh / units.Mpc / h
    forms = [
        folder / "a.txt",
        folder / "b.txt",
        {"z": z, "k": k, "MU": par / k, "sigma": sigma},
        {"z": z, "k": k.round(3), "kperp": perp, "kpar": par, "sigma": sigma},
        {"z": Z, "kperp": K_PERP * in_h, "kpar": K_PAR * in_h, "sigma": sigma.reshape(2, 3, 2)},
    ]
    return forms, (z, k, par / k, sigma)


@pytest.mark.filterwarnings("ignore:k was converted")
def test_a_table_gives_each_bin_its_own_angle(no_zeus21, tmp_path):
    forms, (z, k, mu, sigma) = cylinders(tmp_path)
    expected = [za.power(z=a, k=b, mu=c, xi_U="isotropic") for a, b, c in zip(z, k, mu, strict=True)]
    for noise in forms:
        result = za.forecast(noise=noise)
        assert np.allclose([result.stock, result.mu, result.sigma], [expected, mu, sigma], rtol=1e-9)
        assert np.allclose(result.evaluate(), expected, rtol=1e-9) and "its table gives" in result.table()
    assert za.forecast(noise=forms[0], mu=1).stock[3] == pytest.approx(
        za.power(z=15, k=0.1, mu=1, xi_U="isotropic")
    )


def test_each_redshift_may_have_its_own_cells():
    ragged = {"z": Z, "kperp": [[0.03], [0, 0.04]], "kpar": [[0.04], [0.1, 0.03]], "sigma": [[1], [2, 3]]}
    assert np.allclose(Tabulated(ragged).columns, [[15, 18, 18], [0.05, 0.1, 0.05], [1, 2, 3], [0.8, 1, 0.6]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z k mu sigma\n15 0.1 1.5 1", "line 2: mu is the cosine"),
        ("z k mu sigma\n15 0.1 nan 1", "line 2: mu is the cosine"),
        ("z k mu sigma\n15 0.1 1 1\n15 0.1 1 2", "mu = 1 is repeated"),
        ("z kperp kpar sigma\n15 -1 -1.2 1", "kperp is negative"),
        ("z kperp kpar sigma\n15 0 0 1", "no bin with k and a finite error above 0"),
        ("z kperp[h/Mpc] kpar sigma\n15 0.1 0.1 1", "multiply h/Mpc by h"),
        ("z k kperp kpar sigma\n15 0.07 0.06 0.08 1", "k is not that of kperp and kpar"),
        ("z kperp sigma\n15 0.1 1", r"column k is missing.*kperp and kpar.*help\(zeus21_aniso.forecast\)"),
    ],
)
def test_a_bad_angle_in_a_table_is_refused(tmp_path, text, message):
    (tmp_path / "noise.txt").write_text(text)
    with pytest.raises(za.InputError, match=message):
        Tabulated(tmp_path / "noise.txt")


def test_a_grid_whose_axes_could_be_swapped_is_refused():
    grid = {"z": 15, "kpar": K_PAR, "kperp": K_PERP[1:], "sigma": [[1, 2], [3, 4]]}
    with pytest.raises(za.InputError, match=r"equally long.*kperp\[:, None\]"):
        Tabulated(grid)
    columns = Tabulated(grid | {"kperp": K_PERP[1:, None]}).columns
    assert columns[:, 1] == pytest.approx([15, 0.1, 2, 0.8])


@pytest.mark.parametrize("name", ["kpar", "k_los", "mu_mean", "cos_theta"])
def test_an_array_that_may_be_an_angle_is_not_dropped_in_silence(name):
    one_notice(lambda: Tabulated({"z": Z, "k": K_PAR, name: K_PAR, "sigma": [1, 2]}), f"and not {name}")


def test_angles_at_one_wavenumber_are_no_ruler(no_zeus21):
    result = za.forecast(noise={"z": 17, "k": 0.1, "mu": np.linspace(0, 1, 8), "sigma": np.full(8, 0.3)})
    assert result.ruler["full"] > 1e3 and result.no_measurement == ["stock", "full"]


def test_files_with_and_without_angles_do_not_mix(tmp_path):
    (tmp_path / "plain.txt").write_text("z k sigma\n20 0.1 1")
    with pytest.raises(za.InputError, match="others do not"):
        Tabulated([cylinders(tmp_path)[0][0], tmp_path / "plain.txt"])


def test_the_modes_move_with_the_models_cosmology(supported):
    """The stand-in's universe has matter alone, so all its lengths scale as one over the root of omegac."""
    k, other = np.array([0.05, 0.1, 0.2]), {"omegac": 0.12 * 1.1**2}
    noise = {"z": 15, "k": k, "mu": 0.8, "sigma": np.ones(3)}
    on, off = (za.forecast(noise=noise, vary="omegac", alcock_paczynski=flag) for flag in (True, False))
    for survey, true_k in ((on, 1.1 * k), (off, k)):
        expected = za.power("paper", other, z=15, k=true_k, mu=0.8, xi_U="isotropic")
        assert np.allclose(survey.evaluate(other), expected, rtol=1e-9)
        slope = np.subtract(*(survey.evaluate({"omegac": 0.12 + step}) for step in (1e-5, -1e-5))) / 2e-5
        assert np.allclose(survey.fit.jacobian, slope, rtol=0.01)


def test_a_class_with_no_background_is_refused(supported):
    survey, arguments = za.forecast(noise=(15, 0.1, 1.0)), supported.arguments(omegac=0.125)
    arguments[3].Omega0_k = None
    for call in (survey.predict, lambda model: za.forecast(model, noise=(15, 0.1, 1.0))):
        with pytest.raises(za.HostError, match=r"gives no H\(z\).*alcock_paczynski=False"):
            call(arguments)
    assert za.forecast(arguments, noise=(15, 0.1, 1.0), alcock_paczynski=False).stock > 0


@pytest.mark.slow
def test_a_sky_of_another_cosmology_is_fitted_with_the_fisher_errors(one_host):
    model = one_host.small | {"zmin": 10.0, "kmax_CLASS": 30.0}  # a smaller kmax_CLASS makes CLASS quick
    survey = za.forecast("paper", model, foregrounds="optimistic", vary=["omegac", "h_fid"], progress=False)
    start, errors = (np.array(list(table.values())) for table in (survey.fit.values, survey.error))
    truth = np.array([1.0, -1.0])  # in units of the Fisher errors

    def spectrum(shift):
        changes = dict(zip(survey.error, start + shift * errors, strict=True))
        return survey.predict("paper", model | changes, xi_U="isotropic") / survey.sigma

    def slopes(shift):
        return np.transpose([spectrum(shift + step) - spectrum(shift - step) for step in 0.5 * np.eye(2)])

    sky, jacobian = spectrum(truth), (survey.fit.jacobian / survey.sigma).T * errors
    best = least_squares(lambda x: spectrum(x) - sky, [0, 0], lambda _: jacobian, max_nfev=4)
    assert np.abs(best.x - truth).max() < 0.1
    at_best = slopes(best.x)
    assert np.sqrt(np.diag(np.linalg.inv(at_best.T @ at_best))) == pytest.approx(1, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [({"omegac": 0.10}, {"full": 14.0, "clipped": 10.8}), ({"zmin": 6.0}, {"signal_to_noise": 247})],
)
def test_other_models_give_the_reference_figures(reference_host, changes, expected):
    result = za.forecast("paper", changes, foregrounds="optimistic", progress=False)
    found = result.significance | {"signal_to_noise": result.signal_to_noise}
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert not result.about["notes"]
