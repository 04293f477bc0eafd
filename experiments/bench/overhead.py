"""What `krylov.solve` adds to the time of a user's generator."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

import krylov
from lowprec import Arithmetic, Array, Operator
from lowprec._backend import Doubles

from .timing import Tables, duration, laplacian, race

_STEPS = 100


def _cg(A: Operator, b: Array, reports: bool) -> Iterator[Array | krylov.Step]:
    x, r, p, size = 0 * b, b, b, b @ b
    while True:
        q = A @ p
        step = size / (p @ q)
        x, r = x + step * p, r - step * q
        before, size = size, r @ r
        p = r + (size / before) * p
        yield krylov.Step(x, float(size) ** 0.5) if reports else x


def _by_hand(A: sp.csr_array, b: Doubles, name: str) -> Doubles:
    ar = Arithmetic(name)
    steps = _cg(ar.operator(A), ar.array(b), reports=False)
    return np.asarray(next(itertools.islice(steps, _STEPS - 1, None)))


def _solved(A: sp.csr_array, b: Doubles, name: str, reports: bool) -> Doubles:
    method = partial(_cg, reports=reports)
    return krylov.solve(A, b, method, arithmetic=name, maxiter=_STEPS).x


def tables(quick: bool) -> Tables:
    """Yield the time of CG on a 2D Laplacian in `solve`, over that of the bare generator."""
    side = 100 if quick else 317
    A, b = laplacian(side), np.random.default_rng(0).normal(0, 0.1, side**2)
    rows = []
    for name in ("fp64",) if quick else ("fp64", "fp32", "fp16", "bfloat16"):
        seconds, answers = race(
            {
                "bare": partial(_by_hand, A, b, name),
                "x": partial(_solved, A, b, name, False),
                "step": partial(_solved, A, b, name, True),
            },
            1 if quick else 15,
        )
        same = all(np.array_equal(x, answers["bare"]) for x in answers.values())
        ratios = [f"{seconds[key] / seconds['bare']:.2f}" for key in ("x", "step")]
        rows.append([name, duration(seconds["bare"]), *ratios, "yes" if same else "NO"])
    header = ["format", "bare generator", "solve, yielding x", "solve, yielding Step", "same bits"]
    yield f"{_STEPS} steps of a user's CG with {side**2:,} unknowns", header, rows
