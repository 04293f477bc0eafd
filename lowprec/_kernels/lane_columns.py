"""Adding multiples of float32 vectors to a tile of sums: the inner loop of products and blurs."""

import numpy as np

from .._base.inputs import Doubles
from .columns import Table, pointer
from .jit import inline, mode_of
from .lane_rules import EXPONENT, GradualRule, LaneRule
from .lanes import Floats, Watch, Watched, accumulate, add_product, product_of, sum_of_two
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
    total: Singles,
    factors: tuple[Singles, ...],
    vectors: tuple[Memory, ...],
    i: Scalar,
    watch: Watch,
    draws: Draws,
) -> Watched:
    """Add four terms to `total`, from entry i of the vectors."""
    terms = [(factor, load(vector, i)) for factor, vector in zip(factors, vectors, strict=True)]

    def in_turn() -> Watched:
        state = total, watch
        for number, (a, b) in enumerate(terms):
            state = accumulate(rule, state[0], a, b, state[1], draws[0] + number * draws[1])
        return state

    if not rule.flushes:
        return in_turn()
    # While every sum is a normal number, it is rounded as if there were subnormals.
    partial, noted, lowest = total, watch, integers(rule.smallest_normal)
    for a, b in terms:
        product, noted = product_of(rule, a, b, noted, False)
        lowest = lowest.call("smin", patterns(partial + product) & EXPONENT)
        partial, noted = sum_of_two(GradualRule(*rule), partial, product, noted, False)
    return if_rarely(lowest < rule.smallest_normal, in_turn, lambda: (partial, noted))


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
    spares loads and stores, as far as they fill whole lanes. Beside SplitMix64 that gains nothing.
    """
    key, stride = draws
    grouped = first if signed or mode_of(rule) == STOCHASTIC else last - (last - first) % 4
    whole = len(sums) // LANES * LANES
    for j in range(first, grouped, 4):
        vectors, multiples = four_from(table, j, start), four_factors(factors, j)
        ahead = four_from(table, min(j + 4, last - 4), start)
        for i in range(0, whole, LANES):
            prefetch(ahead, i)
            total, draws = load(sums, i), (key + j * stride + 2 * i, stride)
            total, watch = _add_four(rule, total, multiples, vectors, i, watch, draws)
            store(sums, i, total)
    for j in range(first if whole < len(sums) else grouped, last):
        column, factor = pointer(table, j, start), singles(factors[np.uint64(j)])
        for i in range(whole if j < grouped else 0, len(sums), LANES):
            entries, draw = load_first(column, i, len(sums) - i), key + j * stride + 2 * i
            total, watch = add_product(rule, load(sums, i), factor, entries, watch, draw)
            store(sums, i, total)
    return watch
