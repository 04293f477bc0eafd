"""Factorizations and triangular solves, with every operation rounded and tracked."""

from . import _numpy  # noqa: F401 (it sends numpy.linalg's calls on an Array here)
from ._checks import FactorizationError
from ._factorizations import LU, Cholesky, cholesky, lu
from ._householder import QR, qr
from ._incomplete import IC, ILU, ic, ilu
from ._scaling import Squeezed, squeeze
from ._triangular import solve_triangular

__all__ = [
    "IC",
    "ILU",
    "LU",
    "QR",
    "Cholesky",
    "FactorizationError",
    "Squeezed",
    "cholesky",
    "ic",
    "ilu",
    "lu",
    "qr",
    "solve_triangular",
    "squeeze",
]
