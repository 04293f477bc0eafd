"""Tables as text: for the terminal, for Markdown and for spreadsheets."""

import csv
import io
import itertools
import re
import sys
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from krylov._frontend import whole_file

if TYPE_CHECKING:
    import pandas as pd

Rows = Iterable[Sequence[object]]
_FORMULA = r"""(?=[\s"]*[=+\-@])"""


def tolerate_any_text() -> None:
    """Print what the terminal's encoding lacks as escapes, where it would raise."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def printable(cell: object) -> str:
    """Return text that a terminal, XML and UTF-8 can all hold, on one line."""
    text = str(cell).encode("utf-8", "backslashreplace").decode()
    return "".join(letter if letter.isprintable() else " " for letter in text)


def plain_table(header: Sequence[str], rows: Rows, width: int = 60) -> str:
    """Return aligned columns, wrapping cells that are wider than `width`."""
    cells = [
        [textwrap.wrap(printable(cell), width) or [""] for cell in row] for row in [header, *rows]
    ]
    widths = [
        max(len(line) for cell in column for line in cell) for column in zip(*cells, strict=True)
    ]
    cells.insert(1, [["-" * size] for size in widths])
    return "\n".join(
        "  ".join(map(str.ljust, line, widths)).rstrip()
        for row in cells
        for line in itertools.zip_longest(*row, fillvalue="")
    )


def markdown_table(header: Sequence[str], rows: Rows) -> str:
    """Return a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def write_text(path: Path, text: str) -> None:
    """Write a file whole or not at all."""
    with whole_file(path) as temporary:
        temporary.write_text(text, "utf-8", "backslashreplace", newline="")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    """Write a table with its text quoted, and an apostrophe before what a spreadsheet would run."""

    def inert(cell: object, first: bool) -> object:
        # A spreadsheet that splits at semicolons heeds only the quotes that open a line.
        start = "^" if first else "(?:^|(?<=;))"
        return re.sub(start + _FORMULA, "'", printable(cell)) if isinstance(cell, str) else cell

    texts = table.select_dtypes(exclude="number").columns
    safe = table.assign(
        **{name: table[name].map(partial(inert, first=name == table.columns[0])) for name in texts}
    )
    text = safe.to_csv(index=False, lineterminator="\r\n", quoting=csv.QUOTE_NONNUMERIC)
    write_text(path, text if text.isascii() else f"\ufeff{text}")  # Excel needs the mark for UTF-8
