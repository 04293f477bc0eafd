"""The charts of one setting of a sweep, as SVG with one panel per method."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from .. import figures
from .summary import FAILURES, with_bits

_TINY = 1e-17  # keeps an exact answer on a logarithmic axis


def _panels(runs: pd.DataFrame, draw: Callable[..., None], finish: Callable[..., None]) -> bytes:
    methods = list(runs.groupby("method", sort=False))
    columns = min(len(methods), 3 if len(methods) != 4 else 2)
    rows = math.ceil(len(methods) / columns)
    with figures.canvas(rows, columns, (3.6 * columns + 1.2, 2.8 * rows)) as (figure, panels):
        for unused in panels[len(methods) :]:
            unused.remove()
        for axes, (method, of_method) in zip(panels, methods, strict=False):
            draw(axes, of_method)
            axes.set_title(method)
        finish(figure, panels[: len(methods)])
        svg = io.BytesIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, in any script
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return svg.getvalue()


def histories(runs: pd.DataFrame) -> bytes:
    """Draw each format's median history, in a band from the least to the greatest over seeds."""
    by_width = with_bits(runs).sort_values("bits", ascending=False, kind="stable").format.unique()
    picked = np.unique(np.linspace(0, len(by_width) - 1, len(figures.PALETTE)).round().astype(int))
    styles: dict[str, Any] = {
        name: {"color": figures.PALETTE[i], "linestyle": "--" if i % 2 else "-"}
        for i, name in enumerate(by_width[picked])
    }

    def draw(axes: Any, of_method: pd.DataFrame) -> None:
        lows, firsts = [1.0], [1.0]
        for name, seeds in of_method[of_method.format.isin(styles)].groupby("format", sort=False):
            errors = pd.DataFrame(list(seeds.error_history), dtype=float).clip(lower=_TINY)
            steps, median = errors.columns + 1, errors.median()
            axes.plot(steps, median, **styles[name])
            axes.fill_between(
                steps,
                errors.min(),
                errors.max(),
                color=styles[name]["color"],
                alpha=0.15,
                linewidth=0,
            )
            lows += list(errors.min())
            firsts += list(median[:1])
            for step in seeds.iterations[seeds.status.isin(FAILURES)].unique():
                axes.plot(step, median[step - 1] if step else 1, "X", color=styles[name]["color"])
        axes.set_ylim(0.8 * min(lows), 2 * max(firsts))
        figures.log_scale(axes)
        axes.set(xlabel="step", ylabel=f"relative {of_method.measure.iloc[0]}")

    def finish(figure: Any, _: Any) -> None:
        handles = [Line2D([], [], **style) for style in styles.values()]
        figure.legend(handles, list(styles), loc="outside right upper")

    return _panels(runs, draw, finish)


def heat_map(runs: pd.DataFrame) -> bytes:
    """Draw the median best error over exponent and significand bits, crossing out overflows."""
    runs = runs.dropna(subset="best_error").assign(overflowed=runs.overflow > 0)
    place = ["exponent_bits", "significand_bits"]
    exponents, significands = (sorted(runs[name].unique()) for name in place)
    medians = runs.groupby(["method", "format"]).best_error.median().clip(lower=_TINY)
    scale = LogNorm(medians.min(), max(medians.max(), 1.01 * medians.min()))

    def draw(axes: Any, of_method: pd.DataFrame) -> None:
        # Formats such as q43 and float8_e4m3fn share a cell, which shows the first of them.
        first = of_method.groupby(place).format.transform("first")
        cells = of_method[of_method.format == first].groupby(place)
        grid = np.full((len(exponents), len(significands)), np.nan)
        for (exponent, significand), cell in cells:
            row, column = exponents.index(exponent), significands.index(significand)
            grid[row, column] = max(cell.best_error.median(), _TINY)
            if cell.overflowed.any():
                axes.plot(column, row, "X", color="white", markeredgecolor="black", markersize=8)
        edges = (np.arange(size + 1) - 0.5 for size in grid.shape[::-1])
        axes.pcolormesh(*edges, grid, norm=scale, cmap="viridis", edgecolors="white", linewidth=0.5)
        every = math.ceil(len(significands) / 14)
        axes.set_xticks(range(0, len(significands), every), significands[::every])
        axes.set_yticks(range(len(exponents)), exponents)
        axes.set(xlabel="stored significand bits", ylabel="exponent bits")

    def finish(figure: Any, panels: Any) -> None:
        label = f"median best {runs.measure.iloc[0]}"
        figures.plain_log_ticks(
            figure.colorbar(panels[0].collections[0], ax=panels, label=label).ax
        )

    return _panels(runs, draw, finish)
