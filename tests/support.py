"""What the tests share: switching between Zeus21 trees, editing a copy of one, and running commands."""

import ast
import csv
import importlib.util
import inspect
import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import simpson, trapezoid
from scipy.special import spherical_jn

import zeus21_aniso
from zeus21_aniso.engine.cache import Cache
from zeus21_aniso.engine.computed import Computed
from zeus21_aniso.host.find import find
from zeus21_aniso.host.names import VELOCITY
from zeus21_aniso.host.pipeline import Pipeline
from zeus21_aniso.models.definition import load_model
from zeus21_aniso.models.parameters import Catalogue
from zeus21_aniso.models.sources import NamedSource
from zeus21_aniso.plugin import patches
from zeus21_aniso.study.compare import comparison_of

TESTS = Path(__file__).parent
ROOT = TESTS.parent
SHARED_CLASS = TESTS / "shared_class"
MODES = ("isotropic", "exact", "clipped")
SEARCH_PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
MPIEXEC = shutil.which("mpiexec", path=SEARCH_PATH)
needs_mpi = pytest.mark.skipif(not (MPIEXEC and importlib.util.find_spec("mpi4py")), reason="no MPI")
SMALL = {"precisionboost": 0.6, "zmin": 14.0}


def _take_modules():
    names = [name for name in sys.modules if name.partition(".")[0] == "zeus21" or name.startswith("group_")]
    return {name: sys.modules.pop(name) for name in names}


class TreePipeline(Pipeline):
    """Keeps all of a tree's cosmologies from test to test, and always has the Zeus21 that is loaded now."""

    def __init__(self):
        self.solvers, self.cosmologies = Cache(20), Cache(20)
        self.job = "tests"

    @property
    def host(self):
        """It calls get_T21_coefficients itself, as a user's script does."""
        host = find()
        host.signal_maker = lambda: host.named("get_T21_coefficients")
        return host


class Tree:
    """A folder that holds a `zeus21` package. It keeps its imported modules and its CLASS runs."""

    def __init__(self, folder):
        self.folder, self._modules = Path(folder), {}

    @contextmanager
    def active(self):
        """Make this the tree that `import zeus21` gives."""
        zeus21_aniso.disable()
        Pipeline.solvers.clear()
        Pipeline.cosmologies.clear()
        others = _take_modules()
        sys.modules.update(self._modules)
        sys.path.insert(0, str(self.folder))
        try:
            yield self
        finally:
            patches._accepted.clear()  # accept_flag would otherwise hold for the rest of the tests
            zeus21_aniso.disable()
            sys.path.remove(str(self.folder))
            self._modules = _take_modules()
            sys.modules.update(others)

    @cached_property
    def pipeline(self):
        return TreePipeline()

    @property
    def zeus21(self):
        return importlib.import_module("zeus21")

    @property
    def is_main(self):
        return self.pipeline.host.api == "main"

    @property
    def has_own_flag(self):
        return "USE_ANISO_XI_ETA" in Catalogue.of(self.pipeline.host).defaults

    @property
    def small(self):
        """On zeus21_hack, precisionboost leaves the redshifts alone. Pull request 44 starts its radii at
        0.05 Mpc, where a grid this coarse leaves Pop II no mean.
        """
        coarse = {} if self.is_main else {"dlogzint_target": 0.04}
        return SMALL | coarse | ({"Rs_min": 0.5} if self.has_own_flag else {})

    @property
    def script_boost(self):
        """The small precisionboost for a script that sets nothing else: see `small` on pull request 44."""
        return 1 if self.has_own_flag else SMALL["precisionboost"]

    @property
    def is_hack(self):
        """zeus21_hack itself, and not pull request 44. Its maps and its velocities are its own."""
        return not (self.is_main or self.has_own_flag)

    def parameters(self, model="paper", **changes):
        return load_model(model, changes, Catalogue.of(self.pipeline.host))

    def warm_up(self):
        """Ask CLASS for the usual grids here, where its run is kept, so that no child has to run it."""
        for changes in (self.small, {"precisionboost": 1.2}):
            self.pipeline.cosmology(self.parameters(**changes))
        self.model().background()

    def model(self, **changes):
        """A small version of `paper`, as the studies take it."""
        return NamedSource(self.pipeline, self.parameters(**self.small | changes))

    def compare(self, parameters, term="tophat"):
        return comparison_of(NamedSource(self.pipeline, parameters), term)

    def arguments(self, **changes):
        """The positional arguments of Power_Spectra for a small version of `paper`."""
        return self.pipeline.arguments(self.parameters(**self.small | changes))[0]

    def copy(self, folder):
        shutil.copytree(
            self.folder / "zeus21", folder / "zeus21", ignore=shutil.ignore_patterns("__pycache__")
        )
        return Tree(folder)

    def nested(self, folder, name):
        """A copy as the package `name`.zeus21, whose names the outer package takes over."""
        self.copy(folder / name)
        (folder / name / "__init__.py").write_text("from .zeus21 import *\n")
        return Tree(folder)

    def edited(self, folder, method, statement, at_start=False):
        """A fork with `statement` put at the start or the end of a method of Power_Spectra."""
        fork = self.copy(folder)
        path = folder / "zeus21" / "correlations.py"
        module = ast.parse(path.read_text(encoding="utf-8"))
        cls = next(node for node in module.body if getattr(node, "name", "") == "Power_Spectra")
        body = next(node for node in cls.body if getattr(node, "name", "") == method).body
        place = 0 if at_start else len(body) - isinstance(body[-1], ast.Return)
        body[place:place] = ast.parse(statement).body
        path.write_text(ast.unparse(module), encoding="utf-8")
        return fork

    def environment(self, **more):
        path = os.pathsep.join([str(self.folder), str(SHARED_CLASS)])
        return os.environ | {"PYTHONPATH": path, "PYTHONDONTWRITEBYTECODE": "1"} | more

    def python(self, *arguments, cwd=None, executable=sys.executable, stdin=None, **variables):
        command = [executable, *map(str, arguments)]
        return subprocess.run(
            command,
            cwd=cwd,
            env=self.environment(**variables),
            input=stdin,
            capture_output=True,
            text=True,
            timeout=900,
        )

    def command(self, *arguments, **options):
        return self.python("-m", "zeus21_aniso", *arguments, **options)


