"""A Zeus21 that is missing, broken or unusual."""

import importlib
import json
import re

import pytest
from support import ROOT, Tree, assert_clean_failure

import zeus21_aniso as za
from zeus21_aniso.study.doctor import diagnose


def test_a_missing_zeus21_is_an_error_that_says_where_to_get_it(no_zeus21):
    for call in (za.Power_Spectra, za.compare):
        with pytest.raises(za.HostMissingError, match=r"not installed.*github.com/ZeusCosmo/Zeus21"):
            call()
    assert not za.is_enabled()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import no_such_box", "needs 'no_such_box'.*pip install no_such_box"),
        ("from numpy import no_such_name", "importing it fails"),
        ("def broken(:", "importing it fails.*SyntaxError"),
        ("open('no_such_table')", "importing it fails.*FileNotFoundError"),
        ("", "too old or too changed to hook.*get_all_corrs_II"),
    ],
)
def test_a_zeus21_that_cannot_be_used_is_refused_with_the_cause(tmp_path, source, message):
    (tmp_path / "zeus21").mkdir()
    (tmp_path / "zeus21" / "__init__.py").write_text(source)
    with Tree(tmp_path).active() as tree:
        for call in (za.enable, za.compare_model):  # neither may fall back on the snapshots
            with pytest.raises(za.HostError, match=message):
                call()
        assert_clean_failure(tree.command("doctor"), "Zeus21")


def test_a_constructor_with_unknown_arguments_is_refused(standin, monkeypatch):
    monkeypatch.setattr(
        standin.zeus21.Power_Spectra, "__init__", lambda self, Cosmo_Parameters, ClassCosmo: None
    )
    with pytest.raises(
        za.HostError, match=r"too old or too changed to hook.*\(Cosmo_Parameters, ClassCosmo\)"
    ):
        za.enable()
    assert not za.is_enabled()


def test_a_numpy_too_new_for_zeus21_is_refused_with_the_version_to_use(standin, tmp_path, monkeypatch):
    fork = standin.copy(tmp_path)
    with (tmp_path / "zeus21" / "cosmology.py").open("a") as stream:
        stream.write("\ndef area(y):\n    return np.trapz(y)\n")
    monkeypatch.delattr("numpy.trapz", raising=False)
    with fork.active(), pytest.raises(za.HostError, match=r"numpy<2\.4"):
        za.compare_model()


def test_a_zeus21_that_cannot_find_its_version_is_not_called_missing(standin, tmp_path):
    fork = standin.copy(tmp_path)
    with (tmp_path / "zeus21" / "__init__.py").open("a") as stream:
        stream.write("\nimport importlib.metadata\n__version__ = importlib.metadata.version('zeus21')\n")
    (tmp_path / "script.py").write_text("import zeus21")
    with fork.active(), pytest.raises(za.HostError, match=r"was found.*looks up the version") as caught:
        za.power(z=15, k=0.1)
    assert not isinstance(caught.value, za.HostMissingError)
    for command in (["doctor"], ["run", tmp_path / "script.py"]):
        assert_clean_failure(fork.command(*command), "was found", "looks up the version")


def test_an_import_that_failed_late_works_once_its_cause_is_gone(any_host, tmp_path):
    model = any_host.small | {"zmin": 20.0}
    options = {"z": 21, "k": 0.1, "velocity_term": "full" if hasattr(any_host.zeus21, "sfrd") else "shell"}
    expected, fork = za.power("paper", model, **options), any_host.copy(tmp_path)
    with (tmp_path / "zeus21" / "__init__.py").open("a") as stream:
        stream.write("\nimport group_library\n")
    with fork.active():
        for _ in range(2):
            with pytest.raises(za.HostError, match="needs 'group_library'"):
                za.power("paper", model, **options)
        (tmp_path / "group_library.py").touch()
        importlib.invalidate_caches()
        assert za.power("paper", model, **options) == expected


def test_doctor_names_the_patch_and_the_row_of_the_manual(host):
    report = "\n".join(diagnose(trial=False))
    patch = "main.patch" if host.is_main else "zeus21_hack.patch"
    assert ("without a patch" if host.has_own_flag else f"patches/{patch}") in report
    row = re.search(r"zeus21.md is '(.*?)'", report)[1]
    assert re.search(rf"(?im)^\| \W?{row}", (ROOT / "docs" / "zeus21.md").read_text(encoding="utf-8"))


def test_zeus21s_own_version_is_recorded_if_it_has_one(supported, monkeypatch, tmp_path):
    assert "zeus21.__version__" not in za.compare_model().about["versions"]
    monkeypatch.setattr(supported.zeus21, "__version__", "2.1", raising=False)
    assert za.compare_model().about["versions"]["zeus21.__version__"] == "2.1"
    assert "Its own version is 2.1" in "".join(diagnose(trial=False))
    za.scan({"grid": {"A_vcb": [1]}}, tmp_path)
    assert json.loads((tmp_path / "scan.json").read_text())["versions"]["zeus21.__version__"] == "2.1"
