"""The bundled telescopes against a formula and a live 21cmSense, and the telescopes that 21cmSense runs."""

import importlib.util
import runpy

import numpy as np
import pytest
from astropy import units
from scipy.integrate import quad
from support import ROOT, TESTS, FlatSource, one_notice

import zeus21_aniso as za
from zeus21_aniso.models.request import requested
from zeus21_aniso.study.forecasts import sense
from zeus21_aniso.study.forecasts.modes import Observing, band_centres, binned
from zeus21_aniso.study.forecasts.noise import FOREGROUNDS, bundled_path, load_bands
from zeus21_aniso.study.forecasts.telescopes import open_telescope

needs_sense = pytest.mark.skipif(not importlib.util.find_spec("py21cmsense"), reason="no 21cmSense")
pytestmark = pytest.mark.usefixtures("no_zeus21")


def in_planck(band, source):
    return binned([band], None, Observing(source), {"notes": []})


def errors(band, power):
    """The centres and errors of the bins of `band`, for a model's Δ²(k)."""
    z, k = band.z * np.array([0.9, 1, 1.1]), np.geomspace(0.005, 2, 3000)
    bins = in_planck(band, FlatSource(z, k, np.tile(power(k), (3, 1))))
    return bins.k, bins.sigma


def radiometer(z, k):
    """The thermal error in mK² of a bin of width 2π/(Y B) at k in 1/Mpc, for HERA as a filled disc.

    The array and its observing time are those of scripts/make_noise.py. The beam and the temperatures are
    21cmSense's defaults, and the cosmology is astropy's Planck15, which 21cmSense uses.
    """
    c, dish, antennas, days, seconds = 299792.458, 14.0, 320, 180, 6 * 3600

    def hubble(z):
        return 67.74 * np.sqrt(0.3075 * (1 + z) ** 3 + 0.6925)

    frequency = 1420.405751768e6 / (1 + z)
    X, Y = quad(lambda z: c / hubble(z), 0, z)[0], c * (1 + z) / (hubble(z) * frequency)
    fwhm = 1.06 * (1000 * c / frequency) / dish
    beam = np.pi * fwhm**2 / (2 * np.log(2))  # (∫B)²/∫B² of a Gaussian
    crossing = 86400 * fwhm / (2 * np.pi * np.cos(np.radians(30.72)))
    T_sys = 1000 * (100 + 260 * (frequency / 150e6) ** -2.6)
    # Σ (baselines in a uv cell)², from a disc's autocorrelation; a dish takes up √3/2 of a cell.
    squares = (1 - 16 / (3 * np.pi**2)) * antennas**3 / (np.sqrt(3) / 2)
    one_baseline = k**3 / (2 * np.pi**2) * X**2 * Y * beam * T_sys**2 / (2 * days * crossing)
    return one_baseline / np.sqrt(squares * seconds / crossing)


@pytest.mark.parametrize("foregrounds", FOREGROUNDS)
def test_the_noise_of_hera_against_the_radiometer_equation(foregrounds):
    bands = load_bands(bundled_path("hera", foregrounds))[0]
    assert [round(1420.406 / (1 + float(band.z))) for band in bands] == list(range(54, 199, 8))
    for band in bands:
        k, sigma = errors(band, np.zeros_like)
        clear = k > 0.4  # the formula ignores the wedge and k⊥, which matter below
        ratio = sigma[clear] / radiometer(float(band.z), k[clear])
        # Below z = 10 the largest difference that we measure is 3.4%.
        assert clear.sum() > 10 and np.allclose(ratio, 1, atol=0.03 if band.z > 10 else 0.035)


@needs_sense
def test_a_bundled_band_against_live_21cmsense(paper):
    """The model is given to 21cmSense as its theory, so that 21cmSense adds the sample variance itself."""
    from py21cmsense.theory import TheoryModel

    def power(k):
        return np.interp(np.log(k), np.log(paper.signal.k), paper.stock[33])

    class Paper(TheoryModel):
        def delta_squared(self, z, k):
            return power(k) * units.mK**2

    with sense.quiet_and_offline():
        spectrum = runpy.run_path(str(ROOT / "scripts" / "make_noise.py"))["spectrum"]("hera", "optimistic")
        live = sense.at_frequency(spectrum, 78).clone(theory_model=Paper())
        total, thermal = (live.calculate_sensitivity_1d(sample=on).value for on in (True, False))
    band = load_bands(bundled_path("hera", "optimistic"))[0][3]
    assert np.allclose(band.k, live.k1d.value * live.cosmo.h, rtol=1e-9) and total[0] > 1.2 * thermal[0]
    assert np.allclose(errors(band, power)[1], total[band.k < 1], rtol=1e-3)
    assert np.allclose(errors(band, np.zeros_like)[1], thermal[band.k < 1], rtol=1e-3)


