"""Kernels that treat each entry alone."""

import functools
from typing import Any

import numpy as np
from numba import typeof, types

from .._base.inputs import Doubles, Stored
from . import scalars
from .jit import Compiled, bits, inline, kernel, tier_of
from .random_chop import chop_whole_lanes
from .rounding import MAGNITUDE, NO_EVENTS, TILE, Rounded, Tally, carry, round_value, stray
from .rules import CHEAP, FEW_A, STOCHASTIC, Rule, by_class
from .simd import entry


@inline
def _as_given(rule: Rule, a: float, b: float) -> tuple[float, float, int]:
    return a, b, stray(rule, a) | stray(rule, b)


@inline
def _multiplied_out(rule: Rule, a: float, b: float) -> tuple[float, float, int]:
    return scalars.odd_product(a, b), 1.0, 0


def _takes_any_factors(cls: Any) -> bool:
    """Factors such as 0.1 are too common to send down the exact path."""
    return cls.tier == CHEAP and cls.mode != STOCHASTIC and cls.mode < FEW_A


# Each gives two factors with the same rounded product, and a flag if a shortcut cannot take them.
_factors = by_class(lambda cls: _multiplied_out if _takes_any_factors(cls) else _as_given)
_axpy_factors = by_class(
    lambda cls: _multiplied_out if _takes_any_factors(cls) and not cls.fused else _as_given
)


@inline
def _add(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    return scalars.add(rule, a, b, draw), stray(rule, a) | stray(rule, b)


@inline
def _subtract(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    return _add(rule, a, -b, c, draw)


@inline
def _multiply(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    a, b, strays = _factors(rule, a, b)
    return scalars.multiply(rule, a, b, draw), strays


@inline
def _divide(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    return scalars.divide(rule, a, b, draw), stray(rule, a) | stray(rule, b)


@inline
def _sqrt(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    return scalars.sqrt(rule, a, draw), stray(rule, a)


@inline
def _fma(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    return scalars.fma(rule, a, b, c, draw), stray(rule, a) | stray(rule, b) | stray(rule, c)


@inline
def _axpy(rule: Rule, a: float, b: float, c: float, draw: int) -> tuple[Rounded, int]:
    a, b, strays = _axpy_factors(rule, a, b)
    return scalars.add_product(rule, c, a, b, draw), strays | stray(rule, c)


# Each takes any operands. Beside its result is a flag for those that a shortcut cannot take.
_OPERATIONS = {
    "add": _add,
    "subtract": _subtract,
    "multiply": _multiply,
    "divide": _divide,
    "sqrt": _sqrt,
    "fma": _fma,
    "axpy": _axpy,
}


def _elementwise(operate: Compiled) -> Compiled:
    @kernel
    def run(rule: Rule, key: int, lo: int, hi: int, x: Any, y: Any, z: Any, out: Doubles) -> Tally:
        tally = NO_EVENTS
        for start in range(lo, hi, TILE):
            events = np.int64(0)
            for i in range(start, min(start + TILE, hi)):
                a, b, c = entry(x, i), entry(y, i), entry(z, i)
                (result, new), strays = operate(rule, a, b, c, key + 2 * i)
                out[types.uint64(i)] = result + rule.zero
                events += new + strays + scalars.settle(rule, result)
            tally = carry(tally, events)
            if tier_of(rule) >= CHEAP and tally[0]:
                break
        return tally

    return run


ELEMENTWISE = {name: _elementwise(operate) for name, operate in _OPERATIONS.items()}


@functools.cache
def _scalar_kernel(operate: Compiled) -> Any:
    @kernel
    def run_once(rule: Rule, key: int, x: float, y: float, z: float) -> float:
        (result, events), strays = operate(rule, x, y, z, key)
        return np.nan if events | strays | scalars.settle(rule, result) else result + rule.zero

    return run_once


def on_scalars(operation: str, rule: Rule) -> Compiled:
    """Return a kernel for three floats, past Numba's dispatch, which takes longer than it.

    It gives NaN if there are events.
    """
    run, arguments = _scalar_kernel(_OPERATIONS[operation]), (rule, 0, 0.0, 0.0, 0.0)
    run(*arguments)
    return run.overloads[tuple(map(typeof, arguments))].entry_point


@kernel
def round_all(rule: Rule, key: int, lo: int, hi: int, x: Stored, out: Stored) -> Tally:
    """Round x into out, which must not overlap it."""
    tally = NO_EVENTS
    for start in range(lo, hi, TILE):
        source, target = x[start : min(start + TILE, hi)], out[start:]
        events = np.int64(0)
        for i in range(len(source)):
            target[i], new = round_value(rule, types.float64(source[i]), key + start + i)
            events += new
        tally = carry(tally, events)
    return tally


@inline
def _none_ahead(rule: Rule, key: int, source: Stored, target: Stored) -> int:
    return 0


def _is_cheap_at_random(cls: Any) -> bool:
    return cls.__base__ is Rule and cls.tier == CHEAP and not _takes_any_factors(cls)


_ahead = by_class(lambda cls: chop_whole_lanes if _is_cheap_at_random(cls) else _none_ahead)


@kernel
def chop_all(rule: Rule, key: int, lo: int, hi: int, x: Stored, out: Stored) -> Tally:
    """Round x into out, or in place if x is None, for a caller with no use for events."""
    if x is None:
        lo += _ahead(rule, key + lo, out[lo:hi], out[lo:hi])
    else:
        lo += _ahead(rule, key + lo, x[lo:hi], out[lo:hi])
    target = out[lo:hi]
    # A loop that reads and writes one array by two names would not be vectorised.
    for i in range(len(target)):
        value = target[i] if x is None else x[types.uint64(lo + i)]
        target[i] = round_value(rule, types.float64(value), key + lo + i)[0]
    return NO_EVENTS


@kernel
def count_strays(rule: Rule, x: Doubles) -> int:
    """Count the entries that are not values of the cheap rule's format."""
    count = 0
    for i in range(len(x)):
        count += stray(rule, x[i])
    return count


@kernel
def peak_index(x: Doubles) -> int:
    """Return the first index of the largest magnitude. NaN counts as larger than infinity."""
    peak, where = -1, 0
    for start in range(0, len(x), TILE):
        tile = x[start : start + TILE]
        top = 0
        for i in range(len(tile)):
            top = max(top, bits(tile[i]) & MAGNITUDE)
        if top > peak:
            peak, where = top, start
    while where < len(x) and bits(x[where]) & MAGNITUDE != peak:
        where += 1
    return where
