"""Forward and back substitution with a sparse matrix."""

import numpy as np
import scipy.sparse as sp

from .._arrays.arithmetic import Arithmetic
from .._base.inputs import Doubles, Indices, flat
from .._kernels.incomplete import Pattern, substitute
from ._checks import FactorizationError, OverflowCheck

_OPERATION = "solve_triangular"


def pattern_of(starts: Indices, indices: Indices) -> Pattern:
    """Return index arrays of the narrowest type that serves, so that one kernel is compiled."""
    kind = np.int32 if max(len(starts), len(indices)) < 2**31 else np.int64
    return Pattern(np.ascontiguousarray(starts, kind), np.ascontiguousarray(indices, kind))


class SparseTriangle:
    """A triangular matrix that stores its whole diagonal, rounded once for repeated solves."""

    def __init__(self, ar: Arithmetic, T: sp.sparray, lower: bool, unit: bool) -> None:
        self._machine, self._backward, T = ar._machine, not lower, T.tocsr()
        # Read from its end, an upper triangle has each row's diagonal last, as a lower one has.
        order = slice(None, None, 1 if lower else -1)
        starts = T.indptr if lower else T.nnz - T.indptr[::-1]
        pivots = starts[1:] - 1
        check = OverflowCheck(ar, "The triangular solve", "Scale it, or solve in a wider format.")
        values = ar.round(T.data[order])
        check()
        self._diagonal = np.empty(0) if unit else flat(values[pivots][order])
        if not self._diagonal.all():
            row = np.argmin(self._diagonal != 0)
            raise FactorizationError(
                f"The pivot of row {row}, {T[row, row]:.3g}, underflows to zero in {ar.format}."
                " Use scale=True, or solve in a wider format."
            )
        self._values = np.delete(values, pivots)
        self._rows = pattern_of(
            starts - np.arange(len(starts)), np.delete(T.indices[order], pivots)
        )

    def solve(self, b: Doubles) -> Doubles:
        """Solve for a vector, or each column of a matrix, that holds values of the format."""
        machine, out = self._machine, np.empty(b.shape)
        if b.ndim == 2:
            for j in range(b.shape[1]):
                out[:, j] = self.solve(b[:, j])
            return out
        machine.tracker.counts[_OPERATION] += 1
        matrix = self._rows, self._values, self._diagonal, self._backward
        # One kernel has one tally, so its two formats must count their events alike.
        alike = machine.tracker.histogram is None and not (
            machine.format.tapered or machine.wide.format.tapered
        )
        if machine.plain_sums or (machine.recursive and machine.nested and alike):
            working = None if machine.plain_sums else machine.working.exact
            machine.wide.run(_OPERATION, substitute, 1, 0, *matrix, working, flat(b), out)
        else:
            self._solve_by_sums(b, out)
        return out

    def _solve_by_sums(self, b: Doubles, out: Doubles) -> None:
        """Any other way to form a sum needs all terms of a row at once."""
        machine, (starts, columns) = self._machine, self._rows
        for step, i in enumerate(range(len(b))[:: -1 if self._backward else 1]):
            row = slice(starts[step], starts[step + 1])
            entries, known = np.append(b[i], -self._values[row]), np.append(1.0, out[columns[row]])
            out[i] = machine.dot(entries, known, local=True)
            if len(self._diagonal):
                out[i] = machine.scalar("divide", float(out[i]), float(self._diagonal[i]))
