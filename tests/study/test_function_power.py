"""`Deltasq_f`, against a closed form, the engine, Zeus21's P_η and the simulated field."""

import re

import numpy as np
import pytest
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.stats import chi2
from support import ROOT, one_notice

import zeus21_aniso as za
from zeus21_aniso import Deltasq_f, InputError, xi_f
from zeus21_aniso.engine.velocity.orders import OrderSpectra
from zeus21_aniso.engine.velocity.spectrum import VelocityTable
from zeus21_aniso.stats.field import Box
from zeus21_aniso.stats.spectrum import VelocitySpectrum

pytestmark = pytest.mark.filterwarnings("error")

S = 7.0  # Mpc


def gaussian(k, scale=S):
    return k**2 * np.exp(-((k * scale) ** 2))


def P_eta(k, scale):
    """The closed form of P_η for the spectrum `gaussian`."""
    y = (k * scale) ** 2 / 2
    return 2 / 9 * (2 * np.pi * scale**2) ** 1.5 * (15 / 4 - 3 * y + y**2) * np.exp(-y)


K = np.geomspace(1e-4, 4, 400)
TABLE = K, gaussian(K)
BAND = np.linspace(0.9, 1.1, 4000)


def eta(Y):
    return Y


def step(Y):
    return Y < 2


@pytest.mark.parametrize(
    ("k_v", "scale"),
    [(K, S), (np.linspace(0, 2, 400), S), (K * 100, S / 100), (K / 100, S * 100)],
    ids=["log", "from 0", "small scales", "large scales"],
)
def test_a_gaussian_spectrum_gives_the_closed_form_of_P_eta(k_v, scale):
    k = np.geomspace(1e-4, 5 / scale, 40)
    found = Deltasq_f(eta, k, (k_v, gaussian(k_v, scale)))
    assert found == pytest.approx(k**3 * P_eta(k, scale) / (2 * np.pi**2), rel=1e-3, abs=0)


def test_the_error_estimate_holds_until_the_power_is_lost():
    k, k_v = np.linspace(5, 10, 3000) / 3000, np.geomspace(1e-3, 28, 2**14) / 3000
    power, _, noise = OrderSpectra(VelocityTable(k_v, gaussian(k_v, 3000)), "exact", k).of(eta)
    kept = noise < 1e-3 * power
    assert kept[0] and power[kept] == pytest.approx(P_eta(k[kept], 3000), rel=1e-3, abs=0)


def test_an_exponential_is_the_sum_of_the_engines_terms():
    k, k_v = np.geomspace(1e-3, 1, 20), np.geomspace(1e-4, 4, 2**14)
    power = (2 / 3) ** (2 * np.arange(1, 65)) @ OrderSpectra(
        VelocityTable(k_v, gaussian(k_v)), "exact", k
    ).first(64)
    found = Deltasq_f(lambda Y: np.exp(-Y), k, TABLE)
    assert found == pytest.approx(k**3 * power / (2 * np.pi**2), rel=1e-6, abs=0)


def test_the_power_of_Y_is_the_engines_P_eta(paper):
    """Zeus21 joins the points of P_v by lines, so that is the table which it is given here."""
    signal, spectra = paper.signal, paper.signal.eta_spectra()
    k_v, near = np.geomspace(1e-4, 50, 4000), (spectra.k > 0.01) & (spectra.k < 0.1)
    k, P_v = spectra.k[near], np.interp(np.log(k_v), np.log(signal.k_v), signal.P_v)
    expected = k**3 * spectra.signed.mean[near] / (2 * np.pi**2)
    assert Deltasq_f(eta, k, (k_v, P_v)) == pytest.approx(expected, rel=0.02)


def test_the_bundled_spectrum_gives_the_limit_of_P_eta_at_large_scales(paper):
    """As k → 0, P_η is 4π² ∫ k² P_v² dk / (∫ k² P_v dk)². Lines between the points would miss it by 3%."""
    k_v, P_v = paper.signal.frozen.k, paper.signal.frozen.P
    first, second = (
        CubicSpline(np.log(k_v), k_v**3 * P_v**n).integrate(*np.log(k_v[[0, -1]])) for n in (1, 2)
    )
    assert Deltasq_f(eta, 1e-4) / 1e-12 == pytest.approx(2 * second / first**2, rel=1e-3)


