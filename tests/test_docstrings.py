"""What `help()` shows: every public name explains its arguments, and has an example that works."""

import doctest
import inspect
import re
import warnings

import pytest

import zeus21_aniso as za

NAMES = [name for name in za.__all__ if name != "__version__"]
NEED_REAL_ZEUS21 = ["ModelError", "save_snapshot", "scan"]


def run_example(name, **variables):
    (example,) = doctest.DocTestFinder(recurse=False).find(getattr(za, name), name, False, variables)
    with warnings.catch_warnings():
        results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert results.attempted and not results.failed


def uses_zeus21(name):
    return bool(re.search(r"\(\*arguments", getattr(za, name).__doc__))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name", [name for name in NAMES if not uses_zeus21(name) and name not in NEED_REAL_ZEUS21]
)
def test_docstring_examples_pass_without_zeus21(no_zeus21, name):
    run_example(name)


@pytest.mark.parametrize("name", list(filter(uses_zeus21, NAMES)))
def test_docstring_examples_pass_with_the_arguments_of_a_script(standin, tmp_path, name):
    with standin.copy(tmp_path).active() as copy:  # accept_flag changes its Zeus21 for good
        run_example(name, arguments=copy.arguments())


@pytest.mark.parametrize("name", NEED_REAL_ZEUS21)
def test_docstring_examples_that_run_a_model_pass(one_host, name):
    run_example(name)


@pytest.mark.parametrize("name", NAMES)
def test_every_argument_and_attribute_is_explained(name):
    value = getattr(za, name)
    members = [item for key, item in vars(value).items() if key[0] != "_" and isinstance(value, type)]
    assert all(item.__doc__ for item in members if isinstance(item, property))
    is_error = isinstance(value, type) and issubclass(value, Exception)
    for function in [*([] if is_error else [value]), *filter(inspect.isfunction, members)]:
        entries = re.findall(r"^([\w*, ]+?)(?: : .*)?\n    \S", inspect.getdoc(function), re.MULTILINE)
        signature = inspect.signature(function)
        public = {name for name in signature.parameters if name != "self" and name[0] != "_"}
        assert public <= set(re.findall(r"\w+", " ".join(entries))), function
        assert all(len(str(item)) < 70 for item in signature.parameters.values()), (
            function
        )  # no expanded types


def test_help_is_short_and_lists_the_modes():
    assert len(str(inspect.signature(za.joint_pdf))) < 160
    assert 'xi_U : {"exact", "isotropic", "clipped"}' in za.enable.__doc__
    assert set(za.__all__) <= set(dir(za))
