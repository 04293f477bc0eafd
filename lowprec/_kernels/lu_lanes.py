"""Gaussian elimination in float32 lanes, a panel of columns at a time so that it stays in cache.

``W[j]`` is column j, followed by `LANES` zeros. Unlike other kernels these work in place: after a
flag the caller starts again from the matrix, by the general way.
"""

import numpy as np
from numpy.typing import NDArray

from .jit import inline, kernel
from .lane_rules import LaneRule
from .lanes import Floats, add_product, new_watch, tallied
from .rounding import FLAGGED, NO_EVENTS, Tally, carry
from .rules import Rule
from .scalars import divide
from .simd import load, singles, store
from .staging import LANES

Pivots = NDArray[np.int64]


@inline
def _exchange(column: Floats, pivots: Pivots, first: int, last: int) -> None:
    for k in range(first, last):
        column[k], column[pivots[k]] = column[pivots[k]], column[k]


@kernel
def update(
    rule: LaneRule, key: int, lo: int, hi: int, W: Floats, pivots: Pivots, first: int, last: int
) -> Tally:
    """Apply steps first:last of the elimination to columns ``last + lo`` to ``last + hi``."""
    tally = NO_EVENTS
    for j in range(last + lo, last + hi):
        column, watch = W[j], new_watch()
        _exchange(column, pivots, first, last)
        for k in range(first, last):
            multipliers, factor = W[k], singles(-column[k])
            for i in range(k + 1, len(W), LANES):
                total, watch = add_product(
                    rule, load(column, i), factor, load(multipliers, i), watch
                )
                store(column, i, total)
        tally = tallied(rule, tally, watch)
    return tally


@kernel
def factor_panel(
    rule: LaneRule, cheap: Rule, W: Floats, pivots: Pivots, first: int, last: int
) -> tuple[Tally, Tally]:
    """Finish columns first:last, and return the tallies of the sums and of the divisions."""
    sums = divisions = NO_EVENTS
    zero = np.int64(0)  # a literal would compile `update` a second time
    for k in range(first, last):
        flags, underflows, _, _ = update(rule, zero, zero, zero + 1, W, pivots, first, k)
        sums, column, p = (sums[0] + flags, sums[1] + underflows, 0, 0), W[k], k
        for i in range(k + 1, len(W)):
            p = i if abs(column[i]) > abs(column[p]) else p
        pivots[k], pivot = p, np.float64(column[p])
        if pivot == 0:
            return FLAGGED, divisions
        for j in range(first, k + 1):
            _exchange(W[j], pivots, k, k + 1)
        for i in range(k + 1, len(W)):
            column[i], events = divide(cheap, np.float64(column[i]), pivot, 0)
            if events:
                divisions = carry(divisions, events)
    for j in range(first):
        _exchange(W[j], pivots, first, last)
    return sums, divisions
