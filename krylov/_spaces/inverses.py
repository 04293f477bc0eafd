"""Solving with an invertible ``L`` and its transpose, in double."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, lsqr, splu

from lowprec import Arithmetic
from lowprec._arguments import is_operator
from lowprec._backend import Doubles, double_norm

Solver = Callable[[Doubles], Doubles]


def inverses(L: Any) -> tuple[Solver, Solver] | None:
    """Return the maps ``s -> inv(L) s`` and ``x -> inv(L).T x``, or None if L has no inverse."""
    if L.shape[0] != L.shape[1]:
        return None
    op = Arithmetic().operator(L)
    probe = np.random.default_rng(0).standard_normal(op.shape[1])

    def undoes(solve: Solver, tolerance: float) -> bool:
        return double_norm(solve(op.matvec(probe)) - probe) <= tolerance * double_norm(probe)

    solvers: tuple[Solver, Solver]
    if undoes(op.rmatvec, 1e-10):
        return op.rmatvec, op.matvec
    if is_operator(L):
        wrapped = LinearOperator(op.shape, op.matvec, op.rmatvec, dtype=float)
        solvers = functools.partial(_iterate, wrapped), functools.partial(_iterate, wrapped.T)
    elif sp.issparse(L):
        try:
            factors = splu(L.tocsc())
        except RuntimeError:
            return None
        solvers = factors.solve, functools.partial(factors.solve, trans="T")
    else:
        lu, pivots, _ = scipy.linalg.lapack.dgetrf(L)
        solve = functools.partial(scipy.linalg.lu_solve, (lu, pivots), check_finite=False)
        solvers = solve, functools.partial(solve, trans=1)
    return solvers if undoes(solvers[0], 1e-4) else None


def _iterate(L: LinearOperator, s: Doubles) -> Doubles:
    return lsqr(L, s, atol=1e-14, btol=1e-14, conlim=0, iter_lim=10 * len(s))[0]
