"""A result is saved only to a path, and anything else is refused with the fix."""

import io

import pytest

import zeus21_aniso as za
from zeus21_aniso.files.writing import atomic, writable_folder


@pytest.mark.parametrize("folder", [None, 3, True, b"out", ["out"], io.StringIO(), "out\0"])
def test_a_folder_that_is_no_path_is_refused(no_zeus21, tmp_path, monkeypatch, folder):
    monkeypatch.chdir(tmp_path)
    for save in (writable_folder, za.forecast(noise=(15, 0.1, 1)).save):
        with pytest.raises(za.InputError, match=f"as a string or a Path.*, not {type(folder).__name__} "):
            save(folder)
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    (tmp_path / "result").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "result") as stream:
        stream.write(b"ne")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
