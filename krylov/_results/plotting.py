"""The public functions for figures."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from .curves import Chart, Results, of_results, of_table
from .drawing import draw, draw_on
from .profiles import profile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


def plot(
    results: "Results | pd.DataFrame",
    measure: str | None = None,
    *,
    labels: Iterable[str] | None = None,
    ax: "Axes | None" = None,
    against: str | None = None,
) -> "Axes":
    """Draw results, or a sweep's table, on a logarithmic axis.

    Colour and marker show the method, and line style the format. Several draws give their
    median, in a band from the least to the greatest. A large marker shows where a run failed,
    with a ring around it for each other curve that failed at the same place.

    Parameters
    ----------
    results : Result, list or dict of Result, or pandas.DataFrame
        A dict's keys are the labels. In a list or dict, an entry that is a list of results is
        one curve's draws, as a table's seeds are.
    measure : str, optional
        A history: "error", "residual", "true_residual", "lam", "objective", "basis_condition" or
        "orthogonality_loss". The default is the first that every run has of "error",
        "true_residual" and "residual". Against an axis of a sweep it is a column: "best_error"
        (the default), "last_error", "true_residual", "iterations", "products" or "reductions".
    labels : list of str, optional
        For results; those with the same label are draws. By default each one's method and format.
    ax : matplotlib.axes.Axes, optional
        Where to draw everything. By default a new figure, as wide as a journal's column. There
        a table gets a panel for each problem, and more if it has over six formats and settings.
    against : str, optional
        The horizontal axis: "iterations" (the default), "products" or "reductions"; or an axis
        of a sweep, such as "format". A table made without ``histories=True`` holds only final
        values, and is drawn against its first axis that varies.

    Returns
    -------
    matplotlib.axes.Axes
        The first panel. Its ``figure`` has the others.
    """
    return _show(chart(results, measure, against, labels), ax)


def chart(
    results: "Results | pd.DataFrame",
    measure: str | None = None,
    against: str | None = None,
    labels: Iterable[str] | None = None,
) -> Chart:
    """Return what `plot` would draw."""
    import pandas as pd

    if not isinstance(results, pd.DataFrame):
        return of_results(results, measure, against, labels)
    if labels is not None:
        raise ValueError("labels is for results; to rename a table's curves, change its columns")
    return of_table(results, measure, against)


def performance_profile(
    table: "pd.DataFrame", cost: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the share of problems that each method solves within a factor of the least cost.

    There is a curve for each method in each format and setting. Its height at 1 is the share of
    problems on which it is the best, and at the right edge the share that it solves at all.

    Parameters
    ----------
    table : pandas.DataFrame
        From `sweep`. Each seed, size and noise level of a problem counts as a problem.
    cost : {"iterations", "products", "reductions", "best_error", "last_error"}, optional
        With the first three, only a converged run has solved its problem. The default is
        "iterations" if the sweep had a tolerance, and otherwise "best_error".
    ax : matplotlib.axes.Axes, optional
        Where to draw; by default a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    References
    ----------
    E. D. Dolan and J. J. Moré, Benchmarking optimization software with performance profiles.
    """
    if not hasattr(table, "groupby"):
        raise TypeError(f"table must be what sweep returns, not {type(table).__name__}")
    return _show(profile(table, cost), ax)


def _show(curves: Chart, ax: "Axes | None") -> "Axes":
    if ax is not None:
        return draw_on(ax, curves)
    import matplotlib.pyplot as plt

    return draw(curves, lambda: plt.figure(dpi=150)).axes[0]
