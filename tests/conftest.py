import compileall
import gc
import os
import sys
import tempfile

import pytest
from hypothesis import settings
from support import SHARED_CLASS, TESTS, Tree, real_trees
from threadpoolctl import threadpool_limits

import zeus21_aniso
from zeus21_aniso.host.apis.main import Main
from zeus21_aniso.host.environment import versions
from zeus21_aniso.host.loaded.fingerprints import fingerprint
from zeus21_aniso.host.names import KERNEL, SUMS
from zeus21_aniso.host.pipeline import Pipeline

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

TREES = real_trees()
STANDIN = Tree(TESTS / "standin")
NO_HOST = pytest.mark.skip(reason="no Zeus21 is installed or in $ZEUS21_HOSTS")
REAL = [
    pytest.param(tree, id=name, marks=[pytest.mark.host, pytest.mark.xdist_group(name)])
    for name, tree in TREES.items()
]
REAL = REAL or [pytest.param(None, id="none", marks=[pytest.mark.host, NO_HOST])]
NO_REFERENCE = pytest.mark.skip(reason="Zeus21 9f2d210 is not in $ZEUS21_HOSTS")
NO_PULL = pytest.mark.skip(reason="Zeus21 ba86876 is not in $ZEUS21_HOSTS")
PULL = [param for param in REAL if param.id == "ba86876"]
REFERENCE = [param for param in REAL if param.id == "9f2d210"]


def pytest_configure(config):
    sys.path.insert(0, str(SHARED_CLASS))
    if hasattr(config, "workerinput"):  # an xdist worker, which should use only one core
        os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMEXPR_NUM_THREADS="1")
        threadpool_limits(1)
    else:  # the main process sets up caches, so that the processes which tests start repeat no work
        answers = tempfile.TemporaryDirectory()
        config.add_cleanup(answers.cleanup)
        os.environ.setdefault("SHARED_CLASS_FOLDER", answers.name)
        for folder in (*zeus21_aniso.__path__, STANDIN.folder):
            compileall.compile_dir(folder, quiet=2)
        for name in ("MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"):  # glibc then reuses freed arrays
            os.environ.setdefault(name, str(2**27))


def pytest_collection_finish():
    """Keep the garbage collector from walking all the imported libraries again and again."""
    gc.collect()
    gc.freeze()


def pytest_terminal_summary(terminalreporter):
    passed = [report.nodeid.partition("[")[2] for report in terminalreporter.stats.get("passed", [])]
    if TREES:
        counts = (f"{sum(name in parameters for parameters in passed)} on {name}" for name in TREES)
        terminalreporter.write_line(f"Host tests passed: {', '.join(counts)}")
    else:
        terminalreporter.write_line("Host tests were SKIPPED: no Zeus21 is installed or in $ZEUS21_HOSTS.")
    stored = zeus21_aniso.load_snapshot("paper").provenance["versions"]["classy"]
    if terminalreporter.stats.get("failed") and versions().get("classy", stored) != stored:
        terminalreporter.write_line(
            f"The reference numbers hold for classy {stored}, not {versions()['classy']}: "
            'pip install ".[test]" brings that version.'
        )


def activated(tree):
    with tree.active():
        if tree in TREES.values() and "pipeline" not in vars(tree):
            tree.warm_up()
        yield tree


@pytest.fixture(params=REAL)
def host(request):
    """Each real Zeus21 in turn."""
    yield from activated(request.param)


@pytest.fixture(params=[pytest.param(STANDIN, id="standin"), *REAL])
def any_host(request):
    """The stand-in, then each real Zeus21."""
    yield from activated(request.param)


@pytest.fixture(params=REFERENCE or [pytest.param(None, id="none", marks=[pytest.mark.host, NO_REFERENCE])])
def reference_host(request):
    """Zeus21 9f2d210, which the reference numbers are from."""
    yield from activated(request.param)


@pytest.fixture(params=REFERENCE or REAL[:1])
def one_host(request):
    """One real Zeus21, for slow tests of code that does not depend on its version."""
    yield from activated(request.param)


@pytest.fixture(params=PULL or [pytest.param(None, id="none", marks=[pytest.mark.host, NO_PULL])])
def pull44(request):
    yield from activated(request.param)


@pytest.fixture
def standin():
    yield from activated(STANDIN)


@pytest.fixture
def supported(standin, monkeypatch):
    """The stand-in, checked once in each process as a supported Zeus21 is, and not on every call."""
    known = {
        fingerprint(getattr(standin.zeus21.Power_Spectra, name))
        for name in ("__init__", *SUMS.values(), KERNEL)
    }
    monkeypatch.setattr(Main, "tested", Main.tested | known)
    monkeypatch.setenv("STANDIN_TESTED", " ".join(known))
    return standin


@pytest.fixture
def no_zeus21(tmp_path_factory):
    """Importing zeus21 fails as it does where there is none, even if one is installed."""
    folder = tmp_path_factory.mktemp("nothing")
    (folder / "zeus21.py").write_text(
        "raise ModuleNotFoundError(\"No module named 'zeus21'\", name='zeus21')\n"
    )
    yield from activated(Tree(folder))


@pytest.fixture
def runs(monkeypatch):
    """A list that grows each time that Zeus21's astrophysics runs for a named model."""
    calls, arguments = [], Pipeline.arguments
    monkeypatch.setattr(Pipeline, "arguments", lambda *given: calls.append(1) or arguments(*given))
    return calls


@pytest.fixture(scope="session")
def paper():
    return zeus21_aniso.load_snapshot("paper")
