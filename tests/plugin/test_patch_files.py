"""The files in patches/, which make a checkout of Zeus21 accept USE_ANISO_XI_ETA."""

import subprocess

import pytest
from support import ROOT, Tree, assert_agree, assert_identical

import zeus21_aniso as za

CLASSES = {"main.patch": "Cosmo_Parameters_Input", "zeus21_hack.patch": "Cosmo_Parameters"}
NO_PLUGIN = "import sys; sys.modules['zeus21_aniso'] = None; import zeus21"
SHAPES = {
    "one line": "{}",
    "long": "x = 1\n" * 200 + "{}",
    "a comment last": "{}\nx = 1  # a remark",
    "a block last": "{}\nif False:\n    x = 1",
    "a docstring and a future import": '"""Text."""\nfrom __future__ import annotations\n{}',
}


def git_apply(folder, patch, *options):
    subprocess.run(["git", "apply", *options, patch], cwd=folder, check=True)


def sources(folder):
    return {path.name: path.read_bytes() for path in (folder / "zeus21").glob("*.py")}


def test_patches_only_add_lines():
    patches = list((ROOT / "patches").glob("*.patch"))
    assert {patch.name for patch in patches} == CLASSES.keys()
    for patch in patches:
        lines = patch.read_text().partition("diff --git")[2].splitlines()[1:]
        assert all(line.startswith(("+", "@@", "--- ", "diff --git", "new file")) for line in lines)


@pytest.mark.parametrize("name", CLASSES)
@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("newline", ["\n", "\r\n"], ids=["LF", "CRLF"])
@pytest.mark.parametrize("final_newlines", [0, 1, 2])
def test_a_patch_works_whatever_the_length_and_ending_of_init(tmp_path, name, shape, newline, final_newlines):
    package, cls, patch = tmp_path / "zeus21", CLASSES[name], ROOT / "patches" / name
    package.mkdir()
    (package / "toy.py").write_text(
        f"class {cls}:\n    def __init__(self, value):\n        self.value = value"
    )
    text = shape.format(f"from .toy import {cls}") + "\n" * final_newlines
    (package / "__init__.py").write_text(text, newline=newline)
    before = sources(tmp_path)
    git_apply(tmp_path, patch)

    script = f"{NO_PLUGIN}; print(zeus21.{cls}(7, USE_ANISO_XI_ETA=False).value, zeus21.__doc__)"
    result = Tree(tmp_path).python("-S", "-c", script)
    assert result.stdout.split() == ["7", "Text." if "Text." in text else "None"], result.stderr
    if final_newlines:
        git_apply(tmp_path, patch, "-R")
        assert sources(tmp_path) == before
    else:  # the patch tells users to delete the last line
        assert sources(tmp_path)["__init__.py"].splitlines()[:-1] == before["__init__.py"].splitlines()


def test_patch_applies_works_and_reverses(host, tmp_path, monkeypatch):
    if host.has_own_flag:
        pytest.skip("this Zeus21 takes the flag without a patch")

    patch = ROOT / "patches" / f"{host.pipeline.host.api}.patch"
    user, cosmo, *others = arguments = host.arguments(zmin=20.0)
    stock, exact = host.zeus21.Power_Spectra(*arguments), za.Power_Spectra(*arguments)
    fork, main = host.copy(tmp_path), host.is_main
    before = sources(tmp_path)
    git_apply(tmp_path, patch)
    with fork.active():
        zeus21 = fork.zeus21

        def run(**flag):
            given = {"omegac": 0.12, "USE_RELATIVE_VELOCITIES": True, **flag}
            if main:
                return zeus21.Power_Spectra(
                    user,
                    zeus21.Cosmo_Parameters(user, zeus21.Cosmo_Parameters_Input(**given), others[1]),
                    *others,
                )
            monkeypatch.setattr(zeus21.Cosmo_Parameters, "runclass", lambda self: cosmo.ClassCosmo)
            return zeus21.Power_Spectra(user, zeus21.Cosmo_Parameters(UserParams=user, **given), *others)

        with za.using("clipped"):
            assert run().aniso.xi_U == "clipped"
        assert not za.is_enabled() and not hasattr(run(), "aniso")
        assert_identical(run(), stock)
        assert_identical(run(USE_ANISO_XI_ETA=True), exact)
        assert_agree(run(USE_ANISO_XI_ETA=False), stock)

    result = fork.python(
        "-c", f"{NO_PLUGIN}; print('imported'); zeus21.{CLASSES[patch.name]}(USE_ANISO_XI_ETA=True)"
    )
    assert "imported" in result.stdout and "needs zeus21-aniso" in result.stderr
    git_apply(tmp_path, patch, "-R")
    assert sources(tmp_path) == before
