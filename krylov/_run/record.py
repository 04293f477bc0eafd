"""What is kept of each step, in the caller's units."""

import math
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from lowprec._backend import Doubles, double_norm

from .._halt import Halt
from .._iterations.objective import Objective
from .._iterations.protocol import Iterate, Setup
from .._results.result import History, State


class Row(NamedTuple):
    """One step's entries of `History`."""

    residual: float
    lam: float
    error: float | None
    true_residual: float | None = None
    objective: float | None = None
    basis_condition: float | None = None
    certified: bool | None = None


class Best(NamedTuple):
    """The iterate nearest to the true solution."""

    error: float
    step: int
    x: Doubles


class Record:
    """The rows of a run, and the iterates that it may still return."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._data, self._units = setup, setup.data, setup.data.units
        x0 = np.zeros(setup.data.n) if setup.data.x0 is None else setup.data.x0
        self.rows: list[Row] = []
        self._iterates = [(0, Iterate(x0, 1.0))]
        self._best: Best | None = None
        self._best_by: WeakKeyDictionary[Iterate, Best] = WeakKeyDictionary()  # up to each step

    def begin(self, first: Iterate) -> None:
        """Take the starting point."""
        self._iterates.append((0, first))
        if self._setup.options.diagnostics:
            self._objective = Objective(self._setup, first.x)

    def add(self, iterate: Iterate) -> None:
        """Take a step."""
        step, error = len(self.rows) + 1, None
        if self._data.x_true is not None:
            error = self._data.error(iterate.x)
            if self._best is None or error < self._best.error:
                self._best = Best(error, step, iterate.x)
            self._best_by[iterate] = self._best
        row = Row(iterate.residual, iterate.lam / self._units.of_A / self._units.of_A, error)
        self.rows.append(self._measured(row, iterate) if self._setup.options.diagnostics else row)
        if self._iterates[-1][1].formed:  # it is finite, so nothing before it can be needed
            del self._iterates[:-1]
        self._iterates.append((step, iterate))

    def state(self) -> State:
        """Return the last step as a callback sees it."""
        row, iterate, of_x = self.rows[-1], self._iterates[-1][1], self._units.of_x
        return State(len(self.rows), row.residual, row.lam, lambda: iterate.x / of_x)

    def last_finite(self) -> tuple[Iterate, Halt | MemoryError | None]:
        """Step back over iterates that cannot be formed, and return why they could not."""
        failure = None
        while True:
            step, iterate = self._iterates[-1]
            try:
                _ = iterate.x
            except (Halt, MemoryError) as halt:
                failure = halt.with_traceback(None)
                self._iterates.pop()
            else:
                self.go_back(step)
                return iterate, failure

    def go_back(self, step: int) -> None:
        """Forget the steps after this one."""
        del self.rows[step:]

    def best(self, last: Iterate) -> Best | None:
        """Return the best iterate, in the caller's units."""
        if self._data.x_true is None:
            return None
        best = self._best_by.get(last) or Best(self._data.error(last.x), 0, last.x)
        return best._replace(x=best.x / self._units.of_x)

    def history(self) -> History:
        """Return the rows as columns."""
        names = ["residual", "lam"] + ([] if self._data.x_true is None else ["error"])
        names += Row._fields[3:] if self._setup.options.diagnostics else []
        columns: dict[str, np.ndarray] = {
            name: np.array(
                [getattr(row, name) for row in self.rows], bool if name == "certified" else float
            )
            for name in names
        }
        return History(**columns)

    def _measured(self, row: Row, iterate: Iterate) -> Row:
        residual, of_b = self._data.residual(iterate.x), self._units.of_b
        penalty = iterate.lam * self._objective.penalty(iterate.x) if iterate.lam else 0.0
        measured: dict[str, Any] = {"basis_condition": math.nan, "certified": False}
        for monitor in self._setup.monitors:
            measured |= monitor.measure(iterate)
        return row._replace(
            true_residual=double_norm(residual) / self._data.b_norm,
            objective=(self._objective.misfit(residual) + penalty) / of_b / of_b,
            **measured,
        )
