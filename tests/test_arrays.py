"""Units and masks, in every call that takes numbers."""

import numpy as np
import pytest
from astropy import units as u
from astropy.cosmology.units import littleh
from astropy.table import MaskedColumn
from astropy.utils.masked import Masked

import zeus21_aniso as za
from zeus21_aniso.arrays import finite

H = 0.6781  # of the model `paper`


def rate(Y):
    return np.exp(-Y)


def test_power_converts_k_with_the_models_h(no_zeus21):
    expected = za.power("paper", z=18, k=0.5 * H)
    # 40.89 mK² pins this package's own output. It is not an independent reference.
    assert expected == pytest.approx(40.89, abs=0.005)
    for k in (0.5 * littleh / u.Mpc, 500 * H / u.Gpc, [0.5 * littleh / u.Mpc]):
        assert za.power("paper", z=18, k=k) == pytest.approx(expected, rel=1e-12)
    assert za.power("tutorial", z=18, k=0.5 * littleh / u.Mpc) == pytest.approx(
        za.power("tutorial", z=18, k=0.5 * 0.6766), rel=1e-12
    )


def test_a_live_model_converts_with_its_own_h(host):
    arguments = host.pipeline.arguments(host.parameters("tutorial", **host.small | {"zmin": 25.0}))[0]
    found = za.power(arguments, z=26, k=0.5 * littleh / u.Mpc)
    assert found == pytest.approx(za.power(arguments, z=26, k=0.5 * 0.6766), rel=1e-12)


def test_the_velocity_statistics_convert_units_or_ask_for_h(paper):
    k, P_v, r = paper.signal.k_v, paper.signal.P_v, np.array([10.0, 100.0])
    expected = za.velocity_correlations(k, P_v, r)
    for given in (
        (k, P_v, 1e3 * r * u.kpc),
        (1e3 * k / u.Gpc, P_v * u.Mpc**3, r),
        (k / H * littleh / u.Mpc, P_v, r * H * u.Mpc / littleh),
    ):
        assert np.allclose(za.velocity_correlations(*given), expected, rtol=1e-6)
    expected, (k, P_v) = za.Deltasq_f(rate, 0.1 * H), vars(paper.signal.frozen).values()
    assert za.Deltasq_f(rate, 0.1 * littleh / u.Mpc) == pytest.approx(expected, rel=1e-9)
    assert za.Deltasq_f(rate, 0.1 * littleh / u.Mpc, (k / H * littleh / u.Mpc, P_v)) == pytest.approx(
        expected, rel=1e-5
    )
    for call in (
        lambda: za.velocity_correlations(k * littleh / u.Mpc, P_v, r),
        lambda: za.Deltasq_f(rate, 0.1 * littleh / u.Mpc, (k, P_v)),
    ):
        with pytest.raises(za.InputError, match="h is not known here"):
            call()


def test_a_box_takes_its_side_in_any_length(no_zeus21):
    for side in (0.256 * u.Gpc, 256 * H * u.Mpc / littleh):
        assert za.simulate(cells=32, side=side, z=34, progress=False).about["side"] == pytest.approx(256)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ({"z": 80 * u.MHz}, "z must be .* not convertible"),
        ({"k": u.Dex(1.2 / u.Mpc)}, "is logarithmic"),
        ({"k": 0.1 * u.Mpc}, "k must be .* in 1/Mpc"),
        ({"k": np.ma.array([0.1, 0.2], mask=[False, True])}, "masked"),
        ({"k": MaskedColumn([0.1, 0.2], mask=[False, True], unit="1/Mpc")}, "masked"),
        ({"k": Masked([0.1, 0.2] / u.Mpc, mask=[False, True])}, "masked"),
        ({"z": [15.0, np.ma.masked]}, "masked"),
        ({"k": type("Foreign", (float,), {"units": object()})(0.1)}, "not one of astropy's"),
    ],
)
def test_a_wrong_unit_or_a_mask_is_refused(no_zeus21, points, message):
    with pytest.raises(za.InputError, match=message):
        za.power(**{"z": 15, "k": 0.1} | points)


def test_a_mask_that_hides_nothing_and_a_scaled_number_are_taken():
    assert finite("x", np.ma.array([1.0, 2.0])).tolist() == [1, 2]
    assert za.mean_U(50 * u.percent) == za.mean_U(0.5)


def test_an_enabled_equivalency_is_not_taken_for_a_factor(no_zeus21):
    with u.add_enabled_equivalencies(u.spectral()):
        for values, unit in (
            ([10, 20] * u.Mpc, "1/Mpc"),
            (2 / u.Mpc, "Mpc"),
            ([10 * u.Mpc * littleh], "1/Mpc"),
        ):
            with pytest.raises(za.InputError, match="not convertible"):
                finite("k", values, unit, H)
        assert finite("k", [10, 20] / u.Gpc, "1/Mpc") == pytest.approx([0.01, 0.02])


def test_a_redshift_may_have_astropys_unit(no_zeus21):
    from astropy.cosmology.units import redshift

    assert za.power(z=[15] * redshift, k=0.1) == za.power(z=[15], k=0.1)
    assert za.forecast(noise=([15] * redshift, [0.1], [1])).z == 15
    with pytest.raises(za.InputError, match="k must be"):
        za.power(z=15, k=0.1 * redshift)
