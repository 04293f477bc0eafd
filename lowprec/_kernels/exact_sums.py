"""Exact sums of products, as the nearest float64 and its error, from which any format rounds.

A sum is first kept in three float64 numbers, by steps that lose nothing, with a bound on what the
third could not hold. That settles nearly every sum. The others come out as NaN, and are left to
the kernels of `long_sums`.
"""

import math

import numpy as np

from .._base.inputs import Doubles
from .columns import Table, decode, pointer
from .jit import fused, inline, kernel
from .rounding import INVALID, NO_EVENTS, Tally, carry, round_exactly
from .rules import Rule
from .scalars import two_sum
from .sparse import Rows

Sum = tuple[float, float, float, float]  # three parts, and the bound on the rest
ROWS = 256  # sums that are formed side by side
_TINY = 2.0**-960  # the error of a smaller product may itself underflow


@inline
def _plus(total: Sum, a: float, b: float) -> Sum:
    high, middle, low, bound = total
    product = a * b
    high, carried = two_sum(high, product)
    middle, first = two_sum(middle, carried)
    middle, second = two_sum(middle, fused(a, b, -product))
    low, first = two_sum(low, first)
    low, second = two_sum(low, second)
    slack = 2.0**-1020 if (abs(product) < _TINY) & (a != 0) & (b != 0) else 0.0
    return high, middle, low, bound + (abs(first) + abs(second) + slack)


@inline
def _settled(total: Sum) -> tuple[float, float]:
    """Return the nearest float64, or NaN if that is in doubt, and its error to 30 bits."""
    value, error = two_sum(total[0], total[1])
    error, rest = two_sum(error, total[2])
    value, error = two_sum(value, error)
    error, rest = two_sum(error, rest)
    value, error = two_sum(value, error)
    unknown = abs(rest) + total[3]
    clear_of_ties = (abs(error) > 2.0**30 * unknown) & (value + error * (1 + 2.0**-20) == value)
    certain = ((unknown == 0) | clear_of_ties) & (abs(value) + abs(error) < math.inf)
    return value + 0.0 if certain else math.nan, error


@inline
def _read(sums: Doubles, i: int) -> Sum:
    return sums[i], sums[i + ROWS], sums[i + 2 * ROWS], sums[i + 3 * ROWS]


@inline
def _write(sums: Doubles, i: int, total: Sum) -> None:
    sums[i], sums[i + ROWS], sums[i + 2 * ROWS], sums[i + 3 * ROWS] = total


@kernel
def dot(x: Doubles, y: Doubles) -> tuple[float, float]:
    """Return the dot product and its error."""
    width, sums = min(len(x) // 1024 * 16 + 16, ROWS), np.zeros(4 * ROWS)
    for start in range(0, len(x), width):
        left, right = x[start : start + width], y[start:]
        for i in range(len(left)):
            _write(sums, i, _plus(_read(sums, i), left[i], right[i]))
    total = 0.0, 0.0, 0.0, sums[3 * ROWS :].sum()
    for part in range(3):
        for i in range(min(width, len(x))):
            total = _plus(total, sums[part * ROWS + i], 1.0)
    return _settled(total)


@kernel
def combine(
    _: None,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Doubles,
    values: Doubles,
    errors: Doubles,
) -> Tally:
    """Add the vectors, times their factors, to entries lo:hi of `values`."""
    sums = np.empty(4 * ROWS)
    for start in range(lo, hi, ROWS):
        tile, beside = values[start : min(start + ROWS, hi)], errors[start:]
        for i in range(len(tile)):
            _write(sums, i, (tile[i], 0.0, 0.0, 0.0))
        for j in range(len(factors)):
            stored, scale, factor = pointer(table, j, start), table.scales[j], factors[j]
            for i in range(len(tile)):
                entry = decode(stored[i], scale, table.shift)
                _write(sums, i, _plus(_read(sums, i), factor, entry))
        for i in range(len(tile)):
            tile[i], beside[i] = _settled(_read(sums, i))
    return NO_EVENTS


@kernel
def row_product(
    _: None, key: int, lo: int, hi: int, rows: Rows, x: Doubles, values: Doubles, errors: Doubles
) -> Tally:
    """Add a sparse matrix times x to `values`, in tiles lo:hi of `ROWS` rows.

    The rows of a tile share vector instructions for as many terms as they have on average.
    """
    sums, left, right = np.empty(4 * ROWS), np.empty(ROWS), np.empty(ROWS)
    for start in range(lo * ROWS, hi * ROWS, ROWS):
        tile, beside = values[start : start + ROWS], errors[start:]
        starts, count = rows.starts[start:], np.uint64(len(tile))
        shared = (starts[count] - starts[0] + count // np.uint64(2)) // count
        for i in range(len(tile)):
            total = tile[i], 0.0, 0.0, 0.0
            for at in range(starts[i] + shared, starts[i + 1]):
                total = _plus(total, rows.values[at], x[rows.columns[at]])
            _write(sums, i, total)
        for j in range(shared):
            for i in range(len(tile)):
                at, left[i], right[i] = starts[i] + j, 0.0, 0.0
                if at < starts[i + 1]:
                    left[i], right[i] = rows.values[at], x[rows.columns[at]]
            for i in range(len(tile)):
                _write(sums, i, _plus(_read(sums, i), left[i], right[i]))
        for i in range(len(tile)):
            tile[i], beside[i] = _settled(_read(sums, i))
    return NO_EVENTS


@kernel
def are_uneventful(values: Doubles, errors: Doubles) -> bool:
    """Tell whether the values are all finite, and none has vanished."""
    fine = True
    for i in range(len(values)):
        fine &= (abs(values[i]) < math.inf) & ((values[i] != 0) | (errors[i] == 0))
    return fine


@kernel
def round_sums(
    rule: Rule, key: int, lo: int, hi: int, values: Doubles, errors: Doubles, out: Doubles
) -> Tally:
    """Round each ``value + error`` by the exact rule. See `long_sums` for non-finite errors."""
    tally = NO_EVENTS
    for i in range(np.uint64(lo), np.uint64(hi)):
        finite, draw = abs(errors[i]) < math.inf, key + np.int64(i)
        out[i], events = round_exactly(rule, values[i], errors[i] if finite else 0.0, finite, draw)
        events += INVALID if errors[i] == math.inf else 0
        if events:
            tally = carry(tally, events)
    return tally
