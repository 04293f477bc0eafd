"""Choosing the compiled pass of Gram-Schmidt that gives the bits of plain operations soonest."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.inputs import Doubles
from .._kernels import chains, lanes
from .._kernels import gram_schmidt as passes
from .._kernels.columns import Table
from .._kernels.elementwise import round_all
from .._kernels.gram_schmidt import Passed, Swept, sweep_by
from .._kernels.lane_rules import ROOM
from .._kernels.rounding import NO_EVENTS, TILE, added
from .._kernels.staging import LANES
from .._rounding.threads import spread
from .._sums.double import peak
from .._sums.machine import Machine

THREADED_FROM = 400_000  # entries from which threads repay meeting after every dot product


def sweep(
    machine: Machine, table: Table, x: Doubles, coefficients: Doubles, packed: bool
) -> Doubles | None:
    """Find the coefficients and return what is left of `x`, or None if no compiled pass serves."""
    if not (fastest := _fastest(machine, x, packed)):
        return None
    rest, count = x.copy(), len(coefficients)
    stands, dots, axpys = fastest(table, rest, coefficients)
    if not stands:
        return None
    machine.reductions[len(x)] += count
    for operation, underflows in (("dot", dots), ("axpy", axpys)):
        machine.tracker.counts[operation] += count
        if underflows:
            machine.tracker.record(operation, (0, underflows, 0, 0))
    return rest


def _fastest(machine: Machine, x: Doubles, packed: bool) -> Callable[..., Swept] | None:
    rounder = machine.working
    if rounder.random is not None and not packed and _suits_random_passes(machine, x):
        return partial(_in_singles, machine)
    if rounder.shortcut is None or rounder.random is not None or not machine.recursive:
        return None
    if machine.native and len(x) >= THREADED_FROM:  # only native sums may be split
        return partial(sweep_by(_threaded_pass), machine)
    long = rounder.cheap and len(x) >= chains.LONG and machine.wide.cheap and not rounder.fused
    if machine.plain_sums and not long:
        return partial(passes.compiled_sweep, rounder.shortcut)
    # With an accumulator this stands in for `Machine.dot`, which checks for more.
    if machine.plain_sums or (
        long
        and machine.nested
        and machine.format.tapered == machine.wide.format.tapered  # their events share a tally
        and not machine.may_stagnate(len(x))
        and not packed
        and rounder.holds(x)
    ):
        return partial(sweep_by(_chained_pass), machine)
    return None


def _threaded_pass(machine: Machine, table: Table, j: int, factor: float, x: Doubles) -> Passed:
    parts, rule = np.empty(-(-len(x) // TILE)), machine.working.shortcut
    args = table, j, factor, x, parts
    tally = spread(passes.native_pass, rule, 0, len(parts), 2 * len(x), args)
    return np.nan if tally[0] else parts.sum(), tally, NO_EVENTS


def _chained_pass(machine: Machine, table: Table, j: int, factor: float, x: Doubles) -> Passed:
    """Take keys as plain operations do: the update's, the dot's, and that of its rounding."""
    working, wide, dot = machine.working, machine.wide, np.empty(1)
    has_dot = j < len(table.addresses)
    if working.random is None:
        total, dots, axpys = passes.chained_pass(
            working.shortcut, wide.shortcut, table, j, factor, x
        )
    else:
        keys = working.new_key() if j else 0, wide.new_key() if has_dot else 0
        args = working.lanes, wide.shortcut, keys, table, j, np.full(j, factor), x
        total, dots, axpys = passes.random_pass(*args)
    key = working.new_key() if has_dot else 0
    narrowed = round_all(working.shortcut, key, 0, 1, np.array([total]), dot)
    return dot[0], added([dots, narrowed]), axpys


def _suits_random_passes(machine: Machine, x: Doubles) -> bool:
    """Tell whether the updates can run in lanes, and the accumulator holds every product."""
    narrow, wide = machine.format, machine.wide.format
    holds_products = (
        2 * narrow.precision <= wide.precision
        and wide.smallest_subnormal <= narrow.smallest_subnormal**2
        and narrow.max**2 <= wide.max
    )
    return (
        machine.recursive
        and machine.working.prefers_lanes(len(x), 1, draws=True)
        and machine.wide.cheap
        and holds_products
        and not machine.may_stagnate(len(x))
        and peak(x) < min(narrow.max / 4, 2.0**ROOM)
        and machine.working.holds(x)
    )


def _in_singles(machine: Machine, table: Table, x: Doubles, out: Doubles) -> Swept:
    """Sweep under stochastic rounding, whose updates want x in float32."""
    assert machine.working.random is not None
    source, rest = machine.working.random.bit_generator, lanes.scratch(len(x) + LANES)[: len(x)]
    state, rest[:] = source.state, x
    stands, dots, axpys = sweep_by(_chained_pass)(machine, table, rest, out)
    x[:] = rest
    if not stands:  # plain operations take over, with the same keys
        source.state = state
    return stands, dots, axpys
