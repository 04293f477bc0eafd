"""The page's tables, which sort by any column."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

from krylov._frontend import Findings
from lowprec import Events

from .markup import Html, tag
from .summary import FAILURES, shown

_NUMBERS = {
    "iterations": "steps",
    "best_error": "best error",
    "best_iteration": "at step",
    "last_error": "last error",
    "true_residual": "true residual",
}


def table(name: str, header: Sequence[str], rows: Iterable[Html]) -> Html:
    """Return a table of rows made by `row`."""
    head = tag("tr", *(tag("th", tag("button", title, type="button")) for title in header))
    body = tag("tbody", Html("\n".join(rows)))
    return tag(
        "div", tag("table", tag("thead", head), body, id=name, class_="sorts"), class_="scroll"
    )


def row(header: Sequence[str], cells: Sequence[object], **attributes: object) -> Html:
    """Return a row. Each cell knows its column's title, which a narrow screen shows beside it."""

    def cell(title: str, value: object) -> Html:
        if isinstance(value, float) and math.isnan(value):
            value = None
        exact = value if isinstance(value, float) else None
        text = value if isinstance(value, Html) else shown(value)
        return tag("td", text, data_title=title, data_value=exact)

    return tag("tr", *map(cell, header, cells), **attributes)


def all_runs(found: Findings) -> Html:
    """Return every run, with its status and cause next to its name."""
    runs = found.table
    axes = ["problem", "method", "format", "rounding", "accumulate", *found.about.varied, "seed"]
    axes = [name for name in axes if name in ("method", "format") or runs[name].nunique() > 1]
    header = [*axes, "status", "cause", *_NUMBERS.values(), "events"]
    counted = [field.name for field in fields(Events) if field.type is int and field.name in runs]

    def of(run: dict[Any, Any]) -> Html:
        failed = run["status"] in (*FAILURES, "breakdown", "error")
        sentences = [run["message"], *str(run["warnings"]).splitlines()]
        cause = Html(" ".join(tag("p", sentence) for sentence in sentences))
        kinds = [kind for kind in counted if run[kind]]
        events = ", ".join(f"{kind.replace('_', ' ')} {run[kind]}" for kind in kinds)
        labels = [str(run[name]) for name in axes]
        widths = [[run["exponent_bits"], run["significand_bits"]]]
        widths += [known[str(run[column])] for column, known in found.about.widths.items()]
        names = [run["format"], *(run[column] for column in found.about.widths)]
        return row(
            header,
            [*labels, run["status"], cause, *(run[name] for name in _NUMBERS), events or None],
            data_formats=" ".join([*map(str, names), *(f"e{e}m{m}" for e, m in widths)]),
            class_="failed" if failed else "warned" if run["warnings"] else None,
        )

    return table("runs", header, map(of, runs.to_dict("records")))
