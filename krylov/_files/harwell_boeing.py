"""Harwell-Boeing and Rutherford-Boeing files (Duff, Grimes and Lewis).

SciPy's reader takes only real unsymmetric matrices without a right-hand side.
"""

import math
import re
from contextlib import suppress
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from .arrays import COMPLEX, Stored, Variables, single
from .errors import FileError, damaged, quote
from .limits import check_size
from .matrix_market import mirrored, outside_triangle

_SIZES = re.compile(r"\s*([rcipq][suhzr][ae])\s+(\d+)\s+(\d+)\s+(\d+)(\s+\d+)?\s*", re.I | re.A)
_RIGHT_SIDES = re.compile(r"\s*([FM])([G N]?)([X N]?)\s*(\d+)(?:\s+(\d+))?\s*", re.I | re.A)
_GROUP = re.compile(r"(\d*)\(([^()]*)\)")  # an innermost one, with its count
_ITEM = re.compile(r"([-+]?\d+)P|(\d*)X|(\d*)(I|E[SN]?|[DFG])(\d+)(?:\.(\d+))?(?:E\d+)?|,")
_MAX_FIELDS = 10_000  # on a line
# Fortran drops the letter before an exponent of three digits.
_REAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[EDQ]([-+]?\d+)|([-+]\d+))?", re.I | re.A)
_MIRROR = {"s": 1, "h": 1, "z": -1}
_ORIGINS = {"b": "right-hand side", "x0": "starting guess", "x_true": "solution"}


class _Field(NamedTuple):
    """One number on a line of a Fortran format such as ``(1P,4(1X,D16.9))``."""

    start: int
    end: int
    letter: str
    decimals: int
    scale: int


def size_line(lines: list[str]) -> int | None:
    """Return the index of the header's third line, or None if this is another format."""
    pairs = enumerate(pairwise(lines[:20]))
    return next((i for i, (a, b) in pairs if i and _SIZES.fullmatch(a) and "(" in b), None)


def harwell_boeing_variables(lines: list[str], at: int) -> Variables:
    """List ``A``, and ``b``, ``x0`` and ``x_true`` where there are any. `at` is the `size_line`."""
    kind, *sizes = lines[at].lower().split()
    m, n, count = map(int, sizes[:3])
    if kind[0] == "c":
        raise FileError(COMPLEX, at + 1)
    if kind[2] == "e":
        raise FileError("holds unassembled finite elements; use the assembled matrix", at + 1)
    check_size((m, n), count, at + 1)
    formats = _formats(lines[at + 1])
    has_sides = any(map(int, lines[at - 1].split()[4:5]))
    cards = _Cards(lines, at + 2 + has_sides, formats, at + 2)

    A = cards.columns((m, n), count, None if kind[0] in "pq" else 2)
    if mirror := _MIRROR.get(kind[1]):
        if m != n or outside_triangle(A, mirror).any():
            raise FileError(
                f"the type {kind.upper()} stores one triangle of a square matrix, which this is "
                f"not; write {kind[0].upper()}UA",
                at + 1,
            )
        A = mirrored(A, mirror)
    variables = single(A, "A")
    if has_sides:
        for name, array in _right_sides(cards, lines[at + 2], at + 3, (m, n)).items():
            variables[name] = single(array)[""]._replace(origin=_ORIGINS[name])
    return variables


def _right_sides(
    cards: "_Cards", header: str, line: int, shape: tuple[int, int]
) -> dict[str, Stored]:
    if (match := _RIGHT_SIDES.fullmatch(header)) is None:
        raise FileError("the right-hand sides are not described; write a line like 'F 1'", line)
    storage, guess, solution = map(str.upper, match.groups()[:3])
    (m, n), k, stored = shape, int(match[4]), int(match[5] or 0)

    def full(rows: int) -> np.ndarray:
        check_size((rows, k), line=line)
        return cards.numbers(rows * k, -1).reshape((rows, k), order="F")

    check_size((m, k), stored, line)
    sides = {"b": full(m) if storage == "F" else cards.columns((m, k), stored, -1)}
    if guess == "G":
        sides["x0"] = full(n)
    if solution == "X":
        sides["x_true"] = full(n)
    return sides if k else {}


