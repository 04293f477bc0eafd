"""The runs of a search for the fewest bits, and whether each meets the goal."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from lowprec._backend import FP64

from .axes import Settings
from .fingerprint import describe, digest
from .job import Job
from .runner import Runner
from .search import Miss, Trial
from .store import Row


class Goal(NamedTuple):
    """To converge, if there is a tolerance; and an error `within` a factor of double's, if any."""

    tolerance: str  # such as "rtol=1e-06"
    within: float | None
    judge: str  # "best" or "last"

    def __str__(self) -> str:
        goals = [f"convergence to {self.tolerance}"] if self.tolerance else []
        if self.within:
            goals.append(f"a {self.judge} error within {self.within:g} times fp64's")
        return " with ".join(goals)

    def objection(self, run: Settings, double: Settings) -> str | None:
        """Say why a run misses the goal, if it does."""
        error, reference = (each[f"{self.judge}_error"] for each in (run, double))
        what = f"the {self.judge} {run['measure']} is {error:.3g}"
        if run["status"] == "error":
            return f"the run raised {run['message']}."
        if self.tolerance and run["status"] != "converged":
            how = f"the true residual is {run['true_residual']:.3g}"
        elif self.within and not (run["iterations"] and error < 1):
            how = f"{what}, which is no better than x = 0"
        elif self.within and error > self.within * reference:
            how = f"{what}, against {reference:.3g} in fp64"
        else:
            return None
        status, steps = run["status"], run["iterations"]
        ending = f"after all {steps} steps" if status == "maxiter" else f"{status} at step {steps};"
        # A stall's own finding would only repeat the residual.
        causes = [
            d["finding"]
            for d in run["diagnoses"]
            if f"{run['true_residual']:.3g}," not in d["finding"]
        ]
        return ". ".join([f"{ending} {how}", *causes[:1]]).rstrip(".") + "."


class Trials:
    """Does each trial at most once, in `runner`, and remembers its outcome."""

    def __init__(self, draws: list[Job], runner: Runner, goal: Goal) -> None:
        """`draws` has a job for each, with the options and the parts that are not searched."""
        self._draws, self._runner, self._goal = draws, runner, goal
        self._outcomes: dict[str, Settings] = {}
        self._jobs: dict[str, Job] = {}
        self._doubles: list[Settings] = []

    @property
    def rows(self) -> list[Row]:
        """The trials so far, as a store lists them."""
        return [(key, job.labels) for key, job in self._jobs.items()]

    def doubles(self, parts: Sequence[str]) -> list[Settings]:
        """Return the outcome of each draw in plain fp64."""
        plain = {"format": FP64, "rounding": "nearest", "accumulate": None}
        labels = {f"part.{part}": FP64.name for part in parts}
        labels |= {"rounding": "nearest", "accumulate": "none"}
        self._doubles = self._run([_changed(job, plain, {}, labels) for job in self._draws])
        return self._doubles

    def outcome(self, trial: Trial) -> Settings:
        """Return the row of a trial."""
        return self._run([self._job(trial)])[0]

    def first_miss(self, trials: Sequence[Trial]) -> Miss | None:
        """Return the first trial that misses the goal. That is the same for any workers."""
        if self._runner.is_parallel:
            self._run([self._job(trial) for trial in trials])
        for trial in trials:
            run = self.outcome(trial)
            if reason := self._goal.objection(run, self._doubles[trial.draw]):
                reached = run["true_residual" if self._goal.tolerance else "best_error"]
                return Miss(trial, reason, math.inf if math.isnan(reached) else reached)
        return None

    def _job(self, trial: Trial) -> Job:
        job = self._draws[trial.draw]
        labels = {f"part.{part}": format.name for part, format in trial.choice.items()}
        arithmetic = {name: value for name, value in job.arithmetic.items() if name != "seed"}
        return _changed(job, arithmetic, job.parts | dict(trial.choice), labels)

    def _run(self, jobs: list[Job]) -> list[Settings]:
        new = {job.key: job for job in jobs if job.key not in self._jobs}
        self._runner.finish(list(new.values()))
        for key, job in new.items():
            outcome = self._runner.store.outcome(key)
            assert outcome is not None
            self._jobs[key], self._outcomes[key] = job, outcome | {"history": None}
        return [self._outcomes[job.key] for job in jobs]


def _changed(job: Job, arithmetic: Settings, parts: Settings, labels: Settings) -> Job:
    """Return a job in other formats, with the key that a sweep would give it."""
    settings = job.settings | {"arithmetic": describe(arithmetic), "parts": describe(parts)}
    others = {name: value for name, value in job.labels.items() if name != "seed"}
    return replace(
        job,
        key=digest(settings),
        settings=settings,
        labels=others | labels | {"seed": job.labels["seed"]},
        arithmetic=arithmetic | {"seed": job.arithmetic["seed"]},
        parts=parts,
    )