def real_trees():
    """Every Zeus21 in $ZEUS21_HOSTS, and the installed one."""
    hosts = Path(os.environ.get("ZEUS21_HOSTS", "~/zeus21-hosts")).expanduser()
    trees = {
        path.parents[1].name: Tree(path.parents[1]) for path in sorted(hosts.glob("*/zeus21/__init__.py"))
    }
    installed = importlib.util.find_spec("zeus21")
    if installed is not None and installed.origin is not None:
        trees["installed"] = Tree(Path(installed.origin).parents[1])
    return trees


def attributes(zeus21):
    """Every object that Zeus21's modules and classes hold."""
    modules = [
        zeus21,
        *(m for m in vars(zeus21).values() if inspect.ismodule(m) and m.__name__.startswith("zeus21.")),
    ]
    classes = [
        c
        for m in modules
        for c in vars(m).values()
        if inspect.isclass(c) and c.__module__.startswith("zeus21.")
    ]
    return {
        (owner, name): id(value)
        for owner in (*modules, *classes)
        for name, value in vars(owner).items()
        if name not in ("__warningregistry__", "__slotnames__")
    }


def power_arrays(spectra):
    """The Deltasq_* arrays that stock Zeus21 has too."""
    return {name: v for name, v in vars(spectra).items() if name.startswith("Deltasq_") and name != VELOCITY}


def assert_agree(ours, theirs, tolerance=1e-8):
    """Every Deltasq_* array, relative to that redshift's largest value."""
    assert power_arrays(ours).keys() == power_arrays(theirs).keys() != set()
    for name, expected in power_arrays(theirs).items():
        allowed = tolerance * np.abs(expected).max(axis=1, keepdims=True)
        assert np.all(np.abs(getattr(ours, name) - expected) <= allowed), name


def assert_identical(ours, theirs):
    arrays = {name: value for name, value in vars(theirs).items() if isinstance(value, np.ndarray)}
    assert vars(ours).keys() - {"aniso", VELOCITY} == vars(theirs).keys() - {"aniso", VELOCITY}
    assert "Deltasq_T21" in arrays
    for name, expected in arrays.items():
        assert np.array_equal(getattr(ours, name), expected, equal_nan=True), name


