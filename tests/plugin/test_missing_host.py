import pytest
from support import Tree, assert_clean_failure

import zeus21_aniso as za


def test_no_zeus21(no_zeus21):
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
        ("", "too old or too changed to hook.*get_all_corrs_II"),
    ],
)
def test_a_zeus21_that_cannot_be_used(tmp_path, source, message):
    (tmp_path / "zeus21").mkdir()
    (tmp_path / "zeus21" / "__init__.py").write_text(source)
    with Tree(tmp_path).active() as tree:
        for call in (za.enable, za.compare_model):  # no quiet turn to the snapshots
            with pytest.raises(za.HostError, match=message):
                call()
        assert_clean_failure(tree.command("doctor"), "Zeus21")


def test_other_arguments(standin, monkeypatch):
    monkeypatch.setattr(
        standin.zeus21.Power_Spectra, "__init__", lambda self, Cosmo_Parameters, ClassCosmo: None
    )
    with pytest.raises(
        za.HostError, match=r"too old or too changed to hook.*\(Cosmo_Parameters, ClassCosmo\)"
    ):
        za.enable()
    assert not za.is_enabled()


def test_a_numpy_that_this_zeus21_cannot_use(standin, tmp_path, monkeypatch):
    fork = standin.copy(tmp_path)
    with (tmp_path / "zeus21" / "cosmology.py").open("a") as stream:
        stream.write("\ndef area(y):\n    return np.trapz(y)\n")
    monkeypatch.delattr("numpy.trapz", raising=False)
    with fork.active(), pytest.raises(za.HostError, match=r"numpy<2\.4"):
        za.compare_model()
