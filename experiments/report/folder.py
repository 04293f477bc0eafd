"""A report's charts as files for a paper."""

import re
from collections.abc import Iterator
from pathlib import Path

from .. import figures
from . import charts
from .heat_map import drawn_heat_map
from .verdicts import Judgement


def write_figures(judgement: Judgement, against: str | None, folder: Path) -> int:
    """Write each chart as a PDF, with its numbers as a CSV. Return how many there are."""
    taken: set[str] = set()
    for title, drawing in _drawings(judgement, against):
        if drawing is not None:
            stem = re.sub(
                r"\W+", "-", re.sub(r" \(b = [^)]*\)| \(random solution\)", "", title)
            ).strip("-")[-120:]
            # Some file systems ignore case.
            stem += f"-{len(taken)}" if stem.lower() in taken else ""
            taken.add(stem.lower())
            figures.save_with_numbers(*drawing, folder / f"{stem}.pdf")
    return len(taken)


def _drawings(
    judgement: Judgement, against: str | None
) -> Iterator[tuple[str, charts.Drawing | None]]:
    yield "profile", charts.performance(judgement, against)
    for setting, verdicts in charts.settings(judgement):
        yield f"{setting} formats", charts.by_format(judgement, verdicts)
        for method, drawing in charts.histories(verdicts, against).items():
            yield f"{setting} {method} histories", drawing
        for verdict in verdicts:
            name = f"{setting} {verdict.labels['method']}"
            yield f"{name} grid", drawn_heat_map(verdict)
            yield f"{name} reconstructions", charts.reconstructions(judgement, verdict)
