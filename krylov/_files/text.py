"""Decode text files, and parse rows of numbers.

Readers keep a list of all the file's lines and blank those that are not data, so that a position
in the list always gives the line number for a message.
"""

import codecs
import csv
import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import IO

import numpy as np

from . import limits
from .arrays import COMPLEX
from .errors import FileError, quote

NUMBER = re.compile(
    r"[+-]?((\d+(\.\d*|,\d+)?|[.,]\d+)([ed][+-]?\d+)?|nan|inf(inity)?)", re.I | re.A
)

# A spreadsheet's #N/A is a missing value and "5 %" is a percentage: neither starts a comment.
_COMMENT = re.compile(
    r"(^ *|(?<=\s))#(?!N/A|NV\b|NAME\?|[A-Z/0]+!).*|^\s*(%|//|!).*|(?<=\s)%\s*[^\W\d].*"
)
_MARKS = {  # UTF-32 first: its little-endian mark begins with that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_lines(file: IO[bytes]) -> list[str]:
    """Return the lines of a text file in any common encoding."""
    limits.check_text(file)
    text = plain(_decode(file.read()).rstrip("\x1a"))  # DOS ends a file with Ctrl-Z.
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        if re.search(r"[\x01-\x08\x0e-\x19]", text) or "\n" not in text:
            raise FileError(
                "is not text or a known binary format; save it as .npy, .mat, .mtx or .csv"
            )
        # Instruments pad words with zero bytes. Beside a number they stay, as a sign of damage.
        text = re.sub(r"(?<![\w.])([^\W\d]\w*)\0+", r"\1", text)
    return text.split("\n")


def plain(text: str) -> str:
    """Replace what typesetting does to numbers."""
    if text.isascii():
        return text
    text = text.replace("\ufeff", "").replace("\u2212", "-")
    # Such a space between digits groups thousands, and must not split the number in two.
    return re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d)", "'", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # In UTF-16 without a mark, every other byte of a digit is zero. In padding, every byte is.
    head = data[:4096]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        zeros = head[offset::2].count(0) - head[1 - offset :: 2].count(0)
        if zeros > len(head) / 4 and len(data) % 2 == 0:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode()
    except UnicodeDecodeError:  # Digits are the same in all code pages: only names can suffer.
        return data.decode("cp1252", errors="replace")


def without_comments(lines: list[str]) -> list[str]:
    """Cut comments off, and blank the lines that then hold nothing but separators."""
    cut = (
        _COMMENT.sub("", line) if "#" in line or "%" in line or "!" in line or "/" in line else line
        for line in lines
    )
    return [line if line.strip(" \t,;\f\xa0") and not line.isspace() else "" for line in cut]


def numbered(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield the lines that are not blank, with their numbers from 1."""
    return ((number, line) for number, line in enumerate(lines, 1) if line)


def line_of(lines: list[str], row: int) -> int:
    """Return the number of the line that holds data row `row`, counted from 0."""
    return next(islice(numbered(lines), row, None))[0]


def split(line: str, delimiter: str | None) -> list[str]:
    """Split a line into trimmed, unquoted cells. A delimiter of None means white space."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    line = line if delimiter else line.replace("\t", " ").strip()
    cells = next(csv.reader([line], delimiter=delimiter or " ", skipinitialspace=True))
    return [cell.strip() for cell in cells]


def check_width(cells: list[str], width: int, line: int) -> None:
    """Refuse a ragged row."""
    if len(cells) != width:
        raise FileError(
            f"a row of length {len(cells)} where {width} is expected; "
            "give every row the same number of values, with the same separator",
            line,
        )


def parse_rows(lines: list[str], width: int, delimiter: str | None = None) -> np.ndarray:
    """Parse the lines that are not blank as rows of `width` finite numbers."""
    if not any(lines):
        return np.empty((0, width))
    try:
        rows = map(_exponent_as_e, filter(None, lines))
        values = np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
        if values.shape[1] == width and np.isfinite(values).all():
            return values
    except ValueError:
        pass
    # Only a bad file pays for this slow search for the place and the cause.
    for number, line in numbered(lines):
        cells = [cell.strip() for cell in line.split(delimiter)]
        check_width(cells, width, number)
        for column, cell in enumerate(cells, 1):
            if fault := cell_fault(cell):
                raise FileError(f"column {column} {fault}" if width > 1 else f"it {fault}", number)
    raise FileError("cannot be read as rows of numbers; save it again as plain CSV")


def _exponent_as_e(text: str) -> str:
    return text.replace("D", "e").replace("d", "e")


def cell_fault(cell: str) -> str | None:
    """Say why a cell is not a finite number, if it is not."""
    if not cell:
        return "is empty; fill in the value, writing 0 for zero"
    if re.fullmatch(r"\(?[-+\d.eE]*\d[ij]\)?", cell):
        return COMPLEX
    if cell.startswith("="):
        return f"holds the formula {quote(cell)} without its value; open and save the workbook"
    if "," in cell or not NUMBER.fullmatch(cell):
        return f"holds {quote(cell)}, which is not a number; write a plain number such as -1234.5"
    if not math.isfinite(float(_exponent_as_e(cell))):
        return f"holds {quote(cell)}, which is not finite; replace it with a finite number"
    return None
