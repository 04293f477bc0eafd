"""Matrices laid out for products in which each row is summed in order."""

import math

import numpy as np
import scipy.sparse as sp

from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices, Stored, flat
from .._formats.binary import FP32, fits
from .._kernels import columns, lane_products, lanes, sparse
from .._kernels.sums import native_dot
from .machine import Machine

_NO_START = np.empty(0)


def storage_dtype(machine: Machine) -> type[np.floating]:
    """Return the narrower of float32 and float64 that holds the format, to halve the traffic."""
    return np.float32 if fits(machine.format, FP32) else np.float64


def table_of(array: Stored, offsets: Indices) -> columns.Table:
    """Describe vectors that start at the given element offsets of one contiguous array."""
    addresses = array.ctypes.data + np.asarray(offsets, np.int64) * array.itemsize
    # The sample is a view of the array, so the table itself keeps the memory alive.
    return columns.Table(addresses, np.ones(len(addresses)), array.reshape(-1), 0)


def combine_in_lanes(
    machine: Machine,
    operation: str,
    table: columns.Table,
    factors: Doubles,
    length: int,
) -> Doubles | None:
    """Do as `combine` does for each row of `factors`, or return None where lanes do not serve.

    The vectors must hold values of the working format.
    """
    engine, (count, terms) = machine.wide, factors.shape
    work = length * factors.size
    if not (engine.prefers_lanes(work, terms) and machine.nested and table.in_singles):
        return None
    out, size = np.empty((count, length)), lane_products.groups(count, length)
    kernel = lane_products.combine if machine.recursive else lane_products.combine_by_scheme
    how = _NO_START if machine.recursive else machine.summation
    if not engine.try_lanes(operation, kernel, size, work, table, factors, how, out):
        return None
    return machine.narrow(operation, out.reshape(-1)).reshape(out.shape)


def combine(
    machine: Machine,
    operation: str,
    table: columns.Table,
    factors: Doubles,
    length: int,
    trusted: bool = True,
) -> Doubles:
    """Return the sum of the table's vectors times `factors`, as a matrix product rounds it.

    `trusted` says that the vectors hold values of the working format.
    """
    out, engine, work = np.empty(length), machine.wide, length * len(factors)
    if trusted and engine.prefers_lanes(work, len(factors)):
        sums = combine_in_lanes(machine, operation, table, factors.reshape(1, -1), length)
        if sums is not None:
            return sums[0]
    trusted = engine.native or (trusted and machine.nested and engine.holds(factors))
    if machine.recursive:
        kernel, args = columns.combine, (table, factors, _NO_START, out)
    else:
        kernel, args = columns.combine_by_rows, (table, factors, machine.summation, out)  # type: ignore[assignment]
    engine.run(operation, kernel, length, work, *args, trusted=trusted)
    return machine.narrow(operation, out)


class _Layout:
    """A matrix that multiplies vectors."""

    _length: int

    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        raise NotImplementedError

    def products(self, operation: str, X: Doubles) -> Doubles:
        """Return the matrix times X, each column as `product` gives it."""
        out = np.empty((self._length, X.shape[1]))
        for j in range(X.shape[1]):
            out[:, j] = self.product(operation, flat(X[:, j]))
        return out


class DenseLayout(_Layout):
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
        table = self._columns()
        return combine(self._machine, operation, table, x, self._length, self._rounded)

    @ieee
    def products(self, operation: str, X: Doubles) -> Doubles:
        """Return the matrix times X, each column rounded as `product` rounds it."""
        machine, out = self._machine, None
        if machine.native:
            out = self._by_blas(X)
        elif machine.wide.prefers_lanes(self._length * X.size, len(X)):
            table, factors = self._columns(), np.array(X.T, order="C")
            if self._rounded:
                sums = combine_in_lanes(machine, operation, table, factors, self._length)
                out = None if sums is None else np.ascontiguousarray(sums.T)
        return super().products(operation, X) if out is None else out

    @np.errstate(all="ignore")
    def _by_blas(self, X: Doubles) -> Doubles | None:
        """Return the product in double, unless there may be events to count."""
        out = self._matrix @ X
        entries = out.ravel()
        return out if math.isfinite(native_dot(entries, entries)) else None

    def _columns(self) -> columns.Table:
        if self._table is None:
            machine, (rows, count) = self._machine, self._matrix.shape
            self._rounded = self._rounded or machine.working.takes_factors(flat(self._matrix))
            dtype = storage_dtype(machine) if self._rounded else np.float64
            by_columns = np.array(self._matrix.T, dtype, order="C")
            self._table = table_of(by_columns, np.arange(count) * rows)
        return self._table


class SparseLayout(_Layout):
    """A CSR matrix, with its rows interleaved where that lets them share vector instructions."""

    @ieee
    def __init__(self, machine: Machine, matrix: sp.csr_array, rounded: bool) -> None:
        self._machine, self._length = machine, matrix.shape[0]
        values = flat(matrix.data)
        self._rounded = rounded or machine.working.holds(values)
        index = np.dtype(np.int32 if matrix.shape[1] < 2**31 else np.int64)
        indices = flat(matrix.indices.astype(index, copy=False)).view(f"u{index.itemsize}")
        self._rows = sparse.Rows(matrix.indptr.astype(np.uint64), indices, values)
        self._interleaved = machine.recursive and not machine.wide.native
        if self._interleaved:
            lengths = np.diff(matrix.indptr).astype(np.int64)
            block = np.arange(len(lengths)) // sparse.BLOCK_ROWS
            self._order = np.argsort(block * (matrix.shape[1] + 1) - lengths, kind="stable")
            self._lengths, self._longest = lengths[self._order], int(lengths.max(initial=0))
            dtype = storage_dtype(machine) if rounded else np.float64
            mixed = np.empty_like(indices), np.empty(len(values), dtype)
            sparse.interleave(self._rows, self._order, *mixed)
            self._rows = sparse.Rows(self._rows.starts, *mixed)

    def product(self, operation: str, x: Doubles) -> Doubles:
        """Return the matrix times x."""
        machine, size, out = self._machine, self._length, np.empty(self._length)
        args: tuple[object, ...]
        if self._interleaved:
            size = -(-size // sparse.BLOCK_ROWS)
            if self._in_lanes(operation, size, x, out):
                return machine.narrow(operation, out)
            kernel, args = sparse.interleaved_product, (self._order, self._lengths, x)
        elif machine.recursive:
            kernel, args = sparse.row_product, (x,)
        else:
            kernel, args = sparse.row_product_by_scheme, (x, machine.summation)
        trusted = machine.wide.native or (
            self._rounded and machine.nested and machine.wide.holds(x)
        )
        work = 2 * len(self._rows.values)
        machine.wide.run(operation, kernel, size, work, self._rows, *args, out, trusted=trusted)
        return machine.narrow(operation, out)

    @ieee
    def _in_lanes(self, operation: str, blocks: int, x: Doubles, out: Doubles) -> bool:
        """Put the interleaved product in `out` by float32 lanes, and tell whether they served."""
        engine, values = self._machine.wide, self._rows.values
        suits = values.dtype == np.float32 and self._machine.nested and engine.format.subnormals
        if not (suits and engine.prefers_lanes(len(values), self._longest)):
            return False
        if lanes.has_strays(engine.lanes, x):
            return False
        kernel, work = lane_products.interleaved_product, 4 * len(values)
        args = self._rows, self._order, self._lengths, x.astype(np.float32), out
        return engine.try_lanes(operation, kernel, blocks, work, *args)
