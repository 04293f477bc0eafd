"""Adding multiples of float32 vectors to a tile of sums: the inner loop of products and blurs."""

import numpy as np

from .._base.inputs import Doubles
from .columns import Table, pointer
from .jit import inline, mode_of
from .lane_rules import LaneRule
from .lanes import Floats, Watch, accumulate, add_product
from .rules import STOCHASTIC
from .simd import load, load_first, singles, store
from .staging import LANES

Draws = tuple[int, int]  # the draw of row 0 of vector 0, and how much later the next vector's is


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
        p, q = pointer(table, j, start), pointer(table, j + 1, start)
        r, s = pointer(table, j + 2, start), pointer(table, j + 3, start)
        a, b = singles(factors[np.uint64(j)]), singles(factors[np.uint64(j + 1)])
        c, d = singles(factors[np.uint64(j + 2)]), singles(factors[np.uint64(j + 3)])
        for i in range(0, whole, LANES):
            draw = key + j * stride + 2 * i
            total, watch = accumulate(rule, load(sums, i), a, load(p, i), watch, draw)
            total, watch = accumulate(rule, total, b, load(q, i), watch, draw + stride)
            total, watch = accumulate(rule, total, c, load(r, i), watch, draw + 2 * stride)
            total, watch = accumulate(rule, total, d, load(s, i), watch, draw + 3 * stride)
            store(sums, i, total)
    for j in range(first if whole < len(sums) else grouped, last):
        column, factor = pointer(table, j, start), singles(factors[np.uint64(j)])
        for i in range(whole if j < grouped else 0, len(sums), LANES):
            entries, draw = load_first(column, i, len(sums) - i), key + j * stride + 2 * i
            total, watch = add_product(rule, load(sums, i), factor, entries, watch, draw)
            store(sums, i, total)
    return watch
