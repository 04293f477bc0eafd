"""The files that an experiment writes."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from krylov._frontend import latex_table

from .. import figures
from ..report.summary import FAILURES
from ..text import markdown_table, plain_table, write_csv, write_text

Table = tuple[Sequence[str], Sequence[Sequence[object]]]  # a header and rows


@dataclass(frozen=True)
class Settings:
    """The flags of ``lowprec reproduce``."""

    out: Path
    seed: int
    draws: int | None
    format: str | None
    quick: bool
    data: Path | None = None
    files: tuple[Path, ...] = ()

    def seeds(self, draws: int, quick: int = 1) -> range:
        """Return a seed for each draw, given the experiment's own numbers of them."""
        return range(self.seed, self.seed + (self.draws or (quick if self.quick else draws)))


class Claim(NamedTuple):
    """A statement, whether it holds here, and the figures that decide it."""

    statement: str
    holds: bool
    evidence: str


def failures(runs: pd.DataFrame) -> str:
    """Count the runs that failed, for a table's cell, as in " (2 overflow)"."""
    counts = runs.status[runs.status.isin(FAILURES)].value_counts()
    return "".join(f" ({count} {status})" for status, count in counts.items())


class Output:
    """Figures and tables under one prefix."""

    def __init__(self, name: str, settings: Settings) -> None:
        self._out = settings.out
        self._prefix = "-".join(
            filter(None, [name, settings.format, "quick" if settings.quick else None])
        )

    @contextmanager
    def figure(
        self, name: str, rows: int, columns: int, size: tuple[float, float], **sharing: object
    ) -> Iterator[list[Axes]]:
        """Yield the axes of a figure, and save it as PNG and PDF."""
        with figures.canvas(rows, columns, size, **sharing) as (figure, axes):
            yield axes
            for suffix in ("png", "pdf"):
                figures.write(figure, self._path(f"{name}.{suffix}"), dpi=150)
                figure.set_layout_engine("none")  # laying out is slow, and once is enough

    def write(
        self, histories: pd.DataFrame, tables: dict[str, Table], claims: Sequence[Claim]
    ) -> None:
        """Write the histories, the tables and the claims, and show the last two."""
        write_csv(self._path("histories.csv"), histories)
        verdicts = [(text, "yes" if holds else "NO", evidence) for text, holds, evidence in claims]
        tables = tables | {"Claims": (["claim", "holds", "figures"], verdicts)}
        write_csv(self._path("claims.csv"), pd.DataFrame(verdicts, columns=tables["Claims"][0]))
        sections = [f"## {title}\n\n{markdown_table(*table)}\n" for title, table in tables.items()]
        write_text(self._path("claims.md"), "\n".join([f"# {self._prefix}\n", *sections]))
        write_text(
            self._path("tables.tex"),
            "\n".join(f"% {title}\n{latex_table(*table)}" for title, table in tables.items()),
        )
        for title, table in tables.items():
            print(f"\n{self._prefix}: {title}\n\n{plain_table(*table, width=54)}")
        print(f"\nwrote {self._path('*')}")

    def _path(self, name: str) -> Path:
        return self._out / f"{self._prefix}-{name}"
