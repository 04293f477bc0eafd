"""CSV, TSV and white-space tables: find the separator, the header and the decimal mark."""

import re
from collections.abc import Callable, Sequence
from itertools import islice

import numpy as np

from .errors import FileError, listing, quote
from .limits import check_size
from .surroundings import VALUE_LIKE, header_above, is_closing, is_units
from .text import NUMBER, cell_fault, check_width, numbered, parse_rows, split

# In order of precedence: next to a semicolon or a tab, a comma is a decimal mark.
_DELIMITERS = (";", "\t", ",", None)
_MAX_HEADING = 1000  # Lines searched for the header or the first row.

_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average):?", re.I)
_ONE_NUMBER = re.compile(r"\s*[+-]?\d+(,\d+)?([eEdD][+-]?\d+)?\s*")


def read_table(
    lines: list[str], name: str | None, vector: bool, raw: Sequence[str] = ()
) -> np.ndarray:
    """Read a table, or its column `name`. `vector` says that one row or column is expected.

    `raw` has the lines with their comments, since one of those may be the header.
    """
    if not any(lines):
        raise FileError("holds no numbers; check that it is the right file")
    if name is None:
        lines, delimiter = _body(lines, vector)
    else:
        lines, delimiter = _column(raw, lines, name)
    semicolons = delimiter == ";"
    if name is not None:
        delimiter = ";"  # No cell of the column holds one.
    elif any('"' in line for line in lines):
        # Without its quotes a cell may hold a comma, so it needs another separator.
        lines = [line and (";".join(split(line, delimiter)) or " ") for line in lines]
        delimiter = ";"
    if delimiter != ",":
        lines = _decimal_points(lines, semicolons)
    width = len(split(next(filter(None, lines)), delimiter))
    check_size((sum(map(bool, lines)), width))
    return parse_rows(lines, width, delimiter)


def _body(lines: list[str], vector: bool) -> tuple[list[str], str | None]:
    """Blank the lines around the table, trim empty margins, and return the delimiter too."""
    start, delimiter = _first_row(lines)
    first = split(lines[start - 1], delimiter)
    header = header_above(list(numbered(lines[: start - 1]))[::-1], delimiter, len(first))
    lines = [""] * (start - 1) + _without_closing(lines, _is_numeric, delimiter, first)[start - 1 :]
    if delimiter == "," and len(header) != 2 and _is_decimal_column(lines, vector):
        return lines, None
    if len(header) == len(first) > 1 and not header[0] and first[0] and all(header[1:]):
        raise FileError(
            "the first column has no name and may hold row labels; "
            "name it, remove it, or choose one column as FILE:NAME",
            start,
        )
    if delimiter and len(first) > 1 and first == [str(i) for i in range(len(first))]:
        second = next(filter(None, lines[start:]), "")
        if not header and second.count(".") == len(first):
            raise FileError(
                "0, 1, ... may be column labels or data; "
                "remove the line if they are labels, or else write its 0 as 0.0",
                start,
            )
    if delimiter and len(header) == len(first) and header[-1] and not first[-1]:
        return lines, delimiter  # A named column is no margin, even if it is empty.
    return _without_margins(lines, delimiter), delimiter


def _without_closing(
    lines: list[str], is_row: Callable[[str], object], delimiter: str | None, row: list[str]
) -> list[str]:
    """Cut off what follows the last row, unless it may be a damaged one, which parsing names."""
    end = next(n for n in range(len(lines), 0, -1) if lines[n - 1] and is_row(lines[n - 1]))
    below = [(end + number, line) for number, line in numbered(lines[end:])]
    width = max(index for index, cell in enumerate(row, 1) if cell)
    return lines[:end] if below and is_closing(below, delimiter, width) else lines


def _numbers(line: str) -> tuple[int, str | None]:
    """Return how many numbers a line holds, or 0 if it holds anything else, and its delimiter."""
    for delimiter in _DELIMITERS:
        if delimiter is None or delimiter in line:
            cells = [cell for cell in split(line, delimiter) if cell]
            if cells and all(map(NUMBER.fullmatch, cells)):
                return len(cells), delimiter
    return 0, None


def _is_numeric(line: str) -> bool:
    return _numbers(line)[0] > 0


def _first_row(lines: list[str]) -> tuple[int, str | None]:
    """Return the number and the delimiter of the first line that holds only numbers."""
    heading = list(islice(numbered(lines), _MAX_HEADING))
    found = ((i, number, *_numbers(line)) for i, (number, line) in enumerate(heading))
    rows = list(islice((row for row in found if row[2]), 2))
    # A lone number, with text between it and a wider row, is a title: a sample's name, perhaps.
    if len(rows) == 2 and rows[0][2] == 1 < rows[1][2] and rows[1][0] > rows[0][0] + 1:
        del rows[0]
    if rows:
        return rows[0][1], rows[0][3]
    if not any(VALUE_LIKE.fullmatch(cell) for _, line in heading for cell in _cells(line[:10_000])):
        raise FileError(
            f"holds no data, only text such as {quote(heading[0][1].strip())}; "
            "check that the file is complete",
        )
    number, line = next((item for item in heading[1:] if re.search(r"\d", item[1])), heading[0])
    raise FileError(
        f"no row holds only numbers, see {quote(line.strip())}; "
        "remove text, units and thousands separators, or choose one column as FILE:NAME",
        number,
    )


def _cells(line: str) -> list[str]:
    return split(line, next((mark for mark in _DELIMITERS if mark and mark in line), None))


