"""The one rule for the mode and the velocity term, over every call and every level that can name one."""

import copy
import json
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

import numpy as np
import pytest
from support import assert_identical

import zeus21_aniso as za
from zeus21_aniso.cli import main
from zeus21_aniso.steps import TERMS

pytestmark = pytest.mark.filterwarnings("error::zeus21_aniso.AnisoWarning", "ignore:The plugin is on")
POINT = {"z": 17, "k": 0.05}
# The stand-in has the term "shell", but none beyond it.
SHELL, SPHERES = {"velocity_term": "shell"}, {"velocity_term": "tophat"}
EXACT, ISOTROPIC, CLIPPED = ({"xi_U": mode} for mode in ("exact", "isotropic", "clipped"))


class Case(NamedTuple):
    expected: str  # the mode and the term
    call: dict = {}  # noqa: RUF012
    blocks: tuple = ()  # from the outermost inwards
    term: str | None = None  # the model's own
    flag: bool | None = None
    enabled: dict | None = None


TABLE = [
    Case("exact tophat"),
    Case("exact shell", enabled=SHELL),
    Case("isotropic tophat", enabled=ISOTROPIC),
    Case("clipped tophat", enabled=CLIPPED),
    Case("isotropic shell", enabled=ISOTROPIC | SHELL),
    Case("exact shell", term="shell"),
    Case("exact tophat", term="tophat", enabled=SHELL),
    Case("isotropic shell", term="shell", enabled=ISOTROPIC),
    Case("isotropic tophat", flag=False, enabled=SHELL),
    Case("isotropic shell", flag=False, term="shell"),
    Case("exact shell", flag=True, enabled=SHELL),
    Case("exact tophat", flag=True, enabled=ISOTROPIC),
    Case("clipped tophat", flag=True, enabled=CLIPPED),
    Case("exact shell", blocks=({},), enabled=SHELL),
    Case("isotropic tophat", blocks=({},), enabled=ISOTROPIC),
    Case("isotropic tophat", blocks=(ISOTROPIC,)),
    Case("isotropic tophat", blocks=(ISOTROPIC,), enabled=SHELL),
    Case("isotropic shell", blocks=(ISOTROPIC,), term="shell"),
    Case("isotropic tophat", blocks=(ISOTROPIC,), flag=True),
    Case("exact tophat", blocks=(EXACT,), flag=False),
    Case("exact tophat", blocks=(SPHERES,), term="shell"),
    Case("exact shell", blocks=(SHELL, EXACT)),
    Case("isotropic tophat", blocks=(SHELL, ISOTROPIC)),
    Case("isotropic shell", blocks=(ISOTROPIC, SHELL)),
    Case("exact shell", call=EXACT, enabled=ISOTROPIC | SHELL),
    Case("isotropic tophat", call=ISOTROPIC, enabled=SHELL),
    Case("clipped tophat", call=CLIPPED, blocks=(SHELL,)),
    Case("isotropic shell", call=ISOTROPIC, term="shell"),
    Case("exact tophat", call=EXACT, blocks=(ISOTROPIC,), flag=False),
    Case("isotropic shell", call=SHELL, blocks=(ISOTROPIC,)),
    Case("exact tophat", call=SPHERES, blocks=(SHELL,), term="shell", enabled=SHELL),
]


@contextmanager
def around(case):
    if case.enabled is not None:
        za.enable(**case.enabled)
    with ExitStack() as blocks:
        for block in case.blocks:
            blocks.enter_context(za.using(**block))
        yield


@pytest.mark.parametrize("case", TABLE, ids=str)
def test_every_call_follows_the_rule(supported, tmp_path, case):
    mode, term = case.expected.split()
    user, cosmo, *others = supported.arguments()
    expected = za.power((user, cosmo, *others), **POINT, xi_U=mode, velocity_term=term)
    if case.flag is not None:
        cosmo = copy.copy(cosmo)
        cosmo.USE_ANISO_XI_ETA = case.flag
    arguments, own = (user, cosmo, *others), {"velocity_term": case.term} if case.term else {}

    with around(case):
        for model in (arguments, lambda: arguments):
            assert za.power(model, own, **POINT, **case.call) == expected
        if case.term is None:  # Zeus21's own arguments have no place for a term
            is_patched = case.blocks or case.enabled is not None
            for build in (za.Power_Spectra, *([supported.zeus21.Power_Spectra] if is_patched else [])):
                info = build(*arguments, **case.call).aniso
                assert (info.xi_U, info.velocity_term) == (mode, term)
        if "xi_U" in case.call:  # the other calls take no mode
            return
        assert za.compare_model(arguments, own, progress=False, **case.call).velocity_term == term
        if case.term is None:
            assert za.compare(*arguments, **case.call).velocity_term == term
        if case.flag is None:
            za.scan({"grid": {"A_vcb": [1]}} | own, tmp_path, progress=False, **case.call)
            assert json.loads((tmp_path / "scan.json").read_text())["scan"]["velocity_term"] == term
        if not case.call:
            survey = za.forecast(arguments, own, noise=(17, 0.05, 1), progress=False)
            assert survey.fit_with == ("stock" if term == "tophat" else term)


