"""Excel's .xlsx workbooks, by openpyxl. Each sheet is read as the table that it would export."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import zip_longest
from typing import IO, Any

import numpy as np

from .arrays import Variable, Variables
from .errors import FileError, listing, quote
from .limits import check_size
from .table import read_table
from .text import NUMBER, plain
from .triplets import index_words

_Rows = list[list[str]]


def workbook_variables(
    file: IO[bytes], name: str | None, vector: bool, stack: ExitStack
) -> Variables:
    """List the sheets, or the column that `name` gives as ``COLUMN`` or ``SHEET:COLUMN``."""
    import openpyxl

    # A formula's value is stored only once a spreadsheet has computed it, so both are needed.
    books = [openpyxl.load_workbook(file, read_only=True, data_only=v) for v in (True, False)]
    for book in books:
        stack.callback(book.close)
    sheets = {
        values.title: list(_rows(values, books[1][values.title])) for values in books[0].worksheets
    }
    if name is None or name in sheets:
        return {title: _variable(rows, None, vector) for title, rows in sheets.items()}
    title, _, column = name.partition(":")  # No sheet's name holds a colon.
    if not (title in sheets and column):
        column = name
        holding = [t for t, rows in sheets.items() if any(_names(row, name) for row in rows)]
        if len(holding) > 1:
            raise FileError(
                f"the sheets {listing(holding)} all have such a column; use FILE:SHEET:COLUMN"
            )
        if not holding and len(sheets) > 1:
            raise FileError(
                f"no sheet or column is named {quote(name)}; the sheets are {listing(list(sheets))}"
            )
        title = (holding or list(sheets))[0]
    return {name: _variable(sheets[title], column, vector)}


def _names(row: list[str], name: str) -> bool:
    return name.lower() in map(str.lower, row)


def _rows(values: Any, formulas: Any) -> Iterator[list[str]]:
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # Many writers state them wrongly.
    width = 0
    for count, (row, written) in enumerate(zip(values.values, formulas.values, strict=True), 1):
        check_size((count, width := max(width, len(row))))
        cells = (
            formula if value is None else value for value, formula in zip_longest(row, written)
        )
        yield [_text(cell) for cell in cells]


def _text(cell: object) -> str:
    """Write a cell without anything that would separate cells."""
    return "" if cell is None else re.sub(r'[\s;"]+', " ", plain(str(cell))).strip()


def _variable(rows: _Rows, column: str | None, vector: bool) -> Variable:
    """Its shape counts the rows and columns with a number, which is enough to choose a sheet by."""
    places = [[j for j, cell in enumerate(row) if NUMBER.fullmatch(cell)] for row in rows]
    shape = sum(map(bool, places)), len(set().union(*places))
    width = max([2, *map(len, rows)])  # so that a single column has its separator too
    lines = ["\t".join(row + [""] * (width - len(row))) if any(row) else "" for row in rows]
    if not shape[0] and not any(cell.startswith("=") for row in rows for cell in row):
        return Variable(fault="is a sheet without numbers")
    load: partial[np.ndarray] = partial(read_table, lines, column, vector)
    return Variable(shape, load, "table", header=index_words(lines))