def _is_decimal_column(lines: list[str], vector: bool) -> bool:
    """Tell one column of decimal commas from two columns of integers."""
    rows = list(filter(None, lines))
    if len(rows) == 1 or not all(map(_ONE_NUMBER.fullmatch, rows)):
        return False
    # Nobody writes an integer as 05. A matrix may hold -0, but then it is no vector.
    proof = re.compile(r",0\d|-0," if vector else r",0\d")
    if any(map(proof.search, rows)):
        return True
    if vector:
        number, line = next(numbered(lines))
        raise FileError(
            f"{quote(line.strip())} may be two columns or a number with a decimal comma; "
            "save one column with decimal points, or end every line with a semicolon",
            number,
        )
    return False


def _without_margins(lines: list[str], delimiter: str | None) -> list[str]:
    """Drop columns at either edge that are empty in every row."""
    while delimiter and all(line.rstrip(" ").endswith(delimiter) for line in lines if line):
        lines = [line.rstrip(" ")[:-1] for line in lines]
    while delimiter and all(line.lstrip(" ").startswith(delimiter) for line in lines if line):
        lines = [line.lstrip(" ")[1:] for line in lines]
    return lines


def _column(raw: Sequence[str], lines: list[str], name: str) -> tuple[list[str], str | None]:
    """Reduce each row below the header to its cell in column `name`, whatever the rest holds."""
    start, delimiter, header = _find_header(raw, lines, name)
    if name not in header:
        name, header = name.lower(), [cell.lower() for cell in header]
    if header.count(name) > 1:
        raise FileError(f"several columns are named {quote(name)}; rename all but one", start)
    index, column = header.index(name), [""] * len(lines)
    lines = _rows_below(header, index, [""] * start + lines[start:], delimiter)
    for number, line in numbered(lines):
        cells = split(line, delimiter)
        while len(cells) > len(header) and not cells[-1]:
            cells.pop()
        check_width(cells, len(header), number)
        if _SUMMARY.fullmatch(label := next(filter(None, cells), "")):
            raise FileError(f"{quote(label)} looks like a summary row; remove it", number)
        if not cells[index]:
            raise FileError(f"column {quote(name)} is empty; fill in the value", number)
        if ";" in cells[index]:
            raise FileError("the separator is not the header's; use the same throughout", number)
        if not NUMBER.fullmatch(cells[index].rstrip(",")):
            raise FileError(f"it {cell_fault(cells[index])}", number)
        column[number - 1] = cells[index]
    if not any(column):
        raise FileError("holds no data below the header; check that the file is complete", start)
    return column, delimiter


def _rows_below(
    header: list[str], index: int, lines: list[str], delimiter: str | None
) -> list[str]:
    """Blank the units and the closing lines of a table that has numbers in column `index`."""

    def numbers(line: str) -> set[int]:
        return {i for i, cell in enumerate(split(line, delimiter)) if NUMBER.fullmatch(cell)}

    if first := next((number for number, line in numbered(lines) if index in numbers(line)), 0):
        columns = numbers(lines[first - 1])
        needed = columns & {0, index}  # A closing line such as `Points,3` starts with a word.
        lines = _without_closing(lines, lambda line: numbers(line) >= needed, delimiter, header)
        for number, line in numbered(lines[: first - 1]):
            if is_units(split(line, delimiter), columns - {index}):
                lines[number - 1] = ""
    return lines


def _find_header(
    raw: Sequence[str], lines: list[str], name: str
) -> tuple[int, str | None, list[str]]:
    """Return the number, the delimiter and the cells of the header with `name`, in any case."""
    texts = list(islice(numbered(lines), _MAX_HEADING))
    # numpy.savetxt writes its header as a comment, just above the data.
    comments = numbered([line.lstrip("#% ") for line in raw[: texts[0][0] - 1]])
    found, index, names = None, 0, []
    for number, text in [*list(comments)[-1:], *texts]:
        delimiter = next((mark for mark in _DELIMITERS if mark and mark in text), None)
        cells = [text.strip()] if text.strip().lower() == name.lower() else split(text, delimiter)
        numeric = any(map(NUMBER.fullmatch, cells))
        if found and any(map(NUMBER.fullmatch, cells[index : index + 1])):
            break
        # A later line wins, since a title may mention the name as well.
        if name.lower() in map(str.lower, cells):
            found = number, delimiter, cells
            index = [cell.lower() for cell in cells].index(name.lower())
        elif not numeric:
            names = cells
    if found is None:
        fix = (
            f"choose from {listing(list(filter(None, names)))}"
            if names
            else "add a header row or drop the name"
        )
        raise FileError(f"no column is named {quote(name)}; {fix}")
    return found


def _decimal_points(lines: list[str], semicolons: bool) -> list[str]:
    """Turn decimal commas into points, unless either mark may be grouping thousands."""
    comma, point = (next((row for row in numbered(lines) if m in row[1]), None) for m in ",.")
    if comma and point:
        raise FileError(
            f"a comma on line {comma[0]} and a point on line {point[0]} leave the decimal mark "
            "unclear; use one mark throughout, and no thousands separators",
            max(comma[0], point[0]),
        )
    # Semicolons go with decimal commas, other separators with points. The other mark needs proof.
    mark, first = (".", point) if semicolons else (",", comma)
    if first:
        grouped = re.compile(rf"(?<![\d.,])[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?![\deEdD])")
        if not any(mark in grouped.sub("", line) for line in lines):
            raise FileError(
                f"the {mark!r} in {quote(first[1].strip())} may mark decimals or thousands; "
                "save with decimal points, commas between columns and no thousands separators",
                first[0],
            )
    return [line.replace(",", ".") for line in lines] if comma else lines
