"""One sweep on one worker and on two."""

import tempfile
import time
from pathlib import Path

import krylov

from .timing import Tables, duration


def tables(quick: bool) -> Tables:
    """Yield the times, which include starting the workers and storing every run."""
    axes = "spectra", ["fcmrh", "irw-fcmrh", "irw-flsqr"], ["fp16", "bfloat16", "q43", "fp64"]
    krylov.sweep(*axes, maxiter=40)  # compiles
    seeds, rows = range(1 if quick else 100), []
    for _ in range(1 if quick else 3):  # a shared machine's speed drifts within a minute
        seconds, results = [], []
        for workers in (1, 2):
            with tempfile.TemporaryDirectory() as folder:
                start, store = time.perf_counter(), Path(folder, "runs.db")
                table = krylov.sweep(*axes, seeds=seeds, maxiter=40, store=store, workers=workers)
                results.append(table)
                seconds.append(time.perf_counter() - start)
        if not results[0].equals(results[1]):
            raise RuntimeError("the sweep's table depends on the number of workers")
        rows.append([len(results[0]), *map(duration, seconds), f"{seconds[0] / seconds[1]:.2f} x"])
    yield (
        "A stored sweep, with equal tables",
        ["runs", "one worker", "two workers", "faster by"],
        rows,
    )
