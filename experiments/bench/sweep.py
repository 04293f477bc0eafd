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
    seconds, results = [], []
    with tempfile.TemporaryDirectory() as folder:
        for workers in (1, 2):
            start, store = time.perf_counter(), Path(folder, f"{workers}.db")
            seeds = range(1 if quick else 150)
            results.append(
                krylov.sweep(*axes, seeds=seeds, maxiter=40, store=store, workers=workers)
            )
            seconds.append(time.perf_counter() - start)
    if not results[0].equals(results[1]):
        raise RuntimeError("the sweep's table depends on the number of workers")
    row = [len(results[0]), *map(duration, seconds), f"{seconds[0] / seconds[1]:.2f} x", "same"]
    yield "A stored sweep", ["runs", "one worker", "two workers", "faster by", "tables"], [row]