def change(ours, theirs):
    """The largest difference in Δ²21, relative to that redshift's largest value."""
    return np.max(np.abs(ours.Deltasq_T21 - theirs.Deltasq_T21).T / np.abs(theirs.Deltasq_T21).max(axis=1))


def one_notice(call, match):
    with pytest.warns(zeus21_aniso.AnisoWarning, match=match) as caught:
        result = call()
    assert sum(notice.category is zeus21_aniso.AnisoWarning for notice in caught) == 1
    return result


def reference_error(name, z, k, power, mode):
    """The largest relative difference of `power` (z, k) from the reference table of a named model."""
    table = np.genfromtxt(TESTS / "data" / f"{name}.csv", delimiter=",", names=True)
    rows, columns = (
        np.abs(grid[:, None] / table[axis] - 1).argmin(axis=0) for grid, axis in ((z, "z"), (k, "k"))
    )
    # The tables give z and k to seven digits.
    assert np.allclose(z[rows], table["z"], rtol=5e-7) and np.allclose(k[columns], table["k"], rtol=5e-7)
    return np.abs(power[rows, columns] / table[mode] - 1).max()


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def assert_clean_failure(result, *words):
    assert result.returncode != 0
    assert "Traceback" not in result.stderr
    for word in words:
        assert word in result.stderr


def shells_by_quadrature(shells, k_v, P_v, row, k, mode="exact"):
    """P of x_α on shells at one redshift, with no series and no FFTLog: ξ_U in closed form for each pair."""
    q = np.concatenate(
        [np.geomspace(k_v[0], 0.01, 100), np.arange(0.0102, 1, 2e-4), np.geomspace(1, k_v[-1], 600)]
    )
    r = np.concatenate([np.geomspace(1e-3, 10, 300), np.arange(10.25, 600, 0.25), np.arange(600, 2500, 4.0)])
    weight = np.gradient(q) * q**2 * np.interp(np.log(q), np.log(k_v), P_v)
    x = np.outer(r, q)
    weight = (
        weight / weight.sum() * np.exp(-((np.outer(r, np.gradient(q)) / 2) ** 8))
    )  # unresolved: averages out
    j0, j2 = ((spherical_jn(order, x) * weight).sum(axis=1) for order in (0, 2))
    para, perp = (j0 - 2 * j2) ** 2, (j0 + j2) ** 2
    if mode == "isotropic":
        para = perp = (para + 2 * perp) / 3

    emits = shells.fit[:, row].any(axis=0)
    A, b = shells.fit[0::2, row, emits], shells.fit[1::2, row, emits]
    share = A / (1 + 2 * b) ** 1.5
    share, kappa = shells.lyman[row, emits] * share / share.sum(axis=0), (2 * b / (1 + 2 * b)).ravel()
    half = np.sqrt(shells.radii[1] / shells.radii[0])
    distances = np.outer(shells.radii[emits], np.linspace(1 / half, half, 2001))
    found = []
    for one in k:
        window = trapezoid(np.sinc(one * distances / np.pi), dx=1 / 2000)
        seen, xi = (share * window).ravel(), 0
        for first, K in zip(seen, np.outer(kappa, kappa)[..., None], strict=True):
            xi = xi + first * seen @ (1 / (np.sqrt(1 - K * para) * (1 - K * perp)) - 1)
        found.append(simpson(4 * np.pi * r**2 * np.sinc(one * r / np.pi) * xi, x=r))
    return np.array(found)


def without_import_frames(text):
    """`text`, less the frames of our import hook in a traceback, which Python 3.10 cannot hide."""
    frames = r'  File "(<frozen importlib.*|.*imports\.py", line.*\n    .*)\n'
    return re.sub(frames, "", text) if sys.version_info < (3, 11) else text


class FlatSource:
    """A source of spectra with the given Δ²21 (z, k) at μ = 0, and the terms `in_mu` or none."""

    has_term = False

    def __init__(self, z, k, power, in_mu=None):
        self.z, self.k = z, k
        in_mu = np.zeros((2, *power.shape)) if in_mu is None else np.array(in_mu)
        self.computed = Computed(power, 0 * power, mu=0.0, in_mu=in_mu)

    def spectrum(self, settings, with_term=True):
        return self.computed

    def check_angles(self, settings):
        pass
