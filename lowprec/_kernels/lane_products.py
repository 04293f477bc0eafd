"""Products with a table of float32 vectors or a sparse matrix, one row per float32 lane."""

import numpy as np

from .._base.inputs import Doubles, Stored
from .columns import Table
from .jit import bits, inline, kernel
from .lane_columns import add_columns
from .lane_rules import LaneRule
from .lane_schemes import blocked, compensated, pairwise
from .lanes import (
    Floats,
    accumulate,
    add_product,
    has_strays,
    narrowed,
    new_watch,
    scratch,
    tallied,
    watched,
)
from .rounding import FLAGGED, NO_EVENTS, Tally
from .simd import (
    Scalar,
    Singles,
    doubles,
    gather,
    integers,
    largest_of,
    leading,
    load,
    load_first,
    singles,
    store,
    where,
)
from .sparse import BLOCK_ROWS, Interleaved
from .staging import LANES, staged
from .sums import BLOCKED, COMPENSATED, Summation

_ROWS = 2048  # of a tile, whose sums stay in the first cache
_NEGATIVE_ZERO = -(1 << 63)


@inline
def _next_tile(lo: int, hi: int, length: int) -> tuple[int, int, int, int]:
    """Return the product, first row and number of rows of the tile at `lo`, and the next `lo`."""
    product, group = divmod(lo, -(-length // LANES))
    start = group * LANES
    rows = min(length - start, (hi - lo) * LANES, _ROWS)
    return product, start, rows, lo - (-rows // LANES)


def groups(products: int, length: int) -> int:
    """Return the size of the work that the kernels here share out: groups of `LANES` rows."""
    return products * -(-length // LANES)


@kernel
def combine(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Stored,
    first: Doubles,
    out: Stored,
) -> Tally:
    """Do what `columns.combine` does for each row of `factors`, into that row of `out`.

    All of those take the same draws, so a random rule suits a single one.
    """
    tally, room = NO_EVENTS, scratch(_ROWS)
    while lo < hi and not tally[0]:
        product, start, rows, lo = _next_tile(lo, hi, out.shape[1])
        sums, row, given = room[:rows], factors[product], first[start : start + rows]
        if has_strays(rule, row) or has_strays(rule, given):
            return FLAGGED
        watch, signed = new_watch(), False
        for i in range(0, rows, LANES):
            store(sums, i, singles(0))
        for i in range(len(given)):
            sums[i] = given[i]
            signed |= bits(given[i]) == _NEGATIVE_ZERO
        for i in range(0, len(given), LANES):
            watch = watched(watch, load(sums, i))
        draws = key + 2 * start, 2 * out.shape[1]
        watch = add_columns(rule, draws, table, row, 0, len(row), start, sums, watch, signed)
        tally = tallied(rule, tally, watch)
        target = out[product, start:]
        for i in range(rows):
            target[i] = sums[i]
    return tally


@kernel
def combine_by_scheme(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    factors: Stored,
    summation: Summation,
    out: Stored,
) -> Tally:
    """Do what `columns.combine_by_rows` does for each row of `factors`, into that row of `out`."""
    scheme, block_size = summation
    levels = 1
    while factors.shape[1] >> levels:
        levels += 1
    tally, room, spare = NO_EVENTS, scratch(_ROWS), scratch(levels * _ROWS)
    while lo < hi and not tally[0]:
        product, start, rows, lo = _next_tile(lo, hi, out.shape[1])
        sums, row = room[:rows], factors[product]
        if has_strays(rule, row):
            return FLAGGED
        for i in range(0, rows, LANES):
            store(sums, i, singles(0))
        if scheme == BLOCKED:
            watch = blocked(rule, table, row, start, sums, spare, block_size)
        elif scheme == COMPENSATED:
            watch = compensated(rule, table, row, start, sums, spare)
        else:
            watch = pairwise(rule, table, row, start, sums, spare)
        tally = tallied(rule, tally, watch)
        target = out[product, start:]
        for i in range(rows):
            target[i] = sums[i]
    return tally


@kernel
def axpy(
    rule: LaneRule, key: int, lo: int, hi: int, a: float, x: Doubles, y: Doubles, out: Doubles
) -> Tally:
    """Put ``a * x + y`` in out, as the elementwise kernel does."""
    tally, room = NO_EVENTS, scratch(_ROWS)
    factor, strays = narrowed(rule, doubles(a), integers(0))
    for start in range(lo, hi, _ROWS):
        watch, target = new_watch(), out[start : min(start + _ROWS, hi)]
        for i in range(0, len(target), LANES):
            entries, strays = narrowed(rule, load_first(x, start + i, len(target) - i), strays)
            total, strays = narrowed(rule, load_first(y, start + i, len(target) - i), strays)
            draw, watch = key + 2 * (start + i), watched(watch, total)
            total, watch = add_product(rule, total, factor, entries, watch, draw)
            store(room, i, total)
        tally = tallied(rule, tally, watch)
        if tally[0] or largest_of(strays):
            return FLAGGED
        for i in range(len(target)):
            target[i] = room[i]
    return tally


@staged
def _unless_ended(rule: LaneRule, active: Scalar, total: Singles, before: Singles) -> Singles:
    """A row that has ended goes on adding zeros, which can change only the sign of a zero."""
    return where(leading(active), total, before) if rule.signs_matter else total


@kernel
def interleaved_product(
    rule: LaneRule, key: int, lo: int, hi: int, rows: Interleaved, x: Floats, out: Doubles
) -> Tally:
    """Do what `sparse.interleaved_product` does, for a vector that has no strays."""
    tally, totals, order, lengths = NO_EVENTS, scratch(BLOCK_ROWS), rows.order, rows.lengths
    for start in range(lo * BLOCK_ROWS, hi * BLOCK_ROWS, BLOCK_ROWS):
        block, watch = order[start : start + BLOCK_ROWS], new_watch()
        at, active = np.int64(rows.starts[start]), len(block)
        for i in range(0, active, LANES):
            store(totals, i, singles(0))
        for j in range(lengths[start]):
            while lengths[start + active - 1] <= j:
                active -= 1
            for i in range(0, active, LANES):
                entries = load_first(rows.values, at + i, active - i)
                operands = gather(x, rows.columns, at + i, active - i)
                before, draw = load(totals, i), key + 2 * (at + i)
                total, watch = accumulate(rule, before, entries, operands, watch, draw)
                store(totals, i, _unless_ended(rule, active - i, total, before))
            at += active
        for i in range(len(block)):
            out[np.uint64(block[i])] = totals[i]
        tally = tallied(rule, tally, watch)
    return tally
