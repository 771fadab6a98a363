"""How results show themselves: a line at the prompt, and a table in a notebook."""

from collections.abc import Iterable, Sequence
from html import escape


def html_table(
    caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    head = line("th", header)
    table = f"<table class='dataframe'><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f"<p><b>{escape(caption)}</b></p>{table}" + "".join(f"<p>{escape(note)}</p>" for note in notes)


def text_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> list[str]:
    """Return the lines of a table, with the first column aligned left and the others aligned right."""
    lines = [header, *rows]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return [
        cells[0].ljust(first)
        + "".join(c.rjust(width + 3) for c, width in zip(cells[1:], others, strict=True))
        for cells in lines
    ]
