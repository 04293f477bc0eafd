"""Products with a table of float32 vectors or a sparse matrix, one row per float32 lane."""

import numpy as np

from .._base.inputs import Doubles, Indices, Stored
from .columns import Table, pointer
from .jit import bits, inline, kernel
from .lanes import (
    Floats,
    LaneRule,
    Watch,
    accumulate,
    add,
    add_product,
    has_strays,
    multiply,
    new_watch,
    scratch,
    tallied,
    watched,
)
from .rounding import FLAGGED, NO_EVENTS, Tally
from .simd import LANES, gather, load, load_first, singles, store
from .sparse import BLOCK_ROWS, Rows
from .sums import BLOCKED, COMPENSATED, Summation

_ROWS = 2048  # of a tile, whose sums stay in the first cache
_NEGATIVE_ZERO = -(1 << 63)


@inline
def _add_columns(
    rule: LaneRule,
    table: Table,
    factors: Doubles,
    first: int,
    last: int,
    start: int,
    sums: Floats,
    watch: Watch,
    signed: bool,
) -> Watch:
    """Add vectors first:last, from row `start` on and times their factors, to `sums`.

    `signed` says that `sums` may hold a negative zero.
    """
    for j in range(first, last):
        column, factor = pointer(table, j, start), singles(factors[j])
        for i in range(0, len(sums), LANES):
            entries = load_first(column, i, len(sums) - i)
            if signed:
                total, watch = add_product(rule, load(sums, i), factor, entries, watch)
            else:
                total, watch = accumulate(rule, load(sums, i), factor, entries, watch)
            store(sums, i, total)
    return watch


@inline
def _blocked(
    rule: LaneRule,
    table: Table,
    factors: Doubles,
    start: int,
    sums: Floats,
    spare: Floats,
    size: int,
) -> Watch:
    watch, block = new_watch(), spare[: len(sums)]
    for first in range(0, len(factors), size):
        last = min(first + size, len(factors))
        for i in range(0, len(sums), LANES):
            store(block, i, singles(0))
        watch = _add_columns(
            rule, table, factors, first, last, start, block, watch, np.bool_(False)
        )
        for i in range(0, len(sums), LANES):
            total, watch = add(rule, load(sums, i), load(block, i), watch)
            store(sums, i, total)
    return watch


@inline
def _compensated(
    rule: LaneRule, table: Table, factors: Doubles, start: int, sums: Floats, excess: Floats
) -> Watch:
    watch = new_watch()
    for i in range(0, len(sums), LANES):
        store(excess, i, singles(0))
    for j in range(len(factors)):
        column, factor = pointer(table, j, start), singles(factors[j])
        for i in range(0, len(sums), LANES):
            entries, previous = load_first(column, i, len(sums) - i), load(sums, i)
            term, watch = add_product(rule, load(excess, i) * -1, factor, entries, watch)
            total, watch = add(rule, previous, term, watch)
            store(sums, i, total)
            if j + 1 < len(factors):
                gained, watch = add(rule, total, previous * -1, watch)
                lost, watch = add(rule, gained, term * -1, watch)
                store(excess, i, lost)
    return watch


@inline
def _pairwise(
    rule: LaneRule, table: Table, factors: Doubles, start: int, sums: Floats, waiting: Floats
) -> Watch:
    """Sum as a binary counter carries: level l of `waiting` holds a sum of 2**l terms.

    Joining what is left at the end, smallest first, gives the tree of `sums.add_up`.
    """
    watch, stride = new_watch(), -(-len(sums) // LANES) * LANES
    for j in range(len(factors)):
        column, factor = pointer(table, j, start), singles(factors[j])
        last = j + 1 == len(factors)
        for i in range(0, len(sums), LANES):
            total, watch = multiply(rule, factor, load_first(column, i, len(sums) - i), watch)
            watch = watched(watch, total)
            at, counter = i, j
            while counter & 1 or (last and counter):
                if counter & 1:
                    total, watch = add(rule, load(waiting, at), total, watch)
                at, counter = at + stride, counter >> 1
            if last:
                store(sums, i, total + 0)  # a sum starts from zero, which removes a negative zero
            else:
                store(waiting, at, total)
    return watch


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
    """Do what `columns.combine` does for each row of `factors`, into that row of `out`."""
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
        watch = _add_columns(rule, table, row, 0, len(row), start, sums, watch, signed)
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
            watch = _blocked(rule, table, row, start, sums, spare, block_size)
        elif scheme == COMPENSATED:
            watch = _compensated(rule, table, row, start, sums, spare)
        else:
            watch = _pairwise(rule, table, row, start, sums, spare)
        tally = tallied(rule, tally, watch)
        target = out[product, start:]
        for i in range(rows):
            target[i] = sums[i]
    return tally


@kernel
def interleaved_product(
    rule: LaneRule,
    key: int,
    lo: int,
    hi: int,
    rows: Rows,
    order: Indices,
    lengths: Indices,
    x: Floats,
    out: Doubles,
) -> Tally:
    """Do what `sparse.interleaved_product` does, for a vector that has no strays."""
    tally, totals = NO_EVENTS, scratch(BLOCK_ROWS)
    for start in range(lo * BLOCK_ROWS, hi * BLOCK_ROWS, BLOCK_ROWS):
        block, watch = order[start : start + BLOCK_ROWS], new_watch()
        at, active = np.int64(rows.starts[start]), len(block)
        for i in range(0, active, LANES):
            store(totals, i, singles(0))
        for j in range(lengths[start]):
            while lengths[start + active - 1] <= j:
                active -= 1
            # A row that has ended goes on adding zeros, which leave a sum with subnormals as it is.
            for i in range(0, active, LANES):
                entries = load_first(rows.values, at + i, active - i)
                operands = gather(x, rows.columns, at + i, active - i)
                total, watch = accumulate(rule, load(totals, i), entries, operands, watch)
                store(totals, i, total)
            at += active
        for i in range(len(block)):
            out[np.uint64(block[i])] = totals[i]
        tally = tallied(rule, tally, watch)
    return tally
