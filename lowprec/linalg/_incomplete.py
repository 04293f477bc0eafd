"""ILU(0) and IC(0): sparse factorizations that keep only the entries that A has."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import scipy.sparse as sp

from .._arrays.arithmetic import Arithmetic
from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices, boolean
from .._formats.types import MatrixLike
from .._kernels import incomplete
from .._rounding.events import Events, Tracker
from ._checks import (
    ArithmeticLike,
    FactorizationError,
    OverflowCheck,
    arithmetic_of,
    finite_matrix,
    require_symmetric,
)
from ._factorizations import _Factors, _remedy
from ._scaling import Squeezed, near_one
from ._sparse_triangular import SparseTriangle, pattern_of

_FIRST_SHIFT = 2.0**-10
_ATTEMPTS = 64  # a positive definite matrix needs a shift of at most its longest row's length


class _Incomplete(_Factors):
    _triangle = SparseTriangle

    def __init__(
        self, ar: Arithmetic, L: sp.csr_array, U: sp.csr_array, squeezed: Squeezed | None
    ) -> None:
        super().__init__(ar, L.shape[0], squeezed)
        self.L, self.U = L, U


class ILU(_Incomplete):
    """Factors for which ``L U`` equals A wherever A has an entry, up to rounding. Made by `ilu`.

    Attributes
    ----------
    L, U : scipy.sparse.csr_array
        Unit lower and upper triangular. With ``scale=True`` they are the factors of
        ``rows[:, None] * A * columns``.
    rows, columns : ndarray
        The scale factors: powers of two, or ones.
    arithmetic : Arithmetic
        It holds the events.
    """


class IC(_Incomplete):
    """A factor for which ``L L.T`` equals ``A + shift * diag(A)`` on A's entries. Made by `ic`.

    Attributes
    ----------
    L, U : scipy.sparse.csr_array
        Lower triangular, and its transpose. With ``scale=True`` they are the factors of
        ``rows[:, None] * A * columns``.
    shift : float
        Zero, unless the factorization of A itself broke down.
    rows, columns : ndarray
        The scale factors, which are equal: powers of two, or ones.
    arithmetic : Arithmetic
        It holds the events, without those of the attempts that broke down.
    """

    _symmetric = True

    def __init__(
        self, ar: Arithmetic, L: sp.csr_array, shift: float, squeezed: Squeezed | None
    ) -> None:
        super().__init__(ar, L, L.T.tocsr(), squeezed)
        self.shift = shift


@ieee
def ilu(A: MatrixLike, ar: ArithmeticLike = None, *, scale: bool = False) -> ILU:
    """Round a square matrix, and compute its incomplete LU factorization with no fill, ILU(0).

    Each entry that A stores becomes ``A[i, j] - sum(L[i, k] U[k, j])``, summed from ``A[i, j]``
    with k rising. Those of L are then divided by the pivot ``U[j, j]``. No rows are exchanged.

    Parameters
    ----------
    A : sparse matrix or array_like
        A dense one is made sparse.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `A`, if that is an `Array`.
    scale : bool
        First scale the rows and columns, by powers of two, to a largest entry near 1.

    Returns
    -------
    ILU
        Its ``solve(b, arithmetic=None)`` applies the preconditioner.

    Raises
    ------
    FactorizationError
        At a zero pivot or an overflow.

    Examples
    --------
    >>> ilu([[4, 1, 1], [1, 3, 0], [1, 0, 3]], "q43").U.toarray().tolist()
    [[4.0, 1.0, 1.0], [0.0, 2.75, 0.0], [0.0, 0.0, 2.75]]
    """
    ar, given = arithmetic_of(ar, A), sp.csr_array(finite_matrix(A, "A", square=True))
    squeezed = near_one(given, ar.format, symmetric=False) if boolean(scale, "scale") else None
    matrix = given if squeezed is None else squeezed.matrix
    elimination = _Elimination(matrix, "ilu")
    check = OverflowCheck(ar, "ILU", _remedy(scale, "range"))
    values = ar.round(matrix.data)
    check()
    ar.counts["ilu"] += 1
    factors = elimination.run(ar, values)
    check("in the elimination")
    if (row := _first_zero(factors.diagonal())) is not None:
        in_double = elimination.run(Arithmetic(), np.ravel(matrix.data)).diagonal()
        raise _zero_pivot(row, None if _first_zero(in_double) == row else ar, scale)
    L = sp.tril(factors, format="csr")
    L.data[L.indptr[1:] - 1] = 1.0
    return ILU(ar, L, sp.triu(factors, format="csr"), squeezed)


@ieee
def ic(A: MatrixLike, ar: ArithmeticLike = None, *, scale: bool = False) -> IC:
    """Round a symmetric positive definite matrix, and compute its incomplete Cholesky factor IC(0).

    Each entry that A stores in its lower triangle becomes ``A[i, j] - sum(L[i, k] L[j, k])``,
    summed from ``A[i, j]`` with k rising, and is divided by ``L[j, j]``. On the diagonal its square
    root is taken.

    That can break down even in exact arithmetic. After a pivot that is not positive, or an
    overflow, it starts again on ``A + shift * diag(A)``. The shift begins at 2**-10, or at the
    format's eps if that is larger, and doubles until the factorization succeeds.

    Parameters
    ----------
    A : sparse matrix or array_like
        A dense one is made sparse.
    ar : Arithmetic or format, optional
        The default is the arithmetic of `A`, if that is an `Array`.
    scale : bool
        First scale the rows and columns alike, by powers of two, to a largest entry near 1.

    Returns
    -------
    IC
        Its ``solve(b, arithmetic=None)`` applies the preconditioner.

    Raises
    ------
    FactorizationError
        If the diagonal of A is not positive, or A does not fit in the format's range.

    Examples
    --------
    >>> kershaw = [[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]]
    >>> ic(kershaw, "fp16").shift
    0.25
    """
    ar, given = arithmetic_of(ar, A), sp.csr_array(finite_matrix(A, "A", square=True))
    require_symmetric(given, ar, "ilu")
    if (row := _first_zero(given.diagonal() > 0)) is not None:
        raise FactorizationError(
            f"IC needs a positive definite matrix, but A has {given[row, row]:.3g} on the diagonal"
            f" in row {row}. Use ilu.",
            "indefinite",
        )
    squeezed = near_one(given, ar.format, symmetric=True) if boolean(scale, "scale") else None
    lower = sp.tril(given if squeezed is None else squeezed.matrix, format="csr")
    elimination, diagonal = _Elimination(lower, "ic"), lower.diagonal()
    check = OverflowCheck(ar, "IC", _remedy(scale, "range"))
    values, shift = ar.round(lower.data), 0.0
    if (row := _first_zero(values[elimination.pivots])) is not None:
        raise _zero_pivot(row, ar, scale, "IC")
    ar.counts["ic"] += 1
    for _ in range(_ATTEMPTS):
        check()
        with _on_trial(ar._tracker) as events:
            L = elimination.run(ar, values)
        if L.diagonal().all() and not events.overflow:
            for tally in events._places.values():
                ar._tracker.record("ic", tally)
            return IC(ar, L, shift, squeezed)
        shift = max(2 * shift, _FIRST_SHIFT, ar.format.eps)
        values[elimination.pivots] = ar.round((1 + shift) * diagonal)
    raise FactorizationError(
        f"IC broke down in {ar.format} with every shift up to {shift / 2:.3g}. Use ilu.",
        "indefinite",
    )


class _Elimination:
    """Where the entries of a factorization lie. For "ic", `matrix` is the lower triangle."""

    def __init__(self, matrix: sp.csr_array, name: str) -> None:
        self._name, self._shape = name, matrix.shape
        self._rows = starts, indices = pattern_of(matrix.indptr, matrix.indices)
        numbers = np.arange(1, matrix.nnz + 1, dtype=starts.dtype)
        places = sp.csr_array((numbers, indices, starts), matrix.shape)
        self.pivots = places.diagonal() - 1
        if (row := _first_zero(self.pivots >= 0)) is not None:
            raise _zero_pivot(row, None, False)
        upper = places if name == "ic" else places.tocsc()  # its columns, as lists
        self._columns, self._places = pattern_of(upper.indptr, upper.indices), upper.data - 1

    def run(self, ar: Arithmetic, values: Doubles) -> sp.csr_array:
        """Return both factors in one matrix. A zero on its diagonal is where they broke down."""
        out, cholesky = np.zeros(len(values)), self._name == "ic"
        if ar._machine.plain_sums:
            where = self._rows, self._columns, self._places, self.pivots
            ar._machine.working.run(
                self._name, incomplete.factor, 1, 0, *where, cholesky, values, out
            )
        else:
            self._by_sums(ar, values, out)
        return sp.csr_array((out, self._rows.indices.copy(), self._rows.starts.copy()), self._shape)

    def _by_sums(self, ar: Arithmetic, values: Doubles, out: Doubles) -> None:
        """Do as the kernel does, with each entry as one whole sum of the arithmetic."""
        machine, (starts, indices), columns = ar._machine, self._rows, self._columns
        for i, pivot in enumerate(self.pivots):
            for at in range(starts[i], starts[i + 1]):
                j = indices[at]
                row = indices[starts[i] : min(at, pivot)]
                left, above = _common(
                    row, columns.indices[columns.starts[j] : columns.starts[j + 1]]
                )
                total = float(values[at])
                if len(left):
                    upper = out[self._places[columns.starts[j] + above]]
                    terms = np.append(total, -out[starts[i] + left]), np.append(1.0, upper)
                    total = float(machine.dot(*terms, local=True))
                if j < i:
                    total = machine.scalar("divide", total, float(out[self.pivots[j]]))
                elif self._name == "ic":
                    total = machine.scalar("sqrt", total) if total > 0 else 0.0
                out[at] = total
            if out[pivot] == 0:
                break


def _common(first: Indices, second: Indices) -> tuple[Indices, Indices]:
    """Return where two sorted lists hold the same values, in time that the shorter one sets."""
    if len(first) > len(second):
        return _common(second, first)[::-1]
    found = np.minimum(second.searchsorted(first), len(second) - 1)
    shared = np.flatnonzero(second[found] == first)
    return shared, found[shared]


@contextmanager
def _on_trial(tracker: Tracker) -> Iterator[Events]:
    """Collect a block's events apart: an overflow that a shift mends has spoilt nothing."""
    events, usual = Events(tracker.events.format), (tracker._listeners, tracker.on_overflow)
    tracker._listeners, tracker.on_overflow = [events], "record"
    try:
        yield events
    finally:
        tracker._listeners, tracker.on_overflow = usual


def _first_zero(values: np.ndarray) -> int | None:
    return None if values.all() else int(np.argmin(values != 0))


def _zero_pivot(
    row: int, rounding: Arithmetic | None, scaled: bool, name: str = "ILU"
) -> FactorizationError:
    """Return the error for a pivot that is zero in truth, or only through an arithmetic."""
    found = f"{name} met a zero pivot in row {row} (counting from 0)"
    if rounding is not None:
        return FactorizationError(
            f"{found}, through rounding or underflow in {rounding.format}."
            f" {_remedy(scaled, 'precision')}"
        )
    return FactorizationError(
        f"{found}, since it exchanges no rows. Reorder the rows to put large entries on the"
        " diagonal, factor A plus a small multiple of the identity, or use lu."
    )
