"""An edited Zeus21 keeps its edit, or is refused. It is never given numbers from the unedited physics."""

import copy
import re
from types import MethodType

import numpy as np
import pytest
from support import assert_agree, assert_identical, change, one_notice

import zeus21_aniso as za
from zeus21_aniso.host.call import View

T21 = "t21 = locals().get('T21_coefficients') or locals()['T21coeffs']; "
KERNEL_EDIT = "xi = xiEta = xiEtaPara = 0.9 * list(locals().values())[1]"
SWAP_TABLE = """
holder = {holder}
holder = type('Edited', (), {{'__getattr__': lambda _, name, base=holder: getattr(base, name)}})()
holder.xiEta_RR_CF = {expression}
{holder} = holder
"""


def with_table(tree, expression):
    cosmo = "Cosmo_Parameters" if tree.has_own_flag else "CosmoParams"
    return SWAP_TABLE.format(holder="Correlations" if tree.is_main else cosmo, expression=expression)


@pytest.mark.parametrize("name", ["II", "IIxIII", "III"])
def test_a_changed_factor_is_kept(any_host, tmp_path, name):
    arguments, attribute = any_host.arguments(zmin=20.0), f"_{name}_deltaxi_Tx"
    plain = za.Power_Spectra(*arguments, fast=False)
    with any_host.edited(tmp_path, f"get_all_corrs_{name}", f"self.{attribute} *= 1.001").active():
        spectra = one_notice(
            lambda: za.Power_Spectra(*arguments), f"get_all_corrs_{name} gives a different {attribute}"
        )
        assert (spectra.aniso.xi_U, spectra.aniso.engine) == ("exact", "host")
        assert np.array_equal(getattr(spectra, attribute), getattr(plain, attribute) * 1.001)
        assert_agree(spectra, za.Power_Spectra(*arguments, fast=False))


@pytest.mark.parametrize(
    "edit",
    [
        T21 + "self._II_deltaxi_xa[t21.zintegral == {z}] *= 2",
        "self._II_deltaxi_xa[:, 7:8] *= 2",
        "self.my_result = 1",
        "global calls; calls = 1",
        "import io; np.save(io.BytesIO(), self._II_deltaxi_xa)",
        T21 + "t21.my_table[0] *= 2",
        T21 + "self._II_deltaxi_xa *= 1 + 0 * t21.my_table[:, None]; self._II_deltaxi_xa[0] *= 2",
    ],
    ids=[
        "one redshift",
        "one separation",
        "a new attribute",
        "a global",
        "a file",
        "a changed input",
        "a new input",
    ],
)
def test_narrow_edits_are_kept(any_host, tmp_path, edit):
    *arguments, t21 = any_host.arguments(USE_POPIII=False)
    t21.my_table = np.ones_like(t21.zintegral)
    with any_host.edited(
        tmp_path, "get_all_corrs_II", edit.format(z=float(t21.zintegral[3]))
    ).active() as fork:
        spectra = one_notice(lambda: za.Power_Spectra(*arguments, t21, xi_U="isotropic"), "host engine")
        stock = fork.zeus21.Power_Spectra(*arguments, t21)
    assert vars(stock).keys() < vars(spectra).keys()
    assert np.array_equal(spectra._II_deltaxi_xa, stock._II_deltaxi_xa)


def test_another_range_of_radii_is_kept(host, tmp_path):
    arguments = host.arguments(USE_POPIII=False)
    fork, path = host.copy(tmp_path), tmp_path / "zeus21" / "correlations.py"
    path.write_text(re.sub(r"(arange\(\w+\.indexmaxNL)\)", r"\1 + 1)", path.read_text()))
    with fork.active():
        spectra = one_notice(lambda: za.Power_Spectra(*arguments, xi_U="isotropic"), "host engine")
        assert_agree(spectra, fork.zeus21.Power_Spectra(*arguments))
    assert change(spectra, za.Power_Spectra(*arguments, xi_U="isotropic")) > 1e-6


def test_an_edit_that_is_idle_at_first_is_noticed_when_it_acts(any_host, tmp_path):
    arguments = any_host.arguments(zmin=20.0)
    with any_host.edited(
        tmp_path, "get_all_corrs_IIxIII", T21 + "self._IIxIII_deltaxi_xa *= t21.boost"
    ).active():
        arguments[-1].boost = 1.0
        idle = za.Power_Spectra(*arguments)
        arguments[-1].boost = 3.0
        acting = one_notice(lambda: za.Power_Spectra(*arguments), "host engine")
    assert idle.aniso.engine == "series"
    assert np.allclose(acting._IIxIII_deltaxi_xa[:, 0], 3 * idle._IIxIII_deltaxi_xa[:, 0], rtol=1e-8, atol=0)


def test_a_subclass_keeps_its_override(any_host):
    class Mine(any_host.zeus21.Power_Spectra):
        def get_all_corrs_III(self, *arguments):
            super().get_all_corrs_III(*arguments)
            self._III_deltaxi_xa *= 2

    arguments = any_host.arguments(zmin=20.0)
    with za.using():
        mine = one_notice(lambda: Mine(*arguments), "host engine")
    assert np.array_equal(mine._III_deltaxi_xa, 2 * za.Power_Spectra(*arguments, fast=False)._III_deltaxi_xa)


