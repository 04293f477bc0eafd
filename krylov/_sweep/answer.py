"""What `fewest_bits` returns."""

import textwrap
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class FewestBits:
    """The outcome of `fewest_bits`. Printing it gives the whole account.

    Attributes
    ----------
    arithmetic : dict or None
        The format of each part that the method uses, as `solve` takes it. With settings such as
        stochastic rounding it holds a fresh `lowprec.Arithmetic` for each. None if even fp64
        misses the goal.
    message : str
        The goal and how the answer was confirmed, or why fp64 misses it.
    parts : pandas.DataFrame
        For each "part": its "format", "bits", "bytes_held" and "bytes_moved"; the next cheaper
        format, "one_less"; and "why" that will not do.
    bytes_held, bytes_moved, fp64_bytes_held, fp64_bytes_moved : float
        Estimates for the whole solve, from its sizes and its counts of steps and products.
    command : str
        Repeats the solve in these formats.
    warnings : tuple of str
        Reasons to doubt the answer.
    table : pandas.DataFrame
        Every run that was tried, as from `sweep`.
    """

    message: str
    table: "pd.DataFrame"
    parts: "pd.DataFrame"
    bytes_held: float = float("nan")
    bytes_moved: float = float("nan")
    fp64_bytes_held: float = float("nan")
    fp64_bytes_moved: float = float("nan")
    command: str = ""
    warnings: tuple[str, ...] = ()
    _arithmetic: Callable[[], dict[str, Any]] | None = field(default=None)

    @property
    def arithmetic(self) -> dict[str, Any] | None:
        """The `arithmetic` argument of `solve`."""
        return self._arithmetic() if self._arithmetic else None

    def __repr__(self) -> str:
        blocks = [_paragraph(self.message)]
        if self._arithmetic:
            rows = self.parts.to_dict("records")
            table = [["part", "format", "bits", "held", "moved"]]
            table += [
                [
                    r["part"],
                    r["format"],
                    f"{r['bits']:g}",
                    *_sizes(r["bytes_held"], r["bytes_moved"]),
                ]
                for r in rows
            ]
            table.append(["all", "", "", *_sizes(self.bytes_held, self.bytes_moved)])
            table.append(["all", "fp64", "", *_sizes(self.fp64_bytes_held, self.fp64_bytes_moved)])
            widths = [max(map(len, column)) for column in zip(*table, strict=True)]
            blocks.append("\n".join("  ".join(map(str.ljust, r, widths)).rstrip() for r in table))
            reasons = [
                f"{r['part']}{r['one_less'] and ' in '}{r['one_less']}: {r['why']}" for r in rows
            ]
            lines = [_paragraph(reason, "  ") for reason in reasons]
            blocks.append("\n".join(["With one format less:", *lines]))
            blocks.append(f"To solve in these formats:\n{textwrap.indent(self.command, '  ')}")
        blocks += [_paragraph(f"Warning: {warning}") for warning in self.warnings]
        return "\n\n".join(blocks)


def _paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(
        text, 100, initial_indent=indent, subsequent_indent=2 * indent, break_on_hyphens=False
    )


def _sizes(*counts: float) -> list[str]:
    def size(count: float) -> str:
        power = sum(count >= 999.5 * 1000**power for power in range(4))
        return f"{count / 1000**power:.3g} {('B', 'kB', 'MB', 'GB', 'TB')[power]}"

    return list(map(size, counts))