def test_a_step_against_the_simulated_field():
    cells, side, edges = 48, 192.0, np.linspace(0.05, 0.35, 6)
    box, axis = Box(cells, side, edges), 2 * np.pi * fft.fftfreq(cells, side / cells)
    k = np.sqrt(axis[:, None, None] ** 2 + axis[:, None] ** 2 + axis[: cells // 2 + 1] ** 2)
    fields = [step(Y) for Y in box.speeds(gaussian, np.random.SeedSequence(0).spawn(60))]
    modes = (fft.rfftn(field)[(k >= edges[0]) & (k < edges[-1])] / cells**3 for field in fields)
    samples = np.array([box.average(np.abs(mode) ** 2) for mode in modes]) * side**3 / chi2.cdf(2, 3) ** 2

    # A lattice folds the power of a step from beyond its Nyquist frequency into a nearly white floor.
    r = side / cells * np.sqrt(sum(n**2 for n in np.meshgrid(*[np.arange(-12, 13)] * 3))).ravel()
    r, counts = np.unique(r, return_counts=True)
    perp = np.exp(-(r**2) / (4 * S**2))
    xi = xi_f(step, (1 - r**2 / (2 * S**2)) * perp, perp)
    lattice = box.average(np.sinc(np.outer(box.k, r) / np.pi) @ (counts * xi)) * (side / cells) ** 3
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    assert np.all(np.abs(samples.mean(axis=0) - lattice) < 3 * error) and np.all(error < 0.03 * lattice)

    smooth = box.average(2 * np.pi**2 * Deltasq_f(step, box.k, TABLE) / box.k**3)
    floor = lattice - smooth
    assert np.all(floor > 0) and floor.max() < 0.02 * smooth.max() and np.ptp(floor) < 0.1 * floor.mean()


def test_the_default_spectrum_has_the_peaks_of_cosmic_dawn():
    k = np.arange(0.04, 0.15, 1e-4)
    power = Deltasq_f(eta, k)
    peaks = k[1:-1][(power[1:-1] > power[:-2]) & (power[1:-1] > power[2:])]
    assert peaks == pytest.approx([0.0512, 0.0904, 0.1316], rel=0.01)  # from CLASS, apart from this package


def test_every_form_of_the_spectrum_and_of_k_gives_the_same_power(paper):
    k_v, P_v, k = paper.signal.frozen.k, paper.signal.frozen.P, np.array([[0.3, 1e-4], [15, 0.01]])
    expected = Deltasq_f(eta, k)
    for spectrum in (VelocitySpectrum(k_v, P_v, 29.0), np.array([k_v, 5 * P_v])[:, ::-1]):
        assert Deltasq_f(eta, k, spectrum) == pytest.approx(expected, rel=1e-6, abs=0)
    assert Deltasq_f(eta, 0.3) == pytest.approx(expected[0, 0]) and np.shape(Deltasq_f(eta, 0.3)) == ()
    assert Deltasq_f(eta, []).shape == (0,)
    assert not Deltasq_f(lambda Y: 2, k).any()


def test_a_coarse_spectrum_gets_a_notice(paper):
    one_notice(lambda: Deltasq_f(eta, 0.1, (paper.signal.k_v[::3], paper.signal.P_v[::3])), "too coarse")


@pytest.mark.parametrize(
    ("f", "k", "spectrum", "message"),
    [
        (eta, 0, None, "between 0.0001 and 28"),
        (eta, 30, None, "between 0.0001 and 28"),
        (eta, 200, (K * 1e3, TABLE[1]), "between 0.0001 and 100"),
        (eta, np.nan, None, "NaN"),
        (eta, 0.1, np.transpose(TABLE), "transpose"),
        (eta, 0.1, 3, "a pair"),
        (eta, 0.1, (K, -TABLE[1]), "nowhere negative"),
        (eta, [0.1, 1.9, 1.5], TABLE, "at k = 1.5 /Mpc: it is lost in the error"),
        (eta, 0.1, (BAND, np.exp(-(((BAND - 1) / 1e-3) ** 2))), "lost in the error"),
        (eta, 1e-4, (K / 4000, TABLE[1]), "lost in the error"),
        (eta, 1, (K * 3e4, TABLE[1]), "lost in the error"),
        (step, [2, 10], None, "at k = 10 /Mpc: f has a step"),
        (lambda Y: Y - 3, 0.1, None, "mean of f is zero"),
    ],
)
def test_bad_input_and_a_power_lost_in_the_error_are_refused(f, k, spectrum, message):
    with pytest.raises(InputError, match=message):
        Deltasq_f(f, k, spectrum)


def test_the_manuals_example_prints_what_its_comments_say(no_zeus21, capsys):
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "functions.md").read_text("utf-8"), re.DOTALL
    )
    exec(code, names := {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"^print.*# (.*)", code, re.MULTILINE)
    assert names["rms"] == pytest.approx(za.load_snapshot("paper").signal.rms, abs=0.05)
