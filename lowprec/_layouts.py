"""Matrices laid out for products in which each row is summed in order."""

from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from ._formats import FP32, fits
from ._inputs import Doubles, flat
from ._kernels import columns, sparse
from ._kernels.sums import native_dot

if TYPE_CHECKING:
    from ._arithmetic import Arithmetic

_NO_START = np.empty(0)


def storage_dtype(ar: "Arithmetic") -> Any:
    """Return the narrower of float32 and float64 that holds the format, to halve the traffic."""
    return np.float32 if fits(ar.format, FP32) else np.float64


def table_of(array: Any, offsets: Any) -> columns.Table:
    """Describe vectors that start at the given element offsets of one contiguous array."""
    addresses = array.ctypes.data + np.asarray(offsets, np.int64) * array.itemsize
    # The sample is a view of the array, so the table itself keeps the memory alive.
    return columns.Table(addresses, np.ones(len(addresses)), array.reshape(-1), 0)


def combine(
    ar: "Arithmetic",
    operation: str,
    table: columns.Table,
    factors: Doubles,
    length: int,
    trusted: bool = True,
) -> Doubles:
    """Return the sum of the table's vectors times `factors`, as a matrix product rounds it.

    `trusted` says that the vectors hold values of the working format.
    """
    out, engine, work = np.empty(length), ar._wide, length * len(factors)
    trusted = engine.native or (trusted and ar._nested and engine.holds(factors))
    if ar.summation == "recursive":
        kernel, args = columns.combine, (table, factors, _NO_START, out)
    else:
        kernel, args = columns.combine_by_rows, (table, factors, ar._summation, out)  # type: ignore[assignment]
    engine.run(operation, kernel, length, work, *args, trusted=trusted)
    return ar._narrow(operation, out)


class DenseLayout:
    """A dense matrix, stored by columns so that its rows fill the vector lanes."""

    def __init__(self, ar: "Arithmetic", matrix: Doubles, rounded: bool) -> None:
        self._ar, self._matrix, self._rounded = ar, matrix, rounded
        self._table: columns.Table | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_table": None}  # addresses mean nothing in a copy

    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        ar, (rows, count) = self._ar, self._matrix.shape
        if ar._native:
            with np.errstate(all="ignore"):
                out = self._matrix @ x
            if np.isfinite(native_dot(out, out)):  # otherwise there may be events to count
                return out
        if self._table is None:
            dtype = storage_dtype(ar) if self._rounded else np.float64
            by_columns = np.array(self._matrix.T, dtype, order="C")
            self._table = table_of(by_columns, np.arange(count) * rows)
            self._rounded = self._rounded or ar._working.holds(by_columns.reshape(-1))
        return combine(ar, operation, self._table, x, rows, self._rounded)


class SparseLayout:
    """A CSR matrix, with its rows interleaved where that lets them share vector instructions."""

    def __init__(self, ar: "Arithmetic", matrix: sp.csr_array, rounded: bool) -> None:
        self._ar, self._length = ar, matrix.shape[0]
        values = flat(matrix.data)
        self._rounded = rounded or ar._working.holds(values)
        index = np.dtype(np.int32 if matrix.shape[1] < 2**31 else np.int64)
        indices = flat(matrix.indices.astype(index, copy=False)).view(f"u{index.itemsize}")
        self._rows = sparse.Rows(matrix.indptr.astype(np.uint64), indices, values)
        self._interleaved = ar.summation == "recursive" and not ar._wide.native
        if self._interleaved:
            lengths = np.diff(matrix.indptr).astype(np.int64)
            block = np.arange(len(lengths)) // sparse.BLOCK_ROWS
            self._order = np.argsort(block * (matrix.shape[1] + 1) - lengths, kind="stable")
            self._lengths = lengths[self._order]
            dtype = storage_dtype(ar) if rounded else np.float64
            mixed = np.empty_like(indices), np.empty(len(values), dtype)
            sparse.interleave(self._rows, self._order, *mixed)
            self._rows = sparse.Rows(self._rows.starts, *mixed)

    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        ar, size, out = self._ar, self._length, np.empty(self._length)
        args: tuple[Any, ...]
        if self._interleaved:
            size = -(-size // sparse.BLOCK_ROWS)
            kernel, args = sparse.interleaved_product, (self._order, self._lengths, x)
        elif ar.summation == "recursive":
            kernel, args = sparse.row_product, (x,)
        else:
            kernel, args = sparse.row_product_by_scheme, (x, ar._summation)
        trusted = ar._wide.native or (self._rounded and ar._nested and ar._wide.holds(x))
        work = 2 * len(self._rows.values)
        ar._wide.run(operation, kernel, size, work, self._rows, *args, out, trusted=trusted)
        return ar._narrow(operation, out)
