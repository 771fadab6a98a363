"""The engine against the reference tables and stock Zeus21, through the bundled snapshots."""

from functools import partial

import numpy as np
import pytest
from support import MODES, reference_error

from zeus21_aniso import InputError, load_snapshot
from zeus21_aniso.engine.cache import Cache, digest
from zeus21_aniso.engine.eta import Components, EtaSpectra, eta_spectra, smoothed_components
from zeus21_aniso.engine.transforms import smooth


@pytest.mark.parametrize("name", ["paper", "tutorial"])
@pytest.mark.parametrize("mode", MODES)
def test_each_mode_of_a_snapshot_matches_its_reference_table(name, mode):
    signal = load_snapshot(name).signal
    assert reference_error(name, signal.z, signal.k, signal.power(mode), mode) < 1e-5


@pytest.mark.parametrize("name", ["paper", "tutorial"])
def test_isotropic_gives_stock_zeus21(name):
    snapshot = load_snapshot(name)
    error = np.abs(snapshot.signal.power("isotropic") - snapshot.stock)
    assert np.all(error <= 1e-7 * np.abs(snapshot.stock).max(axis=1, keepdims=True))


def test_an_unknown_mode_is_refused(paper):
    with pytest.raises(InputError, match="Unknown xi_U mode"):
        paper.signal.power("Isotropic")


def error_of_exact(signal):
    return reference_error("paper", signal.z, signal.k, signal.power("exact"), "exact")


def test_the_reference_tables_catch_swapped_components(paper, monkeypatch):
    monkeypatch.setattr(
        "zeus21_aniso.engine.signal.smoothed_components",
        lambda *given: Components(*smoothed_components(*given)[::-1]),
    )
    assert error_of_exact(paper.signal) > 0.1


def test_the_reference_tables_catch_a_mask(paper, monkeypatch):
    right = EtaSpectra.on_grid
    monkeypatch.setattr(EtaSpectra, "on_grid", lambda *given: Components(*np.maximum(right(*given), 0)))
    assert error_of_exact(paper.signal) > 1e-3


def test_sum_rule_holds_in_exact_and_not_in_clipped(paper):
    signal = paper.signal
    smoothed = partial(smooth, signal.k, signal.window)
    xi_eta = smoothed(signal.P_eta)

    def residuals(mode):
        para, perp = spectra = signal.eta_spectra().on_grid(mode, signal.k, signal.P_eta)
        along, across = smoothed_components(mode, spectra, xi_eta, smoothed)
        return np.abs((para + 2 * perp) / (3 * signal.P_eta) - 1).max(), np.abs(
            (along + 2 * across) / 3 - xi_eta
        ).max()

    assert max(residuals("exact")) < 1e-12
    assert min(residuals("clipped")) > 1e-2


def test_only_the_parallel_spectrum_goes_negative(paper):
    spectra = paper.signal.eta_spectra()
    # A computation apart from this package found P_η,∥ negative near these two k.
    para, perp = spectra.on_grid(
        "exact", np.array([0.033, 0.075]), np.interp([0.033, 0.075], spectra.k, spectra.signed.mean)
    )
    assert np.all(para < 0) and np.all(perp > 0)


def test_component_spectra_against_a_closed_form():
    """For ρ⊥ = exp(−r²/4) and ρ∥ = (1 − r²/2)ρ⊥ the transforms of the squares are elementary."""
    r = np.geomspace(1e-5, 1e4, 2048)
    perp = np.exp(-(r**2) / 4)
    spectra = eta_spectra(r, Components((1 - r**2 / 2) * perp, perp))
    keep = (spectra.k > 0.01) & (spectra.k < 10)
    k = spectra.k[keep]
    gaussian = 2 / 3 * (2 * np.pi) ** 1.5 * np.exp(-(k**2) / 2)
    assert np.abs(spectra.signed.perp[keep] - gaussian).max() < 1e-6
    assert np.abs(spectra.signed.para[keep] - gaussian * (7 - 6 * k**2 + k**4) / 4).max() < 1e-6


def test_cache_follows_content_and_stays_small():
    cache, array, calls = Cache(2), np.zeros(4), []
    for value in (0, 0, 1, 0, 2, 1):
        array[0] = value
        cache.get(digest(array), lambda: calls.append(array[0]))
    assert calls == [0, 1, 2, 1]
    assert digest(array) != digest(array.reshape(2, 2))


def test_an_entry_that_is_computed_again_counts_as_the_newest():
    cache = Cache(2)
    for key, holds in (("a", None), ("b", None), ("a", lambda _: False), ("c", None)):
        cache.get(key, key.upper, holds)
    assert [cache.peek(key) for key in "abc"] == ["A", None, "C"]
