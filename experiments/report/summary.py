"""In words: how few bits each method needs, what breaks first, and why."""

import textwrap
from collections.abc import Iterator, Mapping

import pandas as pd

import krylov
from krylov._frontend import for_command, latex_table

from ..text import plain_table, printable
from .verdicts import Judgement, Verdict

FAILURES = ["overflow", "underflow", "stalled"]
_CAUSES_SHOWN = 6  # in the terminal


def tally(table: pd.DataFrame) -> str:
    """Count the runs by status."""
    counts = ", ".join(f"{count} {status}" for status, count in table.status.value_counts().items())
    warned = (table.warnings != "").sum()
    runs = "1 run" if len(table) == 1 else f"{len(table)} runs"
    return f"{runs}: {counts}." + (f" {warned} with warnings." if warned else "")


def explanation(judgement: Judgement) -> str:
    """State the rule of `summary`."""
    criterion = judgement.criterion
    what = f"format for {judgement.part}" if judgement.part else "format"
    close = (
        f"its {criterion.judge} error is at most {100 * criterion.margin:g}% above fp64's, in the"
        " median over seeds"
    )
    converges = "its run converges to the tolerance for every seed"
    kinds = {verdict.tolerance for verdict in judgement.verdicts}
    rule = f"{converges}, or with no tolerance if {close}" if len(kinds) > 1 else close
    return (
        f"A {what} passes if {converges if kinds == {True} else rule}. It is recommended only if"
        " every format tried that has at least its range and precision passes too; any other pass"
        " is luck."
    )


def summary(judgement: Judgement) -> tuple[list[str], list[list[object]]]:
    """Return the header, and a row for each method in each setting. None stands for no value."""
    header = [*judgement.axes, "measure", "fp64", "recommended", "bits"]
    header += [f"{judgement.criterion.judge} in that format", "passed by luck"]
    header += ["widest format that failed"]
    rows: list[list[object]] = []
    for verdict in judgement.verdicts:
        found: list[object] = [
            "none" if verdict.tolerance or len(verdict.references) else "no fp64 run",
            None,
            None,
        ]
        if name := verdict.recommended:
            found = [name, int(verdict.formats.bits[name]), verdict.formats.error[name]]
        elif verdict.formats.error.notna().any():
            least = verdict.formats.error.idxmin()
            found[2] = f"{verdict.formats.error[least]:.3g} in {least}"
        reference = None if pd.isna(verdict.reference) else verdict.reference
        labels = map(str, verdict.labels.values())
        lucky = " ".join(verdict.lucky) or None
        rows.append([*labels, verdict.measure, reference, *found, lucky, _first_to_break(verdict)])
    return header, rows


def _widest_failure(verdict: Verdict) -> "pd.Series | None":
    # Short of a tolerance, a run that only ran out of steps has failed too.
    short = ["maxiter", "breakdown", "stopped"] if verdict.tolerance else []
    for statuses in (["error"], FAILURES + short):
        if len(failed := verdict.runs[verdict.runs.status.isin(statuses)]):
            return failed.loc[failed.bits.idxmax()]
    return None


def _first_to_break(verdict: Verdict) -> str:
    if (run := _widest_failure(verdict)) is None:
        return "none"
    if run.status == "error":
        return run.message
    overflowed = run.status == "overflow" and run.first_overflow
    where = f"in {run.first_overflow}" if overflowed else f"after step {run.iterations}"
    return f"{run.format}: {run.status} {where}"


def title(labels: Mapping[str, object]) -> str:
    """Name a setting, as in "spectra, fgmres, norm=scaled"."""
    bare = ("problem", "method")
    return ", ".join(str(v) if name in bare else f"{name}={v}" for name, v in labels.items())


def causes(judgement: Judgement) -> list[tuple[str, str]]:
    """Return runs with their warnings, for each recommended format and each widest failure."""
    runs: dict[str, list[str]] = {}
    for run, cause in _causes(judgement):
        runs.setdefault(cause, []).append(run)
    return [("; ".join(names), cause) for cause, names in runs.items()]


def _causes(judgement: Judgement) -> Iterator[tuple[str, str]]:
    for verdict in judgement.verdicts:
        runs, where = verdict.runs, title(verdict.labels)
        warned = runs[(runs.format == verdict.recommended) & (runs.warnings != "")]
        if len(warned):
            yield f"{where}, {verdict.recommended} (recommended)", warned.warnings.iloc[0]
        run = _widest_failure(verdict)
        if run is not None and run.status != "error" and run.name not in warned.index:
            yield f"{where}, {run.format} ({run.status})", run.warnings or run.message


def tracebacks(judgement: Judgement) -> dict[str, str]:
    """Return the first traceback of each method of the user's that raised an exception."""
    table = judgement.found.table
    raised = table[(table.traceback != "") & ~table.method.isin(krylov.METHODS)]
    return dict(raised.groupby("method", sort=False).traceback.first())


