"""A Zeus21's identity follows the code that is loaded, whatever its files now hold."""

import importlib
import shutil
import sys

import numpy as np
import pytest
from support import assert_agree, change

import zeus21_aniso as za
from zeus21_aniso.host import apis
from zeus21_aniso.host.find import find


def rewrite(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))
    shutil.rmtree(path.with_name("__pycache__"), ignore_errors=True)


def test_the_identity_is_the_same_in_every_process_and_state(any_host):
    before = find().identity
    with za.using():
        any_host.zeus21.Power_Spectra(*any_host.arguments(zmin=25.0))
        assert find().identity == before
    code = "from zeus21_aniso.host.find import find; print(find().identity)"
    assert any_host.python("-c", code).stdout.strip() == before
    assert "loaded code" not in find().version()


def test_a_monkeypatch_changes_the_identity_until_it_is_undone(host, monkeypatch):
    zeus21, before = host.zeus21, find()
    patches = [
        (zeus21.constants, "MU_AVG", 0.7),
        (zeus21.cosmology, "growth", lambda cosmo, z: 1 / (1 + z)),
        (zeus21.Power_Spectra.__init__, "__defaults__", (2,)),
    ]
    identity, version = before.identity, before.version()
    for patch in patches:
        with monkeypatch.context() as patched:
            patched.setattr(*patch)
            assert find().identity != identity and "loaded code" in find().version()
    assert (find().identity, find().version()) == (identity, version)


@pytest.mark.filterwarnings("ignore:Using Zeus21's own")
@pytest.mark.parametrize("piece", ["get_list_PS", "get_all_corrs_III"])
def test_an_edit_that_is_loaded_counts_though_its_file_is_restored(host, tmp_path, piece):
    arguments = host.arguments(zmin=25.0)
    plain, fork = za.Power_Spectra(*arguments, xi_U="isotropic"), host.copy(tmp_path)
    old = "return np.array(_Pk_list)" if piece == "get_list_PS" else "self._III_deltaxi_xa *= "
    path = next(path for path in (tmp_path / "zeus21").glob("*.py") if old in path.read_text())
    original = path.read_bytes()
    rewrite(path, old, old.replace("return ", "return 2 * ").replace("*= ", "*= 2 * "))
    with fork.active():
        stock = fork.zeus21.Power_Spectra(*arguments)
        path.write_bytes(original)
        assert_agree(za.Power_Spectra(*arguments, xi_U="isotropic"), stock)
        assert "loaded code" in find().version()
    assert change(stock, plain) > 0.01


@pytest.mark.parametrize("reloaded", [["zeus21.cosmology"], ["zeus21.cosmology", "zeus21"]], ids=str)
def test_new_code_gives_new_results(standin, tmp_path, reloaded):
    source = {"grid": {"A_vcb": [1]}}
    with standin.copy(tmp_path).active() as fork:
        before, arguments = za.scan(source, tmp_path / "before", progress=False), fork.arguments()
        rewrite(tmp_path / "zeus21" / "cosmology.py", "54), 8, 16", "54), 4, 12")
        for name in reloaded:
            importlib.reload(sys.modules[name])
        after = za.scan(source, tmp_path / "after", progress=False)
        assert (arguments[1].indexmaxNL, fork.arguments()[1].indexmaxNL) == (16, 12)
        with pytest.raises(za.InputError, match="different scan: see zeus21"):
            za.scan(source, tmp_path / "before")
    with type(fork)(tmp_path).active():
        assert za.scan(source, tmp_path / "fresh", progress=False) == after != before


FEWER_HALOS = """
class HMF_interpolator(HMF_interpolator):
    def __init__(self, *given, **more):
        super().__init__(*given, **more)
        whole = self.logHMFint
        self.logHMFint = lambda at: whole(at) - 0.7
"""


def test_a_scan_after_an_edit_and_a_reload_is_that_of_a_new_process(host, tmp_path):
    settings = host.small | {"zmin": 20.0}
    lines = ['base = "paper"', *(f"{name} = {value}" for name, value in settings.items())]
    source = tmp_path / "scan.toml"
    source.write_text("\n".join([*lines, "[grid]", "A_vcb = [1]"]))
    with host.copy(tmp_path).active() as fork:
        za.scan(source, tmp_path / "before", progress=False)
        with (tmp_path / "zeus21" / "cosmology.py").open("a") as stream:
            stream.write(FEWER_HALOS)
        for module in (fork.zeus21.cosmology, fork.zeus21):
            importlib.reload(module)
        za.scan(source, tmp_path / "after", progress=False)
    assert fork.command("scan", source, "-o", tmp_path / "fresh").returncode == 0
    before, after, fresh = (
        np.load(tmp_path / name / "models" / "000000.npz")["exact"] for name in ("before", "after", "fresh")
    )
    assert np.allclose(after, fresh, rtol=1e-7, atol=0) and not np.allclose(after, before, rtol=0.1, atol=0)


ADAPTER = """
from zeus21_aniso.host.apis.main import Main

class Mine(Main):
    api = "mine"
    roles = {**Main.roles, "Tables": "tables"}

    @classmethod
    def recognises(cls, spectra_class):
        return "Tables" in spectra_class.__init__.__code__.co_varnames
"""


def test_another_api_is_one_new_file(standin, tmp_path, monkeypatch):
    arguments = standin.arguments()
    exact, fork = za.Power_Spectra(*arguments), standin.copy(tmp_path)
    path = tmp_path / "zeus21" / "correlations.py"
    rewrite(path, "        Correlations,\n", "        Tables,\n")
    rewrite(path, "        given, t21 =", "        Correlations = Tables\n        given, t21 =")
    (tmp_path / "apis").mkdir()
    (tmp_path / "apis" / "mine.py").write_text(ADAPTER)
    with fork.active():
        with pytest.raises(za.HostError, match="too changed"):
            za.Power_Spectra(*arguments)
        monkeypatch.setattr(apis, "__path__", [*apis.__path__, str(tmp_path / "apis")])
        apis.adapters.cache_clear()
        try:
            assert_agree(za.Power_Spectra(*arguments), exact)
            assert find().version().startswith("mine ")
        finally:
            apis.adapters.cache_clear()
