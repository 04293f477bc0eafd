"""Small problems and helpers that the solver tests share."""

from pathlib import Path

import numpy as np
import pytest

import krylov

DATA = Path(__file__).parent / "data"
SAMPLES = Path(__file__).parents[2] / "shared" / "samples"
IRTOOLS = dict(np.load(DATA / "irtools.npz"))
KRYLOV = [name for name in krylov.METHODS if name.endswith(("cmrh", "lslu", "gmres", "lsqr"))]
MM = ["mm", "ss-mm", "sp-mm"]
CLASSICAL = ["cg", "cgls", "landweber", "chebyshev", "richardson", "minres", "bicgstab"]
# A well-posed system on which low precision loses orthogonality.
A50 = 4 * np.eye(50) - np.eye(50, k=-1) - 1.2 * np.eye(50, k=1)
B50 = np.sin(np.arange(50) ** 2 + 1.0)


def sample(name):
    if not (SAMPLES / name).exists():
        pytest.skip(f"needs {name}")
    return str(SAMPLES / name)


def one_sided(method):
    return method.endswith(("cmrh", "gmres")) or method in (
        "cg",
        "richardson",
        "minres",
        "bicgstab",
    )


def penalised(method):
    return "h-" in method or "irw-" in method or method in ("fista", "sparsa", *MM)


def system_for(method):
    kind = "square" if one_sided(method) else "rect"
    return tuple(IRTOOLS[f"{name}_{kind}"] for name in ("A", "b", "x_true"))


def solve(A, b, method, lam=0.01, **options):
    """`krylov.solve`, with `lam` for the methods that need one, and the list of iterates."""
    iterates = []
    result = krylov.solve(
        A,
        b,
        method,
        lam=lam if penalised(method) else None,
        callback=lambda state: iterates.append(state.x),
        **options,
    )
    return result, np.array(iterates)


def distance(actual, expected):
    """The largest relative difference between rows."""
    return np.max(np.linalg.norm(actual - expected, axis=-1) / np.linalg.norm(expected, axis=-1))