@pytest.mark.parametrize("style", ["closure", "method"])
@pytest.mark.parametrize("name", ["II", "III"])
def test_an_override_on_the_instance_is_kept(any_host, name, style):
    method, attribute = f"get_all_corrs_{name}", f"_{name}_deltaxi_xa"

    class Mine(any_host.zeus21.Power_Spectra):
        def __init__(self, *arguments):
            inner = getattr(self, method)

            def doubled(spectra, *given):
                inner(*given)
                vars(spectra)[attribute] *= 2

            self.mine = MethodType(doubled, self) if style == "method" else lambda *a: doubled(self, *a)
            setattr(self, method, self.mine)
            super().__init__(*arguments)

    arguments = any_host.arguments(zmin=25.0)
    with za.using():
        mine = one_notice(lambda: Mine(*arguments), f"has its own {method}")
    assert getattr(mine, method) is mine.mine and (mine.aniso.xi_U, mine.aniso.engine) == ("exact", "host")
    assert np.array_equal(
        getattr(mine, attribute), 2 * getattr(za.Power_Spectra(*arguments, fast=False), attribute)
    )


@pytest.mark.parametrize("name", ["get_list_PS", "get_Pk_from_xi"])
@pytest.mark.parametrize("when", ["before", "during"])
def test_a_transform_on_the_instance_is_kept(host, name, when):
    cls, arguments = host.zeus21.Power_Spectra, host.arguments(zmin=25.0)
    if not hasattr(cls, name):
        pytest.skip("this Zeus21's transforms are not methods")

    class Mine(cls):
        def double(self):
            inner = getattr(cls, name).__get__(self)
            listed = name == "get_list_PS"
            setattr(self, name, lambda a, b: inner(2 * a, b) if listed else inner(a, 2 * b))

        def __init__(self):
            if when == "before":
                self.double()
            super().__init__(*arguments)

        def get_Tx_window(self, *given, **more):
            if when == "during":
                self.double()
            return super().get_Tx_window(*given, **more)

    stock = Mine()
    with za.using("isotropic"):
        assert_agree(Mine(), stock)
    assert change(stock, za.Power_Spectra(*arguments, xi_U="isotropic")) > 0.1


@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("way", ["edited", "another method", "on the instance"])
def test_a_forks_own_kernel_is_labelled_as_the_forks(any_host, tmp_path, way, fast):
    arguments = any_host.arguments(zmin=25.0)
    plain = za.Power_Spectra(*arguments, xi_U="isotropic", fast=fast)
    fork = any_host.edited(tmp_path, "get_xi_Sum_2ExpEta", KERNEL_EDIT if way == "edited" else "pass", True)
    own = "(lambda *given: 0.8 * type(self).get_xi_Sum_2ExpEta(self, *given))"
    if way == "another method":
        path = tmp_path / "zeus21" / "correlations.py"
        path.write_text(path.read_text().replace("self.get_xi_Sum_2ExpEta(", f"{own}("))
    with fork.active():

        class Mine(fork.zeus21.Power_Spectra):
            def __init__(self):
                if way == "on the instance":
                    self.get_xi_Sum_2ExpEta = eval(own, {"self": self})
                super().__init__(*arguments)

        stock = Mine()
        with za.using("isotropic", fast=fast):
            spectra = one_notice(Mine, "kernel is this fork's own")
        with za.using(fast=fast), pytest.raises(za.HostError, match="too changed to hook"):
            Mine()
    assert (plain.aniso.xi_U, spectra.aniso.xi_U, spectra.aniso.requested) == (
        "isotropic",
        "fork",
        "isotropic",
    )
    assert_agree(spectra, stock)
    assert change(spectra, plain) > 1e-3


def test_a_constructor_that_goes_round_the_plugin_is_refused(any_host):
    cls, arguments = any_host.zeus21.Power_Spectra, any_host.arguments(zmin=25.0)

    class Pasted(cls):
        __init__ = cls.__init__

    with za.using(), pytest.raises(za.HostError, match="outside the constructor"):
        Pasted(*arguments)


def test_without_a_class_run_isotropic_works_and_exact_is_refused(any_host):
    arguments = list(any_host.arguments(zmin=25.0))
    expected = za.Power_Spectra(*arguments, xi_U="isotropic")
    if any_host.is_main:
        arguments[3] = None
    elif any_host.has_own_flag:
        arguments[1] = View(arguments[1], ClassCosmo=None)
    else:
        pytest.skip("this Zeus21's own Power_Spectra needs CLASS")
    assert_identical(za.Power_Spectra(*arguments, xi_U="isotropic"), expected)
    with pytest.raises(za.HostError, match=r"ClassCosmo is None.*Pass the CLASS run"):
        za.Power_Spectra(*arguments)


