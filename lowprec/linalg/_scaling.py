"""Two-sided scaling into the range of a format."""

import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._base.float_mode import ieee
from .._base.inputs import Doubles, boolean, positive
from .._formats.names import Format
from .._formats.types import Matrix, MatrixLike
from ._checks import ArithmeticLike, arithmetic_of, finite_matrix

THETA = 0.1
_SWEEPS = 64  # each one halves the exponent of the imbalance


class Squeezed(NamedTuple):
    """A scaled matrix, ``rows[:, None] * A * columns``.

    ``A x = b`` is solved by ``x = columns * y``, where ``matrix y = rows * b``.

    Attributes
    ----------
    matrix : ndarray or sparse matrix
        In double, and not yet rounded.
    rows, columns : ndarray
        Powers of two.
    """

    matrix: Matrix
    rows: Doubles
    columns: Doubles


@ieee
def squeeze(
    A: MatrixLike, format: ArithmeticLike = "fp16", *, symmetric: bool = False, theta: float = THETA
) -> Squeezed:
    """Scale the rows and columns of a matrix so that it makes full use of a format's range.

    Rows and then columns are scaled to a largest magnitude near 1, and the whole is moved up to
    just below ``theta * format.max`` (Higham, Pranesh and Zounon, *Squeezing a matrix into half
    precision*, 2019). Here all factors are powers of two, so the scaling is exact. A format of
    wider range than fp16 gets fp16's target: it has room enough below that. Posits and takums
    are most precise at 1, so that is their target, unless `theta` needs more room above it.

    Parameters
    ----------
    A : array_like or sparse matrix
    format : format or Arithmetic
    symmetric : bool
        Use the same factors on both sides of a square matrix, found by repeated sweeps.
    theta : float
        At most 1. Its inverse is the room left for entries to grow.

    Returns
    -------
    Squeezed

    Examples
    --------
    >>> squeeze([[1e9, 0], [0, 1e-9]], "fp16").matrix.diagonal().round().tolist()
    [3815.0, 2199.0]
    """
    format = arithmetic_of(format, A, argument="format").format
    top = min(format.max, max(2.0**16, 2.0**30 * format.smallest_normal))
    target = math.floor(math.log2(positive(theta, "theta", 1) * top))
    target = min(target, 0) if format.tapered else target
    return _equilibrate(finite_matrix(A, "A"), target, boolean(symmetric, "symmetric"))


def near_one(matrix: Matrix, format: Format, symmetric: bool) -> Squeezed:
    """Scale to a largest entry near 1, which leaves room above and below it."""
    return _equilibrate(matrix, min(math.floor(math.log2(THETA * format.max)), 0), symmetric)


def _equilibrate(matrix: Matrix, target: int, symmetric: bool) -> Squeezed:
    """Scale each row and column to a largest magnitude just below ``2**target``."""
    rows, columns = np.zeros(matrix.shape[0], int), np.zeros(matrix.shape[1], int)
    if symmetric:
        if len(rows) != len(columns):
            raise ValueError(f"A must be square to be scaled symmetrically, not {matrix.shape}")
        for _ in range(_SWEEPS):
            scaled = _scaled(matrix, rows, rows)
            step = -np.maximum(_exponents(scaled, 0), _exponents(scaled, 1)) // 2
            if not step.any():
                break
            rows += step
        rows = columns = rows + target // 2
    else:
        rows = -_exponents(matrix, 1)
        columns = -_exponents(_scaled(matrix, rows, columns), 0)
        rows += target
    if max(np.abs(rows).max(initial=0), np.abs(columns).max(initial=0)) > 1023:
        raise ValueError("A has entries so small that their scale factors are beyond float64")
    return Squeezed(_scaled(matrix, rows, columns), np.ldexp(1.0, rows), np.ldexp(1.0, columns))


def _exponents(matrix: Matrix, axis: int) -> np.ndarray:
    """Return the e with ``2**(e - 1) <= largest magnitude < 2**e`` along an axis; 0 for zeros."""
    if isinstance(matrix, np.ndarray):
        largest = np.abs(matrix).max(axis, initial=0.0)
    else:
        entries, largest = matrix.tocoo(), np.zeros(matrix.shape[1 - axis])
        np.maximum.at(largest, entries.coords[1 - axis], np.abs(entries.data))
    return np.frexp(largest)[1].astype(int)


def _scaled(matrix: Matrix, rows: np.ndarray, columns: np.ndarray) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return np.ldexp(matrix, (rows[:, None] + columns).astype(np.intc))
    exponents = np.repeat(rows, np.diff(matrix.indptr)) + columns[matrix.indices]
    data = np.ldexp(matrix.data, exponents.astype(np.intc))
    return sp.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
