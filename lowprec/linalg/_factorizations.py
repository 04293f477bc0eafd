"""LU and Cholesky factorizations, and solves with their factors."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arithmetic import Arithmetic
from .._base.float_mode import ieee
from .._base.inputs import Doubles, boolean
from .._formats.types import Indices, MatrixLike
from .._kernels.elementwise import peak_index
from ._checks import (
    ArithmeticLike,
    FactorizationError,
    OverflowCheck,
    Values,
    arithmetic_of,
    dense,
    like,
    require_symmetric,
    right_hand_sides,
)
from ._panels import lu_by_panels
from ._rows import Rows
from ._scaling import THETA, Squeezed, squeeze
from ._triangular import DenseTriangle, Triangle


class _Factors:
    """Triangular factors of a matrix that may have been scaled."""

    L: Values
    U: Values
    _triangle: Callable[..., Triangle] = DenseTriangle
    _symmetric = False  # whether the upper factor is L.T. If not, L has a unit diagonal

    def __init__(self, ar: Arithmetic, size: int, squeezed: Squeezed | None) -> None:
        self.arithmetic, self._size = ar, size
        self.rows = np.ones(size) if squeezed is None else squeezed.rows
        self.columns = np.ones(size) if squeezed is None else squeezed.columns
        self._scaled = squeezed is not None
        self._named: ArithmeticLike = None
        self._solver = ar
        self._triangles: dict[bool, tuple[Triangle, Triangle]] = {}

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of order {self._size} in {self.arithmetic.format}>"

    @ieee
    def solve(
        self, b: ArrayLike, arithmetic: ArithmeticLike = None, *, transposed: bool = False
    ) -> Values:
        """Solve ``A x = b`` by two substitutions.

        Parameters
        ----------
        b : array_like
            A vector, or a matrix of them.
        arithmetic : Arithmetic or format, optional
            Rounds `b` and the factors, and does the work. The default is that of the factorization.
        transposed : bool
            Solve ``A.T x = b``.

        Returns
        -------
        ndarray or Array
            An `Array` if `b` is one. Any scaling is undone, exactly. An overflow is an event of
            the arithmetic, as in any other operation.
        """
        values, transposed = right_hand_sides(b, self._size), boolean(transposed, "transposed")
        ar = self._use(arithmetic)
        if not self._scaled:
            return like(self._substitute(ar.round(values), transposed), b, self.L)
        before, after = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        # The matrix is near the top of the range. A right-hand side near 1 leaves the most room
        # for a large solution, and a small one still has the subnormal numbers.
        gradual = ar.format.subnormals or ar.format.tapered
        target = 1 if gradual else 1 + min(ar.format.emax, 15) // 2
        # Exponents are added first, so that no product on the way leaves float64's range.
        into, back = np.frexp(before)[1] - 1, np.frexp(after)[1] - 1
        sizes = np.frexp(values.T)[1] + into
        shift = target - sizes.max(-1, keepdims=True, where=values.T != 0, initial=-4096)
        solution = self._substitute(ar.round(np.ldexp(values.T, into + shift).T), transposed)
        return like(np.ldexp(solution.T, back - shift).T, b, self.L)

    def _use(self, arithmetic: ArithmeticLike) -> Arithmetic:
        """Keep the layouts for as long as the caller names the same arithmetic."""
        if arithmetic is not self._named:
            wanted = self.arithmetic if arithmetic is None else arithmetic
            self._solver = arithmetic_of(wanted, argument="arithmetic")
            self._named, self._triangles = arithmetic, {}
        return self._solver

    def _substitute(self, b: Doubles, transposed: bool) -> Doubles:
        transposed = transposed and not self._symmetric
        if transposed not in self._triangles:
            L, U = self.L, self.L.T if self._symmetric else self.U
            lower, upper = (U.T, L.T) if transposed else (L, U)
            self._triangles[transposed] = (
                self._triangle(self._solver, lower, True, not (self._symmetric or transposed)),
                self._triangle(self._solver, upper, False, transposed),
            )
        first, second = self._triangles[transposed]
        return second.solve(first.solve(b))


class LU(_Factors):
    """The factors in ``A[permutation] = L U``, up to rounding. Made by `lu`.

    Attributes
    ----------
    L, U : ndarray or Array
        Unit lower and upper triangular. With ``scale=True`` they are the factors of
        ``rows[:, None] * A * columns``.
    permutation : ndarray
        The rows of A in the order of their pivots.
    rows, columns : ndarray
        The scale factors: powers of two, or ones.
    arithmetic : Arithmetic
        It holds the events.
    """

    def __init__(
        self, ar: Arithmetic, L: Values, U: Values, permutation: Indices, squeezed: Squeezed | None
    ) -> None:
        super().__init__(ar, len(L), squeezed)
        self.L, self.U, self.permutation = L, U, permutation

    def _substitute(self, b: Doubles, transposed: bool) -> Doubles:
        if not transposed:
            return super()._substitute(b[self.permutation], False)
        out = np.empty(b.shape)
        out[self.permutation] = super()._substitute(b, True)
        return out


class Cholesky(_Factors):
    """The factor in ``A = L L.T``, up to rounding. Made by `cholesky`.

    Attributes
    ----------
    L : ndarray or Array
        Lower triangular. With ``scale=True`` it is the factor of ``rows[:, None] * A * columns``.
    rows, columns : ndarray
        The scale factors, which are equal: powers of two, or ones.
    arithmetic : Arithmetic
        It holds the events.
    """

    _symmetric = True

    def __init__(self, ar: Arithmetic, L: Values, squeezed: Squeezed | None) -> None:
        super().__init__(ar, len(L), squeezed)
        self.L = L


@ieee
def lu(A: MatrixLike, ar: ArithmeticLike = None, *, scale: bool = False) -> LU:
    """Round a square matrix, and factor it by Gaussian elimination with partial pivoting.

    Each entry is ``A[i, j] - sum(L[i, k] U[k, j])``, summed from ``A[i, j]`` with k rising. Those
    of L are then divided by the pivot, the first entry of largest magnitude in its column.

    Parameters
    ----------
    A : array_like or sparse matrix
        A sparse one is made dense.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `A`, if that is an `Array`.
    scale : bool
        Apply `squeeze` first, with room for the growth that elimination in double shows.

    Returns
    -------
    LU

    Raises
    ------
    FactorizationError
        At a zero pivot or an overflow.

    Examples
    --------
    >>> factors = lu([[1, 2], [3, 4]], "q43")
    >>> factors.permutation.tolist(), factors.U.tolist()
    ([1, 0], [[3.0, 4.0], [0.0, 0.625]])
    """
    ar, matrix = arithmetic_of(ar, A), dense(A, "A")
    squeezed = _squeeze_for_lu(matrix, ar) if boolean(scale, "scale") else None
    check = OverflowCheck(ar, "LU", _remedy(scale, "range"))
    rounded = ar.round(matrix if squeezed is None else squeezed.matrix)
    check()
    ar.counts["lu"] += 1
    L, U, order = lu_by_panels(ar._machine, rounded) or _lu_by_sums(ar, rounded, check, scale)
    return LU(ar, like(L, A), like(U, A), order, squeezed)


def _lu_by_sums(
    ar: Arithmetic, rounded: Doubles, check: OverflowCheck, scale: bool
) -> tuple[Doubles, Doubles, Indices]:
    """Finish a column of L and a row of U at each step, so that every entry is one whole sum."""
    n, machine, order = len(rounded), ar._machine, np.arange(len(rounded))
    Lt, U = Rows(machine, "lu", n), Rows(machine, "lu", n)
    for k in range(n):
        column = Lt.subtract(rounded[order[k:], k], U.values[:k, k], k)
        check(f"at column {k}")
        p = peak_index(column)
        pivot = float(column[p])
        if pivot == 0:
            raise FactorizationError(
                f"LU met a zero pivot at column {k}: A is singular, or became so in {ar.format}"
                f" by rounding or underflow. {_remedy(scale, 'precision')}"
            )
        column[p] = column[0]
        order[k], order[k + p] = order[k + p], order[k]
        multipliers = Lt.values[:k, k + p].copy()
        Lt.values[:k, k + p], Lt.values[:k, k] = Lt.values[:k, k], multipliers
        Lt.values[k, k], U.values[k, k] = 1.0, pivot
        Lt.values[k, k + 1 :] = machine.elementwise("divide", n - k - 1, column[1:], pivot)
        U.values[k, k + 1 :] = U.subtract(rounded[order[k], k + 1 :], multipliers, k + 1)
        check(f"at column {k}")
    return Lt.values.T.astype(np.float64), U.values.astype(np.float64), order


@ieee
def cholesky(A: MatrixLike, ar: ArithmeticLike = None, *, scale: bool = False) -> Cholesky:
    """Round a symmetric positive definite matrix, and factor it as ``L L.T``.

    Each entry is ``A[i, j] - sum(L[i, k] L[j, k])``, summed from ``A[i, j]`` with k rising. On the
    diagonal its square root is taken, which divides the entries below.

    Parameters
    ----------
    A : array_like or sparse matrix
        A sparse one is made dense. The lower triangle is used.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `A`, if that is an `Array`.
    scale : bool
        Apply the symmetric `squeeze` first.

    Returns
    -------
    Cholesky

    Raises
    ------
    FactorizationError
        At a pivot that is not positive, or an overflow.

    Examples
    --------
    >>> cholesky([[4, 2], [2, 3]], "q43").L.tolist()
    [[2.0, 0.0], [1.0, 1.375]]
    """
    ar, matrix = arithmetic_of(ar, A), dense(A, "A")
    require_symmetric(matrix, ar, "lu")
    squeezed = squeeze(matrix, ar, symmetric=True) if boolean(scale, "scale") else None
    check = OverflowCheck(ar, "Cholesky", _remedy(scale, "range"))
    columns = ar.round(np.triu((matrix if squeezed is None else squeezed.matrix).T))
    check()
    ar.counts["cholesky"] += 1
    n, machine = len(matrix), ar._machine
    Lt = Rows(machine, "cholesky", n)
    for k in range(n):
        column = Lt.subtract(columns[k, k:], Lt.values[:k, k], k)
        if not column[0] > 0:
            raise _indefinite(matrix, ar, k, column[0], scale)
        Lt.values[k, k] = root = machine.scalar("sqrt", float(column[0]))
        Lt.values[k, k + 1 :] = machine.elementwise("divide", n - k - 1, column[1:], root)
        check(f"at column {k}")
    return Cholesky(ar, like(Lt.values.T.astype(np.float64), A), squeezed)


def _squeeze_for_lu(matrix: Doubles, ar: Arithmetic) -> Squeezed:
    """The usual tenth is too little room for a dense matrix of a few hundred rows."""
    from scipy.linalg.lapack import dgetrf  # slow to import

    squeezed = squeeze(matrix, ar)
    if not matrix.any():
        return squeezed
    growth = np.abs(np.triu(dgetrf(squeezed.matrix)[0])).max() / np.abs(squeezed.matrix).max()
    theta = max(0.25 / growth, 1 / ar.format.max)
    return squeeze(matrix, ar, theta=theta) if theta < THETA else squeezed


def _remedy(scaled: bool, lacking: str) -> str:
    wider = f"a format of more {lacking}."
    return f"Use {wider}" if scaled else f"Use scale=True, or {wider}"


def _indefinite(
    matrix: Doubles, ar: Arithmetic, column: int, pivot: float, scaled: bool
) -> FactorizationError:
    found = f"Cholesky met the pivot {pivot:.3g} at column {column}"
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        cause = "A is not positive definite, even in double. Use lu."
    else:
        cause = (
            f"A is positive definite, but rounding to {ar.format} made it indefinite."
            f" {_remedy(scaled, 'precision')} Or add a few times"
            f" {ar.format.unit_roundoff:.2g} * diag(A) to A, or use lu."
        )
    return FactorizationError(f"{found}: {cause}", "indefinite")
