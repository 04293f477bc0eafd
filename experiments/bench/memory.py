"""What storing the bases in a narrow format saves, and what it costs."""

import functools
import threading
import time

import loky
import numpy as np
import psutil

import krylov

from .timing import Table, Tables, duration, nine_diagonals, peak_bytes

_STORAGE = ("fp64", "fp32", "fp16", "bfloat16", "q43", "q52")


def _solve_and_measure(side: int, steps: int, storage: str) -> tuple[float, int]:
    """Return the seconds of one solve, and the peak resident memory of the whole process."""
    krylov.solve(*nine_diagonals(8), "fcmrh", maxiter=5, basis_format=storage)  # loads the kernels
    A, b = nine_diagonals(side)
    process, sizes, finished = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not finished.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    result = krylov.solve(A, b, "fcmrh", maxiter=steps, basis_format=storage)
    seconds = time.perf_counter() - start
    finished.set()
    if result.status != "maxiter":
        raise RuntimeError(f"fcmrh ended early with {storage} bases: {result.message}")
    return seconds, max(*sizes, process.memory_info().rss)


def _few_directions(side: int, steps: int) -> Table:
    """Compare the solvers' own peaks, on a problem whose operator already has its caches."""
    p = krylov.problems.stars(side)
    p.A.rmatvec(p.b)
    runs: list[tuple[str, int, str | None]] = [("irw-flsqr", steps, None)]
    runs += [(method, k * steps, "q43") for method in ("mm", "ss-mm", "sp-mm") for k in (1, 2)]
    solve = functools.partial(krylov.solve, p.A, p.b, noise_level=0.01)
    peaks = [
        peak_bytes(functools.partial(solve, method, maxiter=count, basis_format=storage))
        for method, count, storage in runs
    ]
    rows: list[list[object]] = [
        [method, count, storage or "fp64", f"{peak / 2**20:.0f} MiB", f"{peak / peaks[0]:.3f}"]
        for (method, count, storage), peak in zip(runs, peaks, strict=True)
    ]
    header = ["method", "steps", "bases", "peak", "ratio"]
    return f"The solver's own peak memory: stars, n = {side * side:,}", header, rows


def tables(quick: bool) -> Tables:
    """Yield time and memory, and then accuracy."""
    side, steps, rounds = (64, 10, 1) if quick else (1024, 100, 3)
    runs: dict[str, list[tuple[float, int]]] = {
        name: [] for name in ("fp64", "fp32", "fp16", "q43")
    }
    for name in list(runs) * rounds:
        with loky.ProcessPoolExecutor(1) as fresh:
            runs[name].append(fresh.submit(_solve_and_measure, side, steps, name).result())
    medians = {name: np.median(measured, axis=0) for name, measured in runs.items()}
    rows = [
        [
            name,
            duration(seconds),
            f"{size / 2**20:.0f} MiB",
            *(f"{r:.2f}" for r in medians[name] / medians["fp64"]),
        ]
        for name, (seconds, size) in medians.items()
    ]
    header = ["bases", "time", "peak memory", "time ratio", "memory ratio"]
    yield f"fcmrh in fp64, n = {side * side:,}, {steps} steps", header, rows

    yield _few_directions(64 if quick else 1024, 5 if quick else 50)

    size, steps, draws = (24, 8, 1) if quick else (256, 40, 11)
    rows = []
    for make, methods in (
        (krylov.problems.stars, ["fcmrh", "fgmres"]),
        (krylov.problems.ct, ["flslu", "flsqr"]),
    ):
        cases = [make(size, seed=seed) for seed in range(draws)]
        for method in methods:
            table = krylov.sweep(cases, method, maxiter=steps, vary={"basis_format": _STORAGE})
            errors = table.groupby("basis_format", sort=False).best_error.median().to_numpy()
            changes = (f"{100 * change:+.1f}%" for change in errors[1:] / errors[0] - 1)
            rows.append([cases[0].name, method, f"{errors[0]:.4f}", *changes])
    title = f"Median best error over {draws} draws, and its change with narrow bases"
    yield title, ["problem", "method", *_STORAGE], rows
