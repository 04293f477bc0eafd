"""Compiled sweeps that give the bits of the loop in `Vectors.orthogonalize` in less time.

Each subtracts one vector and takes the next dot product while a tile of x is still in the cache.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from .._base.inputs import Doubles
from .._kernels import chains, columns
from .._kernels.elementwise import round_all
from .._kernels.rounding import NO_EVENTS, TILE, Tally, added
from .._rounding.threads import spread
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
