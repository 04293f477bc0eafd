"""Sums in index order, which are the default and have the fastest kernels."""

import math
from typing import NamedTuple

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles, Indices
from .._kernels import chains, columns, lane_products, lanes, sparse, stencils, sums
from .._kernels.columns import Table
from .accumulator import Accumulator, valid_shape
from .double import peak
from .tables import preceded, table_of

_NO_START = np.empty(0)


class Interleaved(NamedTuple):
    """A sparse matrix whose rows can share vector instructions. See `sparse.interleave`."""

    rows: sparse.Rows
    order: Indices
    lengths: Indices
    longest: int


class Recursive(Accumulator):
    """Adds each product to one running sum."""

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, float | None]:
        out = np.empty(1)
        if len(x) >= chains.LONG and self.rounder.cheap and not self.rounder.fused:
            double = np.empty(1)
            self.rounder.run(operation, chains.dot, 1, 0, x, y, double, out, final=True)
            return out, double.item()
        self.rounder.run(operation, sums.dot, 1, 0, x, y, out)
        return out, None

    def combine(
        self,
        operation: str,
        table: Table,
        factors: Doubles,
        length: int,
        trusted: bool = True,
        first: Doubles | None = None,
        key: int | None = None,
    ) -> Doubles:
        """From `first` in the working format this is a chain of axpys, with trusted factors."""
        if first is not None and self.rounder.format != self.working:
            table, factors, first = preceded(table, first), np.append(1.0, factors), None
        start, work = _NO_START if first is None else first, length * len(factors)
        rounder, out = self.rounder, np.empty(length)
        if key is not None:
            rounder.keep_key(key)
        suits = trusted and self.nested and rounder.prefers_lanes(work, len(factors), draws=True)
        if suits and table.in_singles:
            size, rows = lane_products.groups(1, length), (table, factors[None], start, out[None])
            bound = table.peak * float(np.abs(factors).sum()) if first is None else math.inf
            if rounder.try_lanes(operation, lane_products.combine, size, work, *rows, bound=bound):
                return out
        trusted = first is not None or self._trusts(trusted, factors)
        args = table, factors, start, out
        rounder.run(operation, columns.combine, length, work, *args, trusted=trusted)
        return out

    def combine_each(
        self, operation: str, table: Table, factors: Doubles, length: int
    ) -> Doubles | None:
        return self._in_lanes(operation, lane_products.combine, table, factors, length, _NO_START)

    def arrange(self, rows: sparse.Rows, width: int, rounded: bool) -> sparse.Rows | Interleaved:
        if self.rounder.native:
            return rows
        lengths = np.diff(rows.starts).astype(np.int64)
        block = np.arange(len(lengths)) // sparse.BLOCK_ROWS
        order = np.argsort(block * (width + 1) - lengths, kind="stable")
        values = np.empty(len(rows.values), self.dtype if rounded else np.float64)
        mixed = sparse.Rows(rows.starts, np.empty_like(rows.columns), values)
        sparse.interleave(rows, order, mixed.columns, mixed.values)
        return Interleaved(mixed, order, lengths[order], int(lengths.max(initial=0)))

    def multiply(
        self, operation: str, rows: sparse.Rows | Interleaved, x: Doubles, trusted: bool
    ) -> Doubles:
        if isinstance(rows, sparse.Rows):
            return self._by_rows(operation, sparse.row_product, rows, x, trusted)
        out, blocks = np.empty(len(rows.order)), -(-len(rows.order) // sparse.BLOCK_ROWS)
        if not self._multiply_in_lanes(operation, rows, blocks, x, out):
            kernel, work = sparse.interleaved_product, 2 * len(rows.rows.values)
            args = *rows[:3], x, out
            self.rounder.run(
                operation, kernel, blocks, work, *args, trusted=self._trusts(trusted, x)
            )
        return out

    @ieee
    def _multiply_in_lanes(
        self, operation: str, rows: Interleaved, blocks: int, x: Doubles, out: Doubles
    ) -> bool:
        """Put the product in `out` by float32 lanes, and tell whether they served."""
        rounder, values = self.rounder, rows.rows.values
        suits = values.dtype == np.float32 and self.nested
        if not (suits and rounder.prefers_lanes(len(values), rows.longest, draws=True)):
            return False
        if lanes.has_strays(rounder.lanes, x):
            return False
        kernel, args = lane_products.interleaved_product, (*rows[:3], x.astype(np.float32), out)
        return rounder.try_lanes(operation, kernel, blocks, 4 * len(values), *args)

    def correlate(self, operation: str, image: Doubles, taps: Doubles, trusted: bool) -> Doubles:
        sums = self._correlate_in_lanes(operation, image, taps) if trusted else None
        return super().correlate(operation, image, taps, trusted) if sums is None else sums

    def _correlate_in_lanes(self, operation: str, image: Doubles, taps: Doubles) -> Doubles | None:
        rounder, valid = self.rounder, valid_shape(image, taps)
        work = math.prod(valid) * int(np.count_nonzero(taps))
        if not (self.nested and image.ndim <= 2 and rounder.prefers_lanes(work, taps.size, True)):
            return None
        bound = float(np.abs(taps).sum()) * peak(image.reshape(-1))
        pixels, taps = np.array(image, np.float32, order="C", ndmin=2), np.atleast_2d(taps)
        # Adding a zero changes at most the sign of a zero.
        counted = (pixels != 0) | bool(rounder.lanes and rounder.lanes.signs_matter)
        support = *_span(counted, 1), *_span(counted, 0)
        down, across = np.nonzero(taps)
        shifts = table_of(pixels, down * pixels.shape[1] + across)
        ranks = np.pad(taps != 0, ((0, 0), (1, 0))).cumsum().reshape(len(taps), -1)
        out = np.empty((math.prod(valid[:-1]), valid[-1]))
        size, args = stencils.tiles(*out.shape), (shifts, taps[down, across], ranks, support, out)
        stands = rounder.try_lanes(operation, stencils.correlate, size, work, *args, bound=bound)
        return out.reshape(-1) if stands else None


def _span(counted: np.ndarray, axis: int) -> tuple[int, int]:
    used = np.asarray(counted.any(axis))
    return int(used.argmax()), len(used) - int(used[::-1].argmax())
