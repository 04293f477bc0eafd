"""Sums of products that are exact until their one rounding."""

import numpy as np

from .._base.float_mode import ieee
from .._base.inputs import Doubles
from .._kernels import exact_sums, long_sums
from .._kernels.columns import Table
from .._kernels.sparse import Rows
from .._rounding.rounder import Rounder
from .._rounding.threads import spread
from .accumulator import Accumulator
from .tables import in_pieces

_WORK_PER_TERM = 4


class Exact(Accumulator):
    """Forms the whole sum exactly, for any operands, like the quire of posits."""

    has_lanes = False

    def __init__(self, rounder: Rounder) -> None:
        super().__init__(rounder, rounder.format)
        self.eps = 0.0

    def total(self, operation: str, terms: Doubles, trusted: bool) -> Doubles:
        return self.dot(operation, terms, np.ones(len(terms)))[0]

    @ieee
    def running_total(self, operation: str, terms: Doubles) -> Doubles:
        return self._rounded(operation, long_sums.running_total(terms))

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, None]:
        sums = np.array(exact_sums.dot(x, y))[:, None]
        if np.isnan(sums[0, 0]):
            sums = long_sums.products(x[None], y, np.zeros(1))
        return self._rounded(operation, sums), None

    @ieee
    def combine(
        self,
        operation: str,
        table: Table,
        factors: Doubles,
        length: int,
        trusted: bool = True,
        first: Doubles | None = None,
    ) -> Doubles:
        first, sums = _start(first, length)
        work = _WORK_PER_TERM * length * len(factors)
        spread(exact_sums.combine, None, 0, length, work, (table, factors, *sums))
        for rows, entries in in_pieces(table, len(factors), np.flatnonzero(np.isnan(sums[0]))):
            sums[:, rows] = long_sums.products(entries.T.copy(), factors, first[rows])
        return self._rounded(operation, sums)

    @ieee
    def multiply(
        self, operation: str, rows: Rows, x: Doubles, trusted: bool, first: Doubles | None = None
    ) -> Doubles:
        first, sums = _start(first, len(rows.starts) - 1)
        tiles, work = -(-len(first) // exact_sums.ROWS), 2 * _WORK_PER_TERM * len(rows.values)
        spread(exact_sums.row_product, None, 0, tiles, work, (rows, x, *sums))
        if len(unsettled := np.flatnonzero(np.isnan(sums[0]))):
            sums[:, unsettled] = long_sums.row_product(rows, x, unsettled, first)
        return self._rounded(operation, sums)

    def _rounded(self, operation: str, sums: Doubles) -> Doubles:
        """Round the sums whose nearest doubles are the first row, and whose errors the second."""
        if self.rounder.native and exact_sums.are_uneventful(*sums):
            return sums[0].copy()
        out, kernel = np.empty(sums.shape[1]), exact_sums.round_sums
        return self.rounder.run(operation, kernel, len(out), len(out), *sums, out, trusted=False)


def _start(first: Doubles | None, length: int) -> tuple[Doubles, Doubles]:
    """Return the first terms, and room for values and errors that starts with them."""
    sums = np.empty((2, length))
    sums[0] = first = np.zeros(length) if first is None else first
    return first, sums
