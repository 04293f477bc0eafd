"""What is kept of each step, in the caller's units."""

import math
from typing import Any

import numpy as np

from lowprec._backend import double_norm

from .._halt import Halt
from .._iterations.protocol import Best, Iterate, Setup
from .._results.result import History, State

_UNMEASURED: dict[str, Any] = {"basis_condition": math.nan, "certified": False}
_TYPES = {"certified": bool, "products": np.int64, "reductions": np.int64}


class Record:
    """The rows of a run, and the iterates that it may still return."""

    def __init__(self, setup: Setup) -> None:
        self._setup, self._data, self._units = setup, setup.data, setup.data.units
        x0 = np.zeros(setup.data.n) if setup.data.x0 is None else setup.data.x0
        self.rows: list[dict[str, Any]] = []  # each step's entries of `History`
        self._iterates = [(0, Iterate(x0, 1.0))]
        self._best: Best | None = None
        self._is_left = setup.M is not None and setup.system.residual_is_transformed
        self._before = setup.work()

    def begin(self, first: Iterate) -> None:
        """Take the starting point."""
        self._iterates.append((0, first))
        if self._setup.options.diagnostics:
            self._objective = self._setup.options.method.objective(self._setup, first.x)

    def add(self, iterate: Iterate) -> None:
        """Take a step."""
        step, of_A = len(self.rows) + 1, self._units.of_A
        products, reductions = self._setup.work()
        row: dict[str, Any] = {
            "residual": iterate.residual,
            "lam": iterate.lam / of_A / of_A,
            "products": products - self._before[0],
            "reductions": reductions - self._before[1],
        }
        if self._is_left:
            row["preconditioned_residual"] = iterate.residual
            row["residual"] = self._data.relative_residual(iterate.x)
        if self._data.x_true is not None:
            row["error"] = error = self._data.error(iterate.x)
            if self._best is None or error < self._best.error:
                self._best = Best(error, step, iterate.x)
            iterate.best = self._best
        self.rows.append(row | self._measured(iterate) if self._setup.options.diagnostics else row)
        if self._iterates[-1][1].formed:  # it is finite, so nothing before it can be needed
            del self._iterates[:-1]
        self._iterates.append((step, iterate))

    def state(self) -> State:
        """Return the last step as a callback sees it."""
        row, iterate, of_x = self.rows[-1], self._iterates[-1][1], self._units.of_x
        return State(len(self.rows), row["residual"], row["lam"], lambda: iterate.x / of_x)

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
        best = last.best or Best(self._data.error(last.x), 0, last.x)
        return best._replace(x=best.x / self._units.of_x)

    def history(self) -> History:
        """Return the rows as columns."""
        names = ["residual", "lam", "products", "reductions"]
        names += [] if self._data.x_true is None else ["error"]
        names += ["true_residual", "objective", *_UNMEASURED] * self._setup.options.diagnostics
        columns: dict[str, Any] = {
            name: np.array([row[name] for row in self.rows], _TYPES.get(name, float))
            for name in (self.rows[0] if self.rows else names)
        }
        return History(**columns)

    def _measured(self, iterate: Iterate) -> dict[str, Any]:
        residual, of_b = self._data.residual(iterate.x), self._units.of_b
        penalty = iterate.lam * self._objective.penalty(iterate.x) if iterate.lam else 0.0
        measured = _UNMEASURED | {
            "true_residual": double_norm(residual) / self._data.b_norm,
            "objective": (self._objective.misfit(residual) + penalty) / of_b / of_b,
        }
        for monitor in self._setup.monitors:
            measured |= monitor.measure(iterate)
        return measured
