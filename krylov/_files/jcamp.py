"""JCAMP-DX spectra (McDonald and Wilks, 1988), as a table of x and y for each block."""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from .arrays import Variable, Variables
from .errors import FileError, quote
from .limits import check_count

_DATA_LABELS = ("XYDATA", "XYPOINTS", "PEAKTABLE", "DATATABLE")
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?")
_PAIR = re.compile(rf"{_PLAIN.pattern}[\s,]+{_PLAIN.pattern}")
# In the packed form a letter stands for a number's first digit and its sign. It also says whether
# that is a value, a difference from the last value, or how often the last item occurs.
_PACKED = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d+)?|[@%A-Za-s]\d*\.?\d*")
_LETTERS = {
    letter: (kind, f"{sign}{digit}")
    for kind, sign, first, letters in (
        ("value", "", 0, "@ABCDEFGHI"),
        ("value", "-", 1, "abcdefghi"),
        ("difference", "", 0, "%JKLMNOPQR"),
        ("difference", "-", 1, "jklmnopqr"),
        ("repeat", "", 1, "STUVWXYZs"),
    )
    for digit, letter in enumerate(letters, first)
}


class _Block(NamedTuple):
    """One spectrum: the labelled values above it, the form of its data, and its numbered lines."""

    labels: dict[str, str]
    form: str
    lines: list[tuple[int, str]]

    def number(self, label: str, default: float) -> float:
        return float(self.labels.get(label, "").replace(",", ".") or default)


def jcamp_variables(lines: list[str], name: str | None, vector: bool) -> Variables:
    """List the blocks, if this is JCAMP-DX. Where a vector is wanted, a block gives its y."""
    if not any(re.match(r"\s*## ?(TITLE|JCAMP.?DX) *=", line, re.I) for line in lines[:20]):
        return {}
    blocks = list(_blocks(lines))
    if len(blocks) == 1 and "++" not in blocks[0].form and blocks[0].form != "(XY..XY)":
        return {}  # It is a plain table, such as one of peaks and their widths.
    variables = {}
    for number, block in enumerate(blocks, 1):
        key = f"block{number}" if len(blocks) > 1 or name == "block1" else ""
        count = max(int(block.number("NPOINTS", 0)), 2)
        shape = (count,) if vector else (count, 2)
        variables[key] = Variable(shape, partial(_spectrum, block, vector))
    return variables


def _blocks(lines: list[str]) -> Iterator[_Block]:
    labels: dict[str, str] = {}
    data: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        text = line.partition("$$")[0].strip()
        if text.startswith("##"):
            label, _, value = text[2:].partition("=")
            label, data = re.sub(r"[-\s/_]", "", label).upper(), []
            labels = {} if label == "TITLE" else labels
            labels[label] = value.strip()
            if label in _DATA_LABELS:
                yield _Block(labels, value.replace(" ", ""), data)  # The lines are still to come.
        elif text:
            data.append((number, text))


def _spectrum(block: _Block, vector: bool) -> np.ndarray:
    if "NTUPLES" in block.labels or not re.fullmatch(r"\((XY\.\.XY|X\+\+\(Y\.\.Y\))\)", block.form):
        raise FileError(
            f"is JCAMP-DX of the form {quote(block.form)}, which is not read; export it as CSV"
        )
    count = int(block.number("NPOINTS", 0))
    check_count(count)
    if "++" in block.form and not all(_PAIR.fullmatch(text) for _, text in block.lines):
        y = _ordinates(block.lines, count)
        first = block.number("FIRSTX", np.nan)
        last = block.number("LASTX", first + block.number("DELTAX", np.nan) * (len(y) - 1))
        x = np.linspace(first, last, len(y))
    else:
        x, y = np.concatenate([_pairs(*line) for line in block.lines] or [np.empty((0, 2))]).T
        x = x * block.number("XFACTOR", 1)
    if count and len(y) != count:
        raise FileError(
            f"this JCAMP-DX block announces {count} points but holds {len(y)}; "
            "check that the file is complete"
        )
    y = y * block.number("YFACTOR", 1)
    return y if vector else np.c_[x, y]


def _pairs(number: int, text: str) -> np.ndarray:
    # Some programs follow the computer's language, and write 176,36, 32822,795.
    if re.fullmatch(r"-?\d+,\d+,\s+-?\d+(,\d+)?", text):
        text = re.sub(r",(?=\d)", ".", text)
    cells = re.findall(r"[^\s,;]+", text)
    if len(cells) % 2 or not all(map(_PLAIN.fullmatch, cells)):
        raise FileError(f"{quote(text)} is not pairs of x and y; correct it", number)
    return np.array(cells, float).reshape(-1, 2)


def _ordinates(lines: list[tuple[int, str]], count: int) -> np.ndarray:
    """Read lines that each give an x, which is dropped, and then some y, plain or packed."""
    y: list[float] = []
    kind, step = "value", 0.0
    for number, text in lines:
        # 1E5 is one plain number but two packed ones, and a line has at least two.
        items = text.replace(",", " ").split()
        if len(items) < 2 or not all(map(_PLAIN.fullmatch, items)):
            items = _PACKED.findall(text)
        if len(items) < 2 or _PACKED.sub("", text).strip(" \t,"):
            raise FileError(f"{quote(text)} is not JCAMP-DX data, plain or packed", number)
        # After a line that ends in a difference, the next one repeats its last value as a check.
        expected = y.pop() if kind == "difference" else None
        first = len(y)
        for item in items[1:]:
            role, digit = _LETTERS.get(item[0], ("value", item[0]))
            amount = float(digit + item[1:])
            if role == "repeat":
                check_count(len(y) + int(amount))
                y += (y[-1] + step * np.arange(1, min(amount, count or amount))).tolist()
            else:
                kind, step = role, amount * (role == "difference")
                y.append(y[-1] + step if role == "difference" else amount)
        if expected is not None and not np.isclose(y[first], expected, rtol=1e-12):
            raise FileError(
                "the packed JCAMP-DX data fail their check; copy the file again", number
            )
    return np.array(y)
