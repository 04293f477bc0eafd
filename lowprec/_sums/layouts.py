"""Matrices laid out for products in which each row is summed in order."""

import math

import numpy as np
import scipy.sparse as sp

from .._base.float_mode import ieee
from .._base.inputs import Doubles, flat
from .._kernels import columns, sparse
from .._kernels.sums import native_dot
from .double import peak
from .exact import Exact
from .machine import Machine
from .tables import table_of


class DenseLayout:
    """A dense matrix, stored by columns so that its rows fill the vector lanes."""

    def __init__(self, machine: Machine, matrix: Doubles, rounded: bool) -> None:
        self._machine, self._matrix, self._rounded = machine, matrix, rounded
        self._length = len(matrix)
        self._table: columns.Table | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_table": None}  # addresses mean nothing in a copy

    @ieee
    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        if self._machine.native and (out := self._by_blas(x)) is not None:
            return out
        return self._machine.combine(operation, self._columns(), x, self._length, self._rounded)

    @ieee
    def products(self, operation: str, X: Doubles) -> Doubles | None:
        """Return `product` of every column of X, or None if they are best taken one by one."""
        machine = self._machine
        if machine.native:
            return self._by_blas(X)
        if not machine.wide.prefers_lanes(self._length * X.size, len(X)):
            return None
        args = operation, self._columns(), np.array(X.T, order="C"), self._length
        if not self._rounded or (sums := machine.accumulator.in_lanes(*args)) is None:
            return None
        return machine.narrow(operation, sums.ravel()).reshape(sums.shape).T.copy()

    def residual(self, operation: str, b: Doubles, x: Doubles) -> Doubles:
        """Return b less the matrix times x, for exact sums."""
        accumulator = self._machine.accumulator
        return accumulator.combine(operation, self._columns(), -x, self._length, first=b)

    @np.errstate(all="ignore")
    def _by_blas(self, X: Doubles) -> Doubles | None:
        """Return the product in double, unless there may be events to count."""
        out = self._matrix @ X
        entries = out.ravel()
        return out if math.isfinite(native_dot(entries, entries)) else None

    def _columns(self) -> columns.Table:
        if self._table is None:
            machine, (rows, count) = self._machine, self._matrix.shape
            if not self._rounded and self._matrix.size:
                entries = flat(self._matrix)
                in_range = machine.working.native or peak(entries) <= machine.format.max
                self._rounded = in_range and machine.working.takes_factors(entries)
            dtype = machine.accumulator.dtype if self._rounded else np.float64
            by_columns = np.array(self._matrix.T, dtype, order="C")
            largest = float(max(by_columns.max(initial=0), -by_columns.min(initial=0)))
            self._table = table_of(by_columns, np.arange(count) * rows)._replace(peak=largest)
        return self._table


class SparseLayout:
    """A CSR matrix, arranged as the accumulator wants it."""

    @ieee
    def __init__(self, machine: Machine, matrix: sp.csr_array, rounded: bool) -> None:
        self._machine, values = machine, flat(matrix.data)
        self._rounded = rounded or machine.working.holds(values)
        index = np.dtype(np.int32 if matrix.shape[1] < 2**31 else np.int64)
        indices = flat(matrix.indices.astype(index, copy=False)).view(f"u{index.itemsize}")
        rows = sparse.Rows(matrix.indptr.astype(np.uint64), indices, values)
        self._rows = machine.accumulator.arrange(rows, matrix.shape[1], rounded)

    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        sums = self._machine.accumulator.multiply(operation, self._rows, x, self._rounded)
        return self._machine.narrow(operation, sums)

    def residual(self, operation: str, b: Doubles, x: Doubles) -> Doubles:
        """Return b less the matrix times x, for exact sums."""
        accumulator = self._machine.accumulator
        assert isinstance(accumulator, Exact)
        return accumulator.multiply(operation, self._rows, -x, False, first=b)
