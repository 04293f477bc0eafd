"""The incomplete factorizations at two sizes, and MINRES and BiCGSTAB beside SciPy's."""

import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg

import krylov
from lowprec import linalg

from .timing import Tables, duration, laplacian, peak_bytes, race


def tables(quick: bool) -> Tables:
    """Yield the cost of a non-zero of each factorization, and the solvers' times."""
    yield from _factorizations((10, 32) if quick else (316, 1000), 1 if quick else 3)
    yield from _solvers(*((32, 10, 1) if quick else (1000, 60, 3)))


def _factorizations(sides: tuple[int, int], rounds: int) -> Tables:
    rows = []
    for A in map(laplacian, sides):
        b = np.random.default_rng(0).standard_normal(A.shape[0])
        for factorize in linalg.ilu, linalg.ic:
            for format in "fp16", "fp64":
                factor = functools.partial(factorize, A, format)
                calls: dict[str, Callable[[], object]] = {
                    "factor": factor,
                    "solve": functools.partial(factor().solve, b),
                    "product": functools.partial(A.dot, b),
                }
                factoring, solving, product = race(calls, rounds)[0].values()
                rows.append(
                    [
                        f"{len(b):,}",
                        f"{factorize.__name__} in {format}",
                        duration(factoring),
                        f"{factoring / A.nnz * 1e9:.0f}",
                        f"{peak_bytes(factor) / A.nnz:.0f}",
                        duration(solving),
                        f"{solving / product:.1f}",
                    ]
                )
    header = ["unknowns", "factors", "time", "ns a non-zero", "peak bytes a non-zero"]
    title = "ILU(0) and IC(0) of the 2D Laplacian"
    yield title, [*header, "both solves", "over SciPy's A @ x"], rows


def _solvers(side: int, steps: int, rounds: int) -> Tables:
    # The shift keeps the rounding errors of BiCGSTAB small enough to compare the answers.
    A = sp.csr_array(laplacian(side) + 0.01 * sp.eye_array(side * side))
    b, rows = A @ np.random.default_rng(0).standard_normal(side * side), []
    for method in "cg", "minres", "bicgstab":
        peer = getattr(scipy.sparse.linalg, method)
        calls: dict[str, Callable[[], object]] = {
            "ours": functools.partial(krylov.solve, A, b, method, maxiter=steps),
            "SciPy": functools.partial(peer, A, b, rtol=0, maxiter=steps),
        }
        times, answers = race(calls, rounds)
        result, (x, _) = answers.values()
        apart = np.linalg.norm(result.x - x) / np.linalg.norm(x)
        if result.iterations != steps or apart > 1e-2:
            raise RuntimeError(f"{method} differs from SciPy's by {apart:.1e}: {result.message}")
        ratio = f"{times['SciPy'] / times['ours']:.2f} x"
        rows.append([method, *map(duration, times.values()), ratio, f"{apart:.0e}"])
    header = ["method", "our time", "SciPy's time", "we are faster by", "x differs by"]
    yield f"fp64, the 2D Laplacian, n = {len(b):,}, {steps} steps", header, rows
