"""Whole solves, beside SciPy's and beside our own double precision."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse.linalg

import krylov
import lowprec
from lowprec._backend import Doubles

from .timing import Tables, duration, nine_diagonals, race


def _x(*args: Any, **options: Any) -> Doubles:
    result = krylov.solve(*args, **options)
    if result.status != "maxiter":
        raise RuntimeError(
            f"{result.method} ended early, so its time means nothing: {result.message}"
        )
    return result.x


def tables(quick: bool) -> Tables:
    """Yield the large comparisons, the paper's problems, and the overhead on a small one."""
    yield from _banded(quick)
    yield from _real(quick)
    yield from _small(quick)


def _banded(quick: bool) -> Tables:
    side, steps, rounds = (64, 10, 1) if quick else (1024, 60, 3)
    A, b = nine_diagonals(side)
    calls: dict[str, Callable[[], Doubles]] = {
        method: functools.partial(_x, A, b, method, maxiter=steps)
        for method in ("cmrh", "gmres", "lslu", "lsqr", "cgls")
    }
    calls["SciPy gmres"] = lambda: scipy.sparse.linalg.gmres(
        A, b, rtol=0, restart=steps, maxiter=1
    )[0]
    calls["SciPy lsqr"] = lambda: scipy.sparse.linalg.lsqr(A, b, atol=0, btol=0, iter_lim=steps)[0]
    times, xs = race(calls, rounds)
    rows = []
    twins = {"cmrh": "gmres", "gmres": "gmres", "lslu": "lsqr", "lsqr": "lsqr", "cgls": "lsqr"}
    for method, twin in twins.items():
        peer = f"SciPy {twin}"
        apart = np.linalg.norm(xs[method] - xs[peer]) / np.linalg.norm(xs[peer])
        if method in (twin, "cgls") and apart > 1e-6:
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


def _real(quick: bool) -> Tables:
    side, steps, rounds = (32, 6, 1) if quick else (256, 50, 3)
    stars, ct = krylov.problems.stars(side), krylov.problems.ct(side)
    wide: dict[str, Any] = {"accumulate": "fp32"}
    random: dict[str, Any] = {"rounding": "stochastic", "seed": 0}

    def call(
        problem: krylov.Problem, method: str, format: str = "fp64", **how: Any
    ) -> Callable[[], Doubles]:
        return lambda: _x(
            problem.A,
            problem.b,
            method,
            maxiter=steps,
            arithmetic=lowprec.Arithmetic(format, **how),
            **({"noise_level": problem.noise_level} if method.startswith("irw") else {}),
        )

    work = {
        f"{method} on {problem.name}, {words}": (
            call(problem, method, "fp16", **how),
            call(problem, method),
        )
        for problem, method, words, how in (
            (stars, "fcmrh", "fp16", {}),
            (ct, "irw-flsqr", "fp16 with fp32 sums", wide),
            (stars, "irw-fgmres", "fp16 with fp32 sums", wide),
            (stars, "fcmrh", "stochastic fp16", random),
            (stars, "fcmrh", "the same from 4 bits", random | {"random_bits": 4}),
            (ct, "irw-flsqr", "stochastic fp16 with fp32 sums", random | wide),
        )[: 3 if quick else None]
    }
    work["irw-fcmrh on stars, fp64, over fcmrh"] = call(stars, "irw-fcmrh"), call(stars, "fcmrh")
    rows = []
    for name, (ours, baseline) in work.items():
        first, second = race({"ours": ours, "baseline": baseline}, rounds)[0].values()
        rows.append([name, duration(first), duration(second), f"{first / second:.2f}"])
    title = f"The paper's problems, {side} x {side}, {steps} steps"
    yield title, ["work", "time", "baseline in fp64", "ratio"], rows


def _small(quick: bool) -> Tables:
    p, rows = krylov.problems.spectra(), []
    methods = ("cmrh", "fcmrh", "fgmres", "flslu", "h-fcmrh", "irw-fcmrh")
    for name in ("fp64", "fp16"):
        options = {"maxiter": 30, "noise_level": p.noise_level, "arithmetic": name}
        calls: dict[str, Callable[[], Doubles]] = {
            method: functools.partial(_x, p.A, p.b, method, **options) for method in methods
        }
        times = race(calls, 1 if quick else 15)[0]
        cells = (f"{t / 30 * 1e6:.0f} ({t / times['fcmrh']:.1f} x)" for t in times.values())
        rows.append([name, *cells])
    yield "Microseconds per step, and over fcmrh's: n = 64, 30 steps", ["format", *methods], rows
