"""The kinds of panel that the paper's figures are made of."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

import krylov

from .. import figures
from ..report.summary import FAILURES
from .study import Curve, Study


def errors(axes: Axes, curves: Iterable[Curve], title: str, **style: Any) -> None:
    """Draw the first draw's error histories. A cross or a ring marks where a run failed."""
    for curve in curves:
        run = curve.runs.iloc[0]
        line: figures.Style = figures.line(curve.method) | {"label": curve.name} | style
        history = [1.0, *run.error_history]
        if run.status in FAILURES:
            hidden = sum(_failed_there(other, history) for other in axes.lines)
            line |= figures.cross(hidden) | {"markevery": [-1], "clip_on": history[-1] > 1}
            line["label"] += f": {run.status}"
        axes.plot(history, **line)
    axes.set(title=title, xlabel="iteration")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def _failed_there(line: Line2D, history: list[float]) -> bool:
    drawn = np.asarray(line.get_ydata())
    same_place = len(drawn) == len(history) and math.isclose(drawn[-1], history[-1], rel_tol=0.05)
    return line.get_markevery() == [-1] and same_place


def finish_errors(panels: Iterable[Axes], top: float = 1.3) -> None:
    """Give panels one logarithmic scale, cut off where the iterates have become useless."""
    panels = list(panels)
    low = min(np.min(line.get_ydata()) for axes in panels for line in axes.lines)
    for axes in panels:
        axes.set_ylim(0.85 * low, top)
        figures.log_scale(axes)
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel("relative error")


def legend_beside(axes: Axes) -> None:
    """Put the legend to the right of a panel."""
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def legend_below(axes: Axes, columns: int) -> None:
    """Put a panel's legend under it."""
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=columns, columnspacing=1)


def truth(axes: Axes, problem: krylov.Problem) -> None:
    """Draw the true signal as a backdrop."""
    assert problem.x_true is not None
    samples = np.arange(len(problem.x_true))
    axes.fill_between(samples, problem.x_true, color="0.85", linewidth=0, label="true")
    axes.set_xlabel("sample")


def signal_data(study: Study) -> None:
    """Write the figure of a true signal and its measurements."""
    with study.figure("data", 1, 2, (7, 2.3), sharey=True) as panels:
        signals = {"True solution": study.problem.x_true, "Measurements": study.problem.b}
        for axes, (title, signal) in zip(panels, signals.items(), strict=True):
            axes.plot(np.asarray(signal), color=figures.BLACK, linewidth=1.1)
            axes.set(title=title, xlabel="sample")


def image(axes: Axes, pixels: ArrayLike, title: str, **options: Any) -> None:
    """Draw an image with its colour bar."""
    shown = axes.imshow(pixels, cmap="gray", interpolation="nearest", **options)
    axes.figure.colorbar(shown, ax=axes, shrink=0.85)
    axes.set_title(title)
