"""`global_signal` is Zeus21's T21avg, and runs Zeus21 only if it must."""

import numpy as np
import pytest
from support import one_notice

import zeus21_aniso as za
from zeus21_aniso.models.bundled import DATA

Z = [22.5, 25.0]


def test_every_form_of_model_gives_zeus21s_own_signal(host):
    changes = {"zmin": 22.0, "L40_xray": 5.0}
    arguments = host.arguments(**changes)
    t21 = arguments[-1]
    for model in (("paper", host.small | changes), (arguments,), (host.arguments, changes)):
        assert np.allclose(za.global_signal(*model, z=t21.zintegral), t21.T21avg, rtol=1e-12)


def test_the_bundled_snapshot_has_the_signal_of_its_run(reference_host):
    z = np.array([[12.0, 17.0], [20.0, 30.0]])
    assert np.allclose(za.global_signal(DATA / "paper.npz", z=z), za.global_signal("paper", z=z), rtol=1e-7)
    with pytest.raises(za.InputError, match="z = 8 is outside"):
        za.global_signal(DATA / "paper.npz", z=8)


def test_a_model_that_was_just_evaluated_does_not_run_again(one_host, runs):
    model = one_host.small | {"zmin": 22.0}
    za.forecast("paper", model, noise=(25, 0.1, 1.0), progress=False).evaluate({"A_vcb": 2})
    found = za.global_signal("paper", model | {"a_vcb": 2.0}, z=Z)
    assert len(runs) == 2
    assert np.array_equal(found, za.global_signal(one_host.arguments(zmin=22.0, A_vcb=2.0), z=Z))


@pytest.mark.parametrize("change", [{"A_vcb": 1 + 1e-9}, {"zmin": 21.0}, {"precisionboost": 0.7}])
def test_another_parameter_is_never_served_the_last_run(one_host, change):
    model = one_host.small | {"zmin": 22.0}
    assert np.all(za.global_signal("paper", model, z=Z) != za.global_signal("paper", model | change, z=Z))


@pytest.mark.filterwarnings("ignore:.*replaced in memory")
def test_replaced_code_is_never_served_the_last_run(standin, monkeypatch):
    first = za.global_signal(z=15)
    factor, own = [2], standin.zeus21.get_T21_coefficients.__init__

    def edited(self, user, cosmo, solver, astro, halos, zmin=10.0):
        own(self, user, cosmo, solver, astro, halos, zmin)
        self.T21avg = self.T21avg * factor[0]

    monkeypatch.setattr(standin.zeus21.get_T21_coefficients, "__init__", edited)
    for factor[0] in (2, 3):
        assert za.global_signal(z=15) == pytest.approx(factor[0] * first)


def test_an_impossible_neutral_fraction_gets_a_notice_from_every_call(host):
    arguments = host.arguments(zmin=22.0)
    arguments[-1].xHI_avg = np.where(arguments[-1].zintegral < 23, -40, arguments[-1].xHI_avg)
    for call in (
        lambda: za.global_signal(arguments, z=Z),
        lambda: za.power(arguments, z=Z, k=0.1),
        lambda: za.Power_Spectra(*arguments),
    ):
        one_notice(call, r"xHI_avg, is below 0 or above 1 for z = 22.0 to 22\.\d")


def test_z_may_be_a_frequency_and_one_above_the_grid_gets_no_useless_advice(no_zeus21):
    from astropy import units

    expected = za.global_signal(z=1420.405751768 / np.array([78, 100]) - 1)
    for frequencies in ([78, 100] * units.MHz, [0.078 * units.GHz, 1e8 * units.Hz]):
        assert np.allclose(za.global_signal(z=frequencies), expected, rtol=1e-12)
    with pytest.raises(za.InputError, match="none above 35") as caught:
        za.global_signal(z=46)
    assert "zmin" not in str(caught.value)
