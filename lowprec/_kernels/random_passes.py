"""A pass of modified Gram-Schmidt under stochastic rounding, with a wide accumulator."""

import numpy as np

from .._base.inputs import Doubles
from .chains import add_terms
from .columns import Table, pointer
from .jit import kernel
from .lane_columns import add_columns
from .lane_rules import LaneRule
from .lanes import Floats, new_watch, tallied
from .rounding import NO_EVENTS, TILE, Tally, carry
from .rules import Rule


@kernel
def gram_schmidt_pass(
    rule: LaneRule,
    wide: Rule,
    keys: tuple[int, int],
    table: Table,
    j: int,
    factors: Doubles,
    x: Floats,
) -> tuple[float, Tally, Tally]:
    """Do as `chains.gram_schmidt_pass` does, with the first draws of the update and of the dot.

    Products must be exact under `wide`. The memory of x must reach to the end of its last lane.
    """
    total, dots, axpys, room = 0.0, NO_EVENTS, NO_EVENTS, np.empty(TILE)
    for start in range(0, len(x), TILE):
        tile, draws = x[start : start + TILE], (keys[0] + 2 * start, np.int64(0))
        watch = add_columns(
            rule, draws, table, factors, max(j - 1, 0), j, start, tile, new_watch(), np.bool_(True)
        )
        axpys = tallied(rule, axpys, watch)
        if j < len(table.addresses):
            terms, stored = room[: len(tile)], pointer(table, j, start)
            for i in range(len(tile)):
                terms[i] = np.float64(stored[i]) * tile[i]
            total, events = add_terms(wide, keys[1] + 2 * start + 1, total, terms)
            dots = carry(dots, events)
    return total, dots, axpys
