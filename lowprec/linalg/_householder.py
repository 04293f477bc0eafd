"""The QR factorization by Householder reflections."""

import math
from typing import NamedTuple

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat, one_of
from .._formats.types import MatrixLike
from .._kernels.dense import subtract_outer
from .._sums.machine import Machine
from .._sums.tables import table_of
from ._checks import ArithmeticLike, OverflowCheck, Values, arithmetic_of, dense, like


class QR(NamedTuple):
    """The factors in ``A = Q R``, up to rounding. Made by `qr`.

    Attributes
    ----------
    Q, R : ndarray or Array
        With orthonormal columns, and upper triangular.
    """

    Q: Values
    R: Values


@ieee
def qr(A: MatrixLike, ar: ArithmeticLike = None, mode: str = "reduced") -> QR:
    """Round a matrix, and factor it by Householder reflections, with LAPACK's signs.

    For a column x, ``beta = -sign(x[0]) |x|``, ``tau = (beta - x[0]) / beta`` and
    ``v = x / (x[0] - beta)`` with ``v[0] = 1``. The norm is always the scaled one. The later
    columns B become ``B - v (tau (v' B))``. Q is the reflections applied to I, the last first.

    Parameters
    ----------
    A : array_like or sparse matrix
        Of any shape. A sparse one is made dense.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `A`, if that is an `Array`.
    mode : {"reduced", "complete"}
        Whether Q has ``min(A.shape)`` columns or is square.

    Returns
    -------
    QR

    Raises
    ------
    FactorizationError
        At an overflow.

    Examples
    --------
    >>> qr([[3], [4]], "fp16").R.tolist()
    [[-5.0]]
    """
    ar, matrix = arithmetic_of(ar, A), dense(A, "A", square=False)
    complete = one_of(mode, "mode", ("reduced", "complete")) == "complete"
    check = OverflowCheck(ar, "QR", "Scale A down by a power of two, or use a wider format.")
    R, machine, reflections = ar.round(matrix), ar._machine, []
    check()
    ar.counts["qr"] += 1
    for k in range(min(R.shape)):
        if R[k + 1 :, k].any():
            R[k, k], v, tau = _reflection(machine, flat(R[k:, k]))
            R[k + 1 :, k] = 0.0
            R[k:, k + 1 :] = _reflect(machine, v, tau, R[k:, k + 1 :])
            reflections.append((k, v, tau))
            check(f"at column {k}")
    Q = np.eye(len(R), len(R) if complete else min(R.shape))
    for k, v, tau in reversed(reflections):
        Q[k:, k:] = _reflect(machine, v, tau, Q[k:, k:])
        check(f"at column {k}")
    return QR(like(Q, A), like(R[: Q.shape[1]].copy(), A))


def _reflection(machine: Machine, x: Doubles) -> tuple[float, Doubles, float]:
    """Return beta, v and tau."""
    beta = -math.copysign(machine.norm(x, rescale=True), x[0])
    gap = machine.scalar("subtract", float(x[0]), beta)
    v = np.append(1.0, machine.elementwise("divide", len(x) - 1, x[1:], gap))
    return beta, v, machine.scalar("divide", -gap, beta)


def _reflect(machine: Machine, v: Doubles, tau: float, block: Doubles) -> Doubles:
    rows, width = block.shape
    if not width:
        return block
    B, out = flat(block), np.empty(block.size)
    machine.reductions[rows] += 1
    sums = machine.combine("qr", table_of(B, np.arange(rows) * width), v, width)
    w = machine.elementwise("multiply", width, sums, tau)
    machine.working.run("qr", subtract_outer, rows, block.size, v, w, B, out)
    return out.reshape(block.shape)
