"""Whole solves, beside SciPy's and beside our own double precision."""

import functools
from typing import Any

import numpy as np
import scipy.sparse.linalg

import krylov

from .timing import Tables, duration, nine_diagonals, race


def _x(*args: Any, **options: Any) -> Any:
    result = krylov.solve(*args, **options)
    if result.status != "maxiter":
        raise RuntimeError(
            f"{result.method} ended early, so its time means nothing: {result.message}"
        )
    return result.x


def tables(quick: bool) -> Tables:
    """Yield the large comparisons, and the overhead on a small problem."""
    side, steps, rounds = (64, 10, 1) if quick else (1024, 60, 3)
    A, b = nine_diagonals(side)
    calls: dict[str, Any] = {
        method: functools.partial(_x, A, b, method, maxiter=steps)
        for method in ("cmrh", "gmres", "lslu", "lsqr")
    }
    calls["SciPy gmres"] = lambda: scipy.sparse.linalg.gmres(
        A, b, rtol=0, restart=steps, maxiter=1
    )[0]
    calls["SciPy lsqr"] = lambda: scipy.sparse.linalg.lsqr(A, b, atol=0, btol=0, iter_lim=steps)[0]
    times, xs = race(calls, rounds)
    rows = []
    for method, twin in (("cmrh", "gmres"), ("gmres", "gmres"), ("lslu", "lsqr"), ("lsqr", "lsqr")):
        peer = f"SciPy {twin}"
        apart = np.linalg.norm(xs[method] - xs[peer]) / np.linalg.norm(xs[peer])
        if method == twin and apart > 1e-6:
            raise RuntimeError(f"{method} and {peer} disagree by {apart:.1e}")
        ratio = f"{times[peer] / times[method]:.2f} x"
        rows.append(
            [method, duration(times[method]), peer, duration(times[peer]), ratio, f"{apart:.0e}"]
        )
    header = ["method", "our time", "peer", "its time", "we are faster by", "x differs by"]
    yield f"fp64, nine diagonals, n = {len(b):,}, {steps} steps", header, rows

    (A, b), steps = nine_diagonals(side // 2), steps * 5 // 6
    rows = []
    for name in ("fp16", "bfloat16"):
        calls = {
            f: functools.partial(_x, A, b, "fcmrh", maxiter=steps, arithmetic=f)
            for f in ("fp64", name)
        }
        times, _ = race(calls, 2 * rounds - 1)
        rows.append([name, *map(duration, times.values()), f"{times[name] / times['fp64']:.2f}"])
    header = ["format", "fp64 time", "simulated time", "ratio"]
    yield f"The cost of simulating fcmrh, n = {len(b):,}, {steps} steps", header, rows

    small, rows = krylov.problems.spectra(), []
    for method in ("cmrh", "fcmrh", "fgmres", "flslu", "h-fcmrh", "irw-fcmrh"):
        options: dict[str, Any] = {"maxiter": 30, "noise_level": small.noise_level}
        calls = {
            f: functools.partial(_x, small.A, small.b, method, arithmetic=f, **options)
            for f in ("fp64", "fp16")
        }
        rows.append([method, *(f"{t / 30 * 1e6:.0f}" for t in race(calls, 3 * rounds)[0].values())])
    yield "Microseconds per step, n = 64, 30 steps", ["method", "fp64", "fp16"], rows
