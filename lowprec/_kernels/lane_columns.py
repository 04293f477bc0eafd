"""Adding multiples of float32 vectors to a tile of sums: the inner loop of products and blurs."""

import numpy as np

from .._base.inputs import Doubles
from .columns import Table, pointer
from .jit import inline, mode_of
from .lane_rules import EXPONENT, GradualRule, LaneRule
from .lanes import Floats, Watch, accumulate, add_product, product_of, sum_of_two
from .rules import STOCHASTIC
from .simd import (
    Memory,
    Scalar,
    Singles,
    entry,
    integers,
    load,
    load_first,
    patterns,
    prefetch,
    singles,
    store,
)
from .staging import LANES, if_rarely, staged

_ROWS = 2 * LANES  # of one pass through the inner loop
Draws = tuple[int, int]  # the draw of row 0 of vector 0, and how much later the next vector's is


@inline
def four_from(table: Table, j: int, start: int) -> tuple[Memory, ...]:
    """Point at row `start` of vectors j to j + 3."""
    p, q = pointer(table, j, start), pointer(table, j + 1, start)
    return p, q, pointer(table, j + 2, start), pointer(table, j + 3, start)


@staged
def four_factors(factors: Memory, j: Scalar) -> tuple[Singles, ...]:
    """Return factors j to j + 3, each in every lane."""
    return tuple(singles(entry(factors, j + ahead)) for ahead in range(4))


@staged
def _add_four(
    rule: LaneRule,
    sums: Memory,
    factors: tuple[Singles, ...],
    vectors: tuple[Memory, ...],
    i: Scalar,
    watch: Watch,
    draws: Draws,
) -> Watch:
    """Add four terms to each of `_ROWS` sums from i on. Their chains of steps are interleaved."""

    def terms(at: Scalar) -> list[tuple[Singles, Singles, Scalar]]:
        return [
            (factor, load(vector, at), draws[0] + number * draws[1] + 2 * at)
            for number, (factor, vector) in enumerate(zip(factors, vectors, strict=True))
        ]

    def in_turn(places: list[Scalar], noted: Watch) -> Watch:
        totals = [load(sums, at) for at in places]
        for column in zip(*map(terms, places), strict=True):
            for chain, (a, b, draw) in enumerate(column):
                totals[chain], noted = accumulate(rule, totals[chain], a, b, noted, draw)
        for at, total in zip(places, totals, strict=True):
            store(sums, at, total)
        return noted

    def while_normal(at: Scalar, before: Watch) -> Watch:
        """Round the sums as if there were subnormals, and start again if one is not normal."""
        total, noted, lowest = load(sums, at), before, integers(rule.smallest_normal)
        for a, b, _ in terms(at):
            product, noted = product_of(rule, a, b, noted, False)
            lowest = lowest.call("smin", patterns(total + product) & EXPONENT)
            total, noted = sum_of_two(GradualRule(*rule), total, product, noted, False)

        def kept() -> Watch:
            store(sums, at, total)
            return noted

        return if_rarely(lowest < rule.smallest_normal, lambda: in_turn([at], before), kept)

    if rule.flushes:
        return while_normal(i + LANES, while_normal(i, watch))
    return in_turn([i, i + LANES], watch)


@inline
def add_columns(
    rule: LaneRule,
    draws: Draws,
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

    `signed` says that `sums` may hold a negative zero. Otherwise four vectors share a pass, which
    spares loads and stores, as far as they fill `_ROWS`. Beside SplitMix64 that gains nothing.
    """
    key, stride = draws
    grouped = first if signed or mode_of(rule) == STOCHASTIC else last - (last - first) % 4
    whole = len(sums) // _ROWS * _ROWS
    for j in range(first, grouped, 4):
        vectors, multiples = four_from(table, j, start), four_factors(factors, j)
        ahead = four_from(table, min(j + 4, last - 4), start)
        for i in range(0, whole, _ROWS):
            prefetch(ahead, i)
            prefetch(ahead, i + LANES)
            watch = _add_four(rule, sums, multiples, vectors, i, watch, (key + j * stride, stride))
    for j in range(first if whole < len(sums) else grouped, last):
        column, factor = pointer(table, j, start), singles(factors[np.uint64(j)])
        for i in range(whole if j < grouped else 0, len(sums), LANES):
            entries, draw = load_first(column, i, len(sums) - i), key + j * stride + 2 * i
            total, watch = add_product(rule, load(sums, i), factor, entries, watch, draw)
            store(sums, i, total)
    return watch
