"""Modified Gram-Schmidt: the one loop over the basis, and the compiled passes that it can take.

Pass j adds `factor` times vector j - 1 to x, and then takes the dot product of x with vector j.
Either step is left out where there is no such vector. Both are done on a tile while it is in cache.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._base.inputs import Doubles
from .chains import add_terms
from .columns import Table, decode, pointer, read, update
from .jit import inline, kernel, tier_of
from .lane_columns import add_columns
from .lane_rules import LaneRule
from .lanes import Floats, new_watch, tallied
from .rounding import NO_EVENTS, TILE, Tally, carry, outside
from .rules import NATIVE, Rule
from .scalars import add_product, multiply, settle

Passed = tuple[float, Tally, Tally]  # the dot product, its tally, and the update's
Swept = tuple[bool, int, int]  # whether it stands; the underflows of the dots and of the updates


def sweep_by(one_pass: Callable[..., Passed]) -> Callable[..., Swept]:
    """Return the loop that orthogonalizes x in place, and puts the coefficients in `out`.

    It runs as Python or compiled. `how`, `basis` and `x` are whatever the pass needs them to be.
    """

    def sweep(how: Any, basis: Any, x: Any, out: Doubles) -> Swept:
        factor, dots, axpys = 0.0, 0, 0
        for j in range(len(out) + 1):
            dot, in_dot, in_axpy = one_pass(how, basis, j, factor, x)
            if in_dot[0] or in_axpy[0]:
                return False, dots, axpys
            dots, axpys = dots + in_dot[1], axpys + in_axpy[1]
            if j < len(out):
                out[j], factor = dot, -dot
        return True, dots, axpys

    return sweep


def _lanes_dot(table: Table, j: int, start: int, tile: Doubles) -> float:
    stored, scale = pointer(table, j, start), table.scales[j]
    partial = 0.0
    for i in range(len(tile)):
        partial += decode(stored[i], scale, table.shift) * tile[i]
    return partial


lanes_dot = inline(_lanes_dot, fastmath={"reassoc"})


@inline
def _pass(rule: Rule, table: Table, j: int, factor: float, x: Doubles, row: int = 0) -> Passed:
    """Take a pass under a shortcut rule, on the part of a vector that starts at `row`."""
    total, dots, axpys = 0.0, NO_EVENTS, NO_EVENTS
    for offset in range(0, len(x), TILE):
        tile, start = x[offset : offset + TILE], row + offset
        in_dot, in_axpy = 0, update(rule, 0, table, j - 1, factor, start, tile) if j > 0 else 0
        if j == len(table.addresses):
            for i in range(len(tile)):
                in_axpy += settle(rule, tile[i])
        elif tier_of(rule) == NATIVE:
            total += lanes_dot(table, j, start, tile)
        else:
            for i in range(len(tile)):
                total, new = add_product(rule, total, read(table, j, start + i), tile[i], 0)
                in_dot += new
        dots, axpys = carry(dots, in_dot + outside(rule, total)), carry(axpys, in_axpy)
    return total, dots, axpys


compiled_sweep = kernel(
    sweep_by(_pass)
)  # for short vectors, where calls from Python would dominate


@kernel
def native_pass(
    rule: Rule,
    key: int,
    lo: int,
    hi: int,
    table: Table,
    j: int,
    factor: float,
    x: Doubles,
    out: Doubles,
) -> Tally:
    """Take a pass on tiles lo:hi, and put each one's part of the dot product in out."""
    flags = 0
    for t in range(lo, hi):
        out[t], dots, axpys = _pass(rule, table, j, factor, x[t * TILE : (t + 1) * TILE], t * TILE)
        flags += dots[0] + axpys[0]
    return flags, 0, 0, 0


@kernel
def chained_pass(rule: Rule, wide: Rule, table: Table, j: int, factor: float, x: Doubles) -> Passed:
    """Take a pass whose dot product is one of the `chains`, under the rule `wide`."""
    total, dots, axpys, room = 0.0, NO_EVENTS, NO_EVENTS, np.empty(TILE)
    for start in range(0, len(x), TILE):
        tile = x[start : start + TILE]
        if j > 0:
            axpys = carry(axpys, update(rule, 0, table, j - 1, factor, start, tile))
        if j < len(table.addresses):
            terms, events = room[: len(tile)], 0
            stored, scale = pointer(table, j, start), table.scales[j]
            for i in range(len(tile)):
                terms[i], new = multiply(wide, decode(stored[i], scale, table.shift), tile[i], 0)
                events += new
            if carry(NO_EVENTS, events)[0]:
                return total, carry(dots, events), axpys
            total, new = add_terms(wide, 0, total, terms)
            dots = carry(dots, events + new)
    return total, dots, axpys


@kernel
def random_pass(
    rule: LaneRule,
    wide: Rule,
    keys: tuple[int, int],
    table: Table,
    j: int,
    factors: Doubles,
    x: Floats,
) -> Passed:
    """Do as `chained_pass` does under stochastic rounding, with the factor ``factors[j - 1]``.

    `keys` are the first draws of the update and of the dot product. Products must be exact under
    `wide`. The memory of x must reach to the end of its last lane.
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
