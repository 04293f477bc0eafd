"""Doing one run, wherever it was sent."""

import math
import traceback
from dataclasses import dataclass
from typing import NamedTuple

import lowprec
from lowprec._backend import CORES, Doubles

from .._blas import serial_blas
from .._given.data import Data
from .._given.parts import with_parts
from .._method import Method
from .._methods import get_method
from .._request.options import applies
from .._results.protocol import histories
from .._results.result import State
from .._solve import solve_checked
from . import pictures
from .axes import Settings
from .methods import OwnMethod, own_traceback
from .remedies import for_command, for_sweep
from .wording import Cell

_EVENTS = ("overflow", "underflow", "invalid", "divide_by_zero")
_SATURATIONS = ("saturated_high", "saturated_low")
# The table's columns after a run's labels, with their values for a run that raised.
COLUMNS: dict[str, Cell] = {
    "status": "error",
    "iterations": 0,
    "measure": "",
    "best_error": math.nan,
    "best_iteration": 0,
    "last_error": math.nan,
    **dict.fromkeys(_EVENTS, 0),
    "first_overflow": "",
    "message": "",
    "true_residual": math.nan,
    "warnings": "",
    "products": math.nan,
    "reductions": math.nan,
    **dict.fromkeys(_SATURATIONS, 0),
    "traceback": "",
}


@dataclass(frozen=True)
class Job:
    """One run. Its data are named by key, so that they travel to a worker only once."""

    key: str  # the digest of `settings`
    settings: Settings  # everything that decides the outcome, as JSON data
    labels: dict[str, Cell]  # the row's leading columns
    data: str
    method: str | OwnMethod
    arithmetic: Settings
    parts: Settings
    pictured: bool


@dataclass(frozen=True)
class Case:
    """Checked data, which no run checks again, with the options for `solve`."""

    data: Data
    layout: pictures.Layout
    options: Settings


class Outcome(NamedTuple):
    """What a run leaves."""

    # JSON data: the `COLUMNS`; under "history" a list per measure; and under "diagnoses", for
    # each warning, its "finding" and its whole sentence with the remedies as "flags".
    record: Settings
    pictures: dict[str, bytes]  # of the "best" and "last" iterates, and the "true" solution


def for_method(options: Settings, method: str | Method) -> Settings:
    """Return the options that a method has, so that one sweep can mix kinds of method."""
    chosen = get_method(method)
    return {k: v for k, v in options.items() if applies(k, chosen) and k not in chosen.ignores}


def run(job: Job, case: Case, threads: int | None) -> Outcome:
    """Solve, and return the outcome. An exception is an outcome too."""
    try:
        # BLAS may sum in another order on more threads, and a row must not depend on its worker.
        with serial_blas(), lowprec.threads(threads or CORES):
            outcome = _solve(job, case)
    except (Exception, SystemExit) as error:
        history: Settings = {"error": [], "residual": [], "lam": []}
        message = f"{type(error).__name__}: {error}"
        where = own_traceback(error) or traceback.format_exc()
        found = {"message": message, "traceback": where, "history": history}
        outcome = Outcome(COLUMNS | found, {})
    outcome.record["measure"] = "residual" if case.data.x_true is None else "error"
    return outcome


class _Residuals:
    """Follows the true residual: the one that a method minimises can be far below it."""

    def __init__(self, data: Data) -> None:
        self._data, self._least = data, math.inf
        self.history: list[float] = []
        self.best_x: Doubles | None = None

    def __call__(self, state: State) -> None:
        x = state.x
        self.history.append(self._data.relative_residual(x))
        if self.history[-1] < self._least:
            self._least, self.best_x = self.history[-1], x


def _solve(job: Job, case: Case) -> Outcome:
    data = case.data
    residuals = _Residuals(data) if data.x_true is None else None
    method = job.method if isinstance(job.method, str) else job.method.open()
    result = solve_checked(
        data,
        method,
        with_parts(job.arithmetic, job.parts),
        seed=job.arithmetic["seed"],
        observer=residuals,
        **for_method(case.options, method),
    )
    history = {name: values.tolist() for name, values in histories(result).items()}
    if residuals:
        history["error"] = residuals.history[: result.iterations]
        last, best_x = result.true_residual, residuals.best_x
    else:
        last, best_x = data.error(result.x), result.best_x
    errors = history["error"]
    best = min(errors, default=last)
    record = {
        "status": result.status,
        "iterations": result.iterations,
        "best_error": best,
        "best_iteration": errors.index(best) + 1 if errors else 0,
        "last_error": last,
        **{kind: getattr(result.events, kind) for kind in (*_EVENTS, *_SATURATIONS)},
        "first_overflow": str(result.events.first_overflow or ""),
        "message": result.message,
        "true_residual": result.true_residual,
        "warnings": "\n".join(map(for_sweep, result.warnings)),
        **{name: (history.get(name) or [0])[-1] for name in ("products", "reductions")},
        "diagnoses": [
            {"finding": getattr(warning, "finding", warning), "flags": for_command(warning)}
            for warning in result.warnings
        ],
        "history": history,
    }
    shown = {"best": result.x if best_x is None else best_x, "last": result.x, "true": data.x_true}
    return Outcome(
        record,
        {
            name: pictures.encode(x, case.layout)
            for name, x in shown.items()
            if job.pictured and x is not None
        },
    )
