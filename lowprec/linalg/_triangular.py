"""Forward and back substitution."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays.arithmetic import Arithmetic
from .._base.float_mode import ieee
from .._base.inputs import Doubles, as_doubles, boolean, flat
from .._formats.types import MatrixLike
from .._kernels.dense import substitute
from ._checks import (
    ArithmeticLike,
    FactorizationError,
    OverflowCheck,
    Values,
    arithmetic_of,
    dense,
    like,
    right_hand_sides,
)

OPERATION = "solve_triangular"


class Triangle:
    """A triangular matrix, rounded and laid out once for repeated solves."""

    def __init__(self, ar: Arithmetic, entries: Doubles) -> None:
        check = OverflowCheck(ar, "The triangular solve", "Scale it, or solve in a wider format.")
        self._machine, self._values = ar._machine, ar.round(entries)
        check()

    def solve(self, b: Doubles) -> Doubles:
        """Solve for a vector, or each column of a matrix, that holds values of the format."""
        if b.ndim == 1:
            self._machine.tracker.counts[OPERATION] += 1
            return self._solve(b, np.empty(len(b)))
        out = np.empty(b.shape)
        for j in range(b.shape[1]):
            out[:, j] = self.solve(b[:, j])
        return out

    def _solve(self, b: Doubles, out: Doubles) -> Doubles:
        """Return the solution for one vector, with `out` as room for it."""
        raise NotImplementedError


class DenseTriangle(Triangle):
    """A triangle that is stored by columns."""

    def __init__(self, ar: Arithmetic, T: Values, lower: bool, unit: bool) -> None:
        # With its rows and columns reversed, an upper triangle is a lower one.
        self._order, self._unit, T = slice(None, None, 1 if lower else -1), unit, as_doubles(T, "T")
        super().__init__(ar, np.triu(T.T[self._order, self._order], int(unit)))
        zeros = np.flatnonzero(self._values.diagonal()[self._order] == 0)
        if len(zeros) and not unit:
            k = zeros[0]
            raise FactorizationError(
                f"The triangular matrix is singular in {ar.format}: diagonal entry {k} "
                + (f"underflows from {T[k, k]:.3g}. Use a wider format." if T[k, k] else "is zero.")
            )
        self._values = self._values.astype(self._machine.accumulator.dtype, copy=False)

    def _solve(self, b: Doubles, out: Doubles) -> Doubles:
        machine, b = self._machine, flat(b[self._order])
        if machine.plain_sums:
            machine.working.run(OPERATION, substitute, 1, 0, self._values, self._unit, b, out)
        else:
            self._solve_by_rows(b, out)
        return flat(out[self._order])

    def _solve_by_rows(self, b: Doubles, out: Doubles) -> None:
        """An accumulator, or another order of summation, needs all terms of a row at once."""
        machine, factors = self._machine, np.ones(len(b) + 1)
        for i in range(len(b)):
            total = machine.dot(np.append(b[i], self._values[:i, i]), factors[: i + 1], local=True)
            if not self._unit:
                total = machine.scalar("divide", float(total), float(self._values[i, i]))
            out[i], factors[i + 1] = total, -total


@ieee
def solve_triangular(
    T: MatrixLike,
    b: ArrayLike,
    ar: ArithmeticLike = None,
    lower: bool = False,
    *,
    unit_diagonal: bool = False,
) -> Values:
    """Solve ``T x = b`` by substitution, after rounding `T` and `b`.

    Each unknown is ``(b[i] - sum(T[i, j] x[j])) / T[i, i]``. The sum starts from ``b[i]`` and takes
    the other unknowns in the order in which they were found.

    Parameters
    ----------
    T : array_like or sparse matrix
        Square. Only one triangle is read.
    b : array_like
        A vector, or a matrix of them.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `b` or `T`, if one is an `Array`.
    lower : bool
        Whether to read the lower triangle.
    unit_diagonal : bool
        Whether to take the diagonal as ones.

    Returns
    -------
    ndarray or Array
        An `Array` if `b` or `T` is one. An overflow is an event, as in any other operation.

    Raises
    ------
    FactorizationError
        If rounding `T` leaves a zero on its diagonal, or overflows.

    Examples
    --------
    >>> solve_triangular([[3, 1], [0, 2]], [2, 2], "q43").tolist()
    [0.34375, 1.0]
    """
    ar, matrix = arithmetic_of(ar, b, T), dense(T, "T")
    values = right_hand_sides(b, len(matrix))
    triangle = DenseTriangle(
        ar, matrix, boolean(lower, "lower"), boolean(unit_diagonal, "unit_diagonal")
    )
    return like(triangle.solve(ar.round(values)), b, T)
