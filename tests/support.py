"""Small problems and helpers that the solver tests share."""

from pathlib import Path

import numpy as np

import krylov

DATA = Path(__file__).parent / "data"
IRTOOLS = dict(np.load(DATA / "irtools.npz"))
KRYLOV = [name for name in krylov.METHODS if name not in ("fista", "sparsa")]


def one_sided(method):
    return method.endswith(("cmrh", "gmres"))


def penalised(method):
    return "h-" in method or "irw-" in method or method in ("fista", "sparsa")


def system_for(method):
    kind = "square" if one_sided(method) else "rect"
    return tuple(IRTOOLS[f"{name}_{kind}"] for name in ("A", "b", "x_true"))


def solve(A, b, method, lam=0.01, **options):
    """`krylov.solve`, with `lam` for the methods that take one, and the list of iterates."""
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
