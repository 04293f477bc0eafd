"""Where runs are done: here, in local processes, on any executor, or on a Dask cluster."""

import asyncio
import contextlib
import functools
import itertools
import os
import queue
import signal
import textwrap
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING, Any, TypeAlias

import psutil

from lowprec._backend import CORES

from .job import Case, Job, Outcome, run

if TYPE_CHECKING:
    from distributed import Client

Cluster: TypeAlias = "Executor | Client"
Submit: TypeAlias = Callable[..., Any]  # returns a Future, or Dask's, which has the same methods
Finished = Generator[list[tuple[Job, Outcome]], None, None]  # batches, each stored at once
Execute: TypeAlias = Callable[[list[Job]], Finished]
_IN_FLIGHT = 2000  # bounds the scheduler's memory, and is still plenty for a cluster
_cases: dict[str, Case] = {}  # in a local worker: the data, received once


@contextlib.contextmanager
def open_workers(
    cases: dict[str, Case], workers: int, executor: "Cluster | None"
) -> Iterator[Execute]:
    """Yield a function that does jobs. Processes start, and data travel, at its first call."""
    with contextlib.ExitStack() as stack:

        @functools.cache
        def start() -> Callable[[Job], Future[Outcome]]:
            if executor is None:
                return stack.enter_context(_processes(cases, workers))
            if dask := _dask_behind(executor):
                return _on_dask(cases, dask)
            submit: Submit = executor.submit
            return lambda job: submit(run, job, cases[job.data], 1)

        def execute(jobs: list[Job]) -> Finished:
            if executor is None and workers == 1:
                return ([(job, run(job, cases[job.data], None))] for job in jobs)
            return _gather(jobs, start(), cancel=executor is not None)

        yield execute


def _dask_behind(executor: "Cluster") -> Submit | None:
    """Return the `submit` of a Dask client, with the options of ``get_executor`` if it is one."""
    client, options = executor, {}
    # Its own futures cannot stand for shared data. Should Dask rename these two attributes, it is
    # still used correctly, as any executor is.
    if hasattr(executor, "_client") and hasattr(executor, "_kwargs"):
        client, options = executor._client, executor._kwargs  # noqa: SLF001
    submit: Submit = client.submit
    options = options | {"pure": False}
    return functools.partial(submit, **options) if hasattr(client, "scatter") else None


def _gather(jobs: list[Job], submit: Callable[[Job], Future[Outcome]], cancel: bool) -> Finished:
    waiting = iter(jobs)
    running: dict[Future[Outcome], Job] = {}
    done: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    losses: list[BaseException] = []
    try:
        while not losses:
            with _noting(losses):
                for job in itertools.islice(waiting, min(_IN_FLIGHT - len(running), 100)):
                    future = submit(job)
                    running[future] = job
                    future.add_done_callback(done.put)
            if not (running or losses):
                return
            arrived = [] if losses else [_next(done)]
            batch = []
            for future in arrived + [done.get() for _ in range(done.qsize())]:
                with _noting(losses):
                    batch.append((running.pop(future), future.result()))
            yield batch
        raise _lost(losses[0]) from losses[0]
    finally:
        with _noting(losses):
            for future in running if cancel else ():
                future.cancel()


def _next(done: "queue.SimpleQueue[Future[Outcome]]") -> Future[Outcome]:
    """Wait in short spells, since on Windows Ctrl-C does not interrupt a wait."""
    while True:
        with contextlib.suppress(queue.Empty):
            return done.get(timeout=0.2)


@contextlib.contextmanager
def _noting(losses: list[BaseException]) -> Iterator[None]:
    """`run` catches a run's own exceptions, so any other means a lost worker or cluster."""
    try:
        yield
    except (Exception, asyncio.CancelledError) as error:
        losses.append(error)


def _lost(cause: BaseException) -> RuntimeError:
    detail = " ".join(f"{type(cause).__name__}: {cause}".split())
    return RuntimeError(
        f"a worker or the scheduler failed ({textwrap.shorten(detail, 200)}); with a store, the"
        " finished runs are kept, and the same sweep resumes from them"
    )


@contextlib.contextmanager
def _processes(cases: dict[str, Case], workers: int) -> Iterator[Submit]:
    # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` in the user's script.
    import loky

    threads = max(CORES // workers, 1)
    limits = (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    )
    pool = loky.ProcessPoolExecutor(
        workers,
        initializer=start_worker,
        initargs=(cases, os.getpid()),
        env=dict.fromkeys(limits, "1"),
    )
    try:
        yield lambda job: pool.submit(_run_in_worker, job, threads)
    finally:
        pool.shutdown(kill_workers=True)


def start_worker(cases: dict[str, Case], parent: int) -> None:
    """Keep the data, and arrange to end when the parent does, even if that is killed."""

    def follow_parent() -> None:
        while psutil.Process().ppid() == parent and psutil.pid_exists(parent):
            time.sleep(0.5)
        os._exit(1)

    _cases.update(cases)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    threading.Thread(target=follow_parent, daemon=True).start()


def _run_in_worker(job: Job, threads: int) -> Outcome:
    return run(job, _cases[job.data], threads)


def _on_dask(cases: dict[str, Case], submit: Submit) -> Submit:
    import cloudpickle
    import dask

    content = cloudpickle.dumps(cases)
    # The data are one task's result, not scattered: each worker fetches them once, and the
    # scheduler can make them again even if every worker that held them dies.
    try:
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            shared = submit(cloudpickle.loads, content)
    except Exception as error:
        raise _lost(error) from error
    return lambda job: submit(_run_on_dask, _Opaque(job), shared)


class _Opaque:
    """Hides a job from Dask, which would search a dataclass for futures and rebuild it."""

    def __init__(self, job: Job) -> None:
        self.job = job


def _run_on_dask(wrapped: _Opaque, cases: dict[str, Case]) -> Outcome:
    return run(wrapped.job, cases[wrapped.job.data], 1)
