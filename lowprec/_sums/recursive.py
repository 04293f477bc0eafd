"""Sums in index order, which are the default and have the fastest kernels."""

import math

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles
from .._kernels import chains, columns, lane_products, lanes, sparse, stencils, sums
from .._kernels.columns import Table
from .._kernels.sparse import Interleaved, Rows
from .accumulator import NO_START, Accumulator, valid_shape
from .double import peak
from .tables import preceded, table_of


class Recursive(Accumulator):
    """Adds each product to one running sum."""

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, float | None]:
        out = np.empty(1)
        if len(x) >= chains.LONG and self.rounder.cheap and not self.rounder.fused:
            double = np.empty(1)
            self.rounder.run(operation, chains.dot, 1, 0, x, y, double, out, final=True)
            return out, double.item()
        return self.rounder.run(operation, sums.dot, 1, 0, x, y, out), None

    def combine(
        self,
        operation: str,
        table: Table,
        factors: Doubles,
        length: int,
        trusted: bool = True,
        first: Doubles | None = None,
    ) -> Doubles:
        """From `first` in the working format this is a chain of axpys, with trusted factors."""
        rounder = self.rounder
        if first is not None and self.widens:
            return self.combine(operation, *preceded(first, table, factors), length, trusted)
        start, terms = NO_START if first is None else first, len(factors)
        if trusted and rounder.prefers_lanes(length * terms, terms, draws=True):
            rows = self.in_lanes(operation, table, factors[None], length, start)
            if rows is not None:
                return rows[0]
        trusted = first is not None or self._trusts(trusted, factors)
        out, work = np.empty(length), length * terms
        return rounder.run(
            operation, columns.combine, length, work, table, factors, start, out, trusted=trusted
        )

    def arrange(self, rows: Rows, width: int, rounded: bool) -> Rows | Interleaved:
        if self.rounder.native:
            return rows
        lengths = np.diff(rows.starts).astype(np.int64)
        block = np.arange(len(lengths)) // sparse.BLOCK_ROWS
        order = np.argsort(block * (width + 1) - lengths, kind="stable")
        values = np.empty(len(rows.values), self.dtype if rounded else np.float64)
        mixed = Rows(rows.starts, np.empty_like(rows.columns), values)
        sparse.interleave(rows, order, mixed.columns, mixed.values)
        return Interleaved(*mixed, order, lengths[order], int(lengths.max(initial=0)))

    def multiply(
        self, operation: str, rows: Rows | Interleaved, x: Doubles, trusted: bool
    ) -> Doubles:
        if isinstance(rows, Rows):
            return self._by_rows(operation, sparse.row_product, rows, x, trusted)
        out, blocks = np.empty(len(rows.order)), -(-len(rows.order) // sparse.BLOCK_ROWS)
        if self._multiply_in_lanes(operation, rows, blocks, x, out):
            return out
        kernel, work = sparse.interleaved_product, 2 * len(rows.values)
        trusted = self._trusts(trusted, x)
        return self.rounder.run(operation, kernel, blocks, work, rows, x, out, trusted=trusted)

    @ieee
    def _multiply_in_lanes(
        self, operation: str, rows: Interleaved, blocks: int, x: Doubles, out: Doubles
    ) -> bool:
        """Put the product in `out` by float32 lanes, and tell whether they served."""
        rounder, values = self.rounder, rows.values
        suits = values.dtype == np.float32 and self.nested
        if not (suits and rounder.prefers_lanes(len(values), rows.longest, draws=True)):
            return False
        if lanes.has_strays(rounder.lanes, x):
            return False
        kernel, args = lane_products.interleaved_product, (rows, x.astype(np.float32), out)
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
