"""The other orders of summation, for a tile of rows in float32 lanes. No rule may be random."""

import numpy as np

from .._base.inputs import Doubles
from .columns import Table, pointer
from .jit import inline
from .lane_columns import add_columns, four_factors, four_from
from .lane_rules import LaneRule
from .lanes import (
    Floats,
    Watch,
    Watched,
    add,
    add_product,
    new_watch,
    product_of,
    sum_of_two,
    watched,
)
from .simd import Memory, Scalar, Singles, load, load_first, prefetch, singles, store
from .staging import LANES, staged


@inline
def blocked(
    rule: LaneRule,
    table: Table,
    factors: Doubles,
    start: int,
    sums: Floats,
    spare: Floats,
    size: int,
) -> Watch:
    """Sum each `size` terms, and then those sums."""
    watch, block = new_watch(), spare[: len(sums)]
    for first in range(0, len(factors), size):
        last = min(first + size, len(factors))
        for i in range(0, len(sums), LANES):
            store(block, i, singles(0))
        watch = add_columns(
            rule, (0, 0), table, factors, first, last, start, block, watch, np.bool_(False)
        )
        for i in range(0, len(sums), LANES):
            total, watch = add(rule, load(sums, i), load(block, i), watch)
            store(sums, i, total)
    return watch


@inline
def compensated(
    rule: LaneRule, table: Table, factors: Doubles, start: int, sums: Floats, excess: Floats
) -> Watch:
    """Sum as Kahan does."""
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


@staged
def _term(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> Watched:
    product, watch = product_of(rule, a, b, watch, rule.signs_matter)
    return product, watched(watch, product)


@staged
def _joined(rule: LaneRule, a: Singles, b: Singles, watch: Watch) -> Watched:
    return sum_of_two(rule, a, b, watch, rule.signs_matter)


@staged
def _tree(
    rule: LaneRule,
    factors: tuple[Singles, ...],
    vectors: tuple[Memory, ...],
    i: Scalar,
    watch: Watch,
) -> Watched:
    """Return the pairwise sum of a power of two of terms, for the rows from i on."""
    if not (half := len(factors) // 2):
        return _term(rule, factors[0], load(vectors[0], i), watch)
    left, watch = _tree(rule, factors[:half], vectors[:half], i, watch)
    right, watch = _tree(rule, factors[half:], vectors[half:], i, watch)
    return _joined(rule, left, right, watch)


@inline
def _carried(
    rule: LaneRule, total: Singles, waiting: Floats, at: int, stride: int, count: int, watch: Watch
) -> Watch:
    """Join a sum with those that wait for it, as ``count + 1`` carries, and let it wait."""
    while count & 1:
        total, watch = _joined(rule, load(waiting, at), total, watch)
        at, count = at + stride, count >> 1
    store(waiting, at, total)
    return watch


@inline
def pairwise(
    rule: LaneRule, table: Table, factors: Doubles, start: int, sums: Floats, waiting: Floats
) -> Watch:
    """Sum as a binary counter counts: level l of `waiting` holds a sum of 2**l terms.

    Joining what is left at the end, smallest first, gives the tree of `sums.add_up`.
    """
    watch, count, stride = new_watch(), len(factors), -(-len(sums) // LANES) * LANES
    grouped, whole = count // 4 * 4, len(sums) // LANES * LANES
    for j in range(0, grouped, 4):
        vectors, multiples = four_from(table, j, start), four_factors(factors, j)
        ahead = four_from(table, min(j + 4, grouped - 4), start)
        for i in range(0, whole, LANES):
            prefetch(ahead, i)
            total, watch = _tree(rule, multiples, vectors, i, watch)
            watch = _carried(rule, total, waiting, 2 * stride + i, stride, j >> 2, watch)
    for j in range(0 if whole < len(sums) else grouped, count):
        column, factor = pointer(table, j, start), singles(factors[np.uint64(j)])
        for i in range(whole if j < grouped else 0, len(sums), LANES):
            total, watch = _term(rule, factor, load_first(column, i, len(sums) - i), watch)
            watch = _carried(rule, total, waiting, i, stride, j, watch)
    for i in range(0, len(sums) if count else 0, LANES):
        at, left = i, count
        while not left & 1:
            at, left = at + stride, left >> 1
        total = load(waiting, at)
        while left > 1:
            at, left = at + stride, left >> 1
            if left & 1:
                total, watch = _joined(rule, load(waiting, at), total, watch)
        total, watch = add(rule, singles(0), total, watch)  # every sum starts from zero
        store(sums, i, total)
    return watch