def quantity(value, unit):
    return f"!astropy.units.Quantity {{unit: !astropy.units.Unit {{unit: {unit}}}, value: {value}}}"


def mhz(value, name="frequency"):
    return f"{name}: {quantity(value, 'MHz')}"


def configuration(folder, observation="", beam="", array="antpos: !hera {hex_num: 2}"):
    folder.mkdir(exist_ok=True)
    dish = f"class: GaussianBeam, dish_size: {quantity(14, 'm')}"
    (folder / "array.yml").write_text(f"{array}\nbeam: {{{dish}, {beam}}}\n")
    (folder / "observation.yml").write_text(
        f"observatory: array.yml\nintegration_time: {quantity(600, 's')}\n{observation}\n"
    )
    (folder / "telescope.yml").write_text("observation: observation.yml\nforeground_model: optimistic\n")
    return folder / "telescope.yml"


def bins(path):
    model = requested("paper").spectra()
    return open_telescope(path, None, False).bins(Observing(model, background=model.background()))


@needs_sense
def test_a_files_frequency_bandwidth_and_foregrounds_are_used(tmp_path, capsys):
    """The redshifts are 1420.406 MHz / ν - 1, for ν = 78, 65 and 95 MHz."""
    path = configuration(tmp_path, mhz(78))
    own = za.forecast(telescope=path)
    assert "21cmSense: 100%" in capsys.readouterr().err and "optimistic" in own.about["noise"]["name"]
    assert set(own.z.round(2)) == {17.21}
    moderate = za.forecast(telescope=path, foregrounds="moderate")
    assert moderate.signal_to_noise < own.signal_to_noise / 2
    assert np.array_equal(bins(tmp_path / "observation.yml").sigma, moderate.sigma)
    bands = one_notice(
        lambda: za.forecast(telescope=configuration(tmp_path, mhz(150))), "150 MHz, outside the model"
    )
    assert len(set(bands.z)) == 10 and np.allclose(bands.sigma[bands.z == own.z[0]], own.sigma)
    wide = bins(configuration(tmp_path, mhz(30, "bandwidth")))
    assert set(wide.z.round(2)) == {20.85, 13.95, 10.36} and band_centres(wide) == [65, 95, 125]


@needs_sense
def test_a_file_with_no_frequency_gets_the_standard_bands(tmp_path):
    """This holds even if the model reaches 150 MHz, which is 21cmSense's default frequency."""
    model = Observing(FlatSource(np.geomspace(8, 14, 9), np.geomspace(0.01, 2, 9), np.ones((9, 9))))
    for frequency, expected in (("", [102, 110, 118, 126, 134, 142, 150]), (mhz(150), [150])):
        found = open_telescope(configuration(tmp_path, frequency), None, False).bins(model)
        assert band_centres(found) == expected and not found.about["notes"]


@needs_sense
def test_a_file_of_21cmsense_2_gives_the_same_bins_as_one_of_3(tmp_path):
    array = "antpos: !hera {hex_num: 2}\nredundancy_tol: 0"
    new = bins(configuration(tmp_path / "new", mhz(78), array=array))
    old = configuration(tmp_path / "old", "redundancy_tol: 0", beam=mhz(78))
    result = one_notice(lambda: za.forecast(telescope=old), "array.yml is in the form of 21cmSense 2")
    assert np.array_equal(result.z, new.z) and np.array_equal(result.sigma, new.sigma)
    assert set(bins(old.with_name("array.yml")).z) == set(new.z)


