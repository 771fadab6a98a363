"""How results show themselves: a line at the prompt, and a table in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape

Cells = Sequence[str]


def html_table(caption: str, header: Cells, rows: Iterable[Cells], notes: Iterable[str]) -> str:
    def line(tag: str, cells: Cells) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    head = line("th", header)
    table = f"<table class='dataframe'><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f"<p><b>{escape(caption)}</b></p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def text_table(caption: str, header: Cells, rows: Iterable[Cells], notes: Iterable[str]) -> str:
    """Return a table with its first column aligned left, and the others aligned right."""
    lines = [header, *rows]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    aligned = ("   ".join([name.ljust(first), *map(str.rjust, cells, others)]) for name, *cells in lines)
    return "\n".join([caption, *aligned, *notes])
