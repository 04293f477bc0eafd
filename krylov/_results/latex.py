"""Tables for a paper."""

import math
import numbers
import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from .._files import whole_file
from .latex_text import escaped

if TYPE_CHECKING:
    import pandas as pd

_LINE = 68  # characters across the text of an article
_LONG = 11  # characters, above which a cell may be wrapped


def to_latex(table: "pd.DataFrame", path: str | os.PathLike[str] | None = None) -> str:
    r"""Return a table as a LaTeX ``tabular`` that needs no package, with all text escaped.

    Parameters
    ----------
    table : pandas.DataFrame
        Such as `Result.to_frame` or `sweep` returns, or a pivot of one. Numbers get three
        digits. An index is shown unless it only numbers the rows; histories are left out.
        Long text is wrapped if the table would be wider than a page.
    path : path, optional
        Also write it to this file.

    Examples
    --------
    >>> import pandas as pd
    >>> print(to_latex(pd.DataFrame({"name": ["50%"], "best_error": [1.5e-7]})))
    \begin{tabular}{lr}
    \hline
    name & best\_error \\
    \hline
    50\% & $1.5 \times 10^{-7}$ \\
    \hline
    \end{tabular}
    """
    import pandas as pd

    if not isinstance(table, pd.DataFrame):
        raise TypeError(f"table must be a pandas DataFrame, not {type(table).__name__}")
    if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
        table = table.reset_index(allow_duplicates=True)
    table = table.loc[:, [not str(name).endswith("_history") for name in table.columns]]
    header = [
        " ".join(map(str, name)).strip() if isinstance(name, tuple) else str(name)
        for name in table.columns
    ]
    text = latex_table(header, table.astype(object).where(table.notna(), None).to_numpy())
    if path is not None:
        with whole_file(path) as temporary:
            temporary.write_text(f"{text}\n", "utf-8")
    return text


def latex_table(header: Sequence[str], rows: Iterable[Sequence[object]], line: int = _LINE) -> str:
    """Return a ``tabular`` with numbers set to the right, in `line` characters if it can be."""
    rows = list(rows)
    alignment = "".join(
        "l" if any(isinstance(row[column], str) for row in rows) else "r"
        for column in range(len(header))
    )
    widths = _widths([header, *rows], line)
    title, *body = (" & ".join(map(_cell, row, widths)) + r" \\" for row in [header, *rows])
    begin, rule, end = rf"\begin{{tabular}}{{{alignment}}}", r"\hline", r"\end{tabular}"
    return "\n".join([begin, rule, title, rule, *body, rule, end])


def _widths(rows: Sequence[Sequence[object]], line: int) -> list[int]:
    """Return each column's width in characters, narrowing the widest until the table fits."""
    columns = [list(map(_as_set, column)) for column in zip(*rows, strict=True)]
    widths = [max(map(len, column)) for column in columns]
    # A word is never broken.
    least = [max(_LONG, *map(len, " ".join(column).split()), 0) for column in columns]
    for _ in range(sum(widths) + 2 * len(widths) - line):
        if loose := [column for column, width in enumerate(widths) if width > least[column]]:
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths


def _as_set(value: object) -> str:
    """Return text about as long as a cell will be on the page."""
    if isinstance(value, float):
        return f"{value:.3g}".replace("e", "xx10")
    return "".join("x" * 10 if "U+" in escaped(letter) else letter for letter in str(value))


def _cell(value: object, width: int) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return _number(float(value))
    if value is None:
        return "--"
    text = escaped(str(value))
    if len(_as_set(value)) <= width:
        return text
    return rf"\parbox[t]{{{width / 2:g}em}}{{\raggedright\strut {text}\strut}}"


def _number(value: float) -> str:
    if math.isnan(value):
        return "--"
    digits, _, exponent = f"{value:.3g}".replace("inf", r"\infty").partition("e")
    return rf"${digits} \times 10^{{{int(exponent)}}}$" if exponent else f"${digits}$"
