"""The functions of `numpy.linalg` that an `Array` sends to this package."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arithmetic import Arithmetic
from .._arrays.functions import FUNCTIONS
from .._base.inputs import Doubles
from ._checks import Values
from ._factorizations import cholesky, lu
from ._householder import QR, qr


def _solve(ar: Arithmetic, a: ArrayLike, b: ArrayLike) -> Values:
    return lu(a, ar).solve(b)


def _inverse(ar: Arithmetic, a: Doubles) -> Values:
    factors = lu(a, ar)
    return factors.solve(np.eye(len(a)))


def _cholesky(ar: Arithmetic, a: Doubles, *, upper: bool = False) -> Values:
    return cholesky(a.T, ar).L.T if upper else cholesky(a, ar).L


def _qr(ar: Arithmetic, a: Doubles, mode: str = "reduced") -> QR | Values:
    return qr(a, ar).R if mode == "r" else qr(a, ar, mode)


FUNCTIONS.update(
    {
        np.linalg.solve: _solve,
        np.linalg.inv: _inverse,
        np.linalg.cholesky: _cholesky,
        np.linalg.qr: _qr,
    }
)