def test_a_scaled_velocity_table_is_followed_in_both_of_its_components(any_host, tmp_path):
    """ξ_U depends on κ1·κ2·ρ² alone, so a quarter of the table is the same as half of every κ."""
    arguments, halved = any_host.arguments(zmin=20.0), any_host.arguments(zmin=20.0)
    fit = halved[-1].vcb_expFitParams
    amplitude, old = fit[..., 0::2], fit[..., 1::2].copy()
    fit[..., 1::2] = new = old / (2 + 2 * old)
    amplitude *= (
        (1 + 2 * new) / (1 + 2 * old)
    ) ** 1.5  # so that each exponential keeps its share of the mean
    expected, isotropic = (za.Power_Spectra(*halved, xi_U=mode) for mode in ("exact", "isotropic"))
    with any_host.edited(
        tmp_path, "get_all_corrs_III", with_table(any_host, "0.5 * holder.xiEta_RR_CF / 2"), True
    ).active():
        found = one_notice(lambda: za.Power_Spectra(*arguments), "host engine")
    assert_agree(found, expected)
    assert change(found, isotropic) > 1e-6


@pytest.mark.filterwarnings("ignore:.*(Using Zeus21's own|kernel is this fork's)")
@pytest.mark.parametrize("fast", [True, False])
@pytest.mark.parametrize("edit", ["kernel", "arithmetic", "bypass", "other caller"])
def test_edits_that_leave_no_place_for_the_exact_form_are_refused(any_host, tmp_path, edit, fast):
    method, statement = {
        "kernel": (
            "get_xi_Sum_2ExpEta",
            KERNEL_EDIT,
        ),
        "arithmetic": ("get_all_corrs_III", with_table(any_host, "np.abs(holder.xiEta_RR_CF)")),
        "bypass": ("__init__", "self.get_all_corrs_III = type(self).get_all_corrs_III.__get__(self)"),
        "other caller": (
            "__init__",
            f"self.get_xi_Sum_2ExpEta(np.ones(1) / 9, {'None, ' * any_host.has_own_flag}*np.ones((2, 4, 1)))",
        ),
    }[edit]
    arguments = any_host.arguments(zmin=25.0)
    with any_host.edited(tmp_path, method, statement, at_start=True).active() as fork:
        with pytest.raises(za.HostError, match=r"too changed to hook.*xi_U='isotropic'"):
            za.Power_Spectra(*arguments, fast=fast)
        assert_agree(
            za.Power_Spectra(*arguments, xi_U="isotropic", fast=fast), fork.zeus21.Power_Spectra(*arguments)
        )


@pytest.mark.parametrize(
    ("attribute", "message"), [("xiEta_RR_CF", "not P_η smoothed"), ("_PkEtaCF", "does not follow")]
)
def test_tables_changed_by_hand_are_refused(any_host, attribute, message):
    arguments = list(any_host.arguments(zmin=20.0))
    za.Power_Spectra(*arguments)  # the unchanged tables are now cached
    place = 4 if any_host.is_main else 1
    tables = arguments[place] = copy.copy(arguments[place])
    setattr(tables, attribute, 0.5 * getattr(tables, attribute))
    with pytest.raises(za.HostError, match=message):
        za.Power_Spectra(*arguments)


def test_a_forks_own_smoothing_reaches_both_components(standin):
    user, cosmo, astro, solver, _, t21 = standin.arguments()

    class Halved(standin.zeus21.Correlations):
        def get_xiEta_R1R2(self, cosmo):
            return super().get_xiEta_R1R2(cosmo) / 2

    class NarrowerWindow(standin.zeus21.Correlations):
        def Window(self, k, R):
            return super().Window(k, R) / np.sqrt(2)

    halved, narrower = Halved(user, cosmo, solver), NarrowerWindow(user, cosmo, solver)
    narrower.xi_RR_CF = halved.xi_RR_CF
    first, second = (
        za.Power_Spectra(user, cosmo, astro, solver, tables, t21) for tables in (halved, narrower)
    )
    assert_agree(first, second)
    assert change(first, za.Power_Spectra(*standin.arguments())) > 1e-2


def test_the_host_engine_runs_where_the_series_would_not_converge(standin):
    *arguments, t21 = standin.arguments()
    wild = View(
        t21, gamma_II_index2D=t21.gamma_II_index2D * np.resize([5, -5], t21.gamma_II_index2D.shape[1])
    )
    spectra = one_notice(lambda: za.Power_Spectra(*arguments, wild), "alternates too strongly")
    assert spectra.aniso.engine == "host"
    assert np.array_equal(
        spectra._II_deltaxi_Tx, standin.zeus21.Power_Spectra(*arguments, wild)._II_deltaxi_Tx
    )


def test_an_undefined_correlation_has_its_own_error(standin):
    arguments = standin.arguments(A_vcb=20)
    for fast in (True, False):
        with pytest.raises(za.UndefinedCorrelationError, match=r"1 − Kρ².*use xi_U='exact'"):
            za.Power_Spectra(*arguments, xi_U="clipped", fast=fast)
    assert_identical(
        za.Power_Spectra(*arguments, xi_U="isotropic", fast=False), standin.zeus21.Power_Spectra(*arguments)
    )
