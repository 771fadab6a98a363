"""The Alcock-Paczynski geometry, against a relabelled random field and astropy's distances."""

import numpy as np
import pytest
from support import FlatSource

import zeus21_aniso as za
from zeus21_aniso.engine.geometry import REDSHIFTS, dilation
from zeus21_aniso.models.off_grid import Points, power_at
from zeus21_aniso.settings import STOCK

Z, K = np.array([10.0, 15, 20]), np.geomspace(0.005, 3, 400)


def test_a_field_with_relabelled_axes_has_the_predicted_power():
    """The field is made in true lengths. Its cells then get the lengths that a wrong cosmology gives them."""
    cells, side = 96, 600.0
    true, fiducial = (
        np.array([REDSHIFTS, H + 0 * REDSHIFTS, D + 0 * REDSHIFTS]) for H, D in ((1, 11), (0.8, 10))
    )
    # An angle spans D dθ, and a step in redshift spans c dz / H.
    labelled = side * np.array([10 / 11, 10 / 11, 1 / 0.8])

    def P(k, mu):
        return 1e3 * (1 + 2 * mu**2) ** 2 * np.exp(-((np.log(k / 0.1)) ** 2))

    def modes(sides):
        axes = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(cells, L / cells) for L in sides), indexing="ij")
        k = np.maximum(np.linalg.norm(axes, axis=0), 1e-9)
        return k, axes[2] / k

    white = np.fft.fftn(np.random.default_rng(0).normal(size=(cells,) * 3))
    field = np.fft.ifftn(white * np.sqrt(P(*modes([side] * 3)) * (cells / side) ** 3)).real
    k, mu = modes(labelled)
    measured = np.abs(np.fft.fftn(field)) ** 2 * labelled.prod() / cells**6 * k**3 / (2 * np.pi**2)

    shape = np.tile(K**3 * P(K, 0) / (2 * np.pi**2), (3, 1))
    source, z = FlatSource(Z, K, shape, in_mu=[4 * shape, 4 * shape]), np.array(15.0)
    for low, high in ((0.1, 0.2), (0.2, 0.35)):
        for across, along in ((0, 0.4), (0.4, 0.8), (0.8, 1.01)):
            inside = (k > low) & (k < high) & (np.abs(mu) >= across) & (np.abs(mu) < along)
            seen, unmoved = (
                power_at(source, STOCK, Points(z, k[inside], mu[inside], alpha)).total
                for alpha in (dilation(fiducial, true, z), None)
            )
            error = np.sqrt(2 / inside.sum())
            assert np.mean(measured[inside] / seen) == pytest.approx(1, abs=3 * error)
    assert abs(np.mean(measured[inside] / unmoved) - 1) > 20 * error


def test_a_mode_pushed_past_the_grid_follows_the_tangent_until_it_is_far():
    source = FlatSource(Z, K, np.tile(10 + np.log(K), (3, 1)))

    def seen(k, alpha):
        return power_at(source, STOCK, Points(np.array(15.0), k, None, np.array([alpha, alpha]))).total

    assert seen(K[-1:], 0.8) == pytest.approx(10 + np.log(K[-1] / 0.8), rel=1e-9)
    assert seen(K[:1], 1.2) == pytest.approx((10 + np.log(K[0])) / 1.2**3, rel=1e-9)  # P is constant there
    with pytest.raises(za.ModelError, match="far outside"):
        seen(K[-1:], 0.6)
