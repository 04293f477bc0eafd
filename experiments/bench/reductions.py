"""The global reductions in one step: each would make a cluster's processes wait for each other."""

import krylov

from .timing import Tables, nine_diagonals

_REDUCTIONS = ("dot", "norm", "pivot", "select")
_METHODS = ["fcmrh", "fgmres", "flslu", "flsqr"]
_METHODS += ["irw-fcmrh", "irw-fgmres", "ss-fcmrh", "ss-irw-fcmrh"]


def tables(quick: bool) -> Tables:
    """Yield the counts of the arithmetic itself, for step 20."""
    A, b = nine_diagonals(32)
    rows = []
    for method in _METHODS:
        before, after = (
            krylov.solve(A, b, method, maxiter=steps, arithmetic="fp32").counts
            for steps in (19, 20)
        )
        counts = [after[name] - before[name] for name in _REDUCTIONS]
        rows.append([method, *counts, sum(counts)])
    yield "Global reductions in step 20", ["method", *_REDUCTIONS, "total"], rows
