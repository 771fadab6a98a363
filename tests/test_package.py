"""The package as it is shipped."""

import ast
import re
import shutil
import subprocess
import sys
import tarfile

import pytest
from support import ROOT

import zeus21_aniso
from zeus21_aniso.steps import NEEDS

FOLDERS = ("zeus21_aniso", "tests", "examples", "patches", "scripts", "validation", "docs", "benchmarks")
PACKAGE = ROOT / "zeus21_aniso"


def imports(path):
    """The dotted names that a module imports, with relative ones counted from the package."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = path.relative_to(PACKAGE).parts[: -node.level] if node.level else ()
            yield ".".join(filter(None, [*start, node.module]))


def test_only_the_adapters_ask_which_zeus21_this_is():
    outside = [path for layer in ("plugin", "study", "cli") for path in (PACKAGE / layer).rglob("*.py")]
    asking = [path.name for path in outside if re.search(r"\.api\b|inspect\.signature", path.read_text())]
    assert outside and not asking


def test_only_the_migrations_know_of_earlier_releases():
    sources = [path for path in PACKAGE.rglob("*.py") if "migrations" not in path.parts]
    pattern = r"(?i)(earlier|older|before) release|release \d|\b0\.[1-7]\.0\b|velocity_window"
    assert sources and not [path.name for path in sources if re.search(pattern, path.read_text("utf-8"))]


def test_the_citation_is_of_this_version():
    text = (ROOT / "CITATION.cff").read_text()
    assert f"\nversion: {zeus21_aniso.__version__}\n" in text and "arXiv:2605.15287" in text


def test_the_simulation_imports_no_formula():
    assert set(imports(PACKAGE / "stats" / "field.py")) == {
        "collections.abc",
        "itertools",
        "typing",
        "numpy",
        "scipy",
        "arrays",
    }


@pytest.fixture(scope="module")
def installed(request, tmp_path_factory):
    """The package installed in a folder of its own, from a built wheel or from a git URL."""
    work = tmp_path_factory.mktemp(request.param)
    source = work / "source"
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", "generated"))
    for name in (
        "pyproject.toml",
        "README.md",
        "CHANGELOG.md",
        "LICENSE",
        ".gitignore",
        "MANIFEST.in",
        "CITATION.cff",
    ):
        shutil.copy(ROOT / name, source)
    (source / "docs" / "tutorial.ipynb").unlink(missing_ok=True)  # left by a build of the manual
    if request.param == "wheel":
        subprocess.run(
            [sys.executable, "-m", "build", "--no-isolation", source], check=True, capture_output=True
        )
        (target,) = source.glob("dist/*.whl")
        assert target.stat().st_size < 3e6
        with tarfile.open(*source.glob("dist/*.tar.gz")) as archive:
            packed = {name.partition("/")[2] for name in archive.getnames()}
        files = (path for name in FOLDERS for path in (source / name).rglob("*") if path.is_file())
        assert {path.relative_to(source).as_posix() for path in files} | {"CITATION.cff"} <= packed
    else:
        git = [
            "git",
            "-C",
            source,
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.invalid",
            "-c",
            "commit.gpgsign=false",
        ]
        for command in (["init"], ["add", "."], ["commit", "-m", "source"]):
            subprocess.run([*git, *command], check=True, capture_output=True)
        target = f"git+{source.as_uri()}"
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "--target", work / "site", target], check=True, capture_output=True)
    return work / "site"


def run_installed(tree, site, folder, *commands):
    code = "import sys; sys.path.insert(0, sys.argv[1]); import zeus21_aniso.cli as cli; "
    code += "assert cli.__file__.startswith(sys.argv[1]); "
    code += "sys.exit(max(cli.main(command.split()) for command in sys.argv[2:]))"
    result = tree.python("-c", code, site, *commands, cwd=folder)
    assert result.returncode == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "installed", ["wheel", pytest.param("git", marks=pytest.mark.slow)], indirect=True, scope="module"
)
def test_an_install_has_its_data_and_runs_compare_and_forecast_without_zeus21(installed, no_zeus21, tmp_path):
    assert (installed / "bin" / "zeus21-aniso").exists() and (
        installed / "zeus21_aniso" / "py.typed"
    ).exists()
    assert (installed / "zeus21_aniso" / "plugin" / "startup" / "sitecustomize.py").exists()
    assert {path.name for path in (installed / "zeus21_aniso" / "data").iterdir()} == {
        path.name for path in (PACKAGE / "data").iterdir()
    }
    output = run_installed(no_zeus21, installed, tmp_path, "compare", "forecast")
    # The peak was computed apart from this package. The signal to noise is its own output.
    assert "+0.96% at z = 18.708" in output and "signal to noise 41.4 " in output


@pytest.mark.slow
@pytest.mark.parametrize("installed", ["wheel", "git"], indirect=True, scope="module")
def test_an_install_runs_figures_and_budget(installed, no_zeus21, tmp_path):
    output = run_installed(no_zeus21, installed, tmp_path, "figures", "budget")
    # +87.7% was computed apart from this package. The last digit is its own output.
    assert "fig3.pdf" in output and "+87.71%" in output


@pytest.mark.parametrize(
    "installed", ["wheel", pytest.param("git", marks=pytest.mark.slow)], indirect=True, scope="module"
)
def test_an_install_runs_compare_on_a_real_zeus21(installed, one_host, tmp_path):
    output = run_installed(one_host, installed, tmp_path, "compare --set precisionboost=0.6")
    assert "From Zeus21" in output and "power.png" in output


def test_no_error_recommends_a_step_on_the_way_or_names_an_older_keyword():
    """This searches every string in the package that is not a docstring."""
    for path in PACKAGE.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        strings = (
            node for node in ast.walk(tree) if isinstance(node, ast.Constant) and id(node) not in docstrings
        )
        text = " ".join(str(node.value) for node in strings)
        assert not re.search(r"velocity_term='(shell|lw_response)'|velocity_window=|lw_response=", text), path
    assert {need.instead for need in NEEDS} <= {"tophat", "gas"}
