"""What the experiments share: running methods over noise draws, and writing the results."""

import functools
import multiprocessing
import os
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import krylov
from krylov._frontend import start_worker
from lowprec._backend import CORES, Doubles

from .. import figures
from .output import Claim, Output, Settings, failures


def sweep(title: str, *axes: Any, **options: Any) -> pd.DataFrame:
    """Return `krylov.sweep` with histories. In an experiment no run may raise."""
    table = krylov.sweep(*axes, histories=True, **options)
    for message in table.message[table.status == "error"]:
        raise RuntimeError(f"{title}: {message}")
    return table


class Curve(NamedTuple):
    """One method in one case of an experiment, over all noise draws."""

    method: str
    runs: pd.DataFrame
    name: str

    @property
    def best(self) -> Doubles:
        """The best error of each draw."""
        return self.runs.best_error.to_numpy()

    @property
    def last(self) -> Doubles:
        """The last error of each draw."""
        return self.runs.last_error.to_numpy()


Case = dict[str, Curve]


class Study(Output):
    """One experiment's runs and output files."""

    def __init__(
        self,
        name: str,
        settings: Settings,
        make: Callable[..., krylov.Problem],
        draws: int,
        maxiter: int,
    ) -> None:
        super().__init__(name, settings)
        self._name = name
        self.format, self.maxiter = settings.format or "fp64", maxiter
        self.seeds = settings.seeds(draws, quick=2)
        self.make = functools.cache(make)
        self.problem = self.make(seed=settings.seed)  # the draw that the figures show
        self._large = self.problem.A.shape[1] > 10_000
        self._cases: dict[str, Case] = {}
        self._where: dict[str, Any] = {"workers": min(CORES, 4) if self._large else 1}
        if sys.platform == "linux" and CORES > 1 and not (self._large or settings.quick):
            # New processes would take longer to import than small problems take to solve.
            forked = ProcessPoolExecutor(
                min(CORES, 4), multiprocessing.get_context("fork"), start_worker, ({}, os.getpid())
            )
            self._where = {"executor": forked}

    def run(self, case: str, methods: Sequence[str], suffix: str = "", **options: Any) -> Case:
        """Run methods on every draw, with the options of `krylov.sweep`."""
        if self._large:
            print(f"{self._name}: {case}", file=sys.stderr)
        options = {"formats": self.format, "maxiter": self.maxiter, **self._where, **options}
        title = f"{self._name}, {case}"
        table = sweep(title, self.make, methods, seeds=self.seeds, progress=self._large, **options)
        self._cases[case] = {
            method: Curve(method, table[table.method == method], figures.label(method) + suffix)
            for method in methods
        }
        return self._cases[case]

    def solve(self, method: str, seed: int | None = None, **options: Any) -> krylov.Result:
        """Solve one draw, by default the one that is shown, for its vectors."""
        problem = self.problem if seed is None else self.make(seed=seed)
        defaults: dict[str, Any] = {
            "arithmetic": self.format,
            "maxiter": self.maxiter,
            "x_true": problem.x_true,
            "noise_level": problem.noise_level,
        }
        return krylov.solve(problem.A, problem.b, method, **defaults | options)

    def compile_beside(self, method: str, formats: Sequence[str]) -> None:
        """Have an idle core put a method's kernels in the disk cache, where workers are forked."""

        def solve() -> None:
            for format in formats:
                self.solve(method, arithmetic=format, maxiter=2)

        if "executor" in self._where:
            multiprocessing.get_context("fork").Process(target=solve, daemon=True).start()

    def finish(self, claims: Sequence[Claim]) -> None:
        """Write the histories and the tables, and show the tables."""
        if "executor" in self._where:
            self._where["executor"].shutdown()
        histories = [
            (case, method, run.format, run.seed, run.status, step, *values)
            for case, curves in self._cases.items()
            for method, curve in curves.items()
            for run in curve.runs.itertuples()
            # Step 0 is x = 0, and gives a run that failed at once a row too.
            for step, values in enumerate(
                [
                    (1.0, 1.0, 0.0),
                    *zip(run.error_history, run.residual_history, run.lam_history, strict=True),
                ]
            )
        ]
        columns = ["case", "method", "format", "seed", "status", "step", "error", "residual", "lam"]
        title = f"Median best error over {len(self.seeds)} noise draws"
        self.write(pd.DataFrame(histories, columns=columns), {title: self._errors()}, claims)

    def _errors(self) -> tuple[list[str], list[list[str]]]:
        def cell(curve: Curve | None) -> str:
            return "-" if curve is None else f"{np.median(curve.best):.3f}{failures(curve.runs)}"

        methods = dict.fromkeys(method for case in self._cases.values() for method in case)
        rows = [
            [figures.label(method), *(cell(case.get(method)) for case in self._cases.values())]
            for method in methods
        ]
        return ["method", *self._cases], rows
