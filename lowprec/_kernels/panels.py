"""Modified Gram-Schmidt on 16 columns at once, one in each float32 lane.

A rounded dot product is a chain of dependent steps, but the chains of different columns are
independent. A panel holds the columns row by row, so each keeps its own order of roundings.
"""

from .._base.inputs import Doubles
from .columns import Table, pointer
from .jit import kernel
from .lane_rules import GradualRule, LaneRule
from .lanes import (
    Floats,
    Watch,
    Watched,
    accumulate,
    multiply,
    new_watch,
    scratch,
    tallied,
    watched,
)
from .rounding import NO_EVENTS, Tally
from .simd import Singles, leading, load, multiply_add, prefetch, singles, store, where
from .staging import LANES, staged

_ROWS = 256  # that are filled while they stay in the first cache


@kernel
def fill(
    rule: LaneRule, table: Table, first: int, last: int, weights: Doubles, panel: Floats
) -> Tally:
    """Put float32 vectors first:last, times the weights, in the leading lanes, and zeros after."""
    watch, used = new_watch(), leading(last - first)
    for start in range(0, len(weights), _ROWS):
        factors, tile = weights[start : start + _ROWS], panel[start * LANES :]
        for lane in range(last - first):
            vector, target = pointer(table, first + lane, start), tile[lane:]
            for i in range(len(factors)):
                target[i * LANES] = vector[i]
        for i in range(len(factors)):
            entries = where(used, load(tile, i * LANES), singles(0))
            products, watch = multiply(rule, singles(factors[i]), entries, watch)
            watch = watched(watch, products)
            store(tile, i * LANES, products)
    return tallied(rule, NO_EVENTS, watch)


@staged
def _add_term(
    rule: LaneRule, wide: LaneRule, total: Singles, a: Singles, b: Singles, watch: Watch
) -> Watched:
    if type(wide) is LaneRule and isinstance(rule, GradualRule) and not rule.wide:
        total = multiply_add(a, b, total)  # in fp32 the product is exact, and cannot vanish
        return total, watched(watch, total)
    return accumulate(wide, total, a, b, watch)


@kernel
def sweep(
    rule: LaneRule,
    wide: LaneRule,
    panel: Floats,
    previous: Floats,
    multiples: Doubles,
    vector: Floats,
    lane: int,
    column: Doubles,
    dots: Doubles,
) -> tuple[Tally, Tally]:
    """Subtract multiples of `previous` from the lanes, then take their dot products with `vector`.

    If `lane` is not negative it then moves to `column`. The zeros that it leaves raise no events.
    Return the tallies of the dot products, which follow the rule `wide`, and of the updates.
    A zero may lose its sign, which no dot product or norm can see.
    """
    room = scratch(LANES)
    for c in range(LANES):
        room[c] = -multiples[c]
    factors, totals, finished = load(room, 0), singles(0), leading(lane + 1)
    in_dots, in_updates = new_watch(), new_watch()
    for i in range(len(vector)):
        prefetch((panel,), (i + 16) * LANES)
        row, in_updates = accumulate(
            rule, load(panel, i * LANES), factors, singles(previous[i]), in_updates
        )
        totals, in_dots = _add_term(rule, wide, totals, singles(vector[i]), row, in_dots)
        store(panel, i * LANES, where(finished, singles(0), row))
        if lane >= 0:
            store(room, 0, row)
            column[i] = room[lane]
    store(room, 0, totals)
    for c in range(LANES):
        dots[c] = room[c]
    return tallied(wide, NO_EVENTS, in_dots), tallied(rule, NO_EVENTS, in_updates)
