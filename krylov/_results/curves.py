"""The numbers that a figure draws, from results or from a sweep's table."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from lowprec._arguments import one_of
from lowprec._backend import Doubles

from .protocol import Solved, histories

if TYPE_CHECKING:
    import pandas as pd

Results: TypeAlias = Solved | Iterable[Solved] | Mapping[str, Solved | Iterable[Solved]]
FAILURES = ("overflow", "underflow", "breakdown", "stalled")
COSTS = {"iterations": "iteration", "products": "products with A", "reductions": "reductions"}
# Each measure's label, and what a run needs in order to record it.
_MEASURES = {
    "error": ("relative error", "x_true"),
    "residual": ("estimated relative residual", None),
    "true_residual": ("true relative residual", "diagnostics=True"),
    "lam": ("lam", None),
    "objective": ("objective", "diagnostics=True"),
    "basis_condition": ("condition number of the basis", "diagnostics=True"),
    "orthogonality_loss": ("loss of orthogonality", "diagnostics=True and a Gram-Schmidt method"),
}
_FINAL = ("best_error", "last_error", "true_residual", *COSTS)


class Failure(NamedTuple):
    """Where on a curve a run failed."""

    x: float
    y: float
    status: str
    step: int


class Curve(NamedTuple):
    """The median of some draws, between the least and the greatest.

    `setting` holds all that tells it from other curves but the method, such as the format.
    """

    method: str
    setting: dict[str, Any]
    x: Doubles
    median: Doubles
    low: Doubles
    high: Doubles
    failures: Sequence[Failure] = ()
    label: str | None = None  # the user's own
    draws: int = 1


class Chart(NamedTuple):
    """Curves with the names of their axes. With `ticks`, x counts through these names."""

    curves: list[Curve]
    xlabel: str
    ylabel: str
    ticks: Sequence[str] = ()
    is_profile: bool = False

    def numbers(self) -> "pd.DataFrame":
        """Return a row for each point of each curve, and for each failure."""
        import pandas as pd

        rows = []
        for curve in self.curves:
            points = zip(curve.x, curve.median, curve.low, curve.high, strict=True)
            marks = [(x, y, y, y, status) for x, y, status, _ in curve.failures]
            for x, *values in [*((*point, "") for point in points), *marks]:
                row = {"method": curve.method, **curve.setting}
                row[self.xlabel] = self.ticks[int(x)] if self.ticks else x
                names = [self.ylabel, "least", "greatest", "failure"]
                rows.append(row | dict(zip(names, values, strict=True)))
        return pd.DataFrame(rows)


class _Run(NamedTuple):
    status: str
    history: Mapping[str, Any]
    start: Mapping[str, float | None]  # the measures of a run that took no step


def of_results(
    results: Results, measure: str | None, against: str | None, labels: Iterable[str] | None
) -> Chart:
    """Return the histories of results. Those with the same label are draws of one curve."""
    if isinstance(results, Mapping):
        labels, entries = results if labels is None else labels, list(results.values())
    else:
        entries = list(results) if isinstance(results, Iterable) else [results]
    groups = [list(entry) if isinstance(entry, (list, tuple)) else [entry] for entry in entries]
    if not (groups and all(groups)):
        raise ValueError("results is empty")
    for result in (result for group in groups for result in group):
        if not hasattr(result, "history"):
            raise TypeError(
                f"results must be what solve returns, or a table, not {type(result).__name__}"
            )
    named: list[tuple[str | None, list[Any]]] = [(None, group) for group in groups]
    if labels is not None:
        names = [labels] if isinstance(labels, str) else list(map(str, labels))
        if len(names) != len(groups):
            raise ValueError(
                f"labels has {len(names)} entries, but there are {len(groups)} results"
            )
        merged: dict[str | None, list[Any]] = {}
        for name, group in zip(names, groups, strict=True):
            merged.setdefault(name, []).extend(group)
        named = list(merged.items())
    runs = [[_run(result) for result in group] for _, group in named]
    measure, against = _axes([run for draws in runs for run in draws], measure, against)
    kinds = [(group[0].method, str(group[0].events.format)) for _, group in named]
    curves = []
    for number, ((label, _), kind, draws) in enumerate(zip(named, kinds, runs, strict=True)):
        setting = {"format": kind[1]}
        if kinds.count(kind) > 1:
            setting["format"] += f" ({kinds[: number + 1].count(kind)})"
        curves.append(_history(kind[0], setting, draws, measure, against)._replace(label=label))
    return Chart(curves, COSTS[against], _MEASURES[measure][0])


def _run(result: Solved) -> _Run:
    start = dict.fromkeys(("residual", "true_residual"), result.true_residual)
    history: Mapping[str, Any] = histories(result)
    return _Run(result.status, history, start | {"error": result.best_error})


def of_table(table: "pd.DataFrame", measure: str | None, against: str | None) -> Chart:
    """Return a table's histories, or its final values against one of its axes."""
    axes = settings_of(table)
    if against is None and "error_history" not in table:
        varying = [name for name in axes if name != "problem" and table[name].nunique() > 1]
        against = next(iter(varying), "format")
    if against in axes:
        return _finals(table, one_of(measure or "best_error", "measure", _FINAL), against)
    against = one_of(against or "iterations", "against", (*COSTS, *axes))
    if "error_history" not in table:
        raise ValueError(f"against={against!r} needs a table made with histories=True")
    table = table[table.status != "error"]
    if table.empty:
        raise ValueError("every run of the table raised an exception; see its column 'message'")
    groups = {
        key: [_row(row) for row in rows.to_dict("records")] for key, rows in grouped(table, axes)
    }
    measure, against = _axes([run for draws in groups.values() for run in draws], measure, against)
    curves = [
        _history(method, dict(zip(axes, values, strict=True)), draws, measure, against)
        for (method, *values), draws in groups.items()
    ]
    is_judged = measure in ("error", "true_residual") and table.measure.nunique() > 1
    return Chart(curves, COSTS[against], _judged(table) if is_judged else _MEASURES[measure][0])


