"""What the results of all studies share: a table for the prompt and for a notebook, and their files."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from ..display import html_table, text_table
from ..files.writing import PathLike, staged, write_arrays, write_columns, write_json
from ..stored import Guarded


class Section(NamedTuple):
    """One table of a report, with its caption and the notes under it."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


def percent(change: float) -> str:
    """Format `change` as a signed percentage with two decimals, or with more if it is below 0.1%."""
    digits = 2
    if 0 < abs(change) < 1e-3:
        digits = min(-1 - math.floor(math.log10(abs(change))), 8)
    return f"{change:+.{digits}%}"


def absent(undefined: Mapping[str, str]) -> list[str]:
    return [f"{name} has no value. {why}" for name, why in undefined.items()]


class Report(Guarded):
    """The base class of a study's result, which prints and saves it.

    A subclass gives `_sections`, and for each of its `files` the method that `save` calls for that suffix.
    """

    files: ClassVar[tuple[str, ...]]
    _obsolete: ClassVar[tuple[str, ...]] = ()  # the files that only some results of this kind have

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def table(self) -> str:
        """Give the result as text, as its command prints it."""
        return "\n\n".join(text_table(*section) for section in self._sections())

    def _repr_html_(self) -> str:
        return "".join(html_table(*section) for section in self._sections())

    def save(self, folder: PathLike) -> Path:
        """Write the files that the attribute ``files`` names: the numbers, and the figure of ``plot``.

        Parameters
        ----------
        folder : str or path-like
            Where to write them. It is created if need be, and a result of this kind in it is
            replaced, but only once all the new files are written.

        Returns
        -------
        pathlib.Path
            The folder.

        Raises
        ------
        InputError
            If the folder cannot be written to.
        """
        from ..plots.style import save_figure  # Matplotlib is slow to import, and chains do not need it

        writers: dict[str, tuple[str, Callable[[Path, Any], None]]] = {
            ".csv": ("columns", write_columns),
            ".npz": ("arrays", write_arrays),
            ".json": ("summary", write_json),
            ".png": ("plot", lambda file, figure: save_figure(figure, file)),
        }
        with staged(folder, self.files, self._obsolete) as stage:
            for file in map(stage.joinpath, self.files):
                method, write = writers[file.suffix]
                variant = file.stem.partition("-")[2]  # forecast-fit.png comes from plot_fit
                write(file, getattr(self, f"{method}_{variant}" if variant else method)())
        return Path(folder)
