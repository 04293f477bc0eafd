"""Forward and back substitution with a sparse matrix."""

import numpy as np
import scipy.sparse as sp

from .._arrays.arithmetic import Arithmetic
from .._base.inputs import Doubles, Indices, flat
from .._kernels.incomplete import Pattern, substitute
from ._checks import FactorizationError
from ._triangular import OPERATION, Triangle


def pattern_of(starts: Indices, indices: Indices) -> Pattern:
    """Return index arrays of the narrowest type that serves, so that one kernel is compiled."""
    kind = np.int32 if max(len(starts), len(indices)) < 2**31 else np.int64
    return Pattern(np.ascontiguousarray(starts, kind), np.ascontiguousarray(indices, kind))


class SparseTriangle(Triangle):
    """A sparse triangle that stores its whole diagonal."""

    def __init__(self, ar: Arithmetic, T: sp.sparray, lower: bool, unit: bool) -> None:
        self._backward, T = not lower, T.tocsr()
        # Read from its end, an upper triangle has each row's diagonal last, as a lower one has.
        order = slice(None, None, 1 if lower else -1)
        starts = T.indptr if lower else T.nnz - T.indptr[::-1]
        pivots = starts[1:] - 1
        super().__init__(ar, T.data[order])
        self._diagonal = np.empty(0) if unit else flat(self._values[pivots][order])
        if not self._diagonal.all():
            row = np.argmin(self._diagonal != 0)
            raise FactorizationError(
                f"The pivot of row {row}, {T[row, row]:.3g}, underflows to zero in {ar.format}."
                " Use scale=True, or solve in a wider format."
            )
        self._values = np.delete(self._values, pivots)
        self._rows = pattern_of(
            starts - np.arange(len(starts)), np.delete(T.indices[order], pivots)
        )

    def _solve(self, b: Doubles, out: Doubles) -> Doubles:
        machine, matrix = self._machine, (self._rows, self._values, self._diagonal, self._backward)
        # One kernel has one tally, so its two formats must count their events alike.
        alike = machine.tracker.histogram is None and not (
            machine.format.tapered or machine.wide.format.tapered
        )
        if machine.plain_sums or (machine.recursive and machine.nested and alike):
            working = None if machine.plain_sums else machine.working.exact
            machine.wide.run(OPERATION, substitute, 1, 0, *matrix, working, flat(b), out)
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
