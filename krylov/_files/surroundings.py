"""Tell the lines around a table, such as titles, units and closing lines, from damaged rows.

A table runs from its first row of numbers to its last, and nothing between them is skipped. A line
beyond either end is skipped only if it could not be one more row.
"""

import re
from collections.abc import Iterable

from .errors import FileError, quote
from .text import NUMBER, split

# A number, a mistyped one (2.O, l.5, '3, about 1.5), a missing one, or a formula without its value.
# A name such as x1 is none, and nor is a unit such as 1/cm.
VALUE_LIKE = re.compile(
    r"(?!\W*1 ?/ ?[^\W\d])\W*\d.*|.\d*[.,]\d[-+\de]*|\D*[ ,;=:~][-+]?\d+[.,]\d[-+\de]*"
    r"|[-+]?(nan|inf(inity)?)|#?n/?a|#nv|null|none|#[\w/]+[!?]|[-?.]|\0+|=[\w(].*",
    re.I,
)
_NAME_OR_UNIT = re.compile(r"-|\d-?[^\W\d]\D*")  # value-like, but at home in a header: 2theta
_SETTING = re.compile(r"\W*[^\W\d][^\t;,]*?(?<!\d)[:=].*")  # Exposure (sec): 2.0E-2
_DATE = re.compile(r"\W*(\d{4}([-/.]\d\d?){2}|\d\d?([-/.]\d\d?)[-/.]\d{2,4}|\d\d?:\d\d)\b.*")
# Markup, the word "end", or several words. Fortran's ***** and a laboratory's <LOD are values.
_CLOSING = re.compile(r"(?![*\s,;]+$|<\w+$)[^\w?,;].*|.*(\b|_)(end|eof).*|.*\w +\w.*", re.I)


def header_above(lines: Iterable[tuple[int, str]], delimiter: str | None, width: int) -> list[str]:
    """Check the lines above a table, nearest first, and return the last one as wide as it."""
    return next((cells for cells in _skipped(lines, delimiter, width) if len(cells) == width), [])


def is_closing(lines: list[tuple[int, str]], delimiter: str | None, width: int) -> bool:
    """Tell whether the lines below a table start with a closing line, and check the others."""
    line = lines[0][1]
    cells = _cells(line, delimiter, width)
    filled, as_wide = list(filter(None, cells)), len(cells) >= width and not any(cells[width:])
    if not _SETTING.fullmatch(line):
        # A word such as "overflow" may stand in place of a last value. Above, it is a header.
        in_place = as_wide and not _CLOSING.fullmatch(line.strip())
        if in_place or _may_be_row(filled, as_wide):
            return False
    return bool(_skipped(lines, delimiter, width))


def is_units(cells: list[str], others: set[int]) -> bool:
    """Tell units, or a rule, from a first row that has a word in the column that is wanted.

    Text may stand in any other column, so only a word above the `others`, of numbers, is proof.
    """
    filled = list(filter(None, cells))
    proof = any(cell for index, cell in enumerate(cells) if index in others)
    return not _may_be_row(filled, True) and (proof or all(c[0] in "[(<>-=_" for c in filled))


def _skipped(
    lines: Iterable[tuple[int, str]], delimiter: str | None, width: int
) -> list[list[str]]:
    """Return the cells of the lines, having made sure that none is a row of the table."""
    notes: list[list[str]] = []
    fenced = False  # whether a setting or a line without numbers lies between here and the table
    for number, line in lines:
        cells = _cells(line, delimiter, width)
        filled = [cell for cell in cells if cell]
        if fenced:
            suspect = len(filled) > (width > 1) and bool(NUMBER.fullmatch(filled[0]))
        else:
            suspect = not _SETTING.fullmatch(line) and _may_be_row(filled, len(cells) == width)
        if suspect:
            cell = next((cell for cell in filled if not NUMBER.fullmatch(cell)), line.strip())
            raise FileError(
                f"is neither a row of numbers nor clearly a title or a header, see {quote(cell)}; "
                "correct it, or start the line with # to skip it",
                number,
            )
        fenced |= bool(_SETTING.fullmatch(line)) or not any(map(NUMBER.fullmatch, filled))
        notes.append(cells)
    return notes


def _cells(line: str, delimiter: str | None, width: int) -> list[str]:
    return split(line, delimiter or (";" if width == 1 else None))  # One cell may have spaces.


def _may_be_row(filled: list[str], as_wide: bool) -> bool:
    values = [cell for cell in filled if VALUE_LIKE.fullmatch(cell)]
    if as_wide:
        return values == filled or not all(map(_NAME_OR_UNIT.fullmatch, values))
    # A row that was cut short starts with a value. A title may mention a date or a run's number.
    values = [cell for cell in values if not _DATE.fullmatch(cell)]
    if len(filled) == 1 and re.match(r"[^\W\d]{2}.* ", filled[0]):
        return False
    return filled[:1] == values[:1] or 2 * len(values) > len(filled)
