"""`power` at any angle to the line of sight, against Zeus21's own three values of RSD_MODE."""

import numpy as np
import pytest

import zeus21_aniso as za
from zeus21_aniso.models import sources
from zeus21_aniso.steps import TERMS

MU = [0.0, 0.6, 1.0]
CASES = [{"xi_U": "isotropic"}, {"xi_U": "clipped"}, {"xi_U": "isotropic", "velocity_term": "full"}]
CASES += [{"velocity_term": term} for term in TERMS]
POINTS = {"z": [22.5, 27.0], "k": np.array([0.04, 0.3])[:, None]}


@pytest.mark.parametrize("options", CASES, ids=lambda options: "-".join(options.values()))
def test_one_run_gives_each_of_zeus21s_own_three(host, options):
    arguments = host.arguments(zmin=22.0)
    theirs = [za.Power_Spectra(*arguments, RSD_MODE=mode, **options) for mode in range(3)]
    z, k = arguments[-1].zintegral, theirs[0].klist_PS
    expected = np.stack([spectra.Deltasq_T21 for spectra in theirs], axis=-1)
    between = np.hstack([za.power((*arguments, mode), **POINTS, **options)[..., 0] for mode in range(3)])
    for mode in range(3):
        found = za.power((*arguments, mode), z=z, k=k[:, None], mu=MU, **options)
        assert np.allclose(found, expected, rtol=1e-9, atol=0)
    found = za.power(arguments, **POINTS, mu=MU, **options)
    assert np.allclose(np.hstack(np.moveaxis(found, -1, 0)), between, rtol=1e-9, atol=0)


def test_any_angle_is_zeus21s_with_that_constant(host, monkeypatch):
    arguments = host.arguments(zmin=22.0)
    z, k = arguments[-1].zintegral, za.Power_Spectra(*arguments).klist_PS
    found, usual = (za.power(arguments, z=z, k=k, mu=mu, xi_U="isotropic") for mu in (-0.83, None))
    monkeypatch.setattr(host.zeus21.constants, "MU_AVG", 0.83)
    assert np.allclose(found, host.zeus21.Power_Spectra(*arguments).Deltasq_T21, rtol=1e-8, atol=0)
    assert np.allclose(za.power(arguments, z=z, k=k, mu=0.6, xi_U="isotropic"), usual, rtol=1e-9, atol=0)


def test_a_bundled_snapshot_has_the_angles_of_stock_zeus21(no_zeus21):
    """The three values are from separate runs of Zeus21 9f2d210."""
    found = za.power("paper", z=15, k=0.1, mu=MU, xi_U="isotropic")
    assert found == pytest.approx([17.252, 13.040, 7.767], abs=1e-3)
    assert za.power("tutorial", **POINTS, mu=0.6).tolist() == za.power("tutorial", **POINTS).tolist()


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("mu", [0.6, 0.9])
def test_mu_broadcasts_with_k(no_zeus21, alone, mu):
    options = {"velocity_term": "full", "velocity_only": alone}
    found = za.power(z=[15, 17], k=[[0.1], [0.2], [0.3]], mu=[mu] * 4, **options)
    assert found.shape == (2, 3, 4)
    assert found[1, 2, 3] == pytest.approx(za.power(z=17, k=0.3, mu=mu, **options), rel=1e-9)


@pytest.mark.parametrize(
    ("mu", "message"),
    [
        (1.01, "from -1 to 1, not 1.01"),
        ([0, -45], "not -45"),
        (np.nan, "NaN"),
        ([0, 0.5, 1], r"\(3,\).*\(2,\)"),
    ],
)
def test_a_bad_mu_is_refused(no_zeus21, mu, message):
    with pytest.raises(za.InputError, match=message):
        za.power(z=15, k=[0.1, 0.2], mu=mu)


def test_power_spectra_runs_once_for_all_angles(host, monkeypatch):
    calls, build = [], sources.build
    monkeypatch.setattr(sources, "build", lambda *args, **more: calls.append(1) or build(*args, **more))
    za.power(host.arguments(zmin=22.0), **POINTS, mu=MU, velocity_term="full")
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("method", "edit", "cause"),
    [
        ("__init__", "self.unused = 1", None),
        (
            "__init__",
            "self.Deltasq_T21 = self.Deltasq_T21 / (1 + self.RSD_MODE * self.klist_PS)",
            "quadratic",
        ),
        ("__init__", "del self.Deltasq_dT21", "no Deltasq_d or Deltasq_dT21"),
        ("get_all_corrs_II", "self._II_deltaxi_xa = self._II_deltaxi_xa * (1 + self.RSD_MODE)", "quadratic"),
    ],
)
@pytest.mark.filterwarnings("ignore:Using Zeus21's own")
def test_an_edit_that_breaks_the_quadratic_is_refused_and_any_other_is_kept(
    one_host, tmp_path, method, edit, cause
):
    points = POINTS | {"z": 27.0}
    expected = za.power(one_host.arguments(zmin=26.0), **points, mu=1)
    with one_host.edited(tmp_path, method, edit).active() as fork:
        arguments = fork.arguments(zmin=26.0)
        if cause is None:
            assert np.allclose(za.power(arguments, **points, mu=1), expected, rtol=1e-12)
            return
        with pytest.raises(za.HostError, match=f"only at μ = 0.6.*{cause}.*give mu=0.6"):
            za.power(arguments, **points, mu=1)
        assert np.array_equal(za.power(arguments, **points, mu=0.6), za.power(arguments, **points))
