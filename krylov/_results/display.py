"""A result in a few lines, and its history as a table."""

from html import escape
from typing import TYPE_CHECKING

from .protocol import Solved, histories

if TYPE_CHECKING:
    import pandas as pd


def to_frame(result: Solved) -> "pd.DataFrame":
    """Return the history, with a row for each step and a column for each measure recorded.

    Returns
    -------
    pandas.DataFrame
        Its index, "iteration", counts from 1.
    """
    import pandas as pd

    steps = pd.RangeIndex(1, result.iterations + 1, name="iteration")
    return pd.DataFrame(histories(result), index=steps)


def summary(result: Solved) -> str:
    """Return the display for a terminal."""
    lines = [f"  {name + ':':15}{text}" for name, text in _facts(result)]
    return "\n".join([f"Result of {_title(result)}", *lines])


def as_html(result: Solved) -> str:
    """Return the display for a notebook."""
    left = 'style="text-align: left"'
    rows = "".join(
        f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>"
        for name, text in _facts(result)
    )
    return f'<table><tr><th colspan="2" {left}>{escape(_title(result))}</th></tr>{rows}</table>'


def _title(result: Solved) -> str:
    parts: dict[str, list[str]] = {}
    for part, arithmetic in result.arithmetic.items():
        parts.setdefault(arithmetic, []).append(part)
    where = "; ".join(
        f"{arithmetic} for {', '.join(names)}" if len(parts) > 1 else arithmetic
        for arithmetic, names in parts.items()
    )
    return f"{result.method} in {where or result.events.format}: {result.status}"


def _facts(result: Solved) -> list[tuple[str, str]]:
    facts = [("message", result.message), ("true residual", f"{result.true_residual:.3g}")]
    history = histories(result)
    if result.best_error is not None:
        best = f"best {result.best_error:.3g} at step {result.best_iteration}"
        last = history["error"][-1] if result.iterations else result.best_error
        facts.append(("error", f"{last:.3g} ({best})"))
    if history["lam"].any():
        facts.append(("lam", f"{history['lam'][-1]:.3g}"))
    if result.rounded_once:
        facts.append(("in double", f"{', '.join(result.rounded_once)} (output rounded once)"))
    facts.append(("events", result.events.summary().partition("\n")[0]))
    return facts + [("warning", warning) for warning in result.warnings]
