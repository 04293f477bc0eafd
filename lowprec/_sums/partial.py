"""Sums that are made of partial sums in index order, so that their steps can be fused."""

import functools
from collections.abc import Callable

import numpy as np

from .._base.inputs import Doubles
from .._formats.names import Format
from .._kernels import partial_sums
from .._kernels.columns import Table
from .._kernels.sparse import Rows
from .._kernels.staging import LANES
from .._kernels.sums import Summation
from .._rounding.rounder import Rounder
from .accumulator import Accumulator
from .recursive import Recursive
from .tables import subset

Partial = Callable[[slice], Doubles]  # sums some of the terms, in every row
Add = Callable[[Doubles, Doubles], Doubles]
_CHAIN = 16  # a term of a dot product costs about as much as this many of a matrix product


class FusedBlocks(Accumulator):
    """Sums each block of neighbouring terms, and then the blocks, both in index order."""

    has_lanes = False

    def __init__(self, rounder: Rounder, working: Format, summation: Summation) -> None:
        super().__init__(rounder, working, summation)
        self._size, self._in_order = summation[1], Recursive(rounder, working)

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, float | None]:
        args = x, y, self.summation, np.empty(1)
        return self.rounder.run(operation, partial_sums.dot, 1, 0, *args), None

    def _sum_terms(
        self, operation: str, table: Table, factors: Doubles, length: int, trusted: bool
    ) -> Doubles:
        def partial(terms: slice) -> Doubles:
            some = subset(table, terms), factors[terms].copy()
            return self._in_order.combine(operation, *some, length, trusted)

        add = functools.partial(self.rounder.elementwise, operation, "add", length)
        return self._join(partial, add, len(factors))

    def multiply(self, operation: str, rows: Rows, x: Doubles, trusted: bool) -> Doubles:
        return self._by_rows(operation, partial_sums.row_product, rows, x, trusted, self.summation)

    def _join(self, partial: Partial, add: Add, count: int) -> Doubles:
        starts = range(0, max(count, 1), self._size)
        return functools.reduce(add, (partial(slice(at, at + self._size)) for at in starts))


class Strided(FusedBlocks):
    """Adds term i to partial sum i modulo their number, then the upper half onto the lower."""

    def total(self, operation: str, terms: Doubles, trusted: bool) -> Doubles:
        args = terms, None, self.summation, np.empty(1)
        return self.rounder.run(operation, partial_sums.dot, 1, 0, *args, trusted=trusted)

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, float | None]:
        rounder, size = self.rounder, self._size
        fills_lanes = size % LANES == 0 and size <= len(x)
        if fills_lanes and rounder.prefers_lanes(_CHAIN * len(x), len(x) // size):
            double, sums = np.zeros(1), np.empty(size)
            if rounder.try_lanes(
                operation, partial_sums.strided_in_lanes, 1, 0, x, y, double, sums
            ):
                return self.total(operation, sums, True), double.item()
        return super().dot(operation, x, y)

    def _join(self, partial: Partial, add: Add, count: int) -> Doubles:
        sizes = [self._size]
        while sizes[-1] > 1:
            sizes.append(sizes[-1] - sizes[-1] // 2)

        def after(lane: int, halvings: int) -> Doubles:
            """Depth first, so that few partial sums are held at a time."""
            if not halvings:
                return partial(slice(lane, count, self._size))
            lower, upper = after(lane, halvings - 1), lane + sizes[halvings]
            if upper >= min(sizes[halvings - 1], count):
                return lower
            return add(lower, after(upper, halvings - 1))

        return after(0, len(sizes) - 1)