def notes(judgement: Judgement) -> Iterator[str]:
    """Yield what a reader must know before trusting the summary."""
    found, judge = judgement.found, judgement.criterion.judge
    if (planned := found.table.attrs.get("planned", 0)) > len(found.table):
        yield f"Only {len(found.table)} of {planned} runs have finished; repeat the sweep."
    unmoved = found.unmoved_by_seeds()
    for name in found.fixed_data:
        changed = "nothing" if name in unmoved else "only sketches and stochastic rounding"
        known = (found.table.measure[found.table.problem == name] == "error").all()
        needs = "" if known else ", given --x-true,"
        yield (
            f"The seeds changed {changed} for {name}, because its data are fixed."
            f" --redraw-noise{needs} gives each seed its own noise."
        )
    yield from map(for_command, found.of_ones())
    aimed = [verdict for verdict in judgement.verdicts if verdict.tolerance]
    unmet = [verdict for verdict in aimed if not verdict.recommended]
    if short := [
        title(v.labels) for v in unmet if not v.references.status.isin(["converged", "error"]).all()
    ]:
        yield (
            "Even fp64 does not converge, so no format is recommended, for:"
            f" {'; '.join(short)}. Raise --maxiter, loosen the tolerance, or precondition with --M."
        )
    if aimed and len(aimed) == len(judgement.verdicts) and judgement.criterion.margin != 0.1:
        yield "--margin has no effect here, because the sweep has a tolerance."
    if useless := [
        title(v.labels) for v in judgement.verdicts if v.reference >= 1 and not v.tolerance
    ]:
        yield (
            f"No format is recommended where fp64's {judge} iterate is no better than x = 0:"
            f" {'; '.join(useless)}."
        )
    if idle := [title(v.labels) for v in judgement.verdicts if judgement.part and _all_alike(v)]:
        yield (
            f"Every format for {judgement.part} gave the same result, so it is exact or unused in:"
            f" {'; '.join(idle)}."
        )
    about = found.about
    lowered = [
        name
        for name, value in about.fixed.items()
        if (name.startswith("part.") or name == "basis_format")
        and value not in ("fp64", "none", "exact")
    ]
    lowered += [
        name
        for name, plain in judgement.plain.items()
        if name in about.varied and not about.answer and not found.table[name].isin(plain).any()
    ]
    if lowered:
        yield f"The fp64 runs keep the formats of {', '.join(lowered)}, so are not all in double."


def _all_alike(verdict: Verdict) -> bool:
    return len(verdict.formats) > 1 and verdict.formats.error.nunique() == 1


def shown(cell: object) -> str:
    """Return a cell of the summary as text."""
    return "-" if cell is None else f"{cell:.3g}" if isinstance(cell, float) else str(cell)


def summary_latex(judgement: Judgement) -> str:
    """Return the summary in type small enough for a page, without its empty columns."""
    header, rows = summary(judgement)
    kept = [i for i in range(len(header)) if not rows or any(row[i] is not None for row in rows)]
    header, rows = [header[i] for i in kept], [[row[i] for i in kept] for row in rows]
    opening = r"{\scriptsize\setlength{\tabcolsep}{2pt}\renewcommand{\arraystretch}{1.2}\noindent"
    return f"{opening}\n{latex_table(header, rows, line=94)}}}\n"


def summary_text(judgement: Judgement) -> str:
    """Return the summary for a terminal."""

    def paragraph(text: str, indent: str = "") -> str:
        return textwrap.fill(printable(text), 100, subsequent_indent=indent, break_on_hyphens=False)

    if answer := judgement.found.about.answer:
        return "\n".join(map(printable, answer.splitlines())) + "\n"
    header, rows = summary(judgement)
    fixed = " ".join(f"{name}={value}" for name, value in judgement.found.about.fixed.items())
    opening = [tally(judgement.found.table), fixed and f"Options: {fixed}", explanation(judgement)]
    why = [paragraph(f"{run}: {cause}", "  ") for run, cause in causes(judgement)]
    if len(why) > _CAUSES_SHOWN:
        why[_CAUSES_SHOWN:] = [f"The page explains {len(why) - _CAUSES_SHOWN} more."]
    blocks = [
        "\n".join(map(paragraph, filter(None, opening))),
        plain_table(header, [list(map(shown, row)) for row in rows], width=28),
        "\n".join(map(paragraph, notes(judgement))),
        "\n".join(why),
        *(
            "\n".join(map(printable, [f"{method} raised:", *text.splitlines()]))
            for method, text in tracebacks(judgement).items()
        ),
    ]
    return "\n\n".join(filter(None, blocks)) + "\n"
