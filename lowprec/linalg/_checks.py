"""What the factorizations share: their arguments, their results and their failures."""

import math
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .._arrays.arithmetic import Arithmetic
from .._arrays.array import Array
from .._base.inputs import Doubles, as_doubles, as_matrix, is_operator
from .._formats.names import named_format
from .._formats.types import FormatLike, Matrix, MatrixLike

ArithmeticLike: TypeAlias = Arithmetic | FormatLike | None
Values: TypeAlias = Doubles | Array
_LARGEST_DENSE = 2e10  # bytes; simulating its factorization would take days


class FactorizationError(np.linalg.LinAlgError):
    """A matrix cannot be factored, or a system solved, in the given arithmetic.

    Attributes
    ----------
    cause : {"singular", "indefinite", "overflow"}
    """

    def __init__(self, message: str, cause: str = "singular") -> None:
        super().__init__(message)
        self.cause = cause


def arithmetic_of(ar: ArithmeticLike, *operands: object, argument: str = "ar") -> Arithmetic:
    """Return the arithmetic that was named, or else that of an `Array` among the operands."""
    if isinstance(ar, Arithmetic):
        return ar
    if ar is not None:
        return Arithmetic(named_format(ar, argument))
    for operand in operands:
        if isinstance(operand, Array) and isinstance(operand._arithmetic, Arithmetic):
            return operand._arithmetic
    raise TypeError(f"{argument} must be an Arithmetic or a format, unless the matrix is an Array")


def finite_matrix(A: MatrixLike, name: str, square: bool = False) -> Matrix:
    """Return a dense or sparse matrix whose entries are all finite."""
    if is_operator(A):
        raise TypeError(f"{name} must be a dense or sparse matrix; an operator has no entries")
    matrix = as_matrix(A, name)
    if not np.isfinite(_entries(matrix)).all():
        raise ValueError(f"{name} has entries that are infinite or NaN")
    if square and matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"{name} must be square, but has shape {matrix.shape}")
    return matrix


def require_symmetric(matrix: Matrix, ar: Arithmetic, instead: str) -> None:
    """Refuse a matrix whose asymmetry is more than rounding could explain."""
    asymmetry = np.abs(_entries(matrix / 2 - matrix.T / 2)).max(initial=0.0)
    if 2 * asymmetry > math.sqrt(ar.format.eps) * np.abs(_entries(matrix)).max(initial=0.0):
        raise ValueError(f"A is not symmetric, so it has no Cholesky factor; use {instead}")


def _entries(matrix: Matrix) -> Doubles:
    return matrix if isinstance(matrix, np.ndarray) else matrix.data


def dense(A: MatrixLike, name: str, square: bool = True) -> Doubles:
    """Return a finite matrix as an array, which may be the caller's own."""
    matrix = finite_matrix(A, name, square)
    if isinstance(matrix, sp.csr_array) and (size := 8 * math.prod(matrix.shape)) > _LARGEST_DENSE:
        raise MemoryError(
            f"{name} is sparse, and would take {size / 1e9:,.0f} GB as the dense matrix that this"
            " function needs; linalg.ilu and linalg.ic keep it sparse"
        )
    return matrix.toarray() if isinstance(matrix, sp.csr_array) else matrix


def right_hand_sides(b: ArrayLike, rows: int) -> Doubles:
    """Return a vector, or a matrix whose columns are vectors, of the given length."""
    values = as_doubles(b, "b")
    if values.ndim not in (1, 2) or len(values) != rows:
        raise ValueError(
            f"b must be a vector or matrix of {rows} rows, not of shape {values.shape}"
        )
    return values


def like(values: Doubles, *operands: object) -> Values:
    """Keep a result in the simulation of the first `Array` among the operands, if there is one."""
    for operand in operands:
        if isinstance(operand, Array):
            return Array(operand._arithmetic, operand._arithmetic.round(values))
    return values


class OverflowCheck:
    """Stops a factorization at an overflow, which saturation would hide in a finite value."""

    def __init__(self, ar: Arithmetic, name: str, remedy: str) -> None:
        self._ar, self._name, self._remedy = ar, name, remedy
        self._before = ar.events.overflow

    def __call__(self, where: str = "in rounding the matrix") -> None:
        """Raise if there has been one."""
        ar = self._ar
        if ar.events.overflow > self._before:
            raise FactorizationError(
                f"{self._name} overflowed {where}: the largest value of {ar.format} is"
                f" {ar.format.max:.5g}. {self._remedy}",
                "overflow",
            )
