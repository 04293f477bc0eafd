"""What the benchmarks share: timing contenders side by side, and two test matrices."""

import contextlib
import importlib.metadata
import platform
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from lowprec._backend import CORES, Doubles

Table = tuple[str, Sequence[str], Sequence[Sequence[object]]]
Tables = Iterator[Table]


def race(
    contenders: Mapping[str, Callable[[], object]], rounds: int
) -> tuple[dict[str, float], dict[str, Any]]:
    """Return each contender's median seconds, and its answer.

    They take turns, so that a slow spell of the machine hits all alike. A short call is repeated
    within its turn and the best time counts, which gives each a warm cache.
    """
    answers = {name: call() for name, call in contenders.items()}
    times: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, call in contenders.items():
            turn: list[float] = []
            while sum(turn) < 0.02:
                start = time.perf_counter()
                call()
                turn.append(time.perf_counter() - start)
            times[name].append(min(turn))
    return {name: statistics.median(seconds) for name, seconds in times.items()}, answers


def peak_bytes(call: Callable[[], object]) -> int:
    """Return the most memory that a call holds at once, beyond what was held before it."""
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def duration(seconds: float) -> str:
    """Return a time with a fitting unit."""
    return f"{seconds:.3g} s" if seconds >= 1 else f"{seconds * 1e3:.3g} ms"


def laplacian(side: int) -> sp.csr_array:
    """Return the five-point Laplacian on a square grid."""
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(line, line))


def nine_diagonals(side: int) -> tuple[sp.csr_array, Doubles]:
    """Return a nonsymmetric nine-point stencil, on which solvers converge slowly, and a b."""
    n = side * side
    offsets = [down * side + across for down in (-1, 0, 1) for across in (-1, 0, 1)]
    stencil = [-0.125, -0.125, -0.125, -0.13, 1.0, -0.12, -0.125, -0.125, -0.125]
    A = sp.diags_array(stencil, offsets=offsets, shape=(n, n)).tocsr()
    return A, A @ np.random.default_rng(0).standard_normal(n)


def machine() -> str:
    """Describe the processor and the versions in use."""
    processor = platform.processor() or platform.machine()
    with contextlib.suppress(OSError):
        named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        processor = named[1] if named else processor
    versions = []
    for name in ["lowprec", "numba", "numpy", "scipy", "ml_dtypes", "apytypes", "gfloat", "pychop"]:
        try:
            versions.append(f"{name} {importlib.metadata.version(name)}")
        except importlib.metadata.PackageNotFoundError:
            versions.append(f"{name} not installed")
    return f"{processor}, {CORES} threads\n{', '.join(versions)}"
