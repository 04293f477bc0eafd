"""Which formats are good enough, and which of those can be relied on."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import krylov
from krylov._frontend import OPTIONS, Findings, get_method

DOUBLE = [11, 52]  # by its widths, because --saturate and --no-subnormals change its name
WIDTHS = ["exponent_bits", "significand_bits"]


@dataclass(frozen=True)
class Criterion:
    """With no tolerance, a format passes if its median error is within `margin` of fp64's."""

    margin: float = 0.1
    judge: str = "best"  # or "last"

    @property
    def column(self) -> str:
        """The table's column of the error that is judged."""
        return f"{self.judge}_error"


@dataclass(frozen=True)
class Verdict:
    """The formats of one method in one setting.

    `formats` has a row for each, narrowest first: its `WIDTHS` and "bits", the median "error",
    whether it "passes", and whether it is "safe", as it is if all that are as wide pass too.
    """

    labels: dict[str, Any]
    runs: pd.DataFrame
    references: pd.DataFrame  # the runs in fp64
    reference: float  # their median error
    formats: pd.DataFrame
    tolerance: bool  # whether one was stated, so that to pass is to converge

    @property
    def measure(self) -> str:
        """What the errors are: "error" or "residual"."""
        return self.runs.measure.iloc[0]

    @property
    def recommended(self) -> str | None:
        """The narrowest safe format."""
        return next(iter(self.formats.index[self.formats.safe]), None)

    @property
    def lucky(self) -> list[str]:
        """The formats that pass although a wider one does not."""
        return list(self.formats.index[self.formats.passes & ~self.formats.safe])


@dataclass(frozen=True)
class Judgement:
    """A sweep under a criterion."""

    found: Findings
    criterion: Criterion

    @cached_property
    def part(self) -> str | None:
        """The varied format that is judged, where it is the only format that varies."""
        columns = list(self.found.about.widths)
        return columns[0] if len(columns) == 1 and is_double(self.found.table).all() else None

    @cached_property
    def axes(self) -> list[str]:
        """The columns that tell the verdicts apart."""
        table = self.found.table
        others = [name for name in ("rounding", "accumulate") if table[name].nunique() > 1]
        varied = [name for name in self.found.about.varied if name != self.part]
        return ["problem", "method", *others, *varied]

    @cached_property
    def plain(self) -> dict[str, list[str]]:
        """For each column that can lower the precision, the values that leave it at fp64."""
        about = self.found.about
        plain = {"rounding": ["nearest"], "accumulate": ["none"]}
        for column, widths in about.widths.items():
            plain[column] = [name for name in widths if widths[name] == DOUBLE]
        if "arithmetic" in about.varied:
            plain["arithmetic"] = ["none", "default=fp64"]
        return plain

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """One for each method in each setting."""
        if self.found.about.answer:  # the trials of a search, which has judged them itself
            return []
        table = self._table()
        doubles = table[is_double(table)]
        # Plain double precision is the reference for every rounding, if the sweep has it.
        plain = doubles[doubles[list(self.plain)].isin(self.plain).all(axis=1)]
        same = [name for name in self.axes if name not in self.plain]
        references = dict(iter(plain.groupby(same, sort=False)))
        verdicts = []
        for values, runs in table.groupby(self.axes, sort=False):
            labels = dict(zip(self.axes, values, strict=True))
            key = tuple(labels[name] for name in same)
            verdicts.append(self._verdict(labels, runs, references.get(key, runs[is_double(runs)])))
        return verdicts

    def _table(self) -> pd.DataFrame:
        table = self.found.table
        if self.part:
            widths = self.found.about.widths[self.part]
            if self.part == "basis_format":  # a method with no basis only repeats its fp64 run
                applies = OPTIONS["basis_format"].applies
                stores = table.method.isin([m for m in krylov.METHODS if applies(get_method(m))])
                table = table[stores | table[self.part].isin(self.plain[self.part])]
            table = table.assign(format=table[self.part].replace("none", "fp64"))
            table[WIDTHS] = [widths[name] for name in table[self.part]]
        return table.assign(bits=1 + table.exponent_bits + table.significand_bits)

    def _verdict(
        self, labels: dict[str, Any], runs: pd.DataFrame, references: pd.DataFrame
    ) -> Verdict:
        column = self.criterion.column
        reference = references[column].median()
        # A run that raised counts against its format, and x = 0 is no answer, however close.
        judged = runs[column].where(runs.iterations > 0).fillna(np.inf)
        formats = runs.groupby("format", sort=False)[[*WIDTHS, "bits"]].first()
        formats["error"] = runs.groupby("format")[column].median()
        settings = self.found.about.fixed | labels
        if tolerance := any(settings.get(name) for name in ("rtol", "normal_rtol")):
            formats["passes"] = (runs.status == "converged").groupby(runs.format).all()
        else:
            limit = (1 + self.criterion.margin) * reference
            # Where fp64 is no better than x = 0, to match it means nothing.
            formats["passes"] = (judged.groupby(runs.format).median() <= limit) & (reference < 1)
        as_wide = _as_wide(formats, self.found.about.tapered)
        formats["safe"] = ~(as_wide & ~formats.passes.to_numpy()).any(axis=1)
        formats = formats.sort_values(["bits", "error"])
        return Verdict(labels, runs, references, reference, formats, tolerance)


def _as_wide(formats: pd.DataFrame, tapered: dict[str, list[str]]) -> NDArray[np.bool_]:
    """Tell whether the column's format has at least the range and precision of the row's."""
    widths = formats[WIDTHS].to_numpy()
    as_wide = (widths[None, :] >= widths[:, None]).all(axis=2)
    # A posit or a takum has its precision only near 1.
    as_wide[:, formats.index.isin(tapered)] = False
    for row in np.flatnonzero(formats.index.isin(tapered)):
        as_wide[row] = formats.index.isin(tapered[formats.index[row]])
    return as_wide


def is_double(table: pd.DataFrame) -> "pd.Series[bool]":
    """Tell which rows are in fp64."""
    return (table[WIDTHS] == DOUBLE).all(axis=1)
