"""Kernels for sums that keep several partial sums, each of which adds its products in order."""

import numpy as np

from .._base.inputs import Doubles
from .jit import bits, inline, kernel, single_from_bits
from .lane_rules import LaneRule
from .lanes import add_product as add_in_lanes
from .lanes import new_watch, scratch, tallied
from .rounding import FLAGGED, MAGNITUDE, NO_EVENTS, TILE, Rounded, Tally, carry, stray
from .rules import Rule
from .scalars import add, add_product, settle
from .simd import Memory, Scalar, Singles, load, load_first, store
from .sparse import Rows
from .staging import FLOAT32, LANES, staged
from .sums import DRAWS_PER_TERM, STRIDED, Summation, native_dot

_TERMS = 1024  # that are checked and then summed while they stay in the first cache


@inline
def _add_term(rule: Rule, total: float, x: Doubles, y: Doubles | None, i: int, key: int) -> Rounded:
    at = np.uint64(i)
    if y is None:
        return add(rule, total, x[at], key + 2 * i)
    total, events = add_product(rule, total, x[at], y[at], key + 2 * i)
    return total, events + (stray(rule, x[at]) | stray(rule, y[at]))


@inline
def _strided(
    rule: Rule, key: int, x: Doubles, y: Doubles | None, size: int, sums: Doubles, tally: Tally
) -> tuple[float, Tally]:
    used = min(size, len(x))
    for i in range(max(used, 1)):
        sums[i] = 0.0
    for start in range(0, len(x), size):
        for first in range(0, min(size, len(x) - start), TILE):
            events = 0
            for i in range(first, min(first + TILE, size, len(x) - start)):
                lane = np.uint64(i)
                sums[lane], new = _add_term(rule, sums[lane], x, y, start + i, key)
                events += new
            if events:
                tally = carry(tally, events)
    while size > 1:
        size -= size // 2
        for i in range(size, used):
            sums[i - size], events = add(rule, sums[i - size], sums[i], key + 2 * len(x) + i)
            tally = carry(tally, events)
        used = min(used, size)
    return sums[0], tally


@inline
def _blocked(
    rule: Rule, key: int, x: Doubles, y: Doubles | None, size: int, tally: Tally
) -> tuple[float, Tally]:
    total = 0.0
    for start in range(0, len(x), size):
        block = 0.0
        for i in range(start, min(start + size, len(x))):
            block, events = _add_term(rule, block, x, y, i, key)
            tally = carry(tally, events)
        total, events = add(rule, total, block, key + 2 * len(x) + start)
        tally = carry(tally, events)
    return total, tally


@kernel
def _sum(
    rule: Rule, key: int, x: Doubles, y: Doubles | None, summation: Summation, room: Doubles
) -> tuple[float, Tally]:
    if summation[0] == STRIDED:
        total, tally = _strided(rule, key, x, y, summation[1], room, NO_EVENTS)
    else:
        total, tally = _blocked(rule, key, x, y, summation[1], NO_EVENTS)
    return total, carry(tally, settle(rule, total))


@kernel
def dot(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    x: Doubles,
    y: Doubles | None,
    summation: Summation,
    out: Doubles,
) -> Tally:
    """Put the strided or blocked dot product in out[0]; or the sum of x, if y is None."""
    out[0], tally = _sum(rule, key, x, y, summation, np.empty(min(summation[1], len(x)) + 1))
    return tally


@kernel
def row_product(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    rows: Rows,
    x: Doubles,
    summation: Summation,
    out: Doubles,
) -> Tally:
    """Do as `dot` does for the stored entries of rows lo:hi of a sparse matrix."""
    tally, operands, room = NO_EVENTS, np.empty(len(x)), np.empty(len(x) + 1)
    for row in range(lo, hi):
        first, last = np.int64(rows.starts[row]), np.int64(rows.starts[row + 1])
        for at in range(first, last):
            operands[at - first] = x[rows.columns[at]]
        draw = key + DRAWS_PER_TERM * first
        out[row], new = _sum(rule, draw, rows.values[first:last], operands, summation, room)
        tally = tally[0] + new[0], tally[1] + new[1], tally[2] + new[2], 0
    return tally


@inline
def _has_strays(rule: LaneRule, x: Doubles, y: Doubles) -> bool:
    """Do as `lanes.has_strays` does for two vectors, without converting them."""
    smallest = bits(np.float64(single_from_bits(np.int32(rule.smallest))))
    used = tiny = 0
    for i in range(len(x)):
        a, b = bits(x[i]) & MAGNITUDE, bits(y[i]) & MAGNITUDE
        used |= a | b
        tiny |= a - smallest & -a | b - smallest & -b  # negative between zero and `smallest`
    return tiny < 0 or used & (1 << rule.dropped_bits + 29) - 1 != 0


@staged
def _load_singles(x: Memory, at: Scalar, count: Scalar) -> Singles:
    return load_first(x, at, count).to(FLOAT32)


@kernel
def strided_in_lanes(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    x: Doubles,
    y: Doubles,
    double: Doubles,
    out: Doubles,
) -> Tally:
    """Put the partial sums of a strided dot product in out, whose length is a multiple of 16.

    The float64 result is added to `double`, which costs little while a tile is in the cache.
    """
    sums, watch, lane = scratch(len(out)), new_watch(), 0
    for start in range(0, len(x), _TERMS):
        left, right = x[start : start + _TERMS], y[start:]
        if _has_strays(rule, left, right):
            return FLAGGED
        double[0] += native_dot(left, right)
        for i in range(0, len(left), LANES):
            a, b = _load_singles(left, i, len(left) - i), _load_singles(right, i, len(left) - i)
            total, watch = add_in_lanes(rule, load(sums, lane), a, b, watch)
            store(sums, lane, total)
            lane = lane + LANES if lane + LANES < len(out) else 0
    for i in range(len(out)):
        out[i] = sums[i]
    return tallied(rule, NO_EVENTS, watch)