@needs_sense
def test_antennas_beside_the_file_come_before_those_in_the_working_folder(tmp_path, monkeypatch):
    from py21cmsense import hera

    expected = bins(configuration(tmp_path / "hexagon", mhz(78))).sigma
    path = configuration(tmp_path / "listed", mhz(78), array="antpos: !txt antennas.txt | m")
    path.write_text(path.read_text(), encoding="utf-16")
    np.savetxt(path.with_name("antennas.txt"), hera(2).value)
    assert np.array_equal(bins(path).sigma, expected)
    monkeypatch.chdir(tmp_path)
    np.savetxt("antennas.txt", hera(3).value)
    both = bins(path)
    assert np.array_equal(both.sigma, expected) and "the one beside" in both.about["notes"][0]
    path.with_name("antennas.txt").unlink()
    assert bins(path).about["settings"]["antennas"] == len(hera(3))


@needs_sense
@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"array": "antpos: ["}, r"array.yml.*line \d"),
        ({"array": ""}, "array.yml gives no antpos"),
        ({"array": "antpos: !txt none.txt | m"}, "none.txt"),
        ({"array": "antpos: !txt typed.txt | m"}, "positions are not numbers"),
        ({"observation": mhz(78), "beam": mhz(150)}, "different frequencies"),
        ({"observation": "days: 3"}, "'days'"),
    ],
)
def test_a_bad_telescope_file_is_refused_with_the_cause(tmp_path, parts, message):
    (tmp_path / "typed.txt").write_text("0 0 0\n14 0 0\n7,5 12 0\n")
    with pytest.raises(za.InputError, match=rf"21cmSense cannot read .*telescope.yml.*{message}"):
        bins(configuration(tmp_path, **parts))


@needs_sense
def test_every_profile_of_21cmsense_is_found_by_name():
    from py21cmsense import Observatory
    from py21cmsense.observatory import get_builtin_profiles

    with pytest.raises(za.InputError, match="no telescope 'lofar'") as refusal:
        za.forecast(telescope="lofar")
    for name in get_builtin_profiles():
        assert name in str(refusal.value)
        observatory = open_telescope(name.upper(), None, False).spectrum.observation.observatory
        assert observatory == Observatory.from_profile(name)
    one_band = TESTS / "released" / "0.1.0" / "snapshot.npz"  # it starts at z = 22
    result = za.forecast(one_band, telescope="HERA-H1C-IDR3", mu=0.6, alcock_paczynski=False, progress=False)
    assert result.about["noise"]["name"] == "HERA-H1C-IDR3, moderate foregrounds"
    assert set(result.z.round(1)) == {25.3} and not result.about["notes"]  # 1420.406 / 54 MHz - 1


@needs_sense
def test_days_against_21cmsense_run_for_that_many(tmp_path):
    """The first is a bundled band with no 21cmSense, and the second is a file's."""
    with sense.quiet_and_offline():
        spectrum = runpy.run_path(str(ROOT / "scripts" / "make_noise.py"))["spectrum"]("hera", "optimistic")
        longer = spectrum.clone(observation=spectrum.observation.clone(n_days=360))
    theirs = bins(sense.at_frequency(longer, 78))
    usual, ours = (za.forecast(foregrounds="optimistic", days=days) for days in (None, 360 * units.day))
    band = np.isclose(ours.z, theirs.z[0])
    assert np.allclose(ours.sigma[band], theirs.sigma, rtol=1e-3) and "360 days" in ours.table()
    assert (ours.sigma / usual.sigma)[band][[0, -1]] == pytest.approx([0.71, 0.5], abs=0.01)  # as measured

    found = za.forecast(telescope=configuration(tmp_path, f"{mhz(78)}\nn_days: 100"), days=30, progress=False)
    assert np.allclose(found.sigma, bins(configuration(tmp_path, f"{mhz(78)}\nn_days: 30")).sigma, rtol=1e-9)


@needs_sense
def test_a_horizon_buffer_may_be_in_inverse_mpc(tmp_path):
    path = configuration(tmp_path, mhz(78))
    path.write_text("observation: observation.yml")  # the default buffer is 0.1 h/Mpc
    expected = bins(path)
    buffer = quantity(0.1 * 0.6774, "1/Mpc")
    path.write_text(f"observation: observation.yml\nhorizon_buffer: {buffer}")
    assert np.array_equal(bins(path).sigma, expected.sigma)


