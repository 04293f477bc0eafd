"""Time and memory per unknown, from the paper's size to more than ten times it."""

import functools
import tracemalloc
from typing import Any

import krylov

from .timing import Tables, race

_KINDS = {"fcmrh": False, "irw-fcmrh": False, "ss-irw-fcmrh": False, "irw-flslu": True}


def tables(quick: bool) -> Tables:
    """Yield one table, whose rows are level if growth is linear."""
    sides, steps = ((16, 32), 4) if quick else ((256, 512, 832, 1024), 20)
    rows: dict[str, list[Any]] = {}
    for side in sides:
        problem = krylov.problems.stars(side)
        for method, with_tv in _KINDS.items():
            regularizer: Any = krylov.TV((side, side)) if with_tv else "l1"
            call = functools.partial(
                krylov.solve, problem.A, problem.b, method, maxiter=steps, regularizer=regularizer
            )
            seconds = race({method: lambda: call().status}, 1 if quick else 3)[0][method]  # noqa: B023
            tracemalloc.start()
            call()
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            name = method + ", 2D TV" * with_tv
            rows.setdefault(name, [name]).append(
                f"{seconds * 1e6 / side**2:.1f} us, {peak / side**2:.0f} B"
            )
    header = ["method", *(f"n = {side * side:,}" for side in sides)]
    yield f"Time and peak memory per unknown: stars, {steps} steps", header, list(rows.values())
