"""How few bits each method needs, and what breaks first."""

from typing import Any

import pandas as pd

from ..text import plain_table

SETTING = ["problem", "rounding", "accumulate"]
FAILURES = ["overflow", "underflow"]


def with_bits(table: pd.DataFrame) -> pd.DataFrame:
    """Add each format's width."""
    return table.assign(bits=1 + table.exponent_bits + table.significand_bits)


def explanation(margin: float) -> str:
    """State the rule of `summary`."""
    return (
        f"The narrowest format whose best error is at most {100 * margin:g}% above fp64's,"
        " in the median over seeds."
    )


def summary(table: pd.DataFrame, margin: float) -> tuple[list[str], list[list[Any]]]:
    """Return the header, and a row for each method in each setting."""
    keys = ["problem", "method", *(key for key in SETTING[1:] if table[key].nunique() > 1)]
    rows = []
    table = with_bits(table)
    # By its widths, because --saturate and --no-subnormals change its name.
    table = table.assign(double=(table.exponent_bits == 11) & (table.significand_bits == 52))
    for labels, runs in table.groupby(keys, sort=False):
        doubles = table[(table.problem == labels[0]) & (table.method == labels[1]) & table.double]
        # Plain double precision is the reference for every rounding, if the sweep has it.
        plain = doubles[(doubles.rounding == "nearest") & (doubles.accumulate == "none")]
        reference = (plain if len(plain) else runs[runs.double]).best_error.median()
        medians = runs.groupby(["bits", "format"])[["best_error", "iterations"]].median()
        errors = medians.best_error[medians.iterations > 0]  # x = 0 is no answer, however close
        within = errors[errors <= (1 + margin) * reference].reset_index()
        found = ["no fp64 run" if pd.isna(reference) else "none", "-", "-"]
        if len(within):
            choice = within.sort_values(["bits", "best_error"]).iloc[0]
            found = [choice.format, choice.bits, f"{choice.best_error:.3g}"]
        shown = "-" if pd.isna(reference) else f"{reference:.3g}"
        rows.append([*labels, runs.measure.iloc[0], shown, *found, _first_to_break(runs)])
    return [
        *keys,
        "measure",
        "fp64",
        "narrowest",
        "bits",
        "its best",
        "widest format to fail",
    ], rows


def _first_to_break(runs: pd.DataFrame) -> str:
    if (runs.status == "error").any():
        return runs.message[runs.status == "error"].iloc[0]
    failed = runs[runs.status.isin(FAILURES)]
    if failed.empty:
        return "none"
    run = failed.loc[failed.bits.idxmax()]
    where = (
        f"in {run.first_overflow}" if run.status == "overflow" else f"after step {run.iterations}"
    )
    return f"{run.format}: {run.status} {where}"


def tally(table: pd.DataFrame) -> str:
    """Count the runs by status."""
    counts = ", ".join(f"{count} {status}" for status, count in table.status.value_counts().items())
    return f"{len(table)} runs: {counts}."


def summary_text(table: pd.DataFrame, margin: float) -> str:
    """Return the summary for a terminal."""
    narrowest = plain_table(*summary(table, margin), width=36)
    return f"{tally(table)}\n{explanation(margin)}\n\n{narrowest}\n"
