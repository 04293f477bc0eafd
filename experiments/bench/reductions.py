"""The global reductions in one step: each would make a cluster's processes wait for each other."""

from typing import Any

import numpy as np

import krylov

from .timing import Tables, nine_diagonals

_METHODS = ["fcmrh", "fgmres", "flslu", "flsqr"]
_METHODS += ["irw-fcmrh", "irw-fgmres", "ss-fcmrh", "ss-irw-fcmrh", "sp-fcmrh", "sp-irw-fcmrh"]
_METHODS += ["mm", "ss-mm", "sp-mm", "cgls", "chebyshev"]
_RUNS = [(method, "mgs") for method in _METHODS]
_RUNS += [("fgmres", scheme) for scheme in ("cgs", "cgs2", "mgs2")] + [("irw-fgmres", "cgs2")]


def tables(quick: bool) -> Tables:
    """Yield the counts of the history, for step 20."""
    A, b = nine_diagonals(32)
    rows = []
    for method, scheme in _RUNS:
        fixed: dict[str, Any] = {"lam": 1e-3} if method.endswith("mm") or "irw" in method else {}
        history = krylov.solve(
            A, b, method, maxiter=20, arithmetic="fp32", orthogonalization=scheme, **fixed
        ).history
        name = method if scheme == "mgs" else f"{method} with {scheme}"
        counts = history.products, history.reductions
        rows.append([name, *(int(np.diff(np.asarray(count))[-1]) for count in counts)])
    yield "Products and global reductions in step 20", ["method", "products", "reductions"], rows
