"""Compiled sweeps that give the bits of the loop in `Vectors.orthogonalize` in less time.

Each subtracts one vector and takes the next dot product while a tile of x is still in the cache.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.inputs import Doubles
from .._kernels import chains, columns, lanes, random_passes
from .._kernels.elementwise import round_all
from .._kernels.lane_rules import ROOM
from .._kernels.rounding import NO_EVENTS, TILE, Tally, added
from .._kernels.staging import LANES
from .._rounding.threads import spread
from .._sums.double import peak
from .._sums.machine import Machine

THREADED_FROM = 400_000  # entries from which threads repay meeting after every dot product
# Adds a multiple of vector j - 1 to x. Returns dot product j, its tally and the update's.
Pass = Callable[[Machine, columns.Table, int, float, Doubles], tuple[float, Tally, Tally]]


def sweep(
    machine: Machine, table: columns.Table, x: Doubles, coefficients: Doubles, packed: bool
) -> Doubles | None:
    """Find the coefficients and return what is left of `x`, or None if no sweep serves."""
    if not (fastest := _fastest(machine, x, packed)):
        return None
    rest = x.copy()
    dots, axpys = fastest(table, rest, coefficients)
    if dots[0] or axpys[0]:
        return None
    for operation, tally in (("dot", dots), ("axpy", axpys)):
        machine.tracker.counts[operation] += len(coefficients)
        if tally != NO_EVENTS:
            machine.tracker.record(operation, tally)
    return rest


def _fastest(
    machine: Machine, x: Doubles, packed: bool
) -> Callable[..., tuple[Tally, Tally]] | None:
    rounder = machine.working
    if rounder.random is not None and not packed and _suits_random_passes(machine, x):
        return partial(_by_random_passes, machine)
    if rounder.shortcut is None or rounder.random is not None or not machine.recursive:
        return None
    if machine.native and len(x) >= THREADED_FROM:  # only native sums may be split
        return partial(_by_passes, _threaded_pass, machine)
    long = len(x) >= chains.LONG and rounder.cheap and machine.wide.cheap and not rounder.fused
    if machine.plain_sums and not long:
        return partial(columns.gram_schmidt, rounder.shortcut)
    # With an accumulator this stands in for `Machine.dot`, which checks for more.
    if machine.plain_sums or (
        long
        and machine.nested
        and machine.format.tapered == machine.wide.format.tapered  # their events share a tally
        and not machine.may_stagnate(len(x))
        and not packed
        and rounder.holds(x)
    ):
        return partial(_by_passes, _chained_pass, machine)
    return None


def _by_passes(
    one_pass: Pass, machine: Machine, table: columns.Table, x: Doubles, out: Doubles
) -> tuple[Tally, Tally]:
    passes = [one_pass(machine, table, 0, 0.0, x)]
    for j in range(len(out)):
        out[j] = passes[-1][0]
        passes.append(one_pass(machine, table, j + 1, -out[j], x))
    return added([tallies[1] for tallies in passes]), added([tallies[2] for tallies in passes])


def _threaded_pass(
    machine: Machine, table: columns.Table, j: int, factor: float, x: Doubles
) -> tuple[float, Tally, Tally]:
    parts, rule = np.empty(-(-len(x) // TILE)), machine.working.shortcut
    args = table, j, factor, x, parts
    tally = spread(columns.gram_schmidt_pass, rule, 0, len(parts), 2 * len(x), args)
    return (np.nan, tally, NO_EVENTS) if tally[0] else (parts.sum(), NO_EVENTS, NO_EVENTS)


def _chained_pass(
    machine: Machine, table: columns.Table, j: int, factor: float, x: Doubles
) -> tuple[float, Tally, Tally]:
    rule, dot = machine.working.shortcut, np.empty(1)
    total, dots, axpys = chains.gram_schmidt_pass(rule, machine.wide.shortcut, table, j, factor, x)
    narrowed = round_all(rule, 0, 0, 1, np.array([total]), dot)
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


def _by_random_passes(
    machine: Machine, table: columns.Table, x: Doubles, out: Doubles
) -> tuple[Tally, Tally]:
    """Take keys in the loop's order: for each vector the dot's, its rounding's, the update's."""
    working, wide = machine.working, machine.wide
    assert working.random is not None
    state, rest = working.random.bit_generator.state, lanes.scratch(len(x) + LANES)[: len(x)]
    rest[:], factors, dots, axpys = x, np.zeros(len(out)), [], []
    for j in range(len(out) + 1):
        keys = working.new_key() if j else 0, wide.new_key() if j < len(out) else 0
        args = working.lanes, wide.shortcut, keys, table, j, factors, rest
        total, in_dot, in_axpy = random_passes.gram_schmidt_pass(*args)
        dots.append(in_dot)
        axpys.append(in_axpy)
        if j < len(out):
            dots.append(
                round_all(working.shortcut, working.new_key(), 0, 1, np.array([total]), out[j:])
            )
            factors[j] = -out[j]
    x[:] = rest
    tallies = added(dots), added(axpys)
    if any(tally[0] for tally in tallies):  # the loop takes over, with the same keys
        working.random.bit_generator.state = state
    return tallies