@needs_sense
def test_objects_of_21cmsense_run_each_at_its_own_frequency(tmp_path):
    from py21cmsense import GaussianBeam, Observation, Observatory, PowerSpectrum, hera
    from py21cmsense.baseline_filters import BaselineRange

    def observation(frequency, **more):
        array = Observatory(antpos=hera(2), beam=GaussianBeam(dish_size=14 * units.m), **more)
        return Observation(observatory=array, frequency=frequency * units.MHz, integration_time=600 * units.s)

    def forecast(telescope, **options):
        return za.forecast(telescope=telescope, progress=False, **options)

    with sense.quiet_and_offline():
        low, high, outside = observation(78), observation(94), observation(160)
        short = observation(78, baseline_filters=[BaselineRange(bl_max=20 * units.m)])
        optimistic = PowerSpectrum(observation=low, foreground_model="optimistic")
    expected = forecast(configuration(tmp_path, mhz(78)))
    for found in (forecast(optimistic), forecast(low, foregrounds="optimistic")):
        assert np.allclose(found.sigma, expected.sigma, rtol=1e-9)
    several = one_notice(lambda: forecast([low, high, outside]), "160 MHz, outside the model")
    assert several.about["noise"]["bands_MHz"] == [78, 94]
    assert np.array_equal(several.sigma, [*forecast(low).sigma, *forecast(high).sigma])
    assert forecast(short, foregrounds="optimistic").signal_to_noise < expected.signal_to_noise
    free = forecast(low, foregrounds="foreground_free")
    assert free.signal_to_noise >= expected.signal_to_noise and free.mu.min() <= expected.mu.min()
    assert len(free._modes().cell_k) > len(forecast(low)._modes().cell_k)
    with pytest.raises(za.InputError, match=r"only as objects.*BaselineRange.*telescope="):
        forecast(configuration(tmp_path, "baseline_filters: [{class: BaselineRange}]"))
    with pytest.raises(za.InputError, match="bundled telescopes have only"):
        forecast("hera", foregrounds="foreground_free")


@needs_sense
def test_a_time_on_the_moon_is_counted_in_lunar_days(tmp_path):
    path = configuration(tmp_path, mhz(78), array="antpos: !hera {hex_num: 2}\nworld: moon")
    lunar, timed = (za.forecast(telescope=path, days=days, progress=False) for days in (2, 54.6 * units.day))
    assert np.allclose(timed.sigma, lunar.sigma, rtol=1e-9)


def test_the_skas_thermal_error_grows_where_its_stations_are_sparse():
    z, k = np.geomspace(5, 30, 40), np.geomspace(0.005, 2, 9)
    empty = FlatSource(z, k, np.zeros((40, 9)))
    for name, at_158_MHz in (("hera", 1), ("ska", (158 / 110) ** 4)):
        found = open_telescope(name, None, False).bins(Observing(empty))
        bands = load_bands(bundled_path(name, "moderate"))[0]
        for band, factor in ((bands[7], 1), (bands[13], at_158_MHz)):  # 110 and 158 MHz
            assert np.allclose(found.sigma[found.z == band.z], factor * in_planck(band, empty).sigma)


@needs_sense
def test_a_profile_of_the_ska_is_corrected_and_the_same_array_as_an_object_is_not():
    empty = Observing(FlatSource(np.linspace(7.9, 8.1, 4), np.geomspace(0.005, 2, 9), np.zeros((4, 9))))
    profile = open_telescope("SKA-LOW1-core", None, False)
    with sense.quiet_and_offline():
        own = open_telescope(sense.at_frequency(profile.spectrum, 158), None, False)
    assert np.allclose(profile.bins(empty).sigma, (158 / 110) ** 4 * own.bins(empty).sigma)


def test_the_modes_move_from_planck_into_the_models_cosmology():
    """With H and 1/D both 10% larger, every k is 10% larger, and the thermal error of Δ² is as it was."""
    bands, planck, _ = load_bands(bundled_path("hera", "optimistic"))
    empty = FlatSource(np.linspace(17, 18, 4), np.geomspace(0.005, 2, 9), np.zeros((4, 9)))
    fixed = binned(bands, planck, Observing(empty), {"notes": []})
    moved = binned(
        bands, planck, Observing(empty, background=planck * [[1], [1.1], [1 / 1.1]]), {"notes": []}
    )
    below = fixed.subset(1.1 * fixed.k < 1)
    assert len(below.k) < len(fixed.k)
    assert np.allclose([moved.k / 1.1, moved.sigma], [below.k, below.sigma], rtol=1e-6)
    assert np.allclose([moved.cell_k / 1.1, moved.cell_mu], [below.cell_k, below.cell_mu], rtol=1e-6)
