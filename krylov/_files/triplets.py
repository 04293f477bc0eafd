"""Tell a table of rows ``i j value`` from a dense matrix of three columns."""

import re
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import Stored
from .errors import FileError
from .limits import MAX_SIDE, check_size, dimensions
from .text import numbered, split

LAYOUTS = ("auto", "dense", "triplets", "triplets0", "triplets1")
_INDEX_NAMES = {
    "row": re.compile(r"i|rows?(_?(index|idx|ind|id))?", re.I),
    "column": re.compile(r"j|col(umn)?s?(_?(index|idx|ind|id))?", re.I),
}
_AS_DENSE = "was read as a dense matrix, but could be triplets (i, j, value)"
_SETTLE = '--layout dense or --layout triplets (layout="..." in Python) settles it'


class Reading(NamedTuple):
    """A matrix, how the table was read to give it, and any doubts about that."""

    matrix: Stored
    how: str = ""
    doubts: tuple[str, ...] = ()


def with_full_size_line(lines: list[str]) -> list[str] | None:
    """Complete a first line ``ROWS COLUMNS`` or ``SIDE ENTRIES`` that stands above triplets."""
    rows = numbered(lines)
    (number, first), (_, second) = next(rows, (0, "")), next(rows, (0, ""))
    mark = next((mark for mark in ",;\t" if mark in second), None)
    sizes, entry = split(first, mark), split(second, mark)
    if (len(sizes), len(entry)) != (2, 3) or not all(map(str.isdecimal, sizes + entry[:2])):
        return None
    if max(map(int, entry[:2])) > max(map(int, sizes)):
        return None
    count = str(1 + sum(1 for _ in rows))
    sizes = [sizes[0], sizes[0] if sizes[1] == count else sizes[1], count]
    return [*lines[: number - 1], (mark or " ").join(sizes), *lines[number:]]


def index_words(lines: list[str]) -> tuple[str, ...]:
    """Return "row", "column" and "value" in the order of a header such as ``col,row,v``, if any."""
    for line in lines[:20]:
        words = tuple(
            next((role for role, name in _INDEX_NAMES.items() if name.fullmatch(word)), "value")
            for word in re.findall(r"\w+", line)
        )
        if sorted(words) == ["column", "row", "value"]:
            return words
    return ()


def interpret(
    table: np.ndarray, layout: str, rows: int | None, header: tuple[str, ...] = ()
) -> Reading:
    """Read a table as `layout` says. `rows` is the length of b, which settles most doubts."""
    if layout == "dense" or (layout == "auto" and table.shape[1] not in (2, 3)):
        return Reading(table)
    dense = table
    if table.shape[1] == 2:  # A pattern, which lists only where its ones are.
        table = np.c_[table, np.ones(len(table))]
    elif header:
        table = table[:, [header.index(role) for role in ("row", "column", "value")]]
    if not (table.shape[1] == 3 and _are_indices(table[:, :2])):
        if layout != "auto":
            raise FileError(
                "is not triplets, which are two whole indices and a value on each line; "
                "drop --layout"
            )
        last = table[:, 1:]
        if rows != len(table) > 3 and _are_indices(last) and _fills(last, *last.max(axis=0)):
            return Reading(dense, doubts=(f"{_AS_DENSE}, whose values must come last",))
        return Reading(dense)
    sized = _bounds_the_rest(table) and table[0, 2] == len(table) - 1
    entries = table[1:] if sized else table
    lowest = int(entries[:, :2].min())
    base = int(layout[-1]) if layout[-1].isdigit() else min(lowest, 1)
    reach = [int(index) + 1 - base for index in entries[:, :2].max(axis=0)]
    m, n = map(int, table[0, :2]) if sized else reach
    fits = lowest >= base and reach[0] <= m and reach[1] <= n
    if layout == "auto" and not (fits and min(m, n) > 1):
        return Reading(dense)
    if not fits:
        raise FileError(f"has indices outside the matrix if they count from {base}; check --layout")

    doubts = []
    if layout == "auto":
        settled = rows in (m, len(table)) and m != len(table)
        likely = len(table) > 3 and (sized or _fills(entries, m, n))
        if dense.shape[1] == 2 and not likely:
            return Reading(dense)
        if not (rows == m if settled else likely and dense.shape[1] == 3):
            return Reading(dense, doubts=() if settled else (f"{_AS_DENSE}; {_SETTLE}",))
        if not settled:
            doubts.append(
                "was read as triplets (i, j, value), "
                f"but could be a dense {dimensions(dense.shape)} matrix; {_SETTLE}"
            )
    check_size((m, n), len(entries))
    i, j = entries[:, :2].T.astype(np.int32) - base
    if not sized and _bounds_the_rest(table) and _may_count(table):
        doubts.append(
            f"starts with what may be a size line for {table[0, 2]:.0f} entries, but "
            f"{len(table) - 1} follow, so it was read as an entry; check that the file is complete"
        )
    if sized and base and reach[0] < m and reach[1] < n and not layout[-1].isdigit():
        doubts.append(
            "has indices that may count from 0 or from 1, and 1 was assumed; "
            "--layout triplets0 or triplets1 settles it"
        )
    if m == n and (i > j).any() != (i < j).any():
        doubts.append(
            "lists one triangle only, and was read as a triangular matrix; "
            "if it is symmetric, list the other triangle too"
        )
    how = f"{len(entries)} triplets counted from {base}"
    return Reading(sparse.coo_array((entries[:, 2], (i, j)), shape=(m, n)), how, tuple(doubts))


def _are_indices(columns: np.ndarray) -> bool:
    return bool(columns.min() >= 0 and columns.max() <= MAX_SIDE and not (columns % 1).any())


def _bounds_the_rest(table: np.ndarray) -> bool:
    return len(table) > 1 and bool((table[1:, :2] <= table[0, :2]).all())


def _may_count(table: np.ndarray) -> bool:
    """Tell whether the first row's value could be a count of the matrix's entries."""
    m, n, count = table[0]
    return bool(count % 1 == 0 and len(table) / 2 <= count <= m * n)


def _fills(entries: np.ndarray, m: int, n: int) -> bool:
    """Tell whether indices look like a matrix's: few repeat, and most rows and columns occur."""
    places = len(np.unique(entries[:, 0] * (n + 1) + entries[:, 1]))
    used = [len(np.unique(index)) for index in entries[:, :2].T]
    return 4 * places > 3 * len(entries) and 4 * used[0] > 3 * m and 4 * used[1] > 3 * n
