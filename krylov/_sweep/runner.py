"""Doing the runs that a store lacks."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lowprec._arguments import integer

from .axes import Axes, Settings, read_axes
from .database import FilePath
from .executors import Execute, open_workers
from .findings import Findings, collect
from .job import Case, Job
from .plan import plan
from .store import Store, open_store
from .variations import is_idle, target
from .wording import python_call


class Runner:
    """An open store, with the workers that fill it."""

    def __init__(self, store: Store, execute: Execute, bar: Any, is_parallel: bool) -> None:
        self.store, self.is_parallel, self._bar, self._execute = store, is_parallel, bar, execute
        self._done = store.finished()

    def finish(self, jobs: list[Job]) -> None:
        """Put each job's outcome into the store, unless it is there."""
        missing = {job.key: job for job in jobs if job.key not in self._done}
        self._done |= missing.keys()
        self._bar.update(len(jobs) - len(missing))
        if missing:
            with contextlib.closing(self._execute(list(missing.values()))) as batches:
                for batch in batches:
                    self.store.add(batch)
                    self._bar.update(len(batch))


@contextlib.contextmanager
def open_runner(given: Settings, cases: dict[str, Case], total: int | None) -> Iterator[Runner]:
    """Get ready for `total` runs, if their number is known, where the arguments of `sweep` say."""
    from tqdm.auto import tqdm

    workers, executor = integer(given.get("workers", 1), "workers", 1), given["executor"]
    if workers > 1 and executor is not None:
        raise ValueError("give workers or executor, not both")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be an Executor or a Dask client, not {executor!r}")
    with (
        open_store(given.get("store"), create=True) as store,
        open_workers(cases, min(workers, total or workers), executor) as execute,
        tqdm(total=total, unit="run", disable=not given["progress"]) as bar,
    ):
        yield Runner(store, execute, bar, workers > 1 or executor is not None)


def run_sweep(given: Settings, options: Settings, command: str = "", config: str = "") -> Findings:
    """Plan a sweep with the arguments of `sweep`, do the missing runs, and tabulate them all.

    `command` and `config` are as in `About`. A command also gets fp64 as its reference.
    """
    axes = read_axes(_with_reference(given) if command else given, options)
    store = given["store"]
    jobs, cases, about = plan(axes, pictures=store is not None)
    for name in axes.options:
        if is_idle(name, axes):
            methods = ", ".join(axes.methods)
            warnings.warn(f"{name} has no effect: it applies to none of {methods}", stacklevel=3)
    about = replace(about, command=command or _call(axes, store), config=config)
    rows = [(job.key, job.labels) for job in jobs]
    with open_runner(given, cases, len(jobs)) as runner:
        runner.store.begin(rows, about)
        runner.finish(jobs)
        return collect(runner.store, store, rows, about, given["histories"])


def _with_reference(given: Settings) -> Settings:
    """Add fp64 to the formats, or where there are none to the one part whose format varies."""
    if given.keys() & {"formats", "exponent_bits"}:
        return given | {"formats": ["fp64", *given.get("formats", [])]}
    vary = given["vary"]
    columns = [name for name in vary if target(name).kind == "parts" or name == "basis_format"]
    if len(columns) == 1 and None not in vary[columns[0]]:
        return given | {"vary": vary | {columns[0]: ["fp64", *vary[columns[0]]]}}
    return given


def _call(axes: Axes, store: FilePath | None) -> str:
    arguments = {"problem": axes.problems} | vars(axes) | axes.options | {"store": store}
    arguments["methods"] = list(axes.methods.values())
    del arguments["problems"], arguments["options"]
    unsaid: Settings = {
        "formats": [],
        "roundings": ["nearest"],
        "accumulators": [None],
        "seeds": [0],
    }
    unsaid |= {"vary": {}, "redraw_noise": False, "random_solution": False}
    said = {k: v for k, v in arguments.items() if k not in unsaid or v != unsaid[k]}
    return python_call("sweep", said)