def settings_of(table: "pd.DataFrame") -> list[str]:
    """Return the columns that are axes of the sweep, apart from the method and the seed."""
    if lacking := sorted({"method", "format", "seed", "status", "measure"} - {*table.columns}):
        raise ValueError(f"the table is not a sweep's: it has no column {lacking[0]!r}")
    if table.empty:
        raise ValueError("the table is empty")
    names = list(table.columns)
    others = ("method", "exponent_bits", "significand_bits")
    return [name for name in names[: names.index("seed")] if name not in others]


def grouped(table: "pd.DataFrame", axes: list[str]) -> Iterable[tuple[Any, "pd.DataFrame"]]:
    """Return the rows of each method in each setting."""
    return table.groupby(["method", *axes], sort=False, dropna=False, observed=True)


def _row(row: Mapping[Any, Any]) -> _Run:
    history = {
        name.removesuffix("_history"): values
        for name, values in row.items()
        if name.endswith("_history") and isinstance(values, (tuple, list, np.ndarray))
    }
    start = dict.fromkeys(("residual", "true_residual"), row["true_residual"])
    if row["measure"] == "residual":  # with no x_true, a sweep's errors are true residuals
        history["true_residual"] = history["error"]
    return _Run(row["status"], history, start | {row["measure"]: row["last_error"]})


def _axes(runs: list[_Run], measure: str | None, against: str | None) -> tuple[str, str]:
    shared = set.intersection(*(set(run.history) for run in runs))
    if not any(run.start.get("error") is not None for run in runs):
        shared.discard("error")
    if measure is None:
        measure = next(name for name in ("error", "true_residual", "residual") if name in shared)
    elif (measure := one_of(measure, "measure", tuple(_MEASURES))) not in shared:
        raise ValueError(f"measure {measure!r} needs runs solved with {_MEASURES[measure][1]}")
    against = one_of(against or "iterations", "against", tuple(COSTS))
    if against not in (*shared, "iterations"):
        raise ValueError(f"these runs come from a release that did not count {against}")
    return measure, against


def _history(
    method: str, setting: dict[str, Any], draws: list[_Run], measure: str, against: str
) -> Curve:
    lines, failures = [], []
    for run in draws:
        y = np.array(run.history[measure], float)
        steps = len(y)
        x = np.array(run.history.get(against, range(1, steps + 1)), float)
        if not steps:  # x is the start. Measures that have no value there stand at 1.
            x, y = np.zeros(1), np.nan_to_num([run.start.get(measure) or 1.0], nan=1.0)
        lines.append((x, y))
        if run.status in FAILURES:
            failures.append(Failure(x[-1], y[-1], run.status, steps))
    x, ys = lines[0][0], [lines[0][1]]
    if len(lines) > 1:
        # A draw that has ended keeps its last value, or the median would jump as draws drop out.
        x = np.unique(np.concatenate([x for x, _ in lines]))
        ys = [y[np.maximum(np.searchsorted(own, x, "right") - 1, 0)] for own, y in lines]
    spread = np.median(ys, 0), np.min(ys, 0), np.max(ys, 0)
    return Curve(method, setting, x, *spread, failures, draws=len(draws))


def _finals(table: "pd.DataFrame", measure: str, against: str) -> Chart:
    order = table
    if against == "format" and "bits" in table:
        order = table.sort_values(["bits", "significand_bits"], kind="stable")
    places = {value: place for place, value in enumerate(order[against].unique())}
    axes = [name for name in settings_of(table) if name != against]
    curves = []
    for (method, *values), rows in grouped(table, axes):
        x = rows[against].map(places).astype(float)
        y = rows[measure].where(rows.status != "error").astype(float)
        spread = y.groupby(x).agg(["median", "min", "max"]).reset_index()
        at, median, low, high = spread.to_numpy().T
        failed = rows.status.isin(FAILURES)
        marks = zip(x[failed], y[failed], rows.status[failed], rows.iterations[failed], strict=True)
        setting = dict(zip(axes, values, strict=True))
        curves.append(Curve(method, setting, at, median, low, high, [Failure(*m) for m in marks]))
    ylabel = measure.replace("_", " ").replace("error", _judged(table))
    return Chart(curves, against, ylabel, list(map(str, places)))


def _judged(table: "pd.DataFrame") -> str:
    return "relative " + " or ".join(table.measure.unique())