@pytest.mark.parametrize("case", [case for case in TABLE if case.flag is None], ids=str)
def test_a_model_file_and_a_snapshot_follow_the_rule_without_zeus21(no_zeus21, paper, tmp_path, case):
    mode, term = case.expected.split()
    expected = za.power(**POINT, xi_U=mode, velocity_term=term)
    on_grid = paper.signal.power(mode, velocity_term=term)
    (tmp_path / "model.toml").write_text(
        'base = "paper"\n' + f'velocity_term = "{case.term}"' * bool(case.term)
    )
    with around(case):
        assert za.power(tmp_path / "model.toml", **POINT, **case.call) == expected
        if case.term is None:
            found = paper.signal.power(case.call.get("xi_U"), velocity_term=case.call.get("velocity_term"))
            assert np.array_equal(found, on_grid)


def test_the_manuals_example_gives_the_full_term_and_stock(no_zeus21):
    za.enable(velocity_term="full")
    assert za.power("paper", **POINT) == pytest.approx(12.09, abs=0.005)
    with za.using("isotropic"):
        assert za.power("paper", **POINT) == pytest.approx(17.623, abs=0.001)
    assert za.forecast("paper", progress=False).fit_with == "full"
    za.enable()
    assert za.power("paper", **POINT) == pytest.approx(17.730, abs=0.001)


@pytest.mark.parametrize("term", TERMS[1:])
def test_every_way_to_ask_for_a_term_gives_the_same_result(host, term):
    cls, arguments = host.zeus21.Power_Spectra, host.arguments(zmin=20.0)
    expected, stock = (
        za.Power_Spectra(*arguments, velocity_term=term),
        za.Power_Spectra(*arguments, xi_U="isotropic"),
    )
    assert (expected.aniso.velocity_term, expected.aniso.engine) == (term, "series")
    with za.using():
        assert_identical(cls(*arguments, velocity_term=term), expected)
    with za.using(velocity_term=term):
        assert_identical(cls(*arguments), expected)
    za.enable(velocity_term=term)
    assert_identical(cls(*arguments), expected)
    assert np.array_equal(za.compare(*arguments).power["exact"], expected.Deltasq_T21)
    assert_identical(cls(*arguments, xi_U="isotropic"), stock)


def test_a_block_for_one_zeus21_leaves_the_others_as_they_were(supported):
    arguments = supported.arguments()
    za.enable(**SHELL)
    with za.using("isotropic", host="zeus21"):
        assert za.Power_Spectra(*arguments).aniso.xi_U == "isotropic"
        za.enable("clipped", host="zeus21")
        assert za.Power_Spectra(*arguments).aniso.xi_U == "clipped"


def test_a_spawned_worker_keeps_a_block_apart_from_enable(no_zeus21, tmp_path):
    code = """
import multiprocessing, zeus21_aniso as za
def term():
    return za.compare_model("paper", {"velocity_term": "tophat"}, progress=False).velocity_term
if __name__ == "__main__":
    za.enable(velocity_term="shell")
    with za.using(velocity_term="gas"), multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(term))
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        print(pool.apply(term))
"""
    (tmp_path / "script.py").write_text(code)
    assert no_zeus21.python(tmp_path / "script.py").stdout.split() == ["gas", "tophat"]


def test_an_unknown_term_or_a_deleted_keyword_is_refused(standin):
    for call in (za.enable, za.compare_model, za.Power_Spectra):
        with pytest.raises(za.InputError, match="Unknown velocity_term 'unsmoothed'"):
            call(velocity_term="unsmoothed")
    with pytest.raises(TypeError, match="velocity_window"):
        za.Power_Spectra(*standin.arguments(), velocity_window="shell")
    with pytest.raises(SystemExit):
        main(["compare", "--velocity-window", "shell"])
    assert not za.is_enabled()
