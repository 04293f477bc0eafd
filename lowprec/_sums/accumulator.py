"""The accumulator, which says how a sum of products is formed."""

import math
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base.inputs import Doubles
from .._formats.names import FP32, Format, fits
from .._kernels import columns, lane_products, sparse, sums
from .._kernels.columns import Table
from .._rounding.rounder import Rounder
from .tables import preceded, table_of

NO_START = np.empty(0)


class Accumulator:
    """Rounds each product, and adds the products in the order that `summation` names.

    Every dot product and matrix product of an arithmetic comes here, so a subclass changes them
    all. Results are in the rounder's format. `trusted` says that the stored vectors or the matrix
    hold values of the working format.

    Attributes
    ----------
    rounder : Rounder
        Rounds to the accumulator's format.
    widens : bool
        Whether that differs from the working format.
    nested : bool
        Whether values of the working format are safe operands for the rounder's shortcut.
    dtype : type
        The narrower of float32 and float64 that holds the working format, to halve the traffic.
    eps : float
        The largest relative error of one addition.
    has_lanes : bool
        Whether the kernels of `in_lanes` form its sums.
    """

    has_lanes = True

    def __init__(
        self, rounder: Rounder, working: Format, summation: sums.Summation = (sums.RECURSIVE, 1)
    ) -> None:
        self.rounder, self.summation = rounder, summation
        self.eps = 1.0 if rounder.format.tapered else rounder.format.eps  # it grows away from 1
        self.working, self.nested = working, fits(working, rounder.format)
        self.widens = rounder.format != working
        self.dtype: type[np.floating] = np.float32 if fits(working, FP32) else np.float64

    def total(self, operation: str, terms: Doubles, trusted: bool) -> Doubles:
        """Return the sum of a vector, as a vector of one entry."""
        args = terms, self.summation, np.empty(1)
        return self.rounder.run(operation, sums.total, 1, 0, *args, trusted=trusted)

    def running_total(self, operation: str, terms: Doubles) -> Doubles:
        """Return the partial sums of a vector, in index order."""
        out, trusted = np.empty(len(terms)), self.rounder.holds(terms)
        return self.rounder.run(operation, sums.running_total, 1, 0, terms, out, trusted=trusted)

    def dot(self, operation: str, x: Doubles, y: Doubles) -> tuple[Doubles, float | None]:
        """Return the dot product as a vector of one entry, and in double if that came free."""
        products = self.rounder.elementwise(operation, "multiply", len(x), x, y)
        return self.total(operation, products, True), None

    def combine(
        self,
        operation: str,
        table: Table,
        factors: Doubles,
        length: int,
        trusted: bool = True,
        first: Doubles | None = None,
    ) -> Doubles:
        """Return the sum of the table's vectors times `factors`, with `first` as its first term."""
        terms = (table, factors) if first is None else preceded(first, table, factors)
        return self._sum_terms(operation, *terms, length, trusted)

    def _sum_terms(
        self, operation: str, table: Table, factors: Doubles, length: int, trusted: bool
    ) -> Doubles:
        rows = self.in_lanes(operation, table, factors[None], length) if trusted else None
        if rows is not None:
            return rows[0]
        args, work = (table, factors, self.summation, np.empty(length)), length * len(factors)
        kernel, trusted = columns.combine_by_rows, self._trusts(trusted, factors)
        return self.rounder.run(operation, kernel, length, work, *args, trusted=trusted)

    def in_lanes(
        self, operation: str, table: Table, factors: Doubles, length: int, first: Doubles = NO_START
    ) -> Doubles | None:
        """Do a trusted `combine` for each row of `factors` in float32 lanes, or return None.

        Only sums in index order can start from `first`.
        """
        rounder, (count, terms), work = self.rounder, factors.shape, length * factors.size
        in_order = self.summation[0] == sums.RECURSIVE
        single = in_order and count == 1
        suits = self.has_lanes and rounder.prefers_lanes(work, terms, draws=single)
        if not (suits and self.nested and table.in_singles):
            return None
        out, size = np.empty((count, length)), lane_products.groups(count, length)
        kernel = lane_products.combine if in_order else lane_products.combine_by_scheme
        args = table, factors, first if in_order else self.summation, out
        bound = table.peak * float(np.abs(factors).sum()) if single and not len(first) else math.inf
        return out if rounder.try_lanes(operation, kernel, size, work, *args, bound=bound) else None

    def arrange(self, rows: sparse.Rows, width: int, rounded: bool) -> Any:
        """Return a sparse matrix of `width` columns as `multiply` wants it."""
        return rows

    def multiply(self, operation: str, rows: Any, x: Doubles, trusted: bool) -> Doubles:
        """Return an arranged sparse matrix times x."""
        return self._by_rows(
            operation, sparse.row_product_by_scheme, rows, x, trusted, self.summation
        )

    def correlate(self, operation: str, image: Doubles, taps: Doubles, trusted: bool) -> Doubles:
        """Return the sums of taps times pixels, flat, wherever the taps lie inside the image."""
        return self.combine(operation, *self.shifts(image, taps, trusted), trusted)

    def shifts(self, image: Doubles, taps: Doubles, trusted: bool) -> tuple[Table, Doubles, int]:
        """Return a correlation as the table, the factors and the length of a `combine`.

        One cropped copy is made per shift along the later axes, so each tap has a plain vector.
        """
        valid = valid_shape(image, taps)
        shifts = sliding_window_view(image, (len(image), *valid[1:]))[0]
        copies = np.array(shifts, self.dtype if trusted else np.float64, order="C")
        first, *later = np.nonzero(taps)
        lines = np.ravel_multi_index((*later, first), copies.shape[: image.ndim])
        table = table_of(copies, lines * math.prod(valid[1:]))
        return table, taps[taps != 0], math.prod(valid)

    def _trusts(self, trusted: bool, factors: Doubles) -> bool:
        """Tell whether the rounder's shortcut may multiply stored values by these factors."""
        return self.rounder.native or (trusted and self.nested and self.rounder.holds(factors))

    def _by_rows(
        self, operation: str, kernel: Any, rows: sparse.Rows, x: Doubles, trusted: bool, *args: Any
    ) -> Doubles:
        size, work, trusted = len(rows.starts) - 1, 2 * len(rows.values), self._trusts(trusted, x)
        operands = rows, x, *args, np.empty(size)
        return self.rounder.run(operation, kernel, size, work, *operands, trusted=trusted)


def valid_shape(image: Doubles, taps: Doubles) -> tuple[int, ...]:
    """Return the shape of the places where the taps lie inside the image."""
    return tuple(side - reach + 1 for side, reach in zip(image.shape, taps.shape, strict=True))