class _Cards:
    """The lines below the header, read one block of numbers after another."""

    def __init__(self, lines: list[str], start: int, formats: list[str], format_line: int) -> None:
        self._lines, self._next = lines, start
        self._formats, self._format_line = formats, format_line

    def columns(self, shape: tuple[int, int], count: int, values: int | None) -> sparse.coo_array:
        """Read pointers, row indices and, in the format numbered `values`, the entries."""
        starts, rows = self.numbers(shape[1] + 1, 0) - 1, self.numbers(count, 1) - 1
        lengths = np.diff(starts)
        if starts[0] != 0 or starts[-1] != count or (lengths < 0).any():
            raise damaged("column pointers that do not match the count of entries")
        if ((rows < 0) | (rows >= shape[0])).any():
            raise damaged("row indices out of range")
        entries = np.ones(count) if values is None else self.numbers(count, values)
        columns = np.repeat(np.arange(shape[1]), lengths.astype(int))
        return sparse.coo_array((entries, (rows.astype(int), columns)), shape=shape)

    def numbers(self, count: int, which: int) -> np.ndarray:
        """Read a block of `count` numbers in the header's format numbered `which`."""
        fields, first = self._format(which), self._next
        self._next += math.ceil(count / len(fields))
        block = self._lines[first : self._next]
        if len(block) < self._next - first:
            raise damaged("it holds fewer numbers than its header announces")
        has_points = any("." in line for line in block)
        values: list[float] = []
        for number, line in enumerate(block, first + 1):
            values += _card(line, fields[: count - len(values)], has_points, number)
        return np.array(values)

    def _format(self, which: int) -> list[_Field]:
        text = self._formats[which] if which < len(self._formats) else ""
        fields = _fields(text.upper().replace(" ", ""))
        if not fields or (which in (0, 1) and any(field.letter != "I" for field in fields)):
            raise FileError(
                f"the Fortran format {quote(text)} is missing or not understood; "
                "write formats like (16I5) (16I5) (4E20.12)",
                self._format_line,
            )
        return fields


def _formats(line: str) -> list[str]:
    """Split a line into its outermost parentheses."""
    depths = accumulate((letter == "(") - (letter == ")") for letter in line)
    ends = [i for i, depth in enumerate(depths, 1) if depth == 0 and line[i - 1] == ")"]
    return [line[line.find("(", start) : end] for start, end in pairwise([0, *ends])]


def _fields(text: str) -> list[_Field]:
    """Return the fields of one line of a format, or none if it is not understood."""
    while group := _GROUP.search(text):
        repeat = int(group[1] or 1)
        if repeat * len(text) > 100 * _MAX_FIELDS:
            return []
        text = text.replace(group[0], f",{group[2]}," * repeat, 1)
    fields: list[_Field] = []
    position = scale = 0
    for item in _ITEM.finditer(text):
        factor, blanks, repeats, letter, width, decimals = item.groups()
        scale = scale if factor is None else int(factor)
        position += 0 if blanks is None else int(blanks or 1)
        for _ in range(int(repeats or 1) if letter else 0):
            if len(fields) == _MAX_FIELDS:
                return []
            fields.append(
                _Field(position, position + int(width), letter, int(decimals or 0), scale)
            )
            position += int(width)
    return [] if _ITEM.sub("", text) else fields


def _card(line: str, fields: list[_Field], has_points: bool, number: int) -> list[float]:
    """Read a line by its spaces, since many writers miss their own widths, or else by widths."""
    words = line.split()
    if len(words) == len(fields):
        # Among numbers with points, a whole number out of its columns was not written by Fortran.
        loose = has_points and len(line.rstrip()) != fields[-1].end
        with suppress(ValueError):
            return [_number(*pair, has_points, loose) for pair in zip(words, fields, strict=True)]
    # Fields stand to the right, so a line that ends before the last has lost digits.
    if len(line) >= fields[-1].end:
        with suppress(ValueError):
            return [_number(line[f.start : f.end].replace(" ", ""), f, has_points) for f in fields]
    raise FileError(
        f"{quote(line.strip())} is not {len(fields)} numbers of width "
        f"{fields[0].end - fields[0].start}; "
        "check that the file is complete and that its spaces are as they were written",
        number,
    )


def _number(text: str, field: _Field, has_points: bool, loose: bool = False) -> float:
    if field.letter == "I":
        return int(text)
    if (match := _REAL.fullmatch(text)) is None:
        raise ValueError(text)
    # A scale factor such as 1P applies only to a number without an exponent.
    exponent = int(match[2] or match[3] or -field.scale)
    if "." not in text and not loose:
        # Fortran supplies the point. But C's %g leaves it out of short whole numbers, and of 1e+20.
        by_c = re.fullmatch(rf"-?(\d{{1,{field.decimals or 1}}}|\de[-+]\d+)", text)
        exponent -= 0 if has_points and field.letter != "F" and by_c else field.decimals
    return float(f"{match[1]}e{exponent}")
